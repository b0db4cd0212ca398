"""Data that jump: u' + u = a short pulse, with u(0) = 1.

Usage: python examples/breakpoints.py [plot.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastcheb as fc


def pulse(x):
    return np.where((x > 1) & (x < 1.05), 20, 0)


def solve_on(domain):
    return fc.solve(fc.BVP({1: 1, 0: 1}, pulse, [(fc.at(0), 1)], domain))


given = solve_on((0, 1, 1.05, 2))  # the inner numbers are breakpoints
found = solve_on((0, 2))  # without them, the solver looks for the jumps

print(f"breakpoints given: u(2) = {given(2):.14f}")
print(f"breakpoints found: u(2) = {found(2):.14f}")
print(f"closed form:       u(2) = {np.exp(-2) + 20 * (np.exp(-0.95) - np.exp(-1)):.14f}")

fig, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
given.plot(ax)
ax.axvspan(1, 1.05, color="C1", alpha=0.25, linewidth=0, label="f = 20; elsewhere f = 0")
ax.set(title="u′ + u = f,  u(0) = 1", xlabel="x", ylabel="u(x)")
ax.legend()
if len(sys.argv) > 1:
    fig.savefig(sys.argv[1])
else:
    plt.show()
