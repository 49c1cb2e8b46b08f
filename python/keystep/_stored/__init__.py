"""Reading what a run has stored.

A `run` is `opened` by the `library`, has a `listing` of its steps, and chooses where each comes
from. `lending` asks for a `selection` of one, and gets a description of that `step`. `patches` then
has it copied into NumPy's arrays, and `vtk_objects` into VTK's. `vtk_files` has VTK itself read a
key step, for a ParaView without the library. `xarray_backend` shows all steps as lazy arrays. VTK,
NumPy and xarray are imported only when they are needed.
"""
