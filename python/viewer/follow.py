"""The Python track of ParaView's animation that keeps a moving mesh on the screen.

It shifts the cameras and the slice by as much as the mesh has moved, so a zoom, a pan or a turn
stays as the user left it. All that it knows is in annotations, which a saved state keeps.
"""

import json
from typing import Any

from paraview import simple

# view.py writes both. The reader's has the axes to follow, and the mesh's centre when last seen.
FOLLOWED = "keystep.followed"
SLICE = "keystep.slice"


def sources_with(annotation: str) -> list[Any]:
    return [one for one in simple.GetSources().values() if one.HasAnnotation(annotation)]


def move_since_last_seen(reader: Any, time: float) -> list[float]:
    reader.UpdatePipeline(time)
    information = reader.GetDataInformation()
    move = [0.0, 0.0, 0.0]
    if information.GetNumberOfPoints() == 0:
        return move
    bounds = information.GetBounds()
    followed = json.loads(reader.GetAnnotation(FOLLOWED))
    for axis in followed["axes"]:
        centre = (bounds[2 * axis] + bounds[2 * axis + 1]) / 2
        move[axis] = centre - followed["centre"][axis]
        followed["centre"][axis] = centre
    reader.SetAnnotation(FOLLOWED, json.dumps(followed))
    return move


def shift_by(move: list[float]) -> None:
    places = [(plane.SliceType, "Origin") for plane in sources_with(SLICE)]
    for view in simple.GetRenderViews():
        places += [(view, "CameraPosition"), (view, "CameraFocalPoint"), (view, "CenterOfRotation")]
    # All are read before any is set, or linked cameras would move twice.
    points = [list(getattr(proxy, name)) for proxy, name in places]
    for (proxy, name), point in zip(places, points, strict=True):
        setattr(proxy, name, [at + by for at, by in zip(point, move, strict=True)])


def tick(cue: Any) -> None:
    for reader in sources_with(FOLLOWED):
        move = move_since_last_seen(reader, cue.GetClockTime())
        if any(move):
            shift_by(move)


def start_cue(cue: Any) -> None:
    """ParaView demands it."""


def end_cue(cue: Any) -> None:
    """ParaView demands it."""
