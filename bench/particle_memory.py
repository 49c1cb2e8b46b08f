"""What the history of particles adds to the peak resident memory.

They have WarpX's arrays in two dimensions, listed in a random order. A set that changes loses
and gains a 640th at each step, as in a window that moves over 640 cells.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import keystep
import numpy as np

COUNT = 1_000_000
STEPS = 140


def resident_bytes(key: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(key))


def measure(births: int) -> float:
    ids = np.random.default_rng(0).permutation(COUNT)
    is_gone, (x, z, *others) = np.zeros(COUNT, bool), np.ones((6, COUNT))
    particles = keystep.Particles((x, z), {"id": ids, **dict(zip("uvwm", others, strict=True))})
    bound = {"absolute": 0.01}
    history = {"ids": "id", "points": bound, "fields": {"*": bound}}
    with tempfile.TemporaryDirectory() as folder:
        adaptor = keystep.Adaptor({"history": history, "output": {"directory": folder}})
        before = resident_bytes("VmRSS")
        for step in range(STEPS):
            np.less(ids, births * step, out=is_gone)
            np.add(ids, COUNT, out=ids, where=is_gone)
            np.multiply(ids, 1e-5 * np.sin(step / 20), out=x)
            adaptor.step(particles, step)
        adaptor.finalize()
    return (resident_bytes("VmHWM") - before) / COUNT


def main() -> None:
    if births := sys.argv[1:]:
        print(f"{births[0]} births a step: {measure(int(births[0])):.0f} bytes a particle")
        return
    # Each in a process of its own, whose peak it is.
    for count in 0, COUNT // 640:
        subprocess.run([sys.executable, *sys.argv, str(count)], check=True)


if __name__ == "__main__":
    main()
