"""Print the paper's tables beside the published values, and draw its figures."""

import argparse
from pathlib import Path

import fastcheb as fc

from .conditioning import condition_number
from .figures import save_figures
from .problems import example_3
from .tables import EXAMPLE_3_PRINTED, EXAMPLE_3_SIZES, TABLES, markdown

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m paper", description=__doc__)
    parser.add_argument(
        "--output",
        type=Path,
        default=IMAGES,
        metavar="FOLDER",
        help="where the figures go (default: docs/images)",
    )
    folder = parser.parse_args(argv).output

    for table in TABLES:
        print(f"{table.title}; the paper's values in parentheses\n")
        print(markdown(table), end="\n\n", flush=True)

    print("Condition numbers of CS for Example 3\n")
    for n in EXAMPLE_3_SIZES:
        value = condition_number(fc.discretize(example_3(), n))
        print(f"n = {n:4}: {value:.4f} ({EXAMPLE_3_PRINTED})")

    print()
    for path in save_figures(folder):
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
