"""Side-by-side timing that holds up on a busy machine."""

import math
import os
from time import perf_counter

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_limits

_TURN = 0.01  # seconds: long enough to warm the caches, shorter than the machine's moods
_MIN_ROUNDS = 5


def use_one_thread():
    """Limit the libraries that are loaded, and through the environment those yet to load."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    threadpool_limits(1)


def interleave(*jobs, seconds):
    """Let the jobs take turns, and return the best time of each turn, one row a job."""
    rounds = []
    deadline = perf_counter() + seconds
    while len(rounds) < _MIN_ROUNDS or perf_counter() < deadline:
        rounds.append([_best_of_turn(job) for job in jobs])
    return np.transpose(rounds)


def _best_of_turn(job):
    best, now = math.inf, perf_counter()
    deadline = now + _TURN
    while now < deadline:
        job()
        start, now = now, perf_counter()
        best = min(best, now - start)
    return best


def in_yardsticks(job):
    """Return the time of `job` over that of fixed work which does not use fastcheb."""
    signal = np.random.default_rng(0).standard_normal(2**14)
    short = signal[:32]

    def yardstick():
        # What a solve is made of: transforms, passes over arrays and calls from Python.
        scipy.fft.irfft(scipy.fft.rfft(signal))
        np.cumsum(signal * signal + signal)
        for _ in range(100):
            np.add(short, short)

    times, yardsticks = interleave(job, yardstick, seconds=0.4)
    # Neighbouring turns share the machine's speed of the moment; two overall minima need not.
    return float(np.median(times / yardsticks))
