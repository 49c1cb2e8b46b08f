"""Stands in for ParaView's window: viewer.py --script VIEW.py ACTIONS.py

It runs `keystep view`'s script in ParaView's Python, and then a test's own lines. Each `look` of
those adds a picture, and a line to seen.jsonl.
"""

import json
import runpy
import sys

from paraview import simple

view = simple.GetActiveViewOrCreate("RenderView")
view.ViewSize = [600, 400]
view.OrientationAxesVisibility = 0
runpy.run_path(sys.argv[-2])
scene = simple.GetAnimationScene()


def look(name, field="p"):
    colours = simple.GetColorTransferFunction(field)
    state = {
        "name": name,
        "time": view.ViewTime,
        "focus": list(view.CameraFocalPoint),
        "zoom": view.CameraParallelScale,
        "scale": [colours.RGBPoints[0], colours.RGBPoints[-4]],
    }
    with open("seen.jsonl", "a") as seen:
        print(json.dumps(state), file=seen)
    simple.GetScalarBar(colours, view).Visibility = 0
    simple.SaveScreenshot(f"{name}.png", view)


runpy.run_path(sys.argv[-1], {"look": look, "scene": scene, "simple": simple, "view": view})
