"""The kinds of input. Each is a module with the function `list_steps(paths, config)`.

That returns the steps in order, and adds to the config what the files say and the user has not,
such as units. Telling the kind imports nothing that a Python may lack.
"""

import importlib
import re
from pathlib import Path
from typing import NamedTuple

from ..steps import Config, PackError, Step, reading


class Format(NamedTuple):
    module: str
    # The modules that it needs besides NumPy, each with the name of its package.
    needs: dict[str, str]

    def list_steps(self, paths: list[Path], config: Config) -> list[Step]:
        with reading(paths[0]):
            module = importlib.import_module(f"{__name__}.{self.module}")
            return list(module.list_steps(paths, config))


_VTK = {"vtkmodules": "vtk"}
_NPY = Format("npy", {})
_PLOTFILES = Format("plotfiles", {})
_NETCDF = Format("netcdf", {"xarray": "xarray"})
_VTK_FILES = Format("vtk_files", _VTK)
_EXODUS = Format("exodus", _VTK)
_OPENFOAM = Format("openfoam", _VTK)
_RUN = Format("run", _VTK)

_BY_SUFFIX = {
    ".npy": _NPY,
    ".foam": _OPENFOAM,
    ".keystep": _RUN,
    **dict.fromkeys((".nc", ".nc4", ".cdf"), _NETCDF),
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii"), _EXODUS),
    **dict.fromkeys((".pvd", ".series", ".vtk", ".vtm", ".vtpd", ".vtpc", ".vthb"), _VTK_FILES),
    **{f".{parallel}vt{kind}": _VTK_FILES for parallel in ("", "p") for kind in "irsup"},
}


def format_of(paths: list[Path]) -> Format:
    first = _format_of_one(paths[0])
    for path in paths[1:]:
        if _format_of_one(path) != first:
            raise PackError(f"{paths[0]} and {path} are of different kinds; pack each on its own")
    return first


def is_openfoam_case(path: Path) -> bool:
    return (path / "system" / "controlDict").is_file()


def is_of_case(name: str) -> bool:
    """Whether OpenFOAM would take a folder of this name for a part of the case that it lies in."""
    return bool(re.fullmatch(r"constant|system|processors?\d.*|[-+]?\d[-+.e\d]*", name))


def is_run(path: Path) -> bool:
    return (path / "record").is_dir()


def _format_of_one(path: Path) -> Format:
    with reading(path):
        path.stat()
        if path.is_dir():
            return _format_of_folder(path)
    # Exodus adds "-s002" to the suffix when the mesh changes.
    suffix = path.suffix.lower().partition("-s")[0]
    if suffix not in _BY_SUFFIX:
        raise PackError(f"{path} is of no kind that pack reads: {' '.join(_BY_SUFFIX)}")
    return _BY_SUFFIX[suffix]


def _format_of_folder(path: Path) -> Format:
    if is_run(path):
        return _RUN
    if (path / "Header").is_file():
        return _PLOTFILES
    if is_openfoam_case(path) or is_openfoam_case(path.parent):
        return _OPENFOAM
    raise PackError(
        f"the folder {path} has no Header of a plotfile, no system/controlDict of an OpenFOAM case"
        " and no Keystep run; name the files in it, or their .pvd or .series file"
    )
