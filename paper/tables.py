"""The paper's condition numbers: as printed, and as computed here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import fastcheb as fc

from .conditioning import condition_number
from .problems import METHODS, example_1, example_2


@dataclass(frozen=True)
class Table:
    """A table of the paper. Entries are text, so that they keep their printed digits."""

    title: str
    problem: Callable[[], fc.BVP]
    printed: dict[int, tuple[str, str, str]]  # for each n, in the order of METHODS
    corrections: dict[tuple[int, str], str] = field(default_factory=dict)  # for (n, method)


TABLES = (
    Table(
        "Table 1: condition numbers for Example 1",
        example_1,
        printed={
            128: ("2.4045e+02", "3.9813", "2.5955"),
            256: ("4.8312e+02", "3.9864", "2.5955"),
            512: ("9.6846e+03", "3.9889", "2.5955"),
            1024: ("1.9391e+04", "3.9901", "2.5955"),
        },
        corrections={(512, "us"): "9.6846e+02", (1024, "us"): "1.9391e+03"},
    ),
    Table(
        "Table 2: condition numbers for Example 2",
        example_2,
        printed={
            1024: ("1.7953e+03", "3.3256", "1.0912"),
            2048: ("3.5925e+03", "3.3261", "1.0912"),
            4096: ("7.1870e+03", "3.3264", "1.0912"),
            8192: ("1.4376e+04", "3.3265", "1.0912"),
        },
    ),
)

EXAMPLE_3_PRINTED = "1.7444"  # for CS, at any n
EXAMPLE_3_SIZES = (50, 100, 1000)


def entry(problem: fc.BVP, n: int, method: str) -> str:
    """Compute a condition number, and write it as the paper does."""
    value = condition_number(fc.discretize(problem, n, method))
    return f"{value:.4e}" if method == "us" else f"{value:.4f}"


def markdown(table: Table, sizes: Iterable[int] | None = None) -> str:
    """Compute the rows for `sizes`, by default all, with the printed values in parentheses."""
    problem = table.problem()
    widths = (4, 33 if table.corrections else 23, 15, 15)
    rows = [["n", *METHODS.values()], ["-" * width for width in widths]]
    for n in sizes or table.printed:
        row = [str(n)]
        for method, printed in zip(METHODS, table.printed[n], strict=True):
            note = ", misprint" if (n, method) in table.corrections else ""
            row.append(f"{entry(problem, n, method)} ({printed}{note})")
        rows.append(row)
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
