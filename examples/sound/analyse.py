"""Three questions to the history that solve.py has left, each with a picture.

It needs Matplotlib and xarray, and writes spectrum.png, x-t.png and mean.png.
"""

from typing import Any

import keystep
import matplotlib.pyplot as plt
import numpy as np

MICROPHONE = (1.3, 0.5)
# By then the sound has settled, and repeats with each click.
SETTLED = (800, 2399)


def spectrum(signal: Any, time_step: float) -> tuple[Any, Any]:
    """The frequencies, and the amplitude of a tone at each."""
    window = np.hanning(len(signal) + 1)[:-1]
    amplitudes = 2 * np.abs(np.fft.rfft(signal * window)) / window.sum()
    return np.fft.rfftfreq(len(signal), time_step), amplitudes


def draw_spectrum(run: keystep.Run, axes: Any) -> None:
    signal = run.probe("p", [MICROPHONE], cycles=SETTLED)[:, 0]
    frequencies, amplitudes = spectrum(signal, run.times[1] - run.times[0])
    axes.semilogy(frequencies / 1000, amplitudes, linewidth=1)
    bound = max(run.bound("p", cycle)["absolute"] for cycle in range(SETTLED[0], SETTLED[1] + 1))
    axes.axhline(bound, color="grey", linestyle="--", linewidth=1)
    axes.text(9.9, 1.3 * bound, "the history's bound", color="grey", ha="right")
    axes.set(xlim=(0, 10), ylim=(1e-6, 1), xlabel="frequency (kHz)", ylabel="amplitude of p (Pa)")


def draw_x_t_diagram(run: keystep.Run, axes: Any) -> None:
    x = (np.arange(192) + 0.5) / 96
    line = run.probe("p", [(at, 0.5) for at in x], cycles=(0, 799))
    times = 1000 * np.array(run.times[:800])
    shown = axes.pcolormesh(x, times, line, cmap="RdBu_r", vmin=-1.5, vmax=1.5)
    for wall in (0.65, 1.15):
        axes.axvline(wall, color="grey", linestyle=":", linewidth=1)
    axes.set(xlabel="x (m), through the bubble", ylabel="time (ms)")
    axes.figure.colorbar(shown, label="p (Pa)", extend="both")


def draw_time_mean(run: keystep.Run, axes: Any) -> None:
    p = run.to_xarray().p[SETTLED[0] :]
    loudness = (p**2).mean("time") ** 0.5
    loudness.plot(ax=axes, cmap="magma", vmin=0, cbar_kwargs={"label": "RMS of p (Pa)"})
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")


def main() -> None:
    run = keystep.open("sound-output")
    for name, draw, height in [
        ("spectrum", draw_spectrum, 2.8),
        ("x-t", draw_x_t_diagram, 3.6),
        ("mean", draw_time_mean, 2.9),
    ]:
        figure, axes = plt.subplots(figsize=(6.4, height), layout="constrained")
        draw(run, axes)
        figure.savefig(f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
