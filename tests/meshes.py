"""Small VTK meshes, and ParaView's reading of saved ones."""

import numpy as np
from support import show
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters


def attach(grid, cells=(), points=()):
    for data, arrays in ((grid.GetCellData(), cells), (grid.GetPointData(), points)):
        for name, values in dict(arrays).items():
            array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
            array.SetName(name)
            data.AddArray(array)
    return grid


def padded(values, filler):
    return (list(values) + [filler] * 2)[:3]


def image(cells, origin=(0,), spacing=(1,), kind=model.vtkImageData, **fields):
    grid = kind()
    grid.SetDimensions([count + 1 for count in padded(cells, 0)])
    grid.SetOrigin(padded(origin, 0))
    grid.SetSpacing(padded(spacing, 1))
    return attach(grid, fields)


def kinked(step):
    """The 4 x 2 values of a field whose halves bend at different steps."""
    left = abs(step % 40 - 20) + 0.001 * step
    right = max(step - 33, 0) - 3 * max(step - 71, 0)
    return np.tile([left, left + 1, right, right + 2], 2) + 500.0


def kinked_image(step):
    return image((4, 2), p=kinked(step), q=np.full(8, step, np.int32))


def drive(adaptor, steps, mesh=kinked_image, finalize=True):
    """Cycle n is at time n / 4. Returns the cycles that the calls said they saved."""
    saved = [cycle for step in steps for cycle in adaptor.step(mesh(step), step, step / 4)]
    return saved + (adaptor.finalize() if finalize else [])


def leaves(data):
    walk = data.NewIterator()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        yield walk.GetCurrentDataObject()
        walk.GoToNextItem()


def visible_cells(data):
    """The centres, as "at", and each array of the cells that ParaView draws."""
    parts = []
    for grid in leaves(data):
        # Without ghost flags, VTK gives a centre for every cell.
        bare = grid.NewInstance()
        bare.CopyStructure(grid)
        bare.GetCellData().Initialize()
        centres = vtkCellCenters()
        centres.SetInputData(bare)
        centres.Update()
        count, arrays = grid.GetNumberOfCells(), grid.GetCellData()
        shown = np.ones(count, bool)
        if grid.GetCellGhostArray():
            shown[:] = [grid.IsCellVisible(cell) for cell in range(count)]
        part = {"at": vtk_to_numpy(centres.GetOutput().GetPoints().GetData())}
        for index in range(arrays.GetNumberOfArrays()):
            part[arrays.GetArrayName(index)] = vtk_to_numpy(arrays.GetArray(index))
        part.pop("vtkGhostType", None)
        parts.append({name: values[shown] for name, values in part.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def in_paraview(directory, read=visible_cells):
    """What `read` makes of each step that ParaView finds in the index, by its time."""
    from paraview import simple

    reader = simple.OpenDataFile(str(directory / show(directory)["index"]))
    if "DefaultNumberOfLevels" in reader.ListProperties():
        reader.DefaultNumberOfLevels = 0
    found = {}
    for time in list(reader.GetProperty("TimestepValues")):
        reader.UpdatePipeline(time)
        found[float(time)] = read(reader.GetClientSideObject().GetOutputDataObject(0))
    simple.Delete(reader)
    return found
