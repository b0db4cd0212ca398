"""The nonlinear jobs on panels, against the dense Newton steps of version 0.1.0."""

import os
import subprocess
import sys
from pathlib import Path
from statistics import median

import pytest

from bench import problems

pytestmark = [pytest.mark.benchmark(group="release"), pytest.mark.unchecked]

ROOT = Path(__file__).parents[1]
RELEASE = "f1f8f71"
ROUNDS = 3
# Each version runs its own copy of the job, against the same yardstick.
MEASURE = """
from bench import problems, timing

timing.use_one_thread()
(job,) = (problem.solve for problem in problems.NONLINEAR if problem.name == {name!r})
job()
print(timing.in_yardsticks(job))
"""


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    if request.config.getoption("benchmark_disable"):
        pytest.skip("the release is only there to be timed")
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=False
    )
    if archive.returncode:
        pytest.skip(f"commit {RELEASE} is not in this checkout")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def yardsticks_in(folder, problem):
    environment = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{folder / 'kernels'}"}
    command = [sys.executable, "-c", MEASURE.format(name=problem.name)]
    return float(subprocess.check_output(command, cwd=folder, env=environment))


@pytest.mark.parametrize("problem", problems.NONLINEAR, ids=lambda problem: problem.name)
def test_against_the_release(timed, figure, release, problem):
    assert problem.error(timed(problem.solve)) < 1e-11
    ratios = [yardsticks_in(ROOT, problem) / yardsticks_in(release, problem) for _ in range(ROUNDS)]
    figure("time over that of 0.1.0", median(ratios), at_most=1.5)
