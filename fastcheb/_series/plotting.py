"""Drawing a series with matplotlib."""

from typing import Any

import numpy as np

from .._checks import Array
from . import transforms
from .evaluation import end_values
from .interval import to_domain

_OVERSAMPLING = 8
_BINS = 2**15  # over all pieces; a bin keeps its highest and its lowest point


def _samples(coef: Array, a: float, b: float, least: int) -> tuple[Array, Array]:
    """Sample at Chebyshev points, which follow every layer that the series resolves."""
    size = transforms.fast_size(max(min(_OVERSAMPLING * len(coef), 2**23), len(coef), least))
    order, (left, right) = transforms.grid_order(size)[::-1], end_values(coef)
    x = to_domain(transforms.plan(size).points, a, b)[order]
    return np.r_[a, x, b], np.r_[left, transforms.to_values(coef, size)[order], right]


def _envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """Thin a long curve without losing a peak."""
    width = len(y) // _BINS
    if width < 3:
        return x, y
    bins = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    starts = np.arange(0, bins.size, width)
    keep = np.unique(np.r_[0, starts + bins.argmin(1), starts + bins.argmax(1), len(y) - 1])
    return x[keep], y[keep]


def plot(
    parts: list[tuple[Array, float, float]], ax: Any, coefficients: bool, style: dict[str, Any]
) -> Any:
    """Draw the pieces as one curve, or two if they are complex, and return the axes."""
    style = {"linestyle" if key == "ls" else key: value for key, value in style.items()}
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                "plotting needs matplotlib: install the extra fastcheb[plotting]"
            ) from error
        ax = pyplot.subplots()[1]
    if coefficients:
        sizes = np.abs(np.concatenate([coef for coef, _, _ in parts]))
        index = np.flatnonzero(sizes)
        ax.plot(*_envelope(index, sizes[index]), **{"marker": ".", "linestyle": "none"} | style)
        ax.set(yscale="log", xlabel="index", ylabel="size of the coefficient")
        return ax
    sampled = [_samples(*part, least=2 + 1000 // len(parts)) for part in parts]
    x, y = map(np.concatenate, zip(*sampled, strict=True))
    if y.dtype.kind == "c":
        name = style.get("label", "")
        for part, label, look in ((y.real, "Re", {}), (y.imag, "Im", {"linestyle": "--"})):
            ax.plot(*_envelope(x, part), **style | look | {"label": f"{label} {name}".strip()})
        ax.legend()
    else:
        ax.plot(*_envelope(x, y), **style)
    ax.set_xlabel(ax.get_xlabel() or "x")
    return ax
