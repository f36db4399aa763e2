"""A 2D hpcls case with one ellipse or circle, written for interFoam, and its results read back."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

import hpcls

Array = np.ndarray
_FACES = {"x0": "(0 4 7 3)", "x1": "(1 2 6 5)", "y0": "(0 1 5 4)", "y1": "(3 7 6 2)"}
_PATCH = {"periodic": "cyclic", "slip": "wall", "no-slip": "wall"}

_SCHEMES = """
ddtSchemes { default Euler; }
gradSchemes { default Gauss linear; }
divSchemes {
    div(rhoPhi,U) Gauss linear;
    div(phi,alpha) Gauss vanLeer;
    div(phirb,alpha) Gauss linear;
    div(((rho*nuEff)*dev2(T(grad(U))))) Gauss linear;
}
laplacianSchemes { default Gauss linear orthogonal; }
interpolationSchemes { default linear; }
snGradSchemes { default orthogonal; }
"""

# A final pressure tolerance of 1e-7, looser than that of hpcls.
_SOLUTION = """
solvers {
    "alpha.*" { nAlphaCorr 1; nAlphaSubCycles 1; cAlpha 1; }
    "pcorr.*" { solver PCG; preconditioner DIC; tolerance 1e-7; relTol 0; }
    p_rgh { solver GAMG; smoother DIC; tolerance 1e-7; relTol 0.05; }
    p_rghFinal { $p_rgh; relTol 0; }
}
PIMPLE {
    momentumPredictor no; nOuterCorrectors 1; nCorrectors 3; nNonOrthogonalCorrectors 0;
    pRefCell 0; pRefValue 0;
}
"""


def _write(path: Path, body: str, kind: str = "dictionary") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{body}\n"
    )


def _fractions(case: hpcls.Case, samples: int = 16) -> Array:
    """Each cell's share of the shape, with x varying fastest."""
    mesh, shape = case.mesh, case.tables()["shape"][0]
    semi_axes = shape.get("semi_axes") or [shape["radius"]] * 2
    x, y = (
        (np.linspace(low, high, 2 * n * samples + 1)[1::2] - centre) / semi_axis
        for low, high, n, centre, semi_axis in zip(
            mesh.lower, mesh.upper, mesh.cells, shape["center"], semi_axes, strict=True
        )
    )
    inside = np.add.outer(y * y, x * x) < 1
    return inside.reshape(mesh.cells[1], samples, mesh.cells[0], samples).mean((1, 3)).ravel()


def write_case(folder: Path, case: hpcls.Case, dt: float, outputs: int) -> None:
    mesh, fluids = case.mesh, case.fluids
    kinds = {
        f"{'xy'[a]}{end}": side.kind
        for a, pair in enumerate(case.sides)
        for end, side in enumerate(pair)
    }
    (x0, y0), (x1, y1) = mesh.lower, mesh.upper
    corners = " ".join(
        f"({x} {y} {z})" for z in (0, 1) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))
    )
    patches = "".join(
        f"{name} {{ type {_PATCH[kind]}; faces ({_FACES[name]}); "
        + f"neighbourPatch {name[0]}{1 - int(name[1])}; " * (kind == "periodic")
        + "}\n"
        for name, kind in kinds.items()
    )
    block = f"hex (0 1 2 3 4 5 6 7) ({mesh.cells[0]} {mesh.cells[1]} 1) simpleGrading (1 1 1)"
    _write(
        folder / "system/blockMeshDict",
        f"vertices ({corners});\nblocks ({block});\nboundary ({patches});",
    )
    _write(folder / "system/fvSchemes", _SCHEMES)
    _write(folder / "system/fvSolution", _SOLUTION)
    _write(
        folder / "system/controlDict",
        f"startFrom startTime; startTime 0; stopAt endTime; endTime {case.time.end};\n"
        f"deltaT {dt}; adjustTimeStep yes; maxDeltaT {dt}; maxCo 0.5; maxAlphaCo 0.5;\n"
        f"writeControl adjustableRunTime; writeInterval {case.time.end / outputs};\n"
        "writeFormat binary; application interFoam;",
    )
    phases = "".join(
        f"{name} {{ transportModel Newtonian; rho {density}; nu {float(viscosity) / density}; }}\n"
        for name, density, viscosity in zip(
            ("inside", "outside"), fluids.density, fluids.viscosity, strict=True
        )
    )
    _write(
        folder / "constant/transportProperties",
        f"phases (inside outside);\n{phases}sigma {fluids.surface_tension};",
    )
    _write(folder / "constant/turbulenceProperties", "simulationType laminar;")
    gravity = f"dimensions [0 1 -2 0 0 0 0]; value ({case.gravity[0]} {case.gravity[1]} 0);"
    _write(folder / "constant/g", gravity, "uniformDimensionedVectorField")

    def field(name: str, kind: str, units: str, values: str, slip: str, no_slip: str) -> None:
        types = {"periodic": "cyclic", "slip": slip, "no-slip": no_slip}
        sides = "".join(f"{patch} {{ type {types[side]}; }}\n" for patch, side in kinds.items())
        body = f"dimensions [{units} 0 0 0 0];\ninternalField {values};\n"
        _write(
            folder / "0" / name,
            f"{body}boundaryField {{ {sides} defaultFaces {{ type empty; }} }}",
            kind,
        )

    fractions = _fractions(case)
    listed = f"nonuniform List<scalar> {len(fractions)} ({' '.join(map(str, fractions))})"
    field("alpha.inside", "volScalarField", "0 0 0", listed, "zeroGradient", "zeroGradient")
    field("U", "volVectorField", "0 1 -1", "uniform (0 0 0)", "slip", "noSlip")
    field(
        "p_rgh", "volScalarField", "1 -1 -2", "uniform 0", "fixedFluxPressure", "fixedFluxPressure"
    )


def _read(path: Path, width: int) -> Array:
    content = path.read_bytes()
    start: Any = re.search(rb"List<\w+>\s*(\d+)\s*\(", content)
    return np.frombuffer(content, "<f8", int(start[1]) * width, start.end()).reshape(-1, width)


def read_history(folder: Path, case: hpcls.Case) -> dict[str, Array]:
    """Some of hpcls's history columns, at interFoam's output times."""
    mesh, (inside, outside), rows = case.mesh, case.fluids.density, []
    volume = np.prod(np.subtract(mesh.upper, mesh.lower) / mesh.cells)
    heights = np.repeat(
        np.linspace(mesh.lower[1], mesh.upper[1], 2 * mesh.cells[1] + 1)[1::2], mesh.cells[0]
    )
    for output in sorted(folder.glob("[0-9]*"), key=lambda path: float(path.name))[1:]:
        alpha, velocity = _read(output / "alpha.inside", 1)[:, 0], _read(output / "U", 3)
        kinetic = volume / 2 * (outside + (inside - outside) * alpha) @ (velocity**2).sum(1)
        rows.append(
            (
                float(output.name),
                kinetic,
                *(np.average(x, weights=alpha) for x in (heights, velocity[:, 1])),
            )
        )
    return dict(
        zip(("time", "kinetic", "centroid_y", "mean_velocity_y"), np.array(rows).T, strict=True)
    )
