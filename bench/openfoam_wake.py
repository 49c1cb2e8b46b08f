"""Has OpenFOAM's icoFoam write the wake of a square rod, at a Reynolds number of 100.

usage: openfoam_wake.py FOLDER STEPS CELLS FORMAT

STEPS counts the time folders after the first, CELLS are those along the rod's side, and FORMAT is
ascii or binary. It is the input of a figure in docs/pack.md. With "2 1 ascii" it is
tests/fixtures/openfoam.
"""

import itertools
import subprocess
import sys
from pathlib import Path

# The blocks' edges, and their cells in units of CELLS. The rod is the middle block, off the axis.
X, X_CELLS = (-4, -0.5, 0.5, 14), (2, 1, 8)
Y, Y_CELLS = (-4, -0.4, 0.6, 4), (2, 1, 2)


def corners(*places: tuple[int, int]) -> str:
    """Those at z = 0, and then those above them."""
    return " ".join(str(i + 4 * j + 16 * k) for k in (0, 1) for i, j in places)


def side(start: tuple[int, int], end: tuple[int, int]) -> str:
    a, b, c, d = corners(start, end).split()
    return f"({a} {b} {d} {c})"


def mesh(cells: int) -> str:
    points = " ".join(f"({x} {y} {z})" for z in (0, 1) for y in Y for x in X)
    blocks = " ".join(
        f"hex ({corners((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1))})"
        f" ({X_CELLS[i] * cells} {Y_CELLS[j] * cells} 1) simpleGrading (1 1 1)"
        for i, j in itertools.product(range(3), range(3))
        if (i, j) != (1, 1)
    )
    patches = {
        "inlet": [side((0, j), (0, j + 1)) for j in range(3)],
        "outlet": [side((3, j), (3, j + 1)) for j in range(3)],
        "sides": [side((i, j), (i + 1, j)) for i in range(3) for j in (0, 3)],
        "rod": [
            side(*ends) for ends in itertools.pairwise([(1, 1), (2, 1), (2, 2), (1, 2), (1, 1)])
        ],
    }
    boundary = " ".join(
        f"{name} {{type patch; faces ({' '.join(faces)});}}" for name, faces in patches.items()
    )
    return f"vertices ({points}); blocks ({blocks}); boundary ({boundary});"


def write_case(case: Path, steps: int, cells: int, write_format: str) -> None:
    files = {
        "system/blockMeshDict": mesh(cells),
        "system/controlDict": f"""
startFrom startTime; startTime 0; stopAt endTime; endTime {steps / 10}; deltaT 0.025;
writeControl timeStep; writeInterval 4; writeFormat {write_format};""",
        "system/fvSchemes": """
ddtSchemes {default Euler;} gradSchemes {default Gauss linear;}
divSchemes {default Gauss linear;} laplacianSchemes {default Gauss linear orthogonal;}
interpolationSchemes {default linear;} snGradSchemes {default orthogonal;}""",
        "system/fvSolution": """
solvers {
  "p.*" {solver GAMG; smoother GaussSeidel; tolerance 1e-6;}
  U {solver smoothSolver; smoother symGaussSeidel; tolerance 1e-7;}
}
PISO {nCorrectors 2;}""",
        "constant/transportProperties": "nu 0.01;",
        "0/U": """
dimensions [0 1 -1 0 0 0 0]; internalField uniform (1 0 0);
boundaryField {
  inlet {type fixedValue; value uniform (1 0 0);} outlet {type zeroGradient;}
  sides {type slip;} rod {type noSlip;} defaultFaces {type empty;}
}""",
        "0/p": """
dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
boundaryField {
  inlet {type zeroGradient;} outlet {type fixedValue; value uniform 0;}
  sides {type zeroGradient;} rod {type zeroGradient;} defaultFaces {type empty;}
}""",
    }
    for name, text in files.items():
        path = case / name
        kind = {"U": "volVectorField", "p": "volScalarField"}.get(path.name, "dictionary")
        path.parent.mkdir(parents=True, exist_ok=True)
        head = f"FoamFile {{version 2.0; format ascii; class {kind}; object {path.name};}}"
        path.write_text(f"{head}\n{text.strip()}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_case(folder, int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
    for program in ("blockMesh", "icoFoam"):
        subprocess.run([program, "-case", folder], check=True, stdout=subprocess.DEVNULL)
