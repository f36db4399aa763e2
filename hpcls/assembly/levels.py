"""The levels that a case asks for before it has a flow."""

from __future__ import annotations

import numpy as np

from hpcls_kernels.spaces import Region

from ..case.schema import Case
from ..geometry.boundaries.sides import planes
from ..geometry.fields import Sampler
from ..geometry.mesh import Mesh
from ..geometry.refinement import criteria
from ..geometry.refinement.tree import Tree
from ..geometry.solids.bodies import Bodies
from ..physics.fluids import PURE

#: In finest cells. The widest stencil that must be exact reaches so far beyond the band...
GUARD = 2
#: ...and a new tree leaves it this much more room to move.
SLACK = 3


def least_tree(case: Case, mesh: Mesh, bodies: Bodies | None) -> Tree:
    """With its zones, and the finest cells around solids' surfaces and the rims of patches."""
    tree = Tree.coarsest(mesh.grid, case.levels - 1)
    for zone in case.refine:
        tree = criteria.in_zone(tree, mesh, zone)
    for plane in planes(case, mesh):
        tree = criteria.at_rims(tree, plane, GUARD)

    def near_surface(region: Region) -> np.ndarray:
        assert bodies
        distance, _ = bodies.on([x.ravel() for x in mesh.coordinates(mesh.cells, region)])
        return abs(distance) < bodies.reach

    return criteria.where(tree, near_surface, 2, GUARD) if bodies else tree


def with_interface(
    tree: Tree, case: Case, mesh: Mesh, marker: Sampler, margin: int = GUARD
) -> Tree:
    """Its band is far thicker than the step at which it is sought."""
    step = 2 + 2 * (case.scheme.thickness > 0.3)

    def mixed(region: Region) -> np.ndarray:
        values = np.asarray(marker(region, mesh.coordinates(mesh.cells, region)))
        return abs(values - 0.5) < 0.5 - PURE

    return criteria.where(tree, mixed, step, margin)
