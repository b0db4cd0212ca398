"""The fixtures that time a case, and the table of ratios against their targets."""

import json
from pathlib import Path
from statistics import geometric_mean

import pytest

from bench.timing import in_yardsticks, interleave, use_one_thread

use_one_thread()

_RATIOS = pytest.StashKey[dict]()
_ROWS = pytest.StashKey[list]()
_MEANS = pytest.StashKey[dict]()
_HEADER = "case", "rival", "ours", "rival's", "error", "rival's", "ratio", "target", ""


def pytest_addoption(parser):
    parser.addoption("--ratios", type=Path, help="write yardstick ratios here, for bench.check")


def pytest_configure(config):
    config.stash[_RATIOS], config.stash[_ROWS], config.stash[_MEANS] = {}, [], {}
    config.addinivalue_line("markers", "unchecked: leave this case out of bench.check")


def pytest_collection_modifyitems(config, items):
    if config.getoption("ratios", None):
        items[:] = [item for item in items if not item.get_closest_marker("unchecked")]


@pytest.fixture
def timed(benchmark, request):
    """`timed(job)` benchmarks `job()`, warm, and returns its result. Call it once in each case."""

    def run(job):
        if benchmark.enabled:
            job()  # compilation would spoil the calibration
        result = benchmark(job)
        if request.config.getoption("ratios", None):
            name = f"{request.path.name}::{request.node.name}"
            request.config.stash[_RATIOS][name] = in_yardsticks(job)
        return result

    return run


@pytest.fixture
def versus(benchmark, request):
    """`versus(name, ours, rival, faster=15)` times two jobs in turns and returns both results.

    The target is either `faster`, the least rival / ours, or `at_most`, the most ours / rival.
    It is reported, never asserted. `error(result)`, if given, is reported for both; it may be a
    pair of functions, ours and the rival's. With `mean`, the cases of one test and rival share
    a further row: their geometric mean, against this least speed-up.
    """

    def run(name, ours, rival, *, faster=None, at_most=None, error=None, mean=None, seconds=1):
        if faster is not None and at_most is not None:
            raise TypeError("give faster or at_most, not both")
        results = ours(), rival()
        if benchmark.enabled:
            times = interleave(ours, rival, seconds=seconds).min(axis=1)
            sides = error if isinstance(error, tuple) else (error, error)
            errors = [f"{e(r):.0e}" if e else "" for e, r in zip(sides, results, strict=True)]
            verdict = _verdict(times[0] / times[1], faster, at_most)
            row = request.node.name, name, *(f"{t * 1e3:.3f} ms" for t in times), *errors, *verdict
            request.config.stash[_ROWS].append(row)
            if mean is not None:
                group = request.node.originalname, name, mean
                request.config.stash[_MEANS].setdefault(group, []).append(times[0] / times[1])
        return results

    return run


@pytest.fixture
def figure(request):
    """`figure(name, value, at_most=600)` reports a measurement that is not a ratio of times."""

    def report(name, value, *, at_most):
        verdict = f"{value:.3g}", *_verdict(value, None, at_most)[1:]
        request.config.stash[_ROWS].append((request.node.name, name, "", "", "", "", *verdict))

    return report


def _verdict(ratio, faster, at_most):
    if at_most is not None:
        return f"{ratio:.2f}x as long", f"<= {at_most:g}", "met" if ratio <= at_most else "MISSED"
    speedup = f"{1 / ratio:.1f}x faster"
    if faster is None:
        return speedup, "", ""
    return speedup, f">= {faster:g}", "met" if 1 / ratio >= faster else "MISSED"


def pytest_sessionfinish(session):
    if path := session.config.getoption("ratios", None):
        path.write_text(json.dumps(session.config.stash[_RATIOS]))


@pytest.hookimpl(trylast=True)  # below the long tables, where it is seen
def pytest_terminal_summary(terminalreporter, config):
    if not config.stash[_ROWS]:
        return
    rows = [_HEADER, *config.stash[_ROWS]]
    for (test, rival, target), ratios in config.stash[_MEANS].items():
        case = f"{test}, geometric mean of {len(ratios)}"
        rows.append((case, rival, "", "", "", "", *_verdict(geometric_mean(ratios), target, None)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    terminalreporter.section("ratios and targets (best times, taken in turns)")
    for row in rows:
        line = "  ".join(map(str.ljust, row, widths))
        terminalreporter.line(line.rstrip(), red=row[-1] == "MISSED")
