"""What ParaView runs for `keystep view`, which puts its request into KEYSTEP_VIEW, as JSON."""

import inspect
import itertools
import json
import os
from typing import Any

from paraview import print_warning, servermanager, simple

Proxy = Any  # ParaView makes its proxy classes at run time.

COLOURS = "Inferno (matplotlib)"


def open_run(request: dict[str, Any]) -> Proxy:
    # ParaView 5.11 loads no Python plugin without this function, which Python 3.11 has dropped.
    vars(inspect).setdefault("getargspec", inspect.getfullargspec)
    simple.LoadPlugin(request["reader"])
    return simple.KeystepReader(
        registrationName=request["name"],
        FileName=request["file"],
        KeyStepsOnly=int(request["key_steps"]),
    )


def choose_array(source: Proxy, field: str | None) -> tuple[str, str] | None:
    """The field's association and name, or else those of the first array."""
    found = [
        (association, name)
        for association, arrays in (("CELLS", source.CellData), ("POINTS", source.PointData))
        for name in arrays.keys()  # noqa: SIM118 (iterating gives the arrays)
        if name != "vtkGhostType"
    ]
    named = [array for array in found if array[1] == field]
    if field and found and not named:
        print_warning(f"The run has no field {field!r} here, so {found[0][1]!r} is shown.")
    return next(iter(named or found), None)


def extents(source: Proxy) -> list[float]:
    bounds = source.GetDataInformation().GetBounds()
    return [high - low for low, high in zip(bounds[0::2], bounds[1::2], strict=True)]


def slice_of(reader: Proxy, axis: int) -> Proxy | None:
    """Nothing unless the cells are solid. It lies just off the middle, which may be a cell face."""
    if extents(reader)[axis] <= 0:
        return None
    bounds = reader.GetDataInformation().GetBounds()
    origin = [(low + high) / 2 for low, high in zip(bounds[0::2], bounds[1::2], strict=True)]
    origin[axis] += extents(reader)[axis] * 1e-5
    plane = simple.Slice(Input=reader)
    plane.SliceType.Origin = origin
    plane.SliceType.Normal = [float(other == axis) for other in range(3)]
    totals = simple.IntegrateVariables(Input=plane)
    totals.UpdatePipeline()
    has_area = totals.CellData.GetArray("Area") is not None
    simple.Delete(totals)
    if has_area:
        return plane
    simple.Delete(plane)
    return None


def array_range(reader: Proxy, array: tuple[str, str], time: float) -> list[float]:
    """Empty if the step lacks the array."""
    association, name = array
    reader.UpdatePipeline(time)
    found = (reader.CellData if association == "CELLS" else reader.PointData).GetArray(name)
    if found is None:
        return []
    return list(found.GetRange(-1 if found.GetNumberOfComponents() > 1 else 0))


def colour(display: Proxy, array: tuple[str, str], ends: list[float], is_log: bool) -> None:
    simple.ColorBy(display, array)
    colours = simple.GetColorTransferFunction(array[1])
    # Where a ParaView has it under another name, its default colours stay.
    if servermanager.vtkSMTransferFunctionPresets.GetInstance().HasPreset(COLOURS):
        colours.ApplyPreset(COLOURS, True)
    colours.RescaleTransferFunction(min(ends), max(ends))
    if is_log and min(ends) > 0:
        colours.MapControlPointsToLogSpace()
        colours.UseLogScale = 1
    colours.AutomaticRescaleRangeMode = "Grow and update every timestep"
    display.SetScalarBarVisibility(simple.GetActiveView(), True)
    simple.GetScalarBar(colours).ScalarBarLength = 0.7


def units_of(reader: Proxy, array: tuple[str, str]) -> str | None:
    association, name = array
    walk = reader.GetClientSideObject().GetOutputDataObject(0).NewIterator()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        piece = walk.GetCurrentDataObject()
        arrays = piece.GetCellData() if association == "CELLS" else piece.GetPointData()
        if (found := arrays.GetArray(name)) is not None:
            return found.GetInformation().Get(found.UNITS_LABEL()) or None
        walk.GoToNextItem()
    return None


def title_axes(reader: Proxy, grids: list[Proxy]) -> None:
    """With the units of length, for when the user turns a grid on."""
    fields = reader.GetClientSideObject().GetOutputDataObject(0).GetFieldData()
    units = fields.GetAbstractArray("length_units")
    if units is not None and units.IsA("vtkStringArray") and units.GetNumberOfValues() == 1:
        for grid, axis in itertools.product(grids, "XYZ"):
            setattr(grid, f"{axis}Title", f"{axis} ({units.GetValue(0)})")


def look_along(axis: int, view: Proxy) -> None:
    view.CameraFocalPoint = [0.0, 0.0, 0.0]
    view.CameraPosition = [float(other == axis) for other in range(3)]
    view.CameraViewUp = [0.0, 1.0, 0.0] if axis == 2 else [0.0, 0.0, 1.0]
    view.ResetCamera(True)


def show_mesh(reader: Proxy, view: Proxy) -> Proxy:
    """As a surface, or as a slice inside its outline. Returns the display of that."""
    sizes = extents(reader)
    thinnest = min((2, 1, 0), key=lambda axis: sizes[axis])
    plane = slice_of(reader, thinnest)
    if plane is not None:
        outline = simple.Show(reader, view)
        outline.SetRepresentationType("Outline")
        outline.ColorArrayName = [None, ""]
    display = simple.Show(plane or reader, view)
    if sizes[thinnest] == 0:
        view.InteractionMode = "2D"
    look_along(thinnest, view)
    return display


def show(request: dict[str, Any]) -> None:
    reader = open_run(request)
    times = list(reader.GetProperty("TimestepValues"))
    if not times:
        return  # The reader has said why.
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    scene.GoToLast()
    reader.UpdatePipeline(times[-1])
    view = simple.GetActiveViewOrCreate("RenderView")
    display = show_mesh(reader, view)
    title_axes(reader, [view.AxesGrid, display.DataAxesGrid])
    array = choose_array(reader, request["field"])
    if array is not None:
        samples = (times[-1], times[len(times) // 2], times[0])
        last, middle, first = (array_range(reader, array, time) for time in samples)
        colour(
            display, array, first + middle + last, request["log"] and array[1] == request["field"]
        )
        reader.UpdatePipeline(times[-1])
        if units := units_of(reader, array):
            bar = simple.GetScalarBar(simple.GetColorTransferFunction(array[1]))
            bar.Title = f"{array[1]} ({units})"
        # A first step that is flat shows nothing. From the last, "Play" starts at the first too.
        if first and first[0] < first[1]:
            scene.GoToFirst()
    simple.SetActiveSource(reader)
    simple.Render(view)


show(json.loads(os.environ["KEYSTEP_VIEW"]))
