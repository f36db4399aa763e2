"""The distance to the surface on which a formula changes its sign.

Newton's method finds it to round-off where the formula is smooth and gentle. The `Outline` finds it
from the sign alone, however steep or discontinuous the formula is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array

from ...case.formulas import ParsedFormula, parse
from ..mesh import Mesh
from .outlines import Outline, defined_values

_SLIDES, _NEWTON_STEPS = 4, 4
#: In cells. Newton's result stands unless the outline is nearer by more than this.
_AGREED = 0.01


def formula_distance(text: str, points: Sequence[Array], reach: float, mesh: Mesh) -> Array:
    """Up to `reach`."""
    if text not in mesh.parts:
        mesh.parts[text] = Outline(text, mesh)
    values = defined_values(text, points, mesh)
    start = np.array([np.broadcast_to(x, values.shape).ravel() for x in points])
    rough = mesh.parts[text].distance(start, 2 * reach)
    near = np.flatnonzero(np.minimum(rough, _beyond(start, mesh, text)) < 2 * reach)
    exact = _by_newton(parse(text), start[:, near], mesh.finest)
    rough[near] = np.where(exact < rough[near] + _AGREED * mesh.finest, exact, rough[near])
    found = np.where(values == 0, 0, rough.clip(None, reach).reshape(values.shape))
    return np.where(values < 0, -found, found)


def _beyond(points: Array, mesh: Mesh, text: str) -> Array:
    """About the distance to a surface that lies outside the box, where there is no outline."""
    sides = zip(points, mesh.axes, strict=True)
    margin = np.min([np.minimum(x - a.nodes[0], a.nodes[-1] - x) for x, a in sides], axis=0)
    with np.errstate(all="ignore"):
        return np.fmax(margin, abs(_normal_and_gap(parse(text), points, mesh.finest)[1]))


def _normal_and_gap(formula: ParsedFormula, at: Array, cell: float) -> tuple[Array, Array]:
    """∇f / |∇f| and f / |∇f|."""
    step = 1e-4 * cell
    shifts = step * np.eye(len(at))[..., None]
    slope = np.array([formula(list(at + x)) - formula(list(at - x)) for x in shifts]) / (2 * step)
    steepness = np.linalg.norm(slope, axis=0)
    return slope / steepness, formula(list(at)) / steepness


def _by_newton(formula: ParsedFormula, start: Array, cell: float) -> Array:
    """To the nearest point that it reaches, or infinite. A jump or a pole also has a small gap, so
    a point counts only if the sign changes there."""
    foot, nearest = start, np.full(start.shape[1], np.inf)
    with np.errstate(all="ignore"):
        for _ in range(_SLIDES):
            for _ in range(_NEWTON_STEPS):
                normal, gap = _normal_and_gap(formula, foot, cell)
                foot = foot - gap * normal
            below, above = (formula(list(foot + x * cell * normal)) for x in (-1e-3, 1e-3))
            reached = (abs(gap) < 1e-3 * cell) & (below < 0) & (above >= 0)
            offset = start - foot
            nearest = np.minimum(nearest, np.where(reached, np.linalg.norm(offset, axis=0), np.inf))
            foot = foot + 0.7 * (offset - (offset * normal).sum(0) * normal)  # along the surface
    return nearest
