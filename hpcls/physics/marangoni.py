"""The stress along an interface whose tension varies, and the work that the variation does.

With the energy E = Σ σ A, the potential φ = ∂E/∂θ has the local σ. The flow carries σ too, which
adds the force A ∇σ. Its part across the interface cancels one of φ, and ∇ₛσ is left.
"""

from __future__ import annotations

from hpcls_kernels import Block, Vector, add_parts, fused, maximum, minimum, ones_like, select

from .band import NarrowBand
from .fluids import without_traces
from .model import Model
from .properties import Properties
from .terms import Action, Auxiliary, Budget, Flow


def along(normal: Vector, vector: Vector) -> Vector:
    """A vector's part in the interface."""
    return vector - add_parts(vector * normal) * normal


def into_viscous_fluid(
    model: Model, band: NarrowBand, marker: Vector, properties: Properties, pull: Vector, cells: int
) -> Vector:
    """A force in the cells of the band, as the fluid that bears it gets it.

    A cell that is mostly gas slides on the liquid as easily as the gas does, so the whole stress
    would make a jet of it. It keeps a part, and its more viscous neighbours take the rest.
    That may go on over so many `cells`.
    """
    ops, fluids = model.ops, model.fluids
    own = properties.viscosities(fluids.viscosity) if model.viscosity else fluids.density
    if own.uniform:
        return pull
    weight = ones_like(marker) * own(without_traces(marker))
    rise = ops.open @ (ops.above @ weight - ops.below @ weight)
    up, down = maximum(rise, 0), maximum(-rise, 0)
    rises = add_parts(ops.high_face @ up + ops.low_face @ down)
    passed = 1 - minimum(2 * weight / (maximum(own.inside, own.outside) + 1e-200), 1)
    per_rise = select(band.labels, select(rises, passed / rises, 0), 0)

    def gained(force: Vector) -> Vector:
        given = per_rise * (ops.volume @ select(band.labels, force, 0))
        moved = up * (ops.below @ given) - down * (ops.above @ given)
        return ops.per_volume @ add_parts(ops.low_face @ moved - ops.high_face @ moved)

    force = pull
    for _ in range(cells):
        force = band.cells.restrict(force + Block(map(gained, force.parts)))
    return force


def marangoni_force(flow: Flow) -> Vector:
    assert flow.auxiliary.marangoni is not None
    ops, in_cells = flow.ops, select(flow.band.labels, flow.auxiliary.marangoni, 0)
    force = Block((ops.volume_mean @ x).parts[a] for a, x in enumerate(in_cells.parts))
    return flow.band.all_faces.fill(ops.open @ force)


def marangoni(flow: Flow) -> Action:
    """Within a step σ is held, so this work is supplied."""
    force = marangoni_force(flow)
    power = flow.band.all_faces.total(flow.ops.face_volume @ (flow.velocity * force))
    return Action(force, Budget(supplied=power))


@fused
def tension_work(
    model: Model, marker: Vector, fields: Auxiliary, before: Properties, after: Properties
) -> Budget:
    """What an interface gains as its tension changes."""
    assert before.tension is not None and after.tension is not None
    return Budget(
        supplied=model.interface.surface_energy(
            model.ops, marker, fields, after.tension - before.tension
        )
    )
