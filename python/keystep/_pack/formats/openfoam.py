"""An OpenFOAM case, or some of its time folders: all regions, boundary patches and clouds."""

import functools
import math
import re
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkPointSet
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

from ..._stored.step import BOUND_COMPONENT
from ..steps import Config, Content, PackError, Step, in_order, reading
from ..vtk_pieces import leaves
from . import is_openfoam_case, is_run
from .vtk_readers import Vtk, multiblock, output_of, times_of

_TIME = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?")
_EMPTY_PATCH = re.compile(r"(\S+)\s*\{[^{}]*\btype\s+empty\s*;")
_MESH_FILES = ("points", "faces", "owner", "neighbour", "boundary")
_ADVICE_FOR_0 = "; VTK knows no #includeEtc or code, so name the other time folders as the input"
_ADVICE_FOR_RANKS = "; if a rank has no cells of some region, reconstruct the case first"
# Half the distance between two numbers of single precision, relative to them.
_ROUNDING = 2.0**-24
_LEAST_NORMAL = 2.0**-126


def list_steps(paths: list[Path], config: Config) -> list[Step]:
    case = paths[0] if is_openfoam_case(paths[0]) else paths[0].parent
    others = _time_folders(case)
    if len(paths) > 1 or paths[0].is_dir() and paths[0] != case:
        for path in paths:
            if path not in others:
                raise PackError(f"{path} is no time folder of {case}; pack one case at a time")
        parts, folders, others, beside = [case], paths, [], []
    else:
        # The ranks' own folders count if they have more steps than were reconstructed.
        ranks = sorted(case.glob("processor[0-9]*"), key=lambda path: (len(path.name), path))
        parts, folders = [case], others
        if ranks and len(of_ranks := _time_folders(ranks[0])) > len(folders):
            parts, folders = ranks, of_ranks
        others = others + [time for rank in ranks for time in _time_folders(rank)]
        beside = _other_files(case, parts)
    if not folders:
        raise PackError(f"{case} has no time folder; a collated case must be reconstructed first")
    names = {folder.name for folder in folders}
    unread = {"conditions": "the dimensions, and the boundary conditions but for their values"}
    if apart := [one for one in others if one.name not in names or one.parent not in parts]:
        unread["other-times"] = f"{len(apart)} time folders that are not read, such as {apart[0]}"
    if beside:
        unread["other-files"] = f"the case's {', '.join(beside)}"
    readers = {part: _reader(part) for part in parts}
    for part, reader in readers.items():
        # For a time that it does not list, the reader would give the nearest that it does.
        times = set(times_of(reader))
        for name in sorted(name for name in names if float(name) not in times):
            raise PackError(f"cannot read {part / name}: VTK finds no such time in the case")
    steps = []
    for folder in folders:
        read = functools.partial(_read, readers, folder.name, unread, config)
        files = [part / folder.name for part in parts]
        steps.append(Step(str(folder), files, read, None, float(folder.name)))
    return in_order(steps)


def _time_folders(case: Path) -> list[Path]:
    return [path for path in case.iterdir() if _TIME.fullmatch(path.name) and path.is_dir()]


def _other_files(case: Path, parts: list[Path]) -> list[str]:
    """What lies beside the time folders, but for packed runs and the empty `.foam` file."""
    paths = {path for folder in (case, *parts) for path in folder.iterdir()}
    paths -= {*parts, *(time for folder in (case, *parts) for time in _time_folders(folder))}
    return sorted({path.name for path in paths if not is_run(path) and path.suffix != ".foam"})


def _reader(case: Path) -> Vtk:
    reader = vtkOpenFOAMReader()
    # It only takes the folder from that name.
    reader.SetFileName(str(case.absolute() / "case.foam"))
    reader.CreateCellToPointOff()
    if hasattr(reader, "SetDecomposePolyhedra"):
        reader.SetDecomposePolyhedra(False)
    for owner in case.glob("constant/**/polyMesh/owner"):
        with owner.open("rb") as file:
            head = file.read(2048)
        reader.SetUse64BitLabels(b"label=64" in head)
        reader.SetUse64BitFloats(b"scalar=32" not in head)
    with reading(case):
        times_of(reader)
    return reader


def _enable_patches(reader: Vtk, case: Path) -> bool:
    """Whether any was not enabled yet. The empty sides of a 2D case hold no values."""
    empty = _empty_patches(case)
    is_changed = False
    for name in map(reader.GetPatchArrayName, range(reader.GetNumberOfPatchArrays())):
        is_wanted = "group" not in name.split("/")[:-1] and name not in empty
        if is_wanted and not reader.GetPatchArrayStatus(name):
            reader.SetPatchArrayStatus(name, 1)
            is_changed = True
    return is_changed


@functools.cache
def _empty_patches(case: Path) -> set[str]:
    """As the reader calls them."""
    names = set()
    for file in case.glob("constant/**/polyMesh/boundary"):
        region = file.relative_to(case / "constant").parts[:-2]
        prefix = f"/{region[0]}/" if region else ""
        for name in _EMPTY_PATCH.findall(file.read_text("latin-1")):
            names.add(f"{prefix}patch/{name}")
    return names


def _read(readers: dict[Path, Vtk], time: str, unread: dict[str, str], config: Config) -> Content:
    blocks, unread = [], dict(unread)
    advice = _ADVICE_FOR_RANKS if len(readers) > 1 else _ADVICE_FOR_0 if time == "0" else ""
    for case, reader in readers.items():
        with reading(case / time, advice):
            (case / time).stat()
            _enable_patches(reader, case)
            data = output_of(reader, float(time))
            # The reader learns of a cloud at the step where that appears.
            if _enable_patches(reader, case):
                data = output_of(reader, float(time))
        # It is this machine's path to the case, and no part of the data.
        data.GetFieldData().RemoveArray("CasePath")
        unread |= _state_rounding(data, config) | _unread_files(case / time, data)
        blocks.append((case.name, data))
    return Content(multiblock(blocks) if len(blocks) > 1 else blocks[0][1], unread)


def _arrays_of(grid: Vtk) -> list[Vtk]:
    holders = grid.GetCellData(), grid.GetPointData()
    return [one.GetArray(index) for one in holders for index in range(one.GetNumberOfArrays())]


def _state_rounding(data: Vtk, config: Config) -> dict[str, str]:
    """VTK reads in single precision, and the run is to add that error to its own bounds.

    Returns the losses that no bound covers.
    """
    unread = {}
    history = config.get("history", {})
    configured = history.get("fields", {})
    for _, grid in leaves(data):
        if not isinstance(grid, vtkPointSet) or not grid.GetNumberOfPoints():
            continue
        arrays = {array.GetName(): array for array in _arrays_of(grid)}
        for name, array in (arrays | {"points": grid.GetPoints().GetData()}).items():
            if not array.IsA("vtkFloatArray"):
                continue
            own = history.get("points") if name == "points" else configured.get(name)
            sizes = np.abs(vtk_to_numpy(array))
            if np.isinf(sizes).any():
                unread[f"huge:{name}"] = "values that are too great for single precision"
            if "relative" in (own := own or configured.get("*", {})):
                bound = [0, _ROUNDING]
                if "absolute" not in own and ((sizes > 0) & (sizes < _LEAST_NORMAL)).any():
                    unread[f"tiny:{name}"] = "values that are too small for single precision"
            else:
                greatest = sizes[np.isfinite(sizes)].max(initial=_LEAST_NORMAL)
                # A power of two seldom changes, and so is cheap to store.
                bound = [math.ldexp(_ROUNDING, math.frexp(greatest)[1]), 0]
            stated = numpy_to_vtk(np.array(bound, float), deep=True)
            stated.SetName(f"{name}_bound")
            stated.SetComponentName(0, BOUND_COMPONENT)
            grid.GetFieldData().AddArray(stated)
    return unread


def _unread_files(folder: Path, data: Vtk) -> dict[str, str]:
    """The reader passes over the files that it does not know, without a word."""
    taken, unread = set(), {}
    for path, grid in leaves(data):
        if not isinstance(grid, vtkPointSet) or "boundary" in path:
            continue
        place = Path(*(name for name in path if name not in ("internalMesh", "defaultRegion")))
        taken |= {place / array.GetName() for array in _arrays_of(grid)}
        if "lagrangian" in path:
            taken.add(place / "positions")
        else:
            taken |= {place / "polyMesh" / name for name in _MESH_FILES}
    for file in sorted(folder.rglob("*")):
        name = file.relative_to(folder)
        if file.suffix == ".gz" and not file.with_suffix("").exists():
            name = name.with_suffix("")
        if "uniform" in name.parts:
            unread["uniform"] = "the solver's own state"
        elif name not in taken and file.is_file():
            unread[str(name)] = "a file that VTK does not read, as for a field on faces"
    return unread
