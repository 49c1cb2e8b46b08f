"""The steps that the ParaView reader offers: the key steps in the index, or all of a history."""

import contextlib
import json
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

from keystep._stored.vtk_files import array_names, is_plotfile, read_step_file
from vtkmodules.vtkCommonDataModel import vtkDataSetAttributes, vtkMultiBlockDataSet

NEWEST_FORMAT = 3
# The arrays of so many pieces of a step are offered for choosing. Any others are always read.
PIECES_LOOKED_AT = 64


class UnreadableRun(RuntimeError):
    """Its message is whole, for the user."""


class Step(NamedTuple):
    number: int
    cycle: int
    time: float
    # Of a key step.
    file: Path | None
    reason: str | None = None
    is_in_history: bool = False


class Part(NamedTuple):
    """What one rank is to read of a step."""

    skipped: set[str]
    # Its least and greatest corner.
    region: tuple[list[float], list[float]] | None
    greatest_level: int | None
    rank: int
    ranks: int

    def for_library(self, may_be_amr: bool) -> dict[str, Any]:
        return {
            "region": self.region,
            "greatest_level": self.greatest_level,
            "share": (self.rank, self.ranks),
            "may_be_amr": may_be_amr,
        }


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise UnreadableRun(f"{path} is damaged: {error}") from None


def check_format(path: Path) -> None:
    """`path` is `run.keystep`, or the index of a run that has none."""
    if path.suffix != ".keystep":
        return
    try:
        found = int(_read_json(path)["keystep_run"]["format"])
    except (KeyError, TypeError, ValueError):
        raise UnreadableRun(f"{path} is not a file that Keystep wrote") from None
    if found > NEWEST_FORMAT:
        raise UnreadableRun(
            f"{path} has format {found}, and this reader knows those up to {NEWEST_FORMAT}; "
            "load the keystep_reader.py of the Keystep that wrote it"
        )


def time_units(directory: Path) -> str | None:
    """Those of the newest launch. An export has them only in its steps' field data."""
    for launch in sorted(directory.glob("record/launch-*.json"))[-1:]:
        with contextlib.suppress(OSError, KeyError, TypeError, ValueError):
            return str(json.loads(launch.read_bytes())["config"]["time_units"])
    return None


def _manifest(folder: Path) -> dict[str, Any]:
    """Exports, and the steps of format 1, have none."""
    try:
        return dict(json.loads((folder / "step.json").read_bytes()))
    except (FileNotFoundError, NotADirectoryError, TypeError, ValueError):
        return {}


def _indexed_steps(directory: Path) -> list[Step]:
    steps = []
    for index in sorted(directory.glob("keystep.*.series"))[:1]:
        try:
            for entry in _read_json(index)["files"]:
                number, cycle = re.findall(r"^steps/(\d+)-cycle-(-?\d+)", entry["name"])[0]
                file = directory / entry["name"]
                steps.append(Step(int(number), int(cycle), float(entry["time"]), file))
        except (KeyError, TypeError, IndexError):
            raise UnreadableRun(f"{index} is not an index that Keystep wrote") from None
    return steps


def _steps_after(last: Step, directory: Path) -> list[Step]:
    """A long index lags behind the saves while the run goes on, and after a kill."""
    assert last.file
    known = _manifest(last.file.parent)
    has_times = known.get("time") == last.time
    steps = []
    for folder in sorted(directory.glob("steps/*-cycle-*")):
        saved = _manifest(folder) if folder.name > last.file.parent.name else {}
        if saved and known and saved["run"] == known["run"]:
            time = saved["time"] if has_times and saved["time"] is not None else saved["cycle"]
            steps.append(Step(saved["step"], saved["cycle"], time, directory / saved["file"]))
    return steps


def _are_amr(steps: list[Step]) -> bool:
    return all(step.file.suffix != ".vtm" for step in steps if step.file)


def _as_multiblock(amr: Any) -> Any:
    """There, filters pass over a covered cell only if it is hidden."""
    covered, hidden = vtkDataSetAttributes.REFINEDCELL, vtkDataSetAttributes.HIDDENCELL
    hiding = bytes(flag | hidden if flag & covered else flag for flag in range(256))
    blocks = vtkMultiBlockDataSet()
    blocks.GetFieldData().ShallowCopy(amr.GetFieldData())
    walk = amr.NewIterator()
    walk.SkipEmptyNodesOff()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        patch = walk.GetCurrentDataObject()
        if patch is not None and patch.GetCellGhostArray() is not None:
            flags = memoryview(patch.GetCellGhostArray())
            flags[:] = bytes(flags).translate(hiding)
        blocks.SetBlock(blocks.GetNumberOfBlocks(), patch)
        walk.GoToNextItem()
    return blocks


class KeySteps:
    """Whole steps need nothing but this file and the run's."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self.steps = _indexed_steps(directory)
        if self.steps:
            self.steps += _steps_after(self.steps[-1], directory)
        self.is_amr = _are_amr(self.steps)

    def array_names(self, step: Step) -> set[str]:
        return array_names(step.file, PIECES_LOOKED_AT) if step.file else set()

    def reason(self, step: Step) -> str:
        return str(_manifest(step.file.parent).get("reason", "unknown")) if step.file else "unknown"

    def read(self, step: Step, part: Part) -> Any:
        assert step.file
        skipped, rank, ranks = part.skipped, part.rank, part.ranks
        if part.region is not None or part.greatest_level is not None:
            library = _library("a region or a greatest level")
            names = sorted(array_names(step.file) - skipped) if skipped else None
            details = part.for_library(self.is_amr)
            return library.key_step_share(self._directory, step.file, names, **details)
        if self.is_amr:
            return read_step_file(step.file, skipped, rank, ranks)
        if is_plotfile(step.file):
            return _as_multiblock(read_step_file(step.file, skipped, rank, ranks))
        return read_step_file(step.file.with_suffix(".vtm"), skipped, rank, ranks)


class AllSteps(KeySteps):
    """Those of the history, and the key steps that it lacks. They need Keystep's library."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._playback = _library("it").Playback(directory)
        self.steps = []
        for one in self._playback.listed_steps():
            file = directory / one.file if one.file else None
            self.steps.append(
                Step(one.step, one.cycle, one.time, file, one.reason, one.is_in_history)
            )
        # A plotfile is AMR even where the mesh is not.
        self.is_amr = _are_amr(self.steps) and self._playback.starts_as_amr()

    def array_names(self, step: Step) -> set[str]:
        if step.is_in_history:
            # If the history is damaged there, the key step is what will be shown.
            with contextlib.suppress(RuntimeError):
                return set(self._playback.fields(step.number))
        return super().array_names(step)

    def reason(self, step: Step) -> str:
        return step.reason or "history"

    def read(self, step: Step, part: Part) -> Any:
        if step.is_in_history or not step.file:
            return self._playback.share(step.number, part.skipped, **part.for_library(self.is_amr))
        return super().read(step, part)


def _library(needed_by: str) -> Any:
    """From the installation that this file lies in, or else from the Python path."""
    beside = Path(__file__).resolve().parent.parent.parent / "lib" / "python"
    if any(beside.glob("keystep*")):
        sys.path.insert(0, str(beside))
    try:
        from keystep._stored import playback
    except ImportError as error:
        why = f"{needed_by} needs Keystep installed where ParaView runs ({error})"
        raise UnreadableRun(why) from None
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(beside))
    return playback
