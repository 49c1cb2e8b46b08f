"""Reads a few steps of a run, to learn where its mesh goes and what values its field has.

The build pastes this into view.py.
"""

import bisect
import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from colour_scale import Range, range_of_step

STEPS_LOOKED_AT = 7
VALUES_LOOKED_AT = 20_000


class Field(NamedTuple):
    name: str
    # "CELLS" or "POINTS".
    association: str
    fill: float | None
    is_log: bool


class Glimpse(NamedTuple):
    """What one step has."""

    time: float
    # Along each axis.
    box: list[Range]
    # Of the field, or of its logarithm. None if the step has no such values.
    values: Range | None
    particles: int
    has_field_on_particles: bool
    has_field_on_mesh: bool


def typical_times(times: list[float]) -> list[float]:
    """They are spread over the run's time, as key steps crowd into a violent start."""
    shares = [(index + 0.5) / STEPS_LOOKED_AT for index in range(STEPS_LOOKED_AT)]
    wanted = [times[0] + share * (times[-1] - times[0]) for share in shares]
    return sorted({times[bisect.bisect_left(times, time)] for time in wanted} | {times[-1]})


def pieces_of(reader: Any) -> Iterator[Any]:
    walk = reader.GetClientSideObject().GetOutputDataObject(0).NewIterator()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        yield walk.GetCurrentDataObject()
        walk.GoToNextItem()


def arrays_of(piece: Any, field: Field) -> Any:
    return piece.GetCellData() if field.association == "CELLS" else piece.GetPointData()


def box_of(source: Any) -> list[Range]:
    bounds = source.GetDataInformation().GetBounds()
    return list(zip(bounds[0::2], bounds[1::2], strict=True))


def sample_of(piece: Any, field: Field, share: float) -> Iterator[float]:
    """That share of the values that are shown. A vector's is its length."""
    array = arrays_of(piece, field).GetArray(field.name)
    ghosts = arrays_of(piece, field).GetArray("vtkGhostType")
    count = array.GetNumberOfTuples()
    for index in random.Random(count).sample(range(count), math.ceil(share * count)):
        if ghosts is not None and ghosts.GetTuple1(index):
            continue
        value = array.GetTuple(index)
        # An array in single precision has the fill rounded.
        if field.fill is None or not math.isclose(value[0], field.fill, rel_tol=1e-7):
            yield value[0] if len(value) == 1 else math.hypot(*value)


def values_of(pieces: list[Any], field: Field) -> Range | None:
    """All of the pieces have the field."""
    arrays = [arrays_of(piece, field).GetArray(field.name) for piece in pieces]
    count = sum(array.GetNumberOfTuples() for array in arrays)
    share = VALUES_LOOKED_AT / max(count, VALUES_LOOKED_AT)
    values = [value for piece in pieces for value in sample_of(piece, field, share)]
    if field.is_log:
        values = [math.log(value) for value in values if value > 0]
    return range_of_step(values, count)


def glimpse(reader: Any, field: Field | None, time: float) -> Glimpse | None:
    """Nothing if the step is empty."""
    reader.UpdatePipeline(time)
    pieces = [piece for piece in pieces_of(reader) if piece.GetNumberOfPoints()]
    if not pieces:
        return None
    with_field = [
        piece
        for piece in pieces
        if field and arrays_of(piece, field).GetArray(field.name) is not None
    ]
    return Glimpse(
        time=time,
        box=box_of(reader),
        values=values_of(with_field, field) if field else None,
        particles=sum(one.GetNumberOfPoints() for one in pieces if not one.GetNumberOfCells()),
        has_field_on_particles=any(not piece.GetNumberOfCells() for piece in with_field),
        has_field_on_mesh=any(piece.GetNumberOfCells() for piece in with_field),
    )
