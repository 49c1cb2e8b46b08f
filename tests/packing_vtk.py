"""Has VTK write the files that `keystep pack` is to read."""

import locale

import numpy as np
from meshes import image
from packing import wave
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy


def write(writer, path, data, time=None):
    if time is not None:
        stamp = numpy_to_vtk(np.array([time], float), deep=True)
        stamp.SetName("TimeValue")
        data.GetFieldData().AddArray(stamp)
    writer.SetFileName(str(path))
    writer.SetInputData(data)
    # Some writers leave the process in the C locale.
    before = locale.setlocale(locale.LC_ALL)
    assert writer.Write()
    locale.setlocale(locale.LC_ALL, before)


def sheet(step):
    return image((16, 12), p=wave(step).ravel())


def cells(grid, name):
    return vtk_to_numpy(grid.GetCellData().GetArray(name))
