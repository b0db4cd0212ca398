"""The paper's tables and figures, and the page that shows them."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fastcheb as fc
from paper import __main__ as command
from paper.conditioning import iterative_condition_number
from paper.convergence import convergence
from paper.figures import FIGURES
from paper.problems import METHODS, example_1, example_2, example_3
from paper.tables import EXAMPLE_3_PRINTED, EXAMPLE_3_SIZES, TABLES, entry

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "paper.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("table", TABLES, ids=["table 1", "table 2"])
def test_tables_agree_with_the_corrected_paper(table, method):
    problem = table.problem()
    for n, row in table.printed.items():
        printed = dict(zip(METHODS, row, strict=True))[method]
        if n <= 2048:
            assert entry(problem, n, method) == table.corrections.get((n, method), printed), n


@pytest.mark.parametrize("n", EXAMPLE_3_SIZES)
def test_example_3_has_the_printed_condition_number(n):
    assert entry(example_3(), n, "cs") == EXAMPLE_3_PRINTED


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("problem", [example_1, example_2])
def test_iteration_agrees_with_a_dense_svd(problem, method):
    A = fc.discretize(problem(), 200, method)
    assert iterative_condition_number(A) == pytest.approx(np.linalg.cond(A.toarray()), rel=1e-6)


@pytest.mark.parametrize(
    ("method", "fewest", "most", "bound"),
    [("cs", 2, 3, 1e-15), ("pus", 3, 4, 1e-15), ("us", 100, 1000, 1e-12)],
)
def test_example_2_converges_as_the_page_says(method, fewest, most, bound):
    iterations, errors = convergence(method, [1024, 8192])
    assert all(fewest <= count <= most for count in iterations)
    assert errors[0] == pytest.approx(7.6e-7, rel=0.01)
    assert errors[1] < bound


def test_the_command_prints_the_tables_of_the_page_and_draws_the_figures(tmp_path, capsys):
    folder = tmp_path / "new"
    command.main(["--output", str(folder)])

    tables = re.findall(r"(?:^\|.*\n)+", capsys.readouterr().out, flags=re.MULTILINE)
    assert len(tables) == len(TABLES)
    for table in tables:
        assert table in PAGE

    assert {path.name for path in folder.iterdir()} == set(FIGURES)
    for path in folder.iterdir():
        assert path.stat().st_size < 60_000
        with Image.open(path) as image:
            red, _, blue = np.asarray(image.convert("RGB"), dtype=int).T
        # Axes and text are grey, so blue in each half shows that both panels have data.
        assert all(half.sum() > 200 for half in np.array_split(blue - red > 50, 2)), path.name


def test_the_page_shows_every_figure():
    assert set(re.findall(r"\(images/(.+?)\)", PAGE)) == set(FIGURES)
    assert all((DOCS / "images" / name).is_file() for name in FIGURES)


def test_the_page_names_the_misprints():
    for table in TABLES:
        for (n, method), correct in table.corrections.items():
            printed = dict(zip(METHODS, table.printed[n], strict=True))[method]
            assert f"{METHODS[method]}, n = {n} | {printed} | {correct} |" in PAGE
