"""True signed distances to the shapes of a case, negative inside."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Legendre

from hpcls_kernels.spaces import Array

from ...case.base import AXES
from ...case.shapes import (
    AnyShape,
    Box,
    Cylinder,
    Drop,
    Ellipse,
    Formula,
    HalfSpace,
    Polygon,
    Sphere,
    Stl,
    Wave,
)
from ..mesh import Mesh
from .cad_parts import part
from .fillets import Body, fillet
from .implicit_surfaces import formula_distance
from .plane_curves import corners, polygon_distance

Coordinates = Sequence[Array]
Curve = Callable[[Array], tuple[Array, Array]]


class Surfaces:
    """A chance to hide parts of a shape's surface. Each method gets the signed distance `beyond`
    one part, which is negative on its fluid's side, and returns what to use. Here all show."""

    def flat(
        self, beyond: Array, points: Coordinates, axis: int, place: float, outward: int
    ) -> Array:
        return beyond

    def curved(self, beyond: Callable[[Coordinates], Array], points: Coordinates) -> Array:
        return beyond(points)


_ALL = Surfaces()


def _norm(components: Coordinates) -> Array:
    return np.sqrt(sum(component**2 for component in components))


def _slabs(excess: Coordinates) -> Array:
    """The distance to an intersection of perpendicular slabs, from the distance to each."""
    return _norm([e.clip(0) for e in excess]) + functools.reduce(np.maximum, excess).clip(None, 0)


def _refined(
    estimate: Array, reach: float, points: Coordinates, exact: Callable[..., Array]
) -> Array:
    """A signed lower bound, with the exact magnitude where the bound is within `reach`."""
    estimate, *points = np.broadcast_arrays(estimate, *points)
    near, distance = abs(estimate) < reach, estimate.copy()
    distance[near] = np.copysign(exact(*(x[near] for x in points)), estimate[near])
    return distance


def _to_ellipsoid(semi_axes: Sequence[float], *points: Array) -> Array:
    """The nearest point is a² x / (t + a²), for the one t > -min a² that puts it on the surface."""
    shortest = min(semi_axes)
    gaps = [a * a - shortest**2 for a in semi_axes]
    points = tuple(abs(x).clip(1e-14 * shortest) for x in points)  # off the planes of symmetry
    scaled = [a * x for a, x in zip(semi_axes, points, strict=True)]
    root = functools.reduce(np.maximum, (s - gap for s, gap in zip(scaled, gaps, strict=True)))
    for _ in range(100):  # Newton's method on root = t + min a², which rises monotonically
        terms = [(s / (root + gap)) ** 2 for s, gap in zip(scaled, gaps, strict=True)]
        size = np.sum(terms, axis=0)
        slope = sum(term / (root + gap) for term, gap in zip(terms, gaps, strict=True))
        root = root + size * (np.sqrt(size) - 1) / slope
        if np.all(abs(size - 1) < 1e-14):
            break
    return _norm([x * (root - shortest**2) / (root + g) for x, g in zip(points, gaps, strict=True)])


def _to_curve(curve: Curve, low: float, high: float, samples: int, x: Array, y: Array) -> Array:
    """Bracket the nearest point of a plane curve among samples, then narrow the bracket."""

    def squared(parameter: Array) -> Array:
        px, py = curve(parameter)
        return (x - px) ** 2 + (y - py) ** 2

    best, least = np.zeros(x.shape), np.full(x.shape, np.inf)
    for sample in np.linspace(low, high, samples + 1):
        gap = squared(sample)
        best, least = np.where(gap < least, sample, best), np.minimum(gap, least)
    step = (high - low) / samples
    for _ in range(44):
        step /= 2
        for trial in (best - step, best + step):
            gap = squared(trial)
            best, least = np.where(gap < least, trial, best), np.minimum(gap, least)
    return np.sqrt(least)


def _wave(wave: Wave, points: Coordinates, reach: float) -> Array:
    normal = AXES.index(wave.axis)
    wavenumber = 2 * np.pi / wave.wavelength
    angle = wavenumber * points[1 if normal == 0 else 0] + wave.phase
    along = abs((angle + np.pi) % (2 * np.pi) - np.pi) / wavenumber  # from the nearest crest

    def curve(s: Array) -> tuple[Array, Array]:
        return s, wave.level + wave.amplitude * np.cos(wavenumber * s)

    estimate = (points[normal] - curve(along)[1]) / np.hypot(1, wave.amplitude * wavenumber)
    exact = functools.partial(_to_curve, curve, 0, wave.wavelength / 2, 64)
    return _refined(estimate, reach, (along, points[normal]), exact)


def _drop(drop: Drop, offsets: Coordinates, reach: float, planar: bool) -> Array:
    pole = AXES.index(drop.axis) if drop.axis else (0 if planar else len(offsets) - 1)
    along, away = offsets[pole], _norm([x for a, x in enumerate(offsets) if a != pole])

    def radius(angle: Array) -> Array:
        form = np.cos(drop.mode * angle) if planar else Legendre.basis(drop.mode)(np.cos(angle))
        return drop.radius * (1 + drop.amplitude * form)

    def curve(angle: Array) -> tuple[Array, Array]:
        return radius(angle) * np.cos(angle), radius(angle) * np.sin(angle)

    r = np.hypot(along, away)
    bound = np.maximum(abs(r - drop.radius) - drop.radius * abs(drop.amplitude), 1e-30)
    estimate = np.copysign(bound, r - radius(np.arctan2(away, along)))
    exact = functools.partial(_to_curve, curve, 0, np.pi, 32 * (drop.mode + 1))
    return _refined(estimate, reach, (along, away), exact)


def _single(
    shape: AnyShape, points: Coordinates, reach: float, mesh: Mesh, shown: Surfaces
) -> Array:
    def slab(axis: int, low: float, high: float) -> Array:
        return np.maximum(
            shown.flat(low - points[axis], points, axis, low, -1),
            shown.flat(points[axis] - high, points, axis, high, 1),
        )

    assert not isinstance(shape, Formula)
    if isinstance(shape, Stl):
        return part(shape, mesh).distance([x.ravel() for x in points], reach)
    if isinstance(shape, Polygon):
        return polygon_distance(shape, mesh, [x.ravel() for x in points], reach)
    if isinstance(shape, Wave):
        return _wave(shape, points, reach)
    if isinstance(shape, HalfSpace):
        normal = np.array(shape.normal) / np.linalg.norm(shape.normal)
        return np.asarray(
            sum(n * (x - p) for n, x, p in zip(normal, points, shape.point, strict=True))
        )
    if isinstance(shape, Box):
        return _slabs(list(map(slab, range(len(points)), shape.lower, shape.upper)))
    offsets = [x - c for x, c in zip(points, shape.center, strict=True)]
    if isinstance(shape, Sphere):
        return _norm(offsets) - shape.radius
    if isinstance(shape, Drop):
        return _drop(shape, offsets, reach, len(points) == 2 and not mesh.axisymmetric)
    if isinstance(shape, Cylinder):
        axis = AXES.index(shape.axis)
        across = [(a, c) for a, c in enumerate(shape.center) if a != axis]
        tube = shown.curved(lambda x: _norm([x[a] - c for a, c in across]) - shape.radius, points)
        if shape.length is None or axis == len(points):
            return tube
        middle, half = shape.center[axis], shape.length / 2
        return _slabs([tube, slab(axis, middle - half, middle + half)])
    scaled = _norm([x / a for x, a in zip(offsets, shape.semi_axes, strict=True)])
    exact = functools.partial(_to_ellipsoid, shape.semi_axes)
    return _refined((scaled - 1) * min(shape.semi_axes), reach, offsets, exact)


def bounds(shape: AnyShape, dimensions: int) -> tuple[Array, Array]:
    """The corners of a box around the shape, which are infinite where it has no end, or none that
    its table tells."""
    half = np.full(dimensions, np.inf)
    if isinstance(shape, Box):
        return np.array(shape.lower), np.array(shape.upper)
    if isinstance(shape, Polygon):
        return corners(shape).min(0), corners(shape).max(0)
    if isinstance(shape, Wave | HalfSpace | Formula | Stl):
        return -half, half
    if isinstance(shape, Ellipse):
        half[:] = shape.semi_axes
    else:
        half[:] = shape.radius * (1 + abs(shape.amplitude) if isinstance(shape, Drop) else 1)
    if isinstance(shape, Cylinder) and AXES.index(shape.axis) < dimensions:
        half[AXES.index(shape.axis)] = (shape.length or np.inf) / 2
    return np.array(shape.center) - half, np.array(shape.center) + half


def _extent(shape: AnyShape, mesh: Mesh) -> tuple[Array, Array]:
    if isinstance(shape, Stl):
        return part(shape, mesh).lower, part(shape, mesh).upper
    return bounds(shape, len(mesh.axes))


def through_walls(shape: AnyShape, mesh: Mesh) -> AnyShape:
    """A flat side that lies on a wall, or beyond it, is no interface: move it far away."""
    if not isinstance(shape, Box | Cylinder):
        return shape
    lower, upper = bounds(shape, len(mesh.axes))
    for a, axis in enumerate(mesh.axes):
        flush, far = 1e-6 * axis.widths.min(), 1e3 * mesh.length
        if not axis.periodic:
            lower[a] -= far * (lower[a] <= axis.nodes[0] + flush)
            upper[a] += far * (upper[a] >= axis.nodes[-1] - flush)
    if isinstance(shape, Cylinder):
        if (along := AXES.index(shape.axis)) == len(mesh.axes):
            return shape
        if len(mesh.axes) == 3:
            if shape.length is None:
                return shape
            centre = list(shape.center)
            centre[along] = (lower[along] + upper[along]) / 2
            return shape.model_copy(
                update={"center": centre, "length": upper[along] - lower[along]}
            )
    return Box.model_construct(kind="box", lower=tuple(lower), upper=tuple(upper))  # in 2D, a strip


def distance(
    shape: AnyShape, mesh: Mesh, points: Coordinates, reach: float, shown: Surfaces = _ALL
) -> Array:
    """To a shape and its periodic images. Beyond `reach` it may give a bound on the distance."""
    shape = through_walls(shape, mesh)
    if isinstance(shape, Formula):
        return formula_distance(shape.distance, points, reach, mesh)
    lower, upper = _extent(shape, mesh)
    images = []
    for a, axis in enumerate(mesh.axes):
        repeats = axis.periodic and np.isfinite(lower[a])
        images.append((-axis.length, 0, axis.length) if repeats else (0,))
        if repeats and isinstance(shape, Box) and upper[a] - lower[a] >= axis.length * (1 - 1e-12):
            images[a], lower[a], upper[a] = (0,), -np.inf, np.inf  # it meets itself: no seam
            shape = shape.model_copy(update={"lower": tuple(lower), "upper": tuple(upper)})
    nearest = np.full(np.broadcast_shapes(*(x.shape for x in points)), reach)
    for shifts in itertools.product(*images):
        moved = [x + shift for x, shift in zip(points, shifts, strict=True)]
        gaps = (
            max(low - x.max(), x.min() - high)
            for x, low, high in zip(moved, lower, upper, strict=True)
        )
        if max(gaps) < reach:
            nearest = np.minimum(nearest, _single(shape, moved, reach, mesh, shown))
    return nearest


def combined(
    shapes: Sequence[AnyShape],
    mesh: Mesh,
    points: Coordinates,
    reach: float,
    shown: Surfaces = _ALL,
) -> Array:
    """To the union of the shapes, less those that are subtracted."""

    def signed(shape: AnyShape) -> Array:
        def own(points: Coordinates) -> Array:
            if isinstance(shape, Box | Cylinder):  # whose parts are hidden one by one
                return distance(shape, mesh, points, reach, shown)
            return shown.curved(lambda x: distance(shape, mesh, x, reach), points)

        return shown.curved(lambda x: -own(x), points) if shape.subtract else own(points)

    shapes = sorted(shapes, key=lambda shape: shape.subtract)
    found = signed(shapes[0])
    for n, shape in enumerate(shapes[1:], 1):
        merge, sign = (np.maximum, -1) if shape.subtract else (np.minimum, 1)
        found = merge(found, signed(shape))
        if shape.fillet:
            neck = _neck(tuple(shapes[: n + 1]), shape.fillet, mesh)
            found = merge(found, sign * neck([x.ravel() for x in points], reach))
    return found


def _neck(shapes: tuple[AnyShape, ...], radius: float, mesh: Mesh) -> Body:
    """Between the last shape and the others; or if it is subtracted, the space around them."""
    *others, last = shapes
    sign = -1 if last.subtract else 1
    return fillet(
        shapes,
        lambda lines, reach: sign * combined(others, mesh, np.ix_(*lines), reach),
        lambda lines, reach: distance(last, mesh, np.ix_(*lines), reach),
        radius,
        mesh,
    )


def cells_across(shape: AnyShape, mesh: Mesh) -> float | None:
    """Along the shape's shortest extent or its wavelength, in the largest cells that it covers."""
    lower, upper = bounds(shape, len(mesh.axes))
    sizes = (upper - lower)[[axis in mesh.resolved for axis in mesh.axes]]
    if isinstance(shape, HalfSpace | Formula | Stl) or (
        isinstance(shape, Wave) and not shape.amplitude
    ):
        return None
    if isinstance(shape, Wave):
        axis, sizes = AXES.index(shape.axis), np.array([shape.wavelength])
        lower[axis], upper[axis] = (
            shape.level - abs(shape.amplitude),
            shape.level + abs(shape.amplitude),
        )
    covered: list[Array] = [
        axis.widths[(axis.nodes[1:] >= low) & (axis.nodes[:-1] <= high)]
        for axis, low, high in zip(mesh.axes, lower, upper, strict=True)
        if len(axis.widths) > 1
    ]
    return float(sizes.min() / np.concatenate([*covered, [mesh.finest]]).max())
