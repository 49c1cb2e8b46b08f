"""Render the steps that Keystep saved from a 2D run, as frames or as one contact sheet.

    pvpython render.py demo-output --log --sheet impact.png

Without a display, put this in front. Unless told not to, Xvfb resets after each client, and
ParaView aborts if it connects at that moment.

    xvfb-run -a -s "-screen 0 1280x1024x24 -noreset"
"""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkIOImage import vtkPNGWriter

Proxy = Any  # ParaView makes its proxy classes at run time.
Picture = NDArray[np.uint8]  # Rows from the bottom up, columns, RGB.

FRAME_WIDTH = 1024
PANEL_WIDTH = 640
SHEET_COLUMNS = 3
SHEET_PANELS = 6
SHEET_GAP = 4
MOST_DECADES = 6
WHITE = [1.0, 1.0, 1.0]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="render.py", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("directory", type=Path, metavar="OUTPUT_DIR", help="what a run wrote")
    parser.add_argument("--field", default="pressure", help="the array to colour by (pressure)")
    parser.add_argument("--log", action="store_true", help="use a logarithmic colour scale")
    parser.add_argument(
        "--range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the ends of the colour scale (the field's range over the steps shown)",
    )
    parser.add_argument("--patches", action="store_true", help="outline the saved boxes")
    parser.add_argument(
        "--frames",
        type=Path,
        metavar="DIR",
        help="write a PNG of every saved step here (OUTPUT_DIR/frames, unless --sheet is given)",
    )
    parser.add_argument(
        "--sheet", type=Path, metavar="FILE.png", help=f"write {SHEET_PANELS} steps side by side"
    )
    arguments = parser.parse_args()
    if arguments.range:
        low, high = arguments.range
        if not low < high or (arguments.log and low <= 0):
            parser.error("--range needs LOW below HIGH, and above zero with --log")
    if not arguments.frames and not arguments.sheet:
        arguments.frames = arguments.directory / "frames"
    return arguments


def open_series(directory: Path) -> Proxy:
    indexes = sorted(directory.glob("*.series"))
    if len(indexes) != 1:
        sys.exit(f"error: expected one *.series index in {directory}, found {len(indexes)}")
    if not indexes[0].name.endswith((".vthb.series", ".vtm.series")):
        sys.exit(f"error: {directory} has plotfiles; this script reads only VTK files")
    reader = simple.OpenDataFile(str(indexes[0]))
    if "DefaultNumberOfLevels" in reader.ListProperties():
        reader.DefaultNumberOfLevels = 0  # All levels; ParaView's default is the coarsest alone.
    return reader


def saved_times(reader: Proxy) -> list[float]:
    # A single time comes back as a bare number.
    return [float(time) for time in np.atleast_1d(reader.TimestepValues[:])]


def find_field(reader: Proxy, field: str) -> tuple[str, Any]:
    """The field's association and its summary, at the step that is loaded."""
    for association, arrays in (("CELLS", reader.CellData), ("POINTS", reader.PointData)):
        if arrays.GetArray(field) is not None:
            return association, arrays.GetArray(field)
    names = sorted({*reader.CellData.keys(), *reader.PointData.keys()} - {"vtkGhostType"})
    sys.exit(f"error: no field '{field}'; there are: {', '.join(names)}")


def colour_range(reader: Proxy, field: str, times: list[float], log: bool) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for time in times:
        reader.UpdatePipeline(time)
        _, array = find_field(reader, field)
        magnitude_or_value = -1 if array.GetNumberOfComponents() > 1 else 0
        step_low, step_high = array.GetRange(magnitude_or_value)
        low, high = min(low, step_low), max(high, step_high)
    if not log:
        return low, high
    if high <= 0:
        sys.exit(f"error: '{field}' is never above zero, so --log cannot show it")
    return max(low, high / 10**MOST_DECADES), high


class Scene:
    """A view that the mesh fills, with a colour bar and a label."""

    def __init__(
        self, reader: Proxy, options: argparse.Namespace, times: list[float], width: int
    ) -> None:
        limits = options.range or colour_range(reader, options.field, times, options.log)
        reader.UpdatePipeline(times[0])
        self.font_size = width // 32
        self.view = simple.CreateRenderView(OrientationAxesVisibility=0)
        colours = self._show_field(reader, options.field, limits, options.log)
        self._add_bar(colours, options.field, limits, options.log)
        if options.patches:
            outlines = simple.Show(simple.PassArrays(reader), self.view)
            outlines.SetRepresentationType("Outline")
            outlines.ColorArrayName = [None, ""]
            outlines.AmbientColor, outlines.Opacity = WHITE, 0.2
        self.label = simple.Text()
        simple.Show(self.label, self.view, FontSize=self.font_size, Color=WHITE)
        self._aim_camera(reader, width)

    def _show_field(
        self, reader: Proxy, field: str, limits: tuple[float, float], log: bool
    ) -> Proxy:
        association, _ = find_field(reader, field)
        surface = simple.Show(reader, self.view)
        surface.SetRepresentationType("Surface")
        surface.Ambient, surface.Diffuse = 1.0, 0.0  # Unlit, so that colours match the bar.
        simple.ColorBy(surface, (association, field))

        colours = simple.GetColorTransferFunction(field)
        colours.UseLogScale = 0  # Scenes share it, and an earlier one may have set this.
        # ParaView 6.1 has only the shorter name.
        presets = servermanager.vtkSMTransferFunctionPresets.GetInstance()
        name = "Inferno" if presets.HasPreset("Inferno") else "Inferno (matplotlib)"
        colours.ApplyPreset(name, True)
        colours.AutomaticRescaleRangeMode = "Never"
        colours.RescaleTransferFunction(*limits)
        if log:
            colours.MapControlPointsToLogSpace()
            colours.UseLogScale = 1
        return colours

    def _add_bar(self, colours: Proxy, field: str, limits: tuple[float, float], log: bool) -> None:
        self.bar = simple.GetScalarBar(colours, self.view)
        self.bar.Title, self.bar.ComponentTitle = field, ""
        self.bar.AutoOrient, self.bar.Orientation = 0, "Horizontal"
        self.bar.WindowLocation, self.bar.Position = "Any Location", [0.35, 0.85]
        self.bar.ScalarBarLength = 0.6
        self.bar.ScalarBarThickness = self.font_size // 2
        self.bar.TitleFontSize = self.bar.LabelFontSize = self.font_size * 4 // 5
        self.bar.TitleColor = self.bar.LabelColor = WHITE
        self.bar.AddRangeLabels = 0
        if log:
            powers = range(math.ceil(math.log10(limits[0])), math.floor(math.log10(limits[1])) + 1)
            self.bar.UseCustomLabels = len(powers) > 1
            self.bar.CustomLabels = [10.0**power for power in powers]

    def _aim_camera(self, reader: Proxy, width: int) -> None:
        left, right, bottom, top, _, front = reader.GetDataInformation().GetBounds()
        x, y = (left + right) / 2, (bottom + top) / 2
        height = max(top - bottom, (right - left) / 4)
        self.view.ViewSize = [width, round(width * min(height / (right - left), 2))]
        simple.Render(self.view)  # The first render resets the camera.
        self.view.CameraParallelProjection = 1
        self.view.CameraFocalPoint = [x, y, front]
        self.view.CameraPosition = [x, y, front + height]
        self.view.CameraViewUp = [0, 1, 0]
        self.view.CameraParallelScale = height / 2

    def picture(self, time: float, with_bar: bool = True) -> Picture:
        self.view.ViewTime = time
        self.label.Text = f" t = {time:.3g}"
        self.bar.Visibility = with_bar
        simple.Render(self.view)
        image = self.view.SMProxy.CaptureWindow(1)
        image.UnRegister(None)  # The capture comes with a reference that Python does not know of.
        width, height, _ = image.GetDimensions()
        pixels = vtk_to_numpy(image.GetPointData().GetScalars())
        return np.array(pixels, dtype=np.uint8).reshape(height, width, 3)


def write_png(picture: Picture, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    image = vtkImageData()
    image.SetDimensions(picture.shape[1], picture.shape[0], 1)
    image.GetPointData().SetScalars(numpy_to_vtk(picture.reshape(-1, 3), deep=True))
    writer = vtkPNGWriter()
    writer.SetInputData(image)
    writer.SetFileName(str(path))
    writer.Write()
    if writer.GetErrorCode():
        sys.exit(f"error: could not write {path}")


def write_frames(reader: Proxy, options: argparse.Namespace) -> None:
    times = saved_times(reader)
    scene = Scene(reader, options, times, FRAME_WIDTH)
    for number, time in enumerate(times):
        write_png(scene.picture(time), options.frames / f"{options.field}-{number:04}.png")
    print(f"wrote {len(times)} frames to {options.frames}")


def pick_panels(times: list[float]) -> list[float]:
    """A few steps, closer together early on, where a run tends to change fastest."""
    unused = list(times)
    for panel in range(1, min(SHEET_PANELS, len(times)) + 1):
        target = times[0] + (times[-1] - times[0]) * (panel / SHEET_PANELS) ** 1.6
        unused.pop(int(np.argmin(np.abs(np.array(unused) - target))))
    return [time for time in times if time not in unused]


def write_sheet(reader: Proxy, options: argparse.Namespace) -> None:
    times = pick_panels(saved_times(reader))
    scene = Scene(reader, options, times, PANEL_WIDTH)
    panels = [scene.picture(time, with_bar=time == times[0]) for time in times]

    columns = min(SHEET_COLUMNS, len(panels))
    rows = math.ceil(len(panels) / columns)
    height, width, _ = panels[0].shape
    row_pitch, column_pitch = height + SHEET_GAP, width + SHEET_GAP
    shape = (rows * row_pitch - SHEET_GAP, columns * column_pitch - SHEET_GAP, 3)
    sheet = np.full(shape, 255, dtype=np.uint8)
    for number, panel in enumerate(panels):
        bottom, left = (rows - 1 - number // columns) * row_pitch, number % columns * column_pitch
        sheet[bottom : bottom + height, left : left + width] = panel
    write_png(sheet, options.sheet)
    print(f"wrote {options.sheet}")


def main() -> None:
    options = parse_arguments()
    reader = open_series(options.directory)
    if options.sheet:
        write_sheet(reader, options)
    if options.frames:
        write_frames(reader, options)


if __name__ == "__main__":
    main()
