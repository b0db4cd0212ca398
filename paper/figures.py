"""The paper's four figures."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from PIL import Image

import fastcheb as fc

from .convergence import convergence
from .problems import METHODS, example_1, example_3

X_TICKS = (-1, -0.5, 0, 0.5, 1)


def draw_sparsity(left: Axes, right: Axes) -> None:
    """Figure 1: the almost-banded matrices of Example 1."""
    _spy(left, example_1(), 50, "us")
    _spy(right, example_1(), 50, "cs")


def draw_example_1(left: Axes, right: Axes) -> None:
    """Figure 2: the oscillatory solution and its derivative."""
    sol = fc.solve(example_1(), method="cs")
    sol.plot(left, linewidth=0.8)
    sol.u.deriv().plot(right, linewidth=0.8)
    left.set(title=f"Solution by CS, n = {sol.n}", xlabel="x", ylabel="u(x)", xticks=X_TICKS)
    right.set(title="Its derivative", xlabel="x", ylabel="u′(x)", xticks=X_TICKS)

    # At full width the derivative is a solid block.
    detail = right.inset_axes((0.55, 0.3, 0.37, 0.36), xticks=[], yticks=[])
    x = np.linspace(-0.03, 0.03, 500)
    detail.plot(x, sol(x, deriv=1), linewidth=0.8)
    detail.set_title(f"Detail: |x| ≤ {x[-1]}", color="white", fontsize="medium")


def draw_example_2(left: Axes, right: Axes) -> None:
    """Figure 3: Bi-CGSTAB's iterations and the errors."""
    sizes = [128, *range(512, 8193, 512)]
    # Open markers of different shapes keep the curves apart where they coincide.
    for (method, label), marker in zip(METHODS.items(), "so+", strict=True):
        iterations, errors = convergence(method, sizes)
        style = {"label": label, "marker": marker, "fillstyle": "none", "linewidth": 1}
        left.semilogy(sizes, iterations, **style)
        right.semilogy(sizes, errors, **style)
    left.set(title="Bi-CGSTAB iterations to $10^{-14}$", xlabel="n", ylim=(1, 1000))
    right.set(title="$L^2$ error", xlabel="n")
    left.legend(loc="center right")
    right.legend()


def draw_example_3(left: Axes, right: Axes) -> None:
    """Figure 4: the matrix and the solution of the equation of order ten."""
    _spy(left, example_3(), 100, "cs")
    fc.solve(example_3(), method="cs").plot(right)
    right.set(title="Solution by CS", xlabel="x", ylabel="u(x)", xticks=X_TICKS)


FIGURES = {
    "paper-sparsity.png": draw_sparsity,
    "paper-example-1.png": draw_example_1,
    "paper-example-2.png": draw_example_2,
    "paper-example-3.png": draw_example_3,
}


def save_figures(folder: Path) -> list[Path]:
    """Draw every figure into `folder`, and return the files."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in FIGURES.items():
        figure = Figure(figsize=(9, 3.8), dpi=100, layout="constrained")
        draw(*figure.subplots(1, 2))
        _save(figure, folder / name)
    return [folder / name for name in FIGURES]


def _spy(ax: Axes, problem: fc.BVP, n: int, method: str) -> None:
    nonzero = fc.discretize(problem, n, method).toarray() != 0
    ax.imshow(nonzero, cmap=ListedColormap(["white", "C0"]), interpolation="nearest")
    title = f"{METHODS[method]}, n = {n}: {nonzero.sum()} nonzeros"
    ax.set(title=title, xlabel="column", ylabel="row")


def _save(figure: Figure, path: Path) -> None:
    """Write a PNG with a palette, which is much smaller than one in full colour."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
