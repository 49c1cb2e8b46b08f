"""NumPy's files. `p_0010.npy` is the field `p` at cycle 10, and `p.npy` has all its steps."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ..._patch import Patch
from ..steps import NUMBER, Config, Content, PackError, Step, in_order, numbers_in, reading


def list_steps(paths: list[Path], config: Config) -> list[Step]:
    series: dict[str, list[Path]] = {}
    for path in paths:
        series.setdefault(_field_of(path), []).append(path)
    if len(series) == len(paths):
        return _stacked({path.stem: path for path in paths})

    steps: dict[float | None, dict[str, Path]] = {}
    for name, files in series.items():
        for path, number in zip(files, numbers_in(files), strict=True):
            fields = steps.setdefault(number, {})
            if name in fields:
                raise PackError(f"{path} repeats the step of {fields[name]}; leave one out")
            fields[name] = path
    listed = []
    for number, fields in steps.items():
        files = list(fields.values())
        if absent := series.keys() - fields.keys():
            raise PackError(f"{files[0]} has no file of the field {min(absent)!r} beside it")
        listed.append(Step(str(files[0]), files, functools.partial(_read, fields, ...), number))
    return in_order(listed)


def _field_of(path: Path) -> str:
    """Its name without the last number."""
    name = path.stem
    for number in list(NUMBER.finditer(name))[-1:]:
        name = name[: number.start()] + name[number.end() :]
    return name.strip("_-. ") or "values"


def _stacked(fields: dict[str, Path]) -> list[Step]:
    """The first axis of each file is the time."""
    files = list(fields.values())
    shapes = [_mapped(path).shape for path in files]
    for path, shape in zip(files, shapes, strict=True):
        if not 2 <= len(shape) <= 4 or shape != shapes[0] or 0 in shape:
            raise PackError(
                f"{path} has the shape {shape}; a file with all steps of a field needs an axis of"
                f" time and one to three of space, as many cells as {files[0]} has"
            )
    return [
        Step(f"{files[0]}[{n}]", files, functools.partial(_read, fields, n), cycle=n)
        for n in range(shapes[0][0])
    ]


def _mapped(path: Path) -> Any:
    with reading(path):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        # Several calls of `numpy.save` can write to one file, and `load` gives only the first.
        if rest := path.stat().st_size - array.offset - array.nbytes:
            raise ValueError(f"it has {rest} more bytes after its array; give each its own file")
        return array


def _read(fields: dict[str, Path], part: Any) -> Content:
    arrays = {name: np.array(_mapped(path)[part]) for name, path in fields.items()}
    return Content([Patch(arrays)], {})
