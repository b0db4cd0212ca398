"""Both solutions of Bratu's problem, u'' + exp(u) = 0 with u(0) = u(1) = 0.

Usage: python examples/nonlinear.py [plot.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastcheb as fc


def bratu(x, u, du, d2u):
    return d2u + np.exp(u)


ends = fc.dirichlet(0, 0)
lower = fc.solve_nonlinear(bratu, 2, ends, (0, 1))
upper = fc.solve_nonlinear(bratu, 2, ends, (0, 1), guess=lambda x: 16 * x * (1 - x))

print(f"lower branch: u(0.5) = {lower(0.5):.12f} after {lower.iterations} Newton steps")
print(f"upper branch: u(0.5) = {upper(0.5):.12f} after {upper.iterations} Newton steps")

fig, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
upper.plot(ax, label="upper branch, from 16x(1 − x)")
lower.plot(ax, label="lower branch, with no guess")
ax.set(title="u″ + exp(u) = 0,  u(0) = u(1) = 0", xlabel="x", ylabel="u(x)")
ax.legend(loc="center", bbox_to_anchor=(0.5, 0.3))
if len(sys.argv) > 1:
    fig.savefig(sys.argv[1])
else:
    plt.show()
