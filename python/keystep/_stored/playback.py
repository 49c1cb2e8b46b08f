"""What the ParaView reader asks of the library."""

import contextlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .lending import lend
from .library import Reader, ReadError
from .listing import ListedStep
from .run import Run
from .selection import Selection, corners
from .vtk_objects import vtk_object


class Playback(Run):
    """A run that has a history."""

    def __init__(self, directory: Path) -> None:
        super().__init__(directory, key_steps_only=False)

    def listed_steps(self) -> list[ListedStep]:
        """Missing ones too, or ParaView would show the step before in their place. Those at the end
        are left out, as a live run has just not written them yet."""
        last = max(self.steps, default=-1)
        return [listed for listed in self._listing if listed.step <= last]

    def starts_as_amr(self) -> bool:
        """True too if no step of the history can be read."""
        outline = Selection(fields=[], share=None)
        for listed in self._listing:
            if listed.is_in_history:
                with contextlib.suppress(ReadError):
                    return bool(
                        lend(self._reader, listed.step, outline, lambda step: step.levels())
                    )
        return True

    def fields(self, step: int) -> set[str]:
        return self._history_fields(self._listing.at(step))

    def share(self, step: int, skipped: Collection[str], **part: Any) -> Any:
        """One rank's pieces of a step of the history, without the `skipped` fields."""
        names = sorted(self.fields(step).difference(skipped)) if skipped else None
        return lend(self._reader, step, _selection(names, **part), vtk_object)


def key_step_share(directory: Path, file: Path, fields: list[str] | None, **part: Any) -> Any:
    """The same of a key step. It needs no record, and so reads an export too."""
    source = file.relative_to(directory).as_posix()
    return lend(Reader(directory), source, _selection(fields, **part), vtk_object)


def _selection(fields: list[str] | None, region: Any, **others: Any) -> Selection:
    return Selection(fields, corners(region), **others)
