"""What VTK's files say that they hold, to find what its readers pass over without a word."""

import collections
import mmap
import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

_LEGACY_LINE = re.compile(
    rb"\n(?:(POINT_DATA|CELL_DATA) \d|(?:SCALARS|VECTORS|NORMALS|TENSORS) (\S+) [a-z]"
    rb"|(\S+) \d+ \d+ [a-z_]{3})"
)
_LEGACY_NOTE = re.compile(rb"\nNAME (\w+) LOCATION \w|\n(LOOKUP_TABLE) \S+ \d")


def xml_of(path: Path) -> ElementTree.Element:
    """Without any values that are appended, which are not XML themselves."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        end = text.find(b"<AppendedData")
        return ElementTree.fromstring(text[:] if end < 0 else text[:end] + b"</VTKFile>")


def unread_arrays(path: Path) -> dict[str, str]:
    """By their names, each with the reason."""
    if path.suffix.lower() == ".vtk":
        return _in_legacy_file(path)
    root = xml_of(path)
    unread: dict[str, str] = {}
    for place in ("PointData", "CellData", "FieldData"):
        lists = [[array.get("Name", "") for array in data] for data in root.iter(place)]
        for names in lists:
            for name in _repeated(names):
                # Some releases of VTK crash on that.
                raise ValueError(f"two of its arrays have the name {name!r}")
            later = sorted(set(names) - set(lists[0]))
            unread |= dict.fromkeys(later, "an array that the file's first piece lacks")
    return unread | _notes(key.get("name", "") for key in root.iter("InformationKey"))


def legacy_title(path: Path) -> str:
    """Many codes write the time there. VTK's own title counts as none."""
    with path.open("rb") as file:
        file.readline()
        title = file.readline().decode(errors="backslashreplace").strip()
    return "" if title == "vtk output" else title


def _notes(keys: Iterable[str]) -> dict[str, str]:
    """VTK itself notes the ranges of an array's values."""
    own = (key for key in keys if not key.endswith("_RANGE"))
    return dict.fromkeys(own, "a note on an array, such as its units or its colours")


def _in_legacy_file(path: Path) -> dict[str, str]:
    place, arrays = b"", []
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        for section, attribute, other in _LEGACY_LINE.findall(text):
            place = section or place
            if place and not section:
                arrays.append((place + b" " + (attribute or other)).decode(errors="replace"))
        notes = _notes((key or table).decode() for key, table in _LEGACY_NOTE.findall(text))
    twice = (name.partition(" ")[2] for name in _repeated(arrays))
    return dict.fromkeys(twice, "an array whose name another has too") | notes


def _repeated(names: list[str]) -> list[str]:
    return [name for name, count in collections.Counter(names).items() if count > 1]
