"""Runs wakefield.py's simulation, and holds its history against values kept from the run itself.

With --electrons it keeps them alone, and prints what their history costs. Use one thread for that:
OMP_NUM_THREADS=1. It writes measured-output/.
"""

import sys
import time
from pathlib import Path
from typing import Any

import callback
import keystep
import numpy as np
import wakefield
from pywarpx import callbacks

OUTPUT = Path("measured-output")
STEPS_BETWEEN_CHECKS = 37
ELECTRONS = ("x", "z", *callback.ATTRIBUTES)


def electrons_of(sim: Any) -> dict[str, Any]:
    """Copies, in the order of their ids."""
    tiles = sim.particles.get("electrons").iterator(level=0)
    each = [{name: tile[name] for name in ("idcpu", *ELECTRONS)} for tile in tiles]
    joined = {name: np.concatenate([tile[name] for tile in each]) for name in each[0]}
    order = np.argsort(joined["idcpu"])
    return {name: values[order] for name, values in joined.items()}


def fields_of(sim: Any) -> dict[str, tuple[Any, list[Any]]]:
    """Each over the whole window, indexed [x, z], with the places that WarpX gives its values."""
    fields = {}
    for letter, name in callback.FIELDS.items():
        for axis in "xyz":
            field = sim.fields.get(name, dir=axis, level=0)
            fields[letter + axis] = np.array(field[:, :]), [field.mesh("x"), field.mesh("z")]
    return fields


def in_bounds(run: keystep.Run, name: str, cycle: int, read: Any, true: Any) -> float:
    """The greatest error, as a share of the bound."""
    bound = run.bound("points" if name in ("x", "z") else name, cycle)
    allowed = np.maximum(bound["absolute"], bound["relative"] * np.abs(true))
    return float(np.max(np.abs(read - true) / np.maximum(allowed, sys.float_info.min)))


def errors_at(run: keystep.Run, cycle: int, electrons: Any, fields: Any) -> dict[str, float]:
    got = run.particles(cycle)
    if not np.array_equal(got.fields["id"], electrons["idcpu"]):
        sys.exit(f"cycle {cycle} has other ids than WarpX had")
    read = {"x": got.points[0], "z": got.points[1], **got.fields}
    errors = {name: in_bounds(run, name, cycle, read[name], electrons[name]) for name in ELECTRONS}
    for name, (values, (x, z)) in fields.items():
        # Neighbouring boxes may differ on the face that they share, so those rows are left out.
        columns, rows = np.arange(1, 64, 3), np.arange(1, 640, 4)
        places = [(x[column], z[row]) for column in columns for row in rows]
        probed = run.probe(name, places, (cycle, cycle))[0]
        errors[name] = in_bounds(run, name, cycle, probed, values[np.ix_(columns, rows)].ravel())
    return errors


def stored_bytes() -> int:
    return sum(file.stat().st_size for file in OUTPUT.glob("history/*/*"))


def print_costs(
    run: keystep.Run, counts: list[int], warpx: float, added: float, joining: float
) -> None:
    early = run.particles(run.cycles[len(counts) // 4]).fields["id"].max()
    start = time.perf_counter()
    keystep.open(OUTPUT).track("uz", [early])
    seconds = time.perf_counter() - start
    print(f"electrons: {np.mean(counts):,.0f} on average, and at most {max(counts):,}")
    print(f"bytes for an electron and a step: {stored_bytes() / sum(counts):.2f}")
    print(f"CPU time: WarpX {warpx:.1f} s, the history {added:.1f} s, or {added / warpx:.0%}")
    print(
        f"of that, for joining WarpX's tiles in Python: {joining:.1f} s, or {joining / warpx:.0%}"
    )
    print(f"one electron's track over {len(counts)} steps: {seconds:.2f} s")


def main() -> None:
    are_alone = "--electrons" in sys.argv
    sim = wakefield.simulation()
    history = wakefield.CONFIG["history"]
    adaptor = keystep.Adaptor({"history": history, "output": {"directory": OUTPUT}})
    kept, counts = {}, []
    seconds = {"in the callback": 0.0, "joining tiles": 0.0, "for the check": 0.0}

    def after_step() -> None:
        start, cycle = time.thread_time(), sim.extension.warpx.getistep(0)
        electrons = callback.particles(sim, "electrons")
        seconds["joining tiles"] += time.thread_time() - start
        mesh = electrons if are_alone else [*callback.patches(sim), electrons]
        adaptor.step(mesh, cycle, sim.extension.warpx.gett_new(0))
        stepped = time.thread_time()
        counts.append(len(electrons.points[0]))
        if cycle % STEPS_BETWEEN_CHECKS == 0:
            kept[cycle] = electrons_of(sim), {} if are_alone else fields_of(sim)
        seconds["in the callback"] += time.thread_time() - start
        seconds["for the check"] += time.thread_time() - stepped

    callbacks.installafterstep(after_step)
    all_threads, this_thread = time.process_time(), time.thread_time()
    sim.step()
    warpx = time.thread_time() - this_thread - seconds["in the callback"]
    adaptor.finalize()
    added = time.process_time() - all_threads - warpx - seconds["for the check"]

    run = keystep.open(OUTPUT)
    errors = [errors_at(run, cycle, *values) for cycle, values in kept.items()]
    worst = {name: np.max([step[name] for step in errors]) for name in errors[0]}
    print("the greatest errors, in bounds:", *(f"{name} {one:.3f}" for name, one in worst.items()))
    print(f"the history: {stored_bytes() / 1e6:.1f} MB")
    if are_alone:
        print_costs(run, counts, warpx, added, seconds["joining tiles"])
    if not (adaptor.status.ok and all(one <= 1 for one in worst.values())):
        sys.exit(f"a bound is broken, or there were faults: {adaptor.status.faults}")


if __name__ == "__main__":
    main()
