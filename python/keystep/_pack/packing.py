"""Gives the steps to a run, from where an earlier `pack` has stopped, and fails if one is lost."""

import json
import subprocess
from pathlib import Path
from typing import Any

from .. import _installation
from .._adaptor import Adaptor
from .._native import SetupError
from .._stored.library import ReadError
from .._stored.run import open as open_run
from .losses import Losses
from .steps import Config, PackError, Step
from .terminal import progress
from .verify import Verification, is_stored_as

# What `keystep show --json` prints.
Shown = dict[str, Any]

_LONGEST_TIMEOUT_S = 86_400


def pack(steps: list[Step], config: Config, directory: Path, unread: Losses) -> tuple[int, Shown]:
    """Returns how many steps an earlier `pack` had done, and what the directory has now."""
    output = config["output"] | {"directory": str(directory), "timeout_s": _LONGEST_TIMEOUT_S}
    config = {"run": {"last_cycle": steps[-1].cycle}} | config | {"output": output}
    done = _steps_done(steps, config, directory)
    if done == len(steps):
        return done, _show_whole(directory, done, ())
    try:
        adaptor = Adaptor(config)
        try:
            _give(adaptor, steps, done, directory, unread)
        finally:
            adaptor.finalize()
    except SetupError as error:
        raise PackError(f"cannot pack {steps[done].name}: {error}") from None
    return done, _show_whole(directory, len(steps), adaptor.status.faults)


def _give(adaptor: Adaptor, steps: list[Step], done: int, directory: Path, unread: Losses) -> None:
    faults: tuple[str, ...] = ()
    for count, step in enumerate(progress("Packing", steps[done:]), done + 1):
        content = step.read()
        unread.add_unread(step, content.unread)
        mesh = content.tables or content.mesh
        adaptor.step(mesh, step.cycle, step.time, last=count == len(steps))
        # A run goes on after any fault, as a solver must. Only some of them cost a step.
        if adaptor.status.faults != faults:
            adaptor.flush()
            faults = adaptor.status.faults
            _show_whole(directory, count, faults)


def show(directory: Path) -> Shown | None:
    words = [str(_installation.command()), "show", "--json", "--", str(directory)]
    done = subprocess.run(words, capture_output=True, stdin=subprocess.DEVNULL)
    return None if done.returncode else dict(json.loads(done.stdout))


def _show_whole(directory: Path, given: int, faults: tuple[str, ...]) -> Shown:
    """Fails unless the run has all that it was to keep of so many steps."""
    shown = show(directory)
    if shown is None or shown["steps_seen"] != given or shown["not_saved"] or _missing(shown):
        why = "; ".join(faults) or "`keystep show` tells what it lacks"
        raise PackError(
            f"{directory} has not kept all of the first {given} steps: {why}. The same command"
            " tries again from there; another config needs another directory"
        )
    return shown


def _missing(shown: Shown) -> list[int]:
    return [gap["first_step"] for gap in (shown["history"] or {}).get("missing", [])]


def _steps_done(steps: list[Step], config: Config, directory: Path) -> int:
    """A run in the directory must be of this input and this config."""
    shown = show(directory)
    if shown is None or shown["steps_seen"] == 0:
        return 0

    def refuse(why: str) -> PackError:
        return PackError(f"{directory} has a run {why}; remove it, or choose another directory")

    if _settings(shown["config"] or {}) != _settings(config):
        raise refuse("with another config")
    if shown["steps_seen"] > len(steps):
        raise refuse(f"of {shown['steps_seen']} steps, and the input has {len(steps)}")
    try:
        run = open_run(directory)
        if not all(is_stored_as(steps[n], run, row) for row, n in enumerate(run.steps)):
            raise refuse("with other cycles or times than the input's")
        for last in run.steps[-1:]:
            if not Verification(run, config).finds_same(steps[last], last):
                raise refuse(f"with other values than those of {steps[last].name}")
    except ReadError as error:
        raise refuse(f"that cannot be read: {error}") from None

    if not shown["finished"] and shown["config"].get("responses"):
        # A kill has taken the held steps, and some of those may have been chosen.
        done = shown["saved"][-1]["step"] if shown["saved"] else 0
    else:
        # A run that is not finished needs one more step to end with.
        done = shown["steps_seen"] - (not shown["finished"])
    not_saved = set(shown["not_saved"])
    unsaved = (number for number, step in enumerate(steps) if step.cycle in not_saved)
    return int(min([done, *_missing(shown), *unsaved]))


def _settings(config: Config) -> Config:
    """Those that shape what is stored. The input may have grown, and the directory moved."""
    free = dict.fromkeys(("run", "threads"))
    output = config.get("output", {}) | {"directory": None}
    save = config.get("save", {}) | {"memory_mb": None}
    history = (config.get("history") or {}) | {"background": None}
    return config | free | {"output": output, "save": save, "history": history}
