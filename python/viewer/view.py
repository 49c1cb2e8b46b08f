"""What ParaView runs for `keystep view`, which puts its request into KEYSTEP_VIEW, as JSON."""

import inspect
import itertools
import json
import math
import os
from pathlib import Path
from typing import Any

from colour_scale import Range, range_of_run, shows_well, width
from paraview import print_warning, servermanager, simple
from survey import Field, Glimpse, arrays_of, box_of, glimpse, pieces_of, typical_times

Proxy = Any  # ParaView makes its proxy classes at run time.

# Its name from ParaView 6.1 on, and before.
PRESET_NAMES = ("Inferno", "Inferno (matplotlib)")
# The preset has nothing like it.
PLAIN_PARTICLES = [0.3, 0.9, 1.0]
# The camera follows along an axis where the mesh sweeps over so many times its own length.
FOLLOWED_SWEEP = 1.25


def open_run(request: dict[str, Any]) -> Proxy:
    # ParaView 5.11 loads no Python plugin without this function, which Python 3.11 has dropped.
    vars(inspect).setdefault("getargspec", inspect.getfullargspec)
    simple.LoadPlugin(request["reader"])
    return simple.KeystepReader(
        registrationName=request["name"],
        FileName=request["file"],
        KeyStepsOnly=int(request["key_steps"]),
    )


def choose_field(reader: Proxy, times: list[float], request: dict[str, Any]) -> Field | None:
    """The one that is asked for, if one of these steps has it, or else the first."""
    wanted = request["field"]
    found: list[tuple[str, str]] = []
    for time in reversed(times):
        reader.UpdatePipeline(time)
        for association, arrays in (("CELLS", reader.CellData), ("POINTS", reader.PointData)):
            names = arrays.keys()
            found += [(name, association) for name in names if name != "vtkGhostType"]
        if any(not wanted or name == wanted for name, _ in found):
            break
    if not found:
        return None
    name, association = next((array for array in found if array[0] == wanted), found[0])
    if wanted and name != wanted:
        print_warning(f"The run has no field {wanted!r} here, so {name!r} is shown.")
    return Field(name, association, request["fills"].get(name), request["log"] and name == wanted)


def centre_of(box: list[Range]) -> list[float]:
    return [(low + high) / 2 for low, high in box]


def slice_of(reader: Proxy, axis: int, time: float) -> Proxy | None:
    """Nothing unless the cells are solid. It lies just off the middle, which may be a cell face."""
    box = box_of(reader)
    if width(box[axis]) <= 0:
        return None
    origin = centre_of(box)
    origin[axis] += width(box[axis]) * 1e-5
    plane = simple.Slice(Input=reader)
    plane.SliceType.Origin = origin
    plane.SliceType.Normal = [float(other == axis) for other in range(3)]
    totals = simple.IntegrateVariables(Input=plane)
    totals.UpdatePipeline(time)
    has_area = totals.CellData.GetArray("Area") is not None
    simple.Delete(totals)
    if has_area:
        plane.SetAnnotation("keystep.slice", "")
        return plane
    simple.Delete(plane)
    return None


def show_outline(reader: Proxy, view: Proxy) -> None:
    outline = simple.Show(reader, view)
    outline.SetRepresentationType("Outline")
    outline.ColorArrayName = [None, ""]


def show_mesh(reader: Proxy, view: Proxy, axis: int, time: float) -> Proxy:
    """As a surface, or as a slice across `axis` inside its outline. Returns the display of that."""
    plane = slice_of(reader, axis, time)
    if plane is not None:
        show_outline(reader, view)
    return simple.Show(plane or reader, view)


def show_particles(reader: Proxy, view: Proxy, count: int) -> Proxy:
    """The more there are, the smaller they are drawn."""
    display = simple.Show(simple.KeystepParticles(registrationName="Particles", Input=reader), view)
    display.ColorArrayName = [None, ""]
    display.AmbientColor = display.DiffuseColor = PLAIN_PARTICLES
    display.PointSize = min(max(round(200 / math.sqrt(count)), 1), 8)
    return display


def show_pieces(reader: Proxy, view: Proxy, seen: list[Glimpse], opening: Glimpse) -> list[Proxy]:
    """Returns the displays that have the field."""
    coloured = []
    is_on_particles = any(step.has_field_on_particles for step in seen)
    if is_on_particles and not any(step.has_field_on_mesh for step in seen):
        show_outline(reader, view)
    else:
        coloured.append(show_mesh(reader, view, thinnest_axis(opening.box), opening.time))
    if count := max(step.particles for step in seen):
        particles = show_particles(reader, view, count)
        if is_on_particles:
            coloured.append(particles)
    return coloured


def units_of(reader: Proxy, field: Field) -> str | None:
    for piece in pieces_of(reader):
        if (found := arrays_of(piece, field).GetArray(field.name)) is not None:
            return found.GetInformation().Get(found.UNITS_LABEL()) or None
    return None


def title_axes(reader: Proxy, grids: list[Proxy]) -> None:
    """With the units of length, for when the user turns a grid on."""
    fields = reader.GetClientSideObject().GetOutputDataObject(0).GetFieldData()
    units = fields.GetAbstractArray("length_units")
    if units is not None and units.IsA("vtkStringArray") and units.GetNumberOfValues() == 1:
        for grid, axis in itertools.product(grids, "XYZ"):
            setattr(grid, f"{axis}Title", f"{axis} ({units.GetValue(0)})")


def colour(displays: list[Proxy], field: Field, scale: Range | None, units: str | None) -> None:
    for display in displays:
        simple.ColorBy(display, (field.association, field.name))
    colours = simple.GetColorTransferFunction(field.name)
    presets = servermanager.vtkSMTransferFunctionPresets.GetInstance()
    if preset := next(filter(presets.HasPreset, PRESET_NAMES), None):
        colours.ApplyPreset(preset, True)
    if scale is None:
        colours.AutomaticRescaleRangeMode = "Grow and update every timestep"
    else:
        colours.AutomaticRescaleRangeMode = "Never"
        colours.RescaleTransferFunction(*(map(math.exp, scale) if field.is_log else scale))
        if field.is_log:
            colours.MapControlPointsToLogSpace()
            colours.UseLogScale = 1
    displays[0].SetScalarBarVisibility(simple.GetActiveView(), True)
    bar = simple.GetScalarBar(colours)
    bar.ScalarBarLength = 0.7
    if units:
        bar.Title = f"{field.name} ({units})"


def thinnest_axis(box: list[Range]) -> int:
    return min((2, 1, 0), key=lambda axis: width(box[axis]))


def aim_camera(view: Proxy, seen: list[Glimpse], opening: Glimpse) -> list[int]:
    """Fits all the steps. Returns the axes along which it has to follow the mesh for that."""
    bounds: list[float] = []
    followed = []
    for axis, centre in enumerate(centre_of(opening.box)):
        spans = [step.box[axis] for step in seen]
        swept = (min(low for low, _ in spans), max(high for _, high in spans))
        length = max(map(width, spans))
        if width(swept) > FOLLOWED_SWEEP * length:
            followed.append(axis)
            bounds += [centre - length / 2, centre + length / 2]
        else:
            bounds += swept
    along = thinnest_axis(opening.box)
    if width(opening.box[along]) == 0:
        view.InteractionMode = "2D"
    view.CameraFocalPoint = [0.0, 0.0, 0.0]
    view.CameraPosition = [float(axis == along) for axis in range(3)]
    view.CameraViewUp = [0.0, 1.0, 0.0] if along == 2 else [0.0, 0.0, 1.0]
    simple.Render(view)  # The first one sets the camera itself.
    view.CenterOfRotation = centre_of(opening.box)
    view.ResetCamera(bounds)
    simple.Render(view)  # Until then, setting any property of the view would undo the zoom.
    return followed


def follow(reader: Proxy, axes: list[int], opening: Glimpse, script: Path) -> None:
    followed = {"axes": axes, "centre": centre_of(opening.box)}
    reader.SetAnnotation("keystep.followed", json.dumps(followed))
    track = simple.PythonAnimationCue(Script=script.read_text("utf-8"))
    simple.GetAnimationScene().Cues.append(track)


def scale_of(steps: list[Glimpse]) -> Range | None:
    """Nothing if the steps are all flat and alike."""
    ranges = [step.values for step in steps if step.values]
    scale = range_of_run(ranges) if ranges else None
    return scale if scale and width(scale) > 0 else None


def opening_step(seen: list[Glimpse], scale: Range | None) -> Glimpse:
    """The first step if it shows something. From the last, "Play" starts at the first too."""
    for step in (seen[0], *reversed(seen)):
        if scale and step.values and shows_well(step.values, scale):
            return step
    return seen[-1]


def show(request: dict[str, Any]) -> None:
    reader = open_run(request)
    times = list(reader.GetProperty("TimestepValues"))
    if not times:
        return  # The reader has said why.
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    typical = typical_times(times)
    looked_at = sorted({times[0], *typical})
    field = choose_field(reader, looked_at, request)
    # Backwards, as the last step is at hand, and the first is the one most often shown.
    glimpses = [glimpse(reader, field, time) for time in reversed(looked_at)]
    seen = [step for step in reversed(glimpses) if step]
    if not seen:
        print_warning("The steps that were looked at are empty, so nothing is shown.")
        return
    scale = scale_of([step for step in seen if step.time in typical]) or scale_of(seen)
    opening = opening_step(seen, scale)
    scene.AnimationTime = opening.time
    reader.UpdatePipeline(opening.time)

    view = simple.GetActiveViewOrCreate("RenderView")
    displays = show_pieces(reader, view, seen, opening)
    title_axes(reader, [view.AxesGrid, *(display.DataAxesGrid for display in displays)])
    if field is not None:
        colour(displays, field, scale, units_of(reader, field))
    if axes := aim_camera(view, seen, opening):
        follow(reader, axes, opening, Path(request["follow"]))
    simple.SetActiveSource(reader)
    simple.Render(view)


show(json.loads(os.environ["KEYSTEP_VIEW"]))
