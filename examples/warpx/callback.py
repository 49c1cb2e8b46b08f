"""Gives each step of a WarpX run in two dimensions to Keystep. Copy it beside your PICMI script:

    adaptor = callback.keep(sim, config, ["electrons"])
    sim.step()
    adaptor.finalize()

WarpX's x and z are Keystep's x and y. The config needs "ids": "id" in its history.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import keystep
import numpy as np
from pywarpx import callbacks

FIELDS = {"E": "Efield_fp", "B": "Bfield_fp", "j": "current_fp"}
ATTRIBUTES = ("ux", "uy", "uz", "w")


def keep(sim: Any, config: Any, species: Sequence[str], comm: Any = None) -> keystep.Adaptor:
    """Under MPI, `comm` is mpi4py's `MPI.COMM_WORLD`."""
    adaptor = keystep.Adaptor(config, comm=comm)

    def after_step() -> None:
        warpx = sim.extension.warpx
        mesh = [*patches(sim), *(particles(sim, name) for name in species)]
        adaptor.step(mesh, warpx.getistep(0), warpx.gett_new(0))

    callbacks.installafterstep(after_step)
    return adaptor


def patches(sim: Any) -> Iterator[keystep.Patch]:
    """One for each box of this rank. An array's shape tells where on the Yee cell it lies."""
    fields = {
        letter + axis: sim.fields.get(name, dir=axis, level=0)
        for letter, name in FIELDS.items()
        for axis in "xyz"
    }
    arrays = {name: without_guards(field) for name, field in fields.items()}
    geometry = sim.extension.warpx.Geom(0)
    corner, spacing = geometry.ProbLo(), geometry.data().CellSize()
    firsts = []
    # In some versions of pyAMReX and Python, a comprehension cannot loop over boxes.
    for box in fields["Ez"]:
        firsts.append(box.validbox().small_end)
    for nth, first in enumerate(firsts):
        origin = [corner[axis] + first[axis] * spacing[axis] for axis in range(2)]
        yield keystep.Patch({name: boxes[nth] for name, boxes in arrays.items()}, origin, spacing)


def without_guards(field: Any) -> list[Any]:
    """Views of its boxes, indexed [z, x]. The currents have more guard cells than E and B."""
    x, z = field.n_grow_vect[0], field.n_grow_vect[1]
    return [box[x : -x or None, z : -z or None, 0, 0].T for box in field.to_numpy()]


def particles(sim: Any, species: str) -> keystep.Particles:
    """This rank's, in WarpX's order. Keystep follows them by their ids.

    It joins WarpX's many small tiles, which is a copy. `Particles` for each tile would need none,
    and take more time and bytes.
    """
    tiles = [tile.soa() for tile in sim.particles.get(species).iterator(level=0)]

    def joined(arrays: Iterable[Any]) -> Any:
        return np.concatenate([np.asarray(array) for array in arrays] or [np.empty(0)])

    def column(name: str) -> Any:
        return joined(tile.get_real_data(name) for tile in tiles)

    ids = joined(tile.get_idcpu_data() for tile in tiles)
    fields = {"id": ids, **{name: column(name) for name in ATTRIBUTES}}
    return keystep.Particles((column("x"), column("z")), fields, species)
