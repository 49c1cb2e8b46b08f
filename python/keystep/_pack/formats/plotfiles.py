"""AMReX's plotfiles, with all their levels.

VTK's reader will not do here: it gives zeros for a file that is cut short, passes over one that is
missing, and makes a vector of `B_x` and whatever other variable comes first.
"""

import functools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._patch import Patch
from ..steps import Config, Content, Step, in_order, numbers_in, reading

# Its least cell, its greatest, and along which axes the values lie on faces.
_BOX = r"\(\(([-\d,]+)\) \(([-\d,]+)\) \(([\d,]+)\)\)"
# The order of a number's bytes, and then the box and the number of variables.
_FAB = re.compile(rf"FAB \(\(\d+, \([\d ]+\)\),\(\d+, \(([\d ]+)\)\)\){_BOX} (\d+)")
_TYPES = {"8 7 6 5 4 3 2 1": "<f8", "1 2 3 4 5 6 7 8": ">f8", "4 3 2 1": "<f4", "1 2 3 4": ">f4"}


@dataclass
class Header:
    names: list[str]
    time: float
    is_cartesian: bool
    # For each level: where its cell (0, 0, 0) starts, a cell's size, and the list of its boxes.
    levels: list[tuple[Any, Any, str]]


def list_steps(paths: list[Path], config: Config) -> list[Step]:
    steps = []
    for path, number in zip(paths, numbers_in(paths), strict=True):
        with reading(path / "Header"):
            time = _header(path).time
        steps.append(Step(str(path), [path], functools.partial(_read, path), number, time))
    return in_order(steps)


def _numbers(text: str, kind: type = int) -> Any:
    return np.array([kind(word) for word in text.replace(",", " ").split()])


def _header(folder: Path) -> Header:
    lines = iter((folder / "Header").read_text("utf-8").splitlines())

    def take(count: int = 1) -> list[str]:
        taken = [line.strip() for _, line in zip(range(count), lines, strict=False)]
        if len(taken) < count:
            raise ValueError("it is cut short")
        return taken

    _version, count = take(2)
    names = take(int(count))
    if len(set(names)) < len(names):
        raise ValueError("two of its variables have one name")
    axes, time, finest, low, _high, _ratios, domains, _steps = take(8)
    spacings = [_numbers(line, float) for line in take(int(finest) + 1)]
    coordinates, _boundary = take(2)
    levels = []
    for spacing, (first, _, _) in zip(spacings, re.findall(_BOX, domains), strict=True):
        boxes = int(take(2)[0].split()[1])
        listing = take(boxes * int(axes) + 1)[-1] + "_H"
        levels.append((_numbers(low, float) - _numbers(first) * spacing, spacing, listing))
    return Header(names, float(time), coordinates == "0", levels)


def _read(folder: Path) -> Content:
    header = _header(folder)
    taken = {folder / "Header"}
    patches, unread = [], {}
    for level, (origin, spacing, listing) in enumerate(header.levels):
        taken.add(folder / listing)
        for low, high, file, offset in _boxes(folder / listing):
            taken.add(file)
            with reading(file):
                first, values = _fab(file, offset, len(header.names))
            own = [slice(a, b + 1) for a, b in zip(low - first, high - first, strict=True)]
            cells = values[(slice(None), *reversed(own))]
            if cells.shape[:0:-1] != tuple(high - low + 1):
                raise ValueError(f"{file} lacks cells that {listing} lists")
            if cells.shape != values.shape:
                unread["ghosts"] = "the ghost cells around each box"
            fields = dict(zip(header.names, cells, strict=True))
            patches.append(Patch(fields, origin + low * spacing, spacing, level))
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path not in taken:
            top, *below = path.relative_to(folder).parts
            if (path.parent / "Header").is_file() and below:
                unread[top] = "particles or other data in a folder of their own"
            elif top not in unread:
                name = re.sub(r"(_H|_D_\d+)$", "", path.name) if top.startswith("Level_") else top
                unread[name] = "files that are no part of the plotfile's cell data"
    if not header.is_cartesian:
        unread["coordinates"] = "the Header's note that they are not Cartesian"
    return Content(patches, unread)


def _boxes(listing: Path) -> Iterator[tuple[Any, Any, Path, int]]:
    """The least and the greatest cell of each, and where its values lie."""
    with reading(listing):
        text = listing.read_text()
        boxes, places = re.findall(_BOX, text), re.findall(r"FabOnDisk: (\S+) (\d+)\n", text)
        version, _how, _variables, _ghosts, count = text.splitlines()[:5]
        if version != "1":
            raise ValueError(f"it has vismf.headerversion {version}, and pack reads only 1")
        if not len(boxes) == len(places) == int(count.strip("(").split()[0]):
            raise ValueError("it is cut short")
        if any("1" in faces for _, _, faces in boxes):
            raise ValueError("its values lie on faces or corners, and pack reads those on cells")
    for (low, high, _), (file, offset) in zip(boxes, places, strict=True):
        yield _numbers(low), _numbers(high), listing.with_name(file), int(offset)


def _fab(path: Path, offset: int, variables: int) -> tuple[Any, Any]:
    """Its least cell, and its values as [variable, z, y, x]."""
    with path.open("rb") as file:
        file.seek(offset)
        found = _FAB.match(file.readline(1000).decode("latin-1"))
        if not found or found[1] not in _TYPES or int(found[5]) != variables:
            raise ValueError(f"no box of {variables} variables starts at byte {offset}")
        low, high = _numbers(found[2]), _numbers(found[3])
        shape = (variables, *reversed(high - low + 1))
        values = np.fromfile(file, _TYPES[found[1]], math.prod(shape))
    if values.size < math.prod(shape):
        raise ValueError("it is cut short")
    return low, values.reshape(shape)
