"""The state at time zero, built a slab at a time from this rank's part of the mesh."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels import Block, Space, Vector
from hpcls_kernels.spaces import Array, Region

from ..case.formulas import finite_values
from ..case.schema import Case
from ..case.shapes import AnyShape
from ..errors import InputError
from ..geometry.domain import Domain
from ..geometry.fields import Sampler
from ..geometry.mesh import Mesh
from ..geometry.shapes.distances import Surfaces, combined
from ..geometry.solids.bodies import Bodies
from ..geometry.solids.flush import Flush
from ..interfaces import scheme_of
from ..physics.model import Model
from ..physics.terms import State

#: A function of x, y and perhaps z, or an array over the whole mesh.
GivenField = Callable[..., ArrayLike] | ArrayLike
#: Cells beyond the sides, over which a spline forgets its own ends.
_PADDING = 8


def _sample(
    name: str, field: GivenField, space: Space, region: Region, points: Sequence[Array]
) -> Array:
    if callable(field):
        values = np.asarray(field(*np.broadcast_arrays(*points)), float)
    elif np.shape(field) in (space.shape, ()):
        values = np.broadcast_to(np.asarray(field, float), space.shape)[region]
    else:
        raise InputError(f"{name}: needs an array of shape {space.shape}, not {np.shape(field)}")
    if not np.isfinite(values).all():
        raise InputError(f"{name}: has values that are not finite")
    return values


def _between_cells(
    field: GivenField, mesh: Mesh, region: Region, points: Sequence[Array]
) -> GivenField:
    """An array holds the values at the cells' centres. For other points, its cubic spline."""
    from scipy.ndimage import map_coordinates

    centres = mesh.coordinates(mesh.cells, region)
    same = all(x.shape == y.shape for x, y in zip(points, centres, strict=True))
    if callable(field) or same or np.shape(field) != mesh.cells.shape:
        return field
    values, places = np.asarray(field, float), []
    for a, (axis, x) in enumerate(zip(mesh.axes, points, strict=True)):
        widths = [(_PADDING * (b == a),) * 2 for b in range(values.ndim)]
        odd: Any = {"mode": "reflect", "reflect_type": "odd"}
        values = np.pad(values, widths, **({"mode": "wrap"} if axis.periodic else odd))
        places.append(np.interp(x, axis.nodes, np.arange(len(axis.nodes))) + _PADDING - 0.5)
    return lambda *_: map_coordinates(values, np.broadcast_arrays(*places), mode="nearest")


def _continued(
    sample: Callable[[Sequence[Array]], Array], mesh: Mesh, points: Sequence[Array]
) -> Array:
    """A script's function is asked only within the box. Beyond that it goes on as a parabola."""

    def within(points: Iterable[Array]) -> list[Array]:
        return [x.clip(*axis.nodes[[0, -1]]) for x, axis in zip(points, mesh.axes, strict=True)]

    edge = within(points)
    beyond = [x - near for x, near in zip(points, edge, strict=True)]
    if max(abs(x).max() for x in beyond) < 1e-6 * mesh.finest:
        return sample(edge)
    first, second, third = (
        sample(within(x - n * gap for x, gap in zip(edge, beyond, strict=True))) for n in range(3)
    )
    return 3 * (first - second) + third


def marker_of(
    case: Case,
    mesh: Mesh,
    bodies: Bodies | None,
    shapes: Sequence[AnyShape],
    distance: GivenField | None,
) -> Sampler:
    def signed(region: Region, points: Sequence[Array], reach: float) -> Array:
        found = np.full(np.broadcast_shapes(*(x.shape for x in points)), np.inf)
        if shapes:
            shown = Flush(bodies, reach) if bodies else Surfaces()
            found = combined(shapes, mesh, points, reach, shown)
        if distance is not None:
            own = _between_cells(distance, mesh, region, points)
            sample = partial(_sample, "distance", own, mesh.cells, region)
            found = np.minimum(found, _continued(sample, mesh, points))
        return found

    return scheme_of(case, True).marker(case, mesh, bodies, signed)


def _component(key: str, value: float | str, *points: Array) -> ArrayLike:
    return finite_values(value, points, key) if isinstance(value, str) else value


def _flow(case: Case, axis: int, *points: Array) -> ArrayLike:
    """A component of the `[velocity]` table's flow. Those that turn lie in the x-y plane."""
    flow, lower, upper = case.velocity, case.mesh.lower, case.mesh.upper
    if flow.kind == "uniform" or axis == 2:
        return _component("velocity.value", flow.value[axis], *points) if flow.value else 0.0
    sign, other = (1, 1) if axis == 0 else (-1, 0)
    if flow.kind == "rotation":
        return -sign * flow.amplitude * (points[other] - (lower[other] + upper[other]) / 2)
    own, across = (np.pi * (points[a] - lower[a]) / (upper[a] - lower[a]) for a in (axis, other))
    speed = sign * flow.amplitude * (upper[axis] - lower[axis]) / (upper[0] - lower[0])
    if flow.kind == "taylor-green":
        return speed * np.sin(2 * own) * np.cos(2 * across)
    return -speed * np.sin(own) ** 2 * np.sin(2 * across)


def initial_state(
    domain: Domain,
    model: Model,
    distance: GivenField | None,
    velocity: Sequence[GivenField] | None,
) -> State:
    """The marker, and a velocity that is zero on the sides but may still have divergence."""
    case, mesh, build = domain.case, domain.mesh, domain.fields.sample
    shaped = partial(marker_of, case, mesh, domain.bodies)
    if velocity is None:
        velocity = [partial(_flow, case, axis) for axis in range(case.dimensions)]
    elif len(velocity) != case.dimensions:
        raise InputError(f"velocity: needs {case.dimensions} components, not {len(velocity)}")
    marker = model.ops.fractions.in_fluid @ build(mesh.cells, shaped(case.shape, distance))

    def on_faces(components: Iterable[GivenField]) -> Vector:
        pairs = zip(mesh.faces, components, strict=True)
        return Block(build(faces, partial(_sample, "velocity", x, faces)) for faces, x in pairs)

    ambient = on_faces(velocity)
    flow: Vector = ambient
    holes = [shape for shape in case.shape if shape.subtract]
    for shape in case.shape:
        if shape.velocity:  # only the shape's own fluid carries its momentum
            own = build(mesh.cells, shaped([shape, *holes], None))
            mass = (
                model.fluids.density.inside
                * (model.ops.volume_mean @ own)
                / model.face_density(marker)
            )
            given = on_faces(partial(_component, "shape.velocity", x) for x in shape.velocity)
            flow = flow + mass * (given - ambient)
    return State(marker, model.ops.free @ flow)
