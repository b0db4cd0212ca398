"""A sweep on a process pool: how much of a wave passes a barrier, at each of 200 energies.

Usage: python examples/sweep.py [plot.png]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np

import fastcheb as fc

HEIGHT = 4
END = 18  # far enough out for the barrier to have vanished


def scattering(energy):
    """Return u'' + (E - HEIGHT sech²x)u = 0, with a wave of amplitude 1 sent in from the left."""
    ik = 1j * np.sqrt(energy)
    return fc.BVP(
        {2: 1, 0: lambda x: energy - HEIGHT / np.cosh(x) ** 2},
        constraints=[
            (fc.at(-END, deriv=1) + ik * fc.at(-END), 2 * ik),
            (fc.at(END, deriv=1) - ik * fc.at(END), 0),  # nothing comes in from the right
        ],
        domain=(-END, END),
    )


def exact_transmission(energy):
    passing = np.sinh(np.pi * np.sqrt(energy)) ** 2
    return passing / (passing + np.cosh(np.pi * np.sqrt(HEIGHT - 0.25)) ** 2)


def main():
    energies = np.linspace(0.05, 10, 200)
    with ProcessPoolExecutor(max_workers=2) as pool:
        results = fc.solve_many(map(scattering, energies), executor=pool)

    # A problem that fails leaves its exception in the list, and the others their solutions.
    transmission = np.array(
        [abs(sol(END)) ** 2 if isinstance(sol, fc.Solution) else np.nan for sol in results]
    )
    exact = exact_transmission(energies)
    print(f"solved {np.isfinite(transmission).sum()} of {len(results)} problems")
    print(f"largest error = {np.nanmax(abs(transmission - exact)):.1e}")

    fig, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
    ax.plot(energies, transmission, linewidth=3, label="computed")
    ax.plot(energies, exact, "--", label="closed form")
    ax.axvline(HEIGHT, color="0.6", linestyle=":", label="top of the barrier")
    ax.set(title=f"u″ + (E − {HEIGHT} sech²x)u = 0", xlabel="energy E", ylabel="transmission")
    ax.legend()
    if len(sys.argv) > 1:
        fig.savefig(sys.argv[1])
    else:
        plt.show()


# The workers may import this file, and must not start sweeps of their own.
if __name__ == "__main__":
    main()
