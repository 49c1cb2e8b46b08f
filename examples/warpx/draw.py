"""Two pictures from the history that wakefield.py has left: the wake, and one electron in it.

It needs Matplotlib, and no WarpX. It writes wake.png and electron.png.
"""

from typing import Any

import keystep
import matplotlib.pyplot as plt
import numpy as np

LIGHT = 299_792_458.0
REST_ENERGY_IN_KEV = 510.999
MOMENTA = ("ux", "uy", "uz")
WIDTH, LENGTH = 60e-6, 68e-6


def kinetic_energy(ux: Any, uy: Any, uz: Any) -> Any:
    """In keV. WarpX's momenta are velocities times the Lorentz factor."""
    return REST_ENERGY_IN_KEV * (np.sqrt(1 + (ux**2 + uy**2 + uz**2) / LIGHT**2) - 1)


def draw_wake(run: keystep.Run, axes: Any) -> None:
    z = (np.arange(640) + 0.5) * LENGTH / 640
    field = run.probe("Ez", [(WIDTH / 2, at) for at in z], follow_mesh=True) / 1e9
    most = np.percentile(np.abs(field), 99.5)
    times = 1e15 * np.array(run.times)
    shown = axes.pcolormesh(1e6 * z, times, field, cmap="RdBu_r", vmin=-most, vmax=most)
    axes.set(xlabel="z in the moving window (µm)", ylabel="time (fs)")
    axes.figure.colorbar(shown, label="Ez on the axis (GV/m)", extend="both")


def draw_electron(run: keystep.Run, axes: Any) -> None:
    """The one that is fastest at the last step, whose past nobody had asked for."""
    last = run.particles(run.cycles[-1], fields=MOMENTA).fields
    fastest = last["id"][np.argmax(kinetic_energy(*(last[name] for name in MOMENTA)))]
    energy = kinetic_energy(*(run.track(name, [fastest])[:, 0] for name in MOMENTA))
    axes.plot(1e15 * np.array(run.times), energy, linewidth=1)
    axes.set(xlabel="time (fs)", ylabel="kinetic energy (keV)")


def main() -> None:
    run = keystep.open("wakefield-output")
    for name, draw, height in [("wake", draw_wake, 3.6), ("electron", draw_electron, 2.8)]:
        figure, axes = plt.subplots(figsize=(6.4, height), layout="constrained")
        draw(run, axes)
        figure.savefig(f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
