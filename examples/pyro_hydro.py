"""Run a problem of pyro-hydro's compressible solver, with Keystep choosing the steps to save.

    /usr/bin/python3 -m venv --system-site-packages venv   # the Python that has ParaView's VTK
    venv/bin/pip install -r examples/pyro_hydro.txt
    PYTHONPATH=build/lib/python venv/bin/python examples/pyro_hydro.py sedov

pyro-hydro is by the pyro development team: https://github.com/python-hydro/pyro2
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

import keystep
import numpy as np
from pyro import Pyro
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData


def simulate(problem: str, cells: Sequence[int] | None) -> Iterator[tuple[Any, int, float]]:
    """The mesh, cycle and time of the initial state and after every step."""
    solver = Pyro("compressible")
    size = {"mesh.nx": cells[0], "mesh.ny": cells[1]} if cells else {}
    solver.initialize_problem(problem, inputs_dict=size)
    while True:
        yield to_image(solver), solver.sim.n, solver.sim.cc_data.t
        if solver.sim.finished():
            return
        solver.single_step()


def to_image(solver: Any) -> Any:
    grid, image = solver.get_grid(), vtkImageData()
    image.SetOrigin(grid.xmin, grid.ymin, 0)
    image.SetSpacing(grid.dx, grid.dy, 1)
    image.SetDimensions(grid.nx + 1, grid.ny + 1, 1)
    for name in ("density", "pressure"):
        # v() leaves out the ghost cells. In VTK x varies fastest; in pyro, y.
        array = numpy_to_vtk(np.asarray(solver.get_var(name).v()).ravel(order="F"))
        array.SetName(name)
        image.GetCellData().AddArray(array)
    return image


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problem", choices=["sedov", "quad", "rt", "kh"])
    parser.add_argument("--cells", type=int, nargs=2, metavar=("NX", "NY"), help="(the problem's)")
    parser.add_argument("--config", help="Keystep's (follow the pressure, into keystep-output)")
    options = parser.parse_args()

    adaptor = keystep.Adaptor(options.config or {"responses": [{"field": "pressure"}]})
    saved = []
    for mesh, cycle, time in simulate(options.problem, options.cells):
        saved += adaptor.step(mesh, cycle, time)
    saved += adaptor.finalize()
    print(f"saved {len(saved)} of {cycle + 1} steps")


if __name__ == "__main__":
    main()
