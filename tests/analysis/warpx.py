"""Stands in for a WarpX simulation, with the calls, shapes, types and strides that WarpX 26.10 has
in examples/warpx/wakefield.py. Its values are formulas."""

from types import SimpleNamespace

import numpy as np

LIGHT = 299_792_458.0
BOXES, BOX_CELLS = 5, (64, 128)
SPACING = 60e-6 / 64, 68e-6 / 640
TIME_STEP = SPACING[1] / LIGHT
# Whether each component lies on the faces across x, and on those across z.
E_FACES = {"x": (0, 1), "y": (1, 1), "z": (1, 0)}
B_FACES = {"x": (1, 0), "y": (0, 0), "z": (0, 1)}
FIELDS = {"Efield_fp": (E_FACES, 4), "Bfield_fp": (B_FACES, 4), "current_fp": (E_FACES, 5)}
ELECTRONS_A_ROW = 20


def corner(cycle):
    """The window moves by a cell at each step."""
    return -30e-6, -56e-6 + cycle * SPACING[1]


def field(name, axis, cycle, x, z):
    """Half a cell along either axis changes it by many times the bound."""
    phase = len(name) + ord(name[0]) + ord(axis) + cycle / 9
    return 1e11 * np.sin(x / 4e-6 + phase) * np.cos(z / 0.7e-6 + phase)


def electrons(cycle):
    """Those in the window. WarpX sets an id's top bit, and keeps the lowest 24 for a rank."""
    numbers = np.arange(cycle * ELECTRONS_A_ROW, (cycle + 640) * ELECTRONS_A_ROW)
    row, column = np.divmod(numbers, ELECTRONS_A_ROW)
    swing = np.sin(row / 40 + cycle / 5) / (1 + (column - 7) ** 2)
    return {
        "idcpu": np.uint64(2**63) + (numbers.astype("u8") << np.uint64(24)),
        "x": 2e-6 * (column - 9.5) + 1e-7 * swing,
        "z": -56e-6 + (row + 0.5 + 0.4 * swing) * SPACING[1],
        "ux": 0.2 * LIGHT * swing,
        "uy": 0.5 * LIGHT * swing,
        "uz": LIGHT * swing * np.exp(-(((row - 300) / 50) ** 2)),
        "w": np.full(len(numbers), 5e10),
    }


class MultiFab:
    def __init__(self, name, axis, cycle):
        faces, guards = FIELDS[name]
        self.values = lambda x, z: field(name, axis, cycle, x, z)
        self.faces, self.corner, self.n_grow_vect = faces[axis], corner(cycle), (guards, guards)
        self.firsts = [(0, nth * BOX_CELLS[1]) for nth in range(BOXES)]

    def __iter__(self):
        for first in self.firsts:
            yield SimpleNamespace(validbox=lambda first=first: SimpleNamespace(small_end=first))

    def to_numpy(self):
        return [self.box(first) for first in self.firsts]

    def box(self, first):
        x, z = (
            low + (start + np.arange(cells + is_face) + (0 if is_face else 0.5)) * spacing
            for low, start, cells, is_face, spacing in zip(
                self.corner, first, BOX_CELLS, self.faces, SPACING, strict=True
            )
        )
        padded = np.pad(self.values(x[:, None], z), self.n_grow_vect, constant_values=np.nan)
        return np.asfortranarray(padded[..., None, None])


class Simulation:
    def __init__(self):
        self.cycle = 0
        self.fields = SimpleNamespace(get=lambda name, dir, level: MultiFab(name, dir, self.cycle))
        self.particles = {"electrons": SimpleNamespace(iterator=self.tiles)}
        geometry = SimpleNamespace(
            ProbLo=lambda: list(corner(self.cycle)),
            data=lambda: SimpleNamespace(CellSize=lambda: list(SPACING)),
        )
        warpx = SimpleNamespace(
            getistep=lambda level: self.cycle,
            gett_new=lambda level: self.cycle * TIME_STEP,
            Geom=lambda level: geometry,
        )
        self.extension = SimpleNamespace(warpx=warpx)

    def tiles(self, level):
        """In another order at every step."""
        columns = electrons(self.cycle)
        order = np.random.default_rng(self.cycle).permutation(len(columns["x"]))
        for own in np.array_split(order, 15):
            arrays = SimpleNamespace(
                get_real_data=lambda name, own=own: columns[name][own],
                get_idcpu_data=lambda own=own: columns["idcpu"][own],
            )
            yield SimpleNamespace(soa=lambda arrays=arrays: arrays)
