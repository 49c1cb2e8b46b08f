"""A Keystep directory. Its pieces state their bounds, which the new run adds to its own."""

import functools
from pathlib import Path

from ..._stored.run import Run
from ..._stored.run import open as open_run
from ..packing import show
from ..staggered import restaggered
from ..steps import Config, Content, PackError, Step
from ..terminal import warn
from .vtk_readers import uncovered


def list_steps(paths: list[Path], config: Config) -> list[Step]:
    if len(paths) > 1:
        raise PackError(f"{paths[0]} and {paths[1]} are two runs; pack each on its own")
    directory = paths[0] if paths[0].is_dir() else paths[0].parent
    run, shown = open_run(directory), show(directory)
    if shown is None or not run.steps:
        raise PackError(f"the run in {directory} has no step to read")
    if run.missing:
        warn(f"the input has a gap: {len(run.missing)} steps are missing, from {run.missing[0]} on")
    for first, last in run.unseen_cycles:
        warn(f"the input has a gap: it has not seen the cycles {first} to {last}")

    earlier = shown["config"] or {}
    for key in earlier.keys() & {"length_units", "time_units"}:
        config.setdefault(key, earlier[key])
    for name, labels in earlier.get("fields", {}).items():
        fields = config.setdefault("fields", {})
        fields[name] = labels | fields.get(name, {})
    if "history" in config and (ids := earlier.get("history", {}).get("ids")):
        config["history"].setdefault("ids", ids)

    unread = {}
    if run.missing:
        unread["missing"] = "what it may still have of the steps that it lists as missing"
    if shown["history"] and shown["saved"]:
        unread["key-steps"] = "its exact key steps, as the history is read where there are both"
    if shown["responses"]:
        unread["series"] = "the block means that its responses have recorded"
    if shown["bytes_by_part"]["set_aside"]:
        unread["set-aside"] = "what its restarts and reruns have set aside"
    # A run without times lists its cycles in their place.
    times = [None] * len(run.steps) if run.times == run.cycles else run.times
    steps: list[Step] = []
    for number, cycle, time in zip(run.steps, run.cycles, times, strict=True):
        read = functools.partial(_read, run, number, {} if steps else unread)
        steps.append(Step(f"cycle {cycle} of {directory}", [directory], read, None, time, cycle))
    return steps


def _read(run: Run, number: int, unread: dict[str, str]) -> Content:
    data = uncovered(run.read(step=number))
    return Content(data, dict(unread), restaggered(data))
