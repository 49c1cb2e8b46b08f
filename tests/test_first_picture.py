"""What `keystep view` shows of runs that move, start violently, or have particles."""

import importlib.util
import json
import math
import random
from pathlib import Path

import keystep
import numpy as np
import pytest
from meshes import attach, drive, image, multiblock, polydata, unstructured
from support import ROOT, command, config
from test_view import orange
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOImage import vtkPNGReader

source = importlib.util.spec_from_file_location("scale", ROOT / "python/viewer/colour_scale.py")
colour_scale = importlib.util.module_from_spec(source)
source.loader.exec_module(colour_scale)


def pixels(path):
    reader = vtkPNGReader()
    reader.SetFileName(str(path))
    reader.Update()
    width, height, _ = reader.GetOutput().GetDimensions()
    colours = vtk_to_numpy(reader.GetOutput().GetPointData().GetScalars())
    return colours.reshape(height, width, -1)[:, :, :3].astype(int)


def watch(out, actions):
    """ParaView's state and picture at each `look` of the actions, by its name."""
    folder = out.parent
    viewer = Path(__file__).with_name("viewer.py")
    (folder / "actions.py").write_text(actions)
    screen = 'xvfb-run -a -s "-screen 0 1280x1024x24 -noreset"'
    (folder / "paraview").write_text(f'#!/bin/sh\nexec {screen} pvpython "{viewer}" -- "$@"\n')
    (folder / "paraview").chmod(0o755)
    words = (out, "--paraview", folder / "paraview", "--", "actions.py")
    done = command("view", *words, cwd=folder, env={"DISPLAY": "", "PYTHONPATH": ""})
    printed = done.stdout + done.stderr
    assert not any(word in printed for word in ("Traceback", "ERR|", "WARN|")), printed
    states = map(json.loads, (folder / "seen.jsonl").read_text().splitlines())
    return {one["name"]: one | {"picture": pixels(folder / f"{one['name']}.png")} for one in states}


def look_alike(one, other):
    """The history's bound may change a colour a little."""
    return np.mean(np.abs(one["picture"] - other["picture"]) > 8) < 0.01


def ramp(cells):
    """From 0 to 1 along x."""
    return np.resize(np.linspace(0, 1, cells[0]), math.prod(cells))


@pytest.mark.parametrize(
    "cells, speed", [((32, 16), (10, 0)), ((32, 16, 4), (0, 0, 10))], ids=["flat", "sliced"]
)
def test_the_camera_follows_a_moving_window_and_keeps_the_users_zoom_and_pan(out, cells, speed):
    def mesh(step):
        return image(cells, origin=np.multiply(speed, step), p=ramp(cells))

    drive(keystep.Adaptor({"history": True, "output": {"directory": str(out)}}), range(20), mesh)
    actions = """
look("first")
scene.GoToLast()
look("last")
view.CameraParallelScale /= 2
view.CameraPosition[1] += 3
view.CameraFocalPoint[1] += 3
look("zoomed")
scene.AnimationTime = 1
look("earlier")
"""
    first, last, zoomed, earlier = watch(out, actions).values()
    assert (first["time"], last["time"]) == (0, 4.75) and orange(first["picture"]).sum() > 15000
    assert look_alike(first, last) and look_alike(zoomed, earlier) and not look_alike(last, zoomed)
    move = np.array([*speed, 0][:3])
    assert np.subtract(earlier["focus"], first["focus"]) == pytest.approx(4 * move + [0, 3, 0])
    assert earlier["zoom"] == first["zoom"] / 2


def test_a_mesh_that_grows_fits_a_camera_that_stands_still(out):
    def mesh(step):
        return image((32, 16), spacing=(1 + step, 1 + step), p=ramp((32, 16)))

    drive(keystep.Adaptor(config(out, history=True)), range(4), mesh)
    first, last = watch(out, 'look("first")\nscene.GoToLast()\nlook("last")').values()
    assert first["focus"] == last["focus"] == pytest.approx([64, 32, 0])
    assert orange(last["picture"]).sum() == pytest.approx(16 * orange(first["picture"]).sum(), 0.1)


@pytest.mark.parametrize(
    "history",
    [{}, {"history": {"fields": {"p": {"absolute": 1e-3}}}}],
    ids=["key steps", "history"],
)
def test_a_violent_start_a_wild_cell_and_fills_leave_the_colours_to_the_rest(out, history):
    def mesh(step):
        values = ramp((32, 16)) * {0: 1000, 1: 100}.get(step, 1)
        values[:32], values[32:64], values[100] = -1, 1e20, 500
        return image((32, 16), p=values)

    adaptor = keystep.Adaptor(config(out, fields={"p": {"fill": -1}}, **history))
    drive(adaptor, range(40), mesh)
    opened, played = watch(out, 'look("opened")\nscene.Play()\nlook("played")').values()
    assert opened["scale"] == played["scale"] == pytest.approx([0, 1], abs=2e-3)
    assert opened["time"] == 9.75 and orange(opened["picture"]).sum() > 15000


def cyan(picture):
    red, green, blue = picture.transpose(2, 0, 1)
    return (blue > 150) & (green > 150) & (red < 0.5 * green)


def scattered(count, step):
    return np.random.default_rng(0).uniform((1, 1), (30, 15), (count, 2)) + [0.1 * step, 0]


def test_particles_without_cells_are_drawn_in_their_fields_colours(out):
    def mesh(step):
        return attach(unstructured(scattered(300, step)), points={"p": ramp((300,))})

    drive(keystep.Adaptor(config(out, {"field": "p"})), range(3), mesh)
    (seen,) = watch(out, 'look("particles")').values()
    assert orange(seen["picture"]).sum() > 2000 and seen["scale"] == [0, 1]


def test_particles_that_come_later_are_drawn_over_their_mesh(out):
    def mesh(step):
        particles = [polydata(scattered(100, step))] if step else []
        return multiblock([image((32, 16), p=ramp((32, 16))), *particles])

    drive(keystep.Adaptor(config(out)), range(3), mesh)
    first, last = watch(out, 'look("first")\nscene.GoToLast()\nlook("last")').values()
    assert not cyan(first["picture"]).any() and cyan(last["picture"]).sum() > 3000
    assert orange(last["picture"]).sum() > 15000


NOISE = [random.Random(seed).uniform(1, 2) for seed in range(4000)]
BLOB = [math.exp(-(x * x + y * y) / 50) for x in range(-70, 70) for y in range(-70, 70)]


@pytest.mark.parametrize(
    "usual, wild",
    [
        (NOISE, [1e6, math.nan, math.inf]),
        (NOISE, [10.0**power for power in range(1, 10)] + [-50]),
        (NOISE, [-999] * 6000 + [1e20] * 3000 + [40]),
        (NOISE, [1e20] * 3000 + [1e30]),
        (BLOB, []),
        ([0] * 4000 + [1], []),
        ([0] * 4000 + [1000] * 4000, []),
    ],
    ids=["one cell", "a hot spot", "two fills", "beyond a fill", "a blob", "a spark", "two phases"],
)
def test_a_steps_range_lacks_only_what_is_wild(usual, wild):
    values = usual + wild
    assert colour_scale.range_of_step(values, len(values)) == (min(usual), max(usual))
