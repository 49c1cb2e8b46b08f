"""The chunks that Dask is offered. None cuts a chunk of the history, or one of its tiles."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

# In a chunk of one component, which is then 32 or 64 MB.
_MOST_VALUES = 2**23
# Of a tile in a mesh that is one row.
_ROW_EDGE = 64


def chunk_edges(cells: Mapping[int, int], steps: int, tile_edge: int) -> dict[int, int]:
    """By axis. It halves the longest edge until `steps` of such a box are small enough."""
    unit = tile_edge if len(cells) > 1 else _ROW_EDGE
    tiles = {axis: math.ceil(count / unit) for axis, count in cells.items()}

    def size() -> int:
        return steps * math.prod(min(unit * tiles[axis], cells[axis]) for axis in cells)

    while size() > _MOST_VALUES and max(tiles.values()) > 1:
        longest = max(tiles, key=tiles.__getitem__)
        tiles[longest] = math.ceil(tiles[longest] / 2)
    # An axis that is whole has room for the last point too.
    return {
        axis: unit * count if unit * count < cells[axis] else cells[axis] + 1
        for axis, count in tiles.items()
    }


def encoding(
    sizes: Mapping[str, int], time_chunks: Sequence[int], edges: Mapping[str, int]
) -> dict[str, Any]:
    """For a variable with these dimensions."""
    chunks: dict[str, Any] = {
        name: min(edges.get(name, size), size) for name, size in sizes.items()
    }
    if "time" not in sizes:
        return {"preferred_chunks": chunks}
    found: dict[str, Any] = {"preferred_chunks": chunks | {"time": tuple(time_chunks)}}
    *whole, last = time_chunks
    if whole and (len(set(whole)) > 1 or last > whole[0]):
        # Zarr's chunks are all of one length, and none may be written by two of Dask's tasks.
        found["chunks"] = tuple((chunks | {"time": math.gcd(*whole)}).values())
    return found
