"""Fail if a benchmark has become slower than baseline.json says.

Times are in units of a yardstick that takes turns with each case, so the speed of the machine
and its drift cancel.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

BENCH = Path(__file__).parent
BASELINE = BENCH / "baseline.json"
LIMIT = 1.5  # empirical: above the noise of a shared machine, and well short of a doubling
SUSPECT = 1.3  # lower, so that one lucky run cannot hide a slowdown
RUNS = 5  # for a suspect or a baseline; the median counts


def measure(names=("",)):
    """Return the yardstick ratio of the named cases, by default of all."""
    # A new process each time, because an unlucky memory layout lasts as long as the process.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ratios.json")
        command = [sys.executable, "-m", "pytest", "-q", "--benchmark-disable", f"--ratios={path}"]
        cases = [str(BENCH / name) for name in names]
        run = subprocess.run(command + cases, capture_output=True, text=True, check=False)
        if run.returncode:
            sys.exit(f"{run.stdout}{run.stderr}The benchmarks did not pass.")
        return json.loads(path.read_text())


def confirm(ratios, names):
    """Measure the named cases again, and return the median ratio of each."""
    runs = [ratios, *(measure(names) for _ in range(RUNS - 1))]
    return {name: median(run[name] for run in runs) for name in names}


def update():
    """Rewrite the baseline."""
    ratios = measure()
    baseline = {name: float(f"{r:.4g}") for name, r in confirm(ratios, list(ratios)).items()}
    BASELINE.write_text(json.dumps(baseline, indent=2, sort_keys=True) + "\n")
    print(f"Wrote {len(baseline)} cases to {BASELINE}.")


def check():
    """Print each case's time relative to the baseline, and exit with an error if one is slow."""
    if not BASELINE.exists():
        sys.exit(f"{BASELINE} is missing: run with --update.")
    baseline = json.loads(BASELINE.read_text())
    ratios = measure()
    # A renamed or skipped case must not slip out of the check unnoticed.
    if unmatched := sorted(ratios.keys() ^ baseline.keys()):
        sys.exit(f"The cases and the baseline differ in {unmatched}: run with --update.")

    if suspects := [name for name in ratios if ratios[name] > SUSPECT * baseline[name]]:
        print(f"Measuring again: {', '.join(suspects)}", flush=True)
        ratios |= confirm(ratios, suspects)
    slow = [name for name in ratios if ratios[name] > LIMIT * baseline[name]]
    for name, ratio in ratios.items():
        print(f"{ratio / baseline[name]:5.2f}x  {name}{'  SLOWER' if name in slow else ''}")
    if slow:
        sys.exit(f"{len(slow)} of {len(ratios)} cases take over {LIMIT}x their baseline.")
    print(f"All {len(ratios)} cases are within {LIMIT}x of their baseline.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.check", description=__doc__)
    parser.add_argument("--update", action="store_true", help="rewrite the baseline")
    if parser.parse_args().update:
        update()
    else:
        check()
