"""What the ParaView reader asks of a run that has a history."""

import contextlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .library import ReadError
from .listing import ListedStep
from .run import Run

# The first of so many gets no piece.
_COUNTLESS_READERS = 2**62


class Playback(Run):
    def __init__(self, directory: Path) -> None:
        super().__init__(directory, key_steps_only=False)

    def listed_steps(self) -> list[ListedStep]:
        """Missing ones too, or ParaView would show the step before in their place. Those at the end
        are left out, as a live run has just not written them yet."""
        last = max(self.steps, default=-1)
        return [listed for listed in self._listing if listed.step <= last]

    def starts_as_amr(self) -> bool:
        """True too if no step of the history can be read."""
        for listed in self._listing:
            if listed.is_in_history:
                with contextlib.suppress(ReadError):
                    outline = self._history_as_vtk(listed, [], rank=0, ranks=_COUNTLESS_READERS)
                    return bool(outline.IsA("vtkOverlappingAMR"))
        return True

    def fields(self, step: int) -> set[str]:
        return self._history_fields(self._listing.at(step))

    def share(
        self, step: int, skipped: Collection[str], rank: int, ranks: int, may_be_amr: bool
    ) -> Any:
        """One rank's pieces of a step of the history, without the `skipped` fields."""
        names = sorted(self.fields(step).difference(skipped)) if skipped else None
        listed = self._listing.at(step)
        return self._history_as_vtk(listed, names, rank, ranks, may_be_amr, states_bounds=False)
