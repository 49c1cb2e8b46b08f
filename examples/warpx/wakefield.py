"""A laser pulse drives a wake through a plasma, in WarpX, and Keystep keeps every step.

It needs pywarpx, and writes wakefield-output/. callback.py has all that bears on Keystep.
"""

from typing import Any

import callback
from pywarpx import picmi

STEPS = 800
LIGHT = 299_792_458.0
CONFIG = {
    "history": {
        "ids": "id",
        "points": {"absolute": 5e-9},
        "fields": {
            "ux": {"absolute": 0.01 * LIGHT},
            "uy": {"absolute": 0.01 * LIGHT},
            "uz": {"absolute": 0.02 * LIGHT},
            "w": {"relative": 0.001},
            "*": {"of_step": 0.001},
        },
    },
    "fields": {name: {"units": "V/m"} for name in ("Ex", "Ey", "Ez")},
    "length_units": "m",
    "time_units": "s",
    "output": {"directory": "wakefield-output"},
}


def simulation() -> Any:
    """In the plane of x and z, on five boxes, in a window that follows the pulse along z."""
    grid = picmi.Cartesian2DGrid(
        number_of_cells=[64, 640],
        lower_bound=[-30e-6, -56e-6],
        upper_bound=[30e-6, 12e-6],
        lower_boundary_conditions=["periodic", "dirichlet"],
        upper_boundary_conditions=["periodic", "dirichlet"],
        lower_boundary_conditions_particles=["periodic", "absorbing"],
        upper_boundary_conditions_particles=["periodic", "absorbing"],
        moving_window_velocity=[0, LIGHT],
        warpx_max_grid_size=128,
        warpx_blocking_factor=32,
    )
    sim = picmi.Simulation(
        solver=picmi.ElectromagneticSolver(grid=grid, method="Yee", cfl=1.0),
        max_steps=STEPS,
        particle_shape="cubic",
        warpx_use_filter=True,
        verbose=0,
    )
    plasma = picmi.UniformDistribution(
        density=2e24, lower_bound=[-20e-6, None, 0], upper_bound=[20e-6, None, None], fill_in=True
    )
    electrons = picmi.Species("electron", name="electrons", initial_distribution=plasma)
    sim.add_species(electrons, picmi.GriddedLayout(grid=grid, n_macroparticle_per_cell=[2, 2]))
    pulse = picmi.GaussianLaser(
        wavelength=0.8e-6,
        waist=5e-6,
        duration=15e-15,
        focal_position=[0, 0, 100e-6],
        centroid_position=[0, 0, 9e-6 - LIGHT * 30e-15],
        propagation_direction=[0, 0, 1],
        polarization_direction=[0, 1, 0],
        E0=16e12,
        fill_in=False,
    )
    sim.add_laser(pulse, picmi.LaserAntenna(position=[0, 0, 9e-6], normal_vector=[0, 0, 1]))
    return sim


def main() -> None:
    sim = simulation()
    adaptor = callback.keep(sim, CONFIG, ["electrons"])
    sim.step()
    adaptor.finalize()


if __name__ == "__main__":
    main()
