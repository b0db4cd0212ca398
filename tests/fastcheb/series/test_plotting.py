"""What `plot` puts on the axes."""

import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import fastcheb as fc
from tests.cases import ORDINARY
from tests.definitions import assert_close


@pytest.fixture
def ax():
    return Figure().subplots()


def curve(ax, index=0):
    x, y = ax.lines[index].get_data()
    assert (np.diff(x) >= 0).all()
    return x, y


def test_a_new_figure_shows_the_whole_domain():
    ax = fc.Series.from_function(np.exp, (0, 2)).plot()
    pyplot.close(ax.figure)
    x, y = curve(ax)
    between = np.linspace(0, 2, 777)
    assert (x[0], x[-1]) == (0, 2)
    assert_close(y, np.exp(x))
    assert_close(np.interp(between, x, y), np.exp(between), 1e-4)


def test_a_given_axis_keeps_its_label_and_takes_the_style(ax):
    figures = pyplot.get_fignums()
    ax.set_xlabel("time")
    assert fc.Series([0, 1]).plot(ax, color="red", label="u") is ax
    (line,) = ax.lines
    assert (line.get_color(), line.get_label(), ax.get_xlabel()) == ("red", "u", "time")
    assert pyplot.get_fignums() == figures


def test_a_long_oscillation_keeps_every_peak(ax):
    x, y = curve(fc.Series.from_function(lambda x: np.sin(20000 * x)).plot(ax))
    assert_close(y, np.sin(20000 * x), 1e-9)
    half_waves = np.flatnonzero(np.diff(y > 0)) + 1
    assert len(half_waves) == 2 * int(20000 / np.pi) + 1
    assert np.maximum.reduceat(np.abs(y), half_waves)[:-1].min() > 0.97


def test_a_very_long_series_is_thinned_to_its_envelope(ax):
    x, y = curve(fc.Series(np.r_[np.zeros(300_000), 1]).plot(ax))
    pixels = np.searchsorted(x, np.linspace(-1, 1, 1000, endpoint=False))
    assert len(x) < 100_000
    assert np.maximum.reduceat(y, pixels).min() > 0.97
    assert np.minimum.reduceat(y, pixels).max() < -0.97


def test_a_thin_boundary_layer_is_followed(ax):
    solution = fc.solve(fc.BVP({2: 1e-7, 1: 1}, 0, fc.dirichlet(1, 0)))
    x, y = curve(solution.plot(ax))
    depth = np.linspace(0, 20, 200)
    assert_close(np.interp(-1 + 1e-7 * depth, x, y), np.exp(-depth), 0.01)


def test_pieces_make_one_curve(ax):
    solution = fc.solve(ORDINARY["pulse"].build())
    x, y = curve(solution.plot(ax))
    assert len(ax.lines) == 1
    assert {0, 1, 1.05, 2} <= set(x)
    assert_close(y, solution(x))


@pytest.mark.parametrize("style", [{}, {"ls": ":"}, {"linestyle": ":"}])
def test_complex_values_make_two_labelled_curves(ax, style):
    fc.Series.from_function(lambda x: np.exp(3j * x)).plot(ax, label="u", **style)
    for index, part in enumerate([np.cos, np.sin]):
        x, y = curve(ax, index)
        assert_close(y, part(3 * x))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Re u", "Im u"]


@pytest.mark.parametrize("style", [{}, {"ls": "-"}, {"marker": "x"}])
def test_coefficients_are_drawn_by_size_without_the_zeros(ax, style):
    index, sizes = curve(fc.Series([1, 0, -1e-3, 1e-9j]).plot(ax, coefficients=True, **style))
    assert ax.get_yscale() == "log"
    assert (index.tolist(), sizes.tolist()) == ([0, 2, 3], [1, 1e-3, 1e-9])


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"fastcheb\[plotting\]"):
        fc.Series([1]).plot()
