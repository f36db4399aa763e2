"""Local refinement: identities on random trees, and flows that meet the jumps."""

import gc
from functools import partial

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from helpers import channel, device, finished, history, refined
from hpcls.adapt.regridding import Levels
from hpcls.geometry.refinement.storage import Storage
from hpcls.geometry.refinement.tree import Tree
from hpcls.physics.band import NarrowBand
from hpcls.physics.momentum import momentum_flux_divergence
from hpcls.physics.terms import State
from hpcls.plots.curves import imbalance
from hpcls.problem import Additions
from hpcls.properties.materials import _swept_band

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")
KINDS = {
    "periodic": ([16, 13], {"x": "periodic", "y": "periodic"}, False),
    "walls": ([13, 18], {"x": "no-slip"}, False),
    "axis": ([14, 12], {}, True),
    "3D": ([13, 7, 8], dict.fromkeys("xyz", "periodic"), False),
    "3D walls": ([9, 10, 8], {"y": "no-slip"}, False),
}


class World:
    """One fluid on three levels in random places."""

    def __init__(self, kind):
        cells, boundary, axisymmetric = KINDS[kind]
        mesh = {"cells": cells, "lower": [0] * len(cells), "upper": [1, 1.2, 0.9][: len(cells)]}
        case = hpcls.load_case(
            mesh=mesh | {"levels": 3, "axisymmetric": axisymmetric},
            boundary=boundary,
            fluids={"viscosity": 1},
            time={"end": 1},
        )
        self.kind, self.rng = kind, np.random.default_rng(len(kind))
        self.levels = Levels(case, Additions(), hk.get_backend("cpu", fuse=False))
        self.levels.build(self.tree())
        self.leaves, self.model = self.levels.leaves, self.levels.setup.model
        self.ops, self.mesh = self.model.ops, self.levels.mesh
        self.stepper = self.levels.setup.stepper(self.levels.setup.forcing())
        self.stepper.start(
            State(self.leaves.constant(self.mesh.cells, 0), self.flow()), False, None
        )

    def tree(self):
        tree = Tree.coarsest(self.levels.mesh.grid, 2)
        tree.bricks.flat[self.rng.integers(tree.bricks.size, size=4 - tree.bricks.ndim)] = 2
        return tree.nested()

    def random(self, space):
        count = self.leaves.numbering.count(space.staggered)
        return self.leaves.storage.vector(space, self.rng.normal(size=count))

    def flow(self):
        return self.ops.open @ hk.Block(map(self.random, self.mesh.faces))

    def inner(self, field):
        """Its values on the points that are over two of the coarsest cells from every side."""
        numbering, staggered = self.leaves.numbering, field.space.of.staggered
        level, at = numbering.points(staggered)
        counts = [numbering.tree.count(a, level) for a in numbering.axes]
        return self.leaves.own(field)[((at > 2 << level) & (counts - at > 2 << level)).all(0)]


@pytest.fixture(scope="module", params=KINDS)
def w(request):
    world = World(request.param)
    assert set(world.leaves.numbering.cells.level) == {0, 1, 2}
    return world


def test_leaves_and_faces_fill_the_box(w):
    ones = hk.ones_like(w.stepper.state.marker)
    faces = (w.ops.face_volume @ hk.ones_like(w.stepper.state.velocity)).parts
    for volumes in (w.ops.volume @ ones, *faces):
        assert hk.total(volumes) == pytest.approx(w.ops.fluid_volume, rel=1e-13)
    assert w.leaves.tree.size == w.leaves.cell_count


def test_gradient_and_divergence_are_adjoint(w):
    u, p = w.flow(), w.random(w.mesh.cells)
    work = hk.dot(u, w.ops.face_volume @ (w.ops.grad @ p))
    assert work == pytest.approx(-hk.dot(p, w.ops.volume @ (w.ops.div @ u)), rel=1e-12)


def test_convection_keeps_energy_and_momentum(w):
    carrier, u = w.stepper.state.velocity, w.flow()
    change = w.ops.face_volume @ momentum_flux_divergence(w.ops, carrier, u)
    scale = hk.total(abs(change))
    assert abs(hk.dot(u, change)) < 1e-12 * scale
    for part, periodic in zip(change.parts, w.ops.periodic, strict=True):
        assert not periodic or abs(hk.total(part)) < 1e-14 * scale


@pytest.mark.parametrize("w", ["walls", "3D walls"], indirect=True)
def test_a_linear_flow_has_its_strain_and_feels_no_force(w):
    slopes, strain = w.rng.normal(size=[len(w.mesh.axes)] * 2), w.model.viscosity[0].strain
    velocity = hk.Block(
        w.leaves.sample(faces, lambda _, x, row=row: sum(map(np.multiply, row, x)))
        for faces, row in zip(w.mesh.faces, slopes, strict=True)
    )
    for axes, part in zip(strain.axes, (strain.of @ velocity).parts, strict=True):
        a, b = axes[0], axes[-1]
        expected = slopes[a, b] + slopes[b, a] if a != b else 2**0.5 * slopes[a, a]
        np.testing.assert_allclose(w.inner(part), expected, atol=1e-12)
    for part in (strain.adjoint @ (strain.of @ velocity)).parts:
        np.testing.assert_allclose(w.inner(part), 0, atol=1e-9)


def test_viscosity_is_symmetric(w):
    strain, a, b = w.model.viscosity[0].strain, w.flow(), w.flow()
    work = hk.dot(a, w.ops.face_volume @ (strain.adjoint @ (strain.of @ b)))
    assert work == pytest.approx(hk.dot(strain.of @ a, strain.volume @ (strain.of @ b)), rel=1e-11)


def test_multigrid_takes_few_iterations(w):
    state = w.stepper.state._replace(velocity=w.flow())
    (solve,) = w.stepper.programs.project(state).checked().solves
    assert solve.iterations <= 13  # for twelve digits


@pytest.mark.parametrize("kind", ["periodic", "3D"])
def test_a_regrid_keeps_momentum_and_books_the_energy(kind):
    w = World(kind)
    stepper, before = w.stepper, w.stepper.diagnostics.integrals
    for _ in range(2):
        w.levels.regrid(stepper, w.tree())
    after = stepper.diagnostics.integrals
    np.testing.assert_allclose(after.momentum, before.momentum, atol=1e-15)
    change = after.energies.kinetic - before.energies.kinetic
    assert stepper.clock.budget.regridded == pytest.approx(change, rel=1e-12) != 0
    assert stepper.diagnostics.rates.divergence < 1e-9


@pytest.mark.parametrize("sides", [{}, {"x": "open", "y": ["no-slip", "open"]}])
def test_still_water_stays_still_across_jumps_and_their_corners(sides):
    case = hpcls.load_case(
        mesh={"cells": [16, 24], "lower": [0, 0], "upper": [0.4, 0.6]},
        refine=[{"lower": [0, 0], "upper": [0.07, 0.05], "level": 3}],
        boundary=sides,
        fluids={"density": [998, 1.2], "viscosity": [1e-3, 1.8e-5], "gravity": [0, -9.81]},
        shape=[{"kind": "half-space", "point": [0, 0.413], "normal": [0, 1]}],
        time={"end": 1, "max_steps": 10},
    )
    run = history(case, fuse=False)
    assert run["cells"][-1] < 0.7 * 64 * 96
    assert run["max_velocity"].max() < 1e-9


def test_a_vortex_that_crosses_jumps_converges_at_second_order():
    k, viscosity, stream = 2 * np.pi, 0.002, (1, 0.5)

    def exact(t):
        size = np.exp(-2 * viscosity * k * k * t)
        return (
            lambda x, y: stream[0] + size * np.sin(k * (x - t)) * np.cos(k * (y - t / 2)),
            lambda x, y: stream[1] - size * np.cos(k * (x - t)) * np.sin(k * (y - t / 2)),
        )

    def error(cells):
        case = hpcls.load_case(
            mesh={"cells": [cells] * 2, "lower": [0, 0], "upper": [1, 1]},
            refine=[{"lower": [0.25, 0.25], "upper": [0.75, 0.75], "level": 2}],
            boundary={"x": "periodic", "y": "periodic"},
            fluids={"viscosity": viscosity},
            time={"end": 0.25},
        )
        run = finished(case, fuse=False, velocity=exact(0))
        fields = run._domain.fields
        truth = zip(fields.mesh.faces, exact(0.25), strict=True)
        off = run._stepper.state.velocity - hk.Block(
            fields.sample(faces, lambda _, x, u=u: u(*x)) for faces, u in truth
        )
        assert run.diagnostics["cells"] == 1.75 * cells**2
        return hk.dot(off, run._model.ops.face_volume @ off) ** 0.5

    assert np.log2(error(16) / error(32)) > 1.9


def test_a_uniform_stream_passes_open_sides_and_jumps_unchanged():
    case = hpcls.load_case(
        mesh={"cells": [16, 12], "lower": [0, 0], "upper": [1, 1]},
        refine=[{"lower": [0.8, 0.4], "upper": [1, 0.5], "level": 2}],
        boundary={"x": [{"kind": "inflow", "velocity": [1, 0.4]}, "open"], "y": "periodic"},
        velocity={"value": [1, 0.4]},
        fluids={"viscosity": 0.01},
        time={"end": 0.3},
    )
    for found, expected in zip(finished(case, fuse=False).velocity, (1, 0.4), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("wall", [{}, {"slip_length": 0.1}])
def test_couette_flow_is_exact_across_jumps(wall):
    case = hpcls.load_case(
        mesh={"cells": [16, 16], "lower": [0, 0], "upper": [1, 1]},
        refine=[{"lower": [0, 0.5], "upper": [1, 1], "level": 2}],
        boundary={
            "x": "periodic",
            "y": [{"kind": "no-slip"} | wall, {"kind": "no-slip", "velocity": [1, 0]}],
        },
        fluids={"viscosity": 1},
        velocity={"value": ["(y + 0.1) / 1.1" if wall else "y", 0]},
        time={"end": 0.01},
    )
    run, slip = finished(case, fuse=False), wall.get("slip_length", 0)
    expected = ((run.centers[1] + slip) / (1 + slip)).reshape(-1, 2).mean(1)
    np.testing.assert_allclose(run.velocity[0][3].reshape(-1, 2).mean(1), expected, atol=1e-12)


@pytest.mark.long
def test_levels_follow_a_drop_and_give_the_finest_mesh_s_flow():
    case = refined(steps=None, time={"end": 0.15}, mesh={"detail": 0.01})
    whole = case.tables() | {"refine": []}
    whole["mesh"] = {"cells": [84, 60], "lower": [0, 0], "upper": [1.4, 1]}
    run, expected = history(case, fuse=False), history(hpcls.load_case(whole), fuse=False)
    assert len(set(run["cells"])) > 1
    assert run["cells"].max() < 0.7 * expected["cells"][0]
    assert np.ptp(run["volume"]) < 1e-14 * run["volume"][0]
    assert 0 < abs(run["regridded"]).max() < 1e-4 * run["kinetic"].max()
    assert abs(imbalance(run)).max() < 1.2 * abs(imbalance(expected)).max()
    for column in ("kinetic", "area", "centroid_x", "centroid_y", "mean_velocity_x"):
        assert run[column][-1] == pytest.approx(expected[column][-1], rel=3e-3)


def vectors_within(*roots):
    """All that the objects of hpcls among the roots keep, however deep."""
    seen, left = {}, list(roots)
    while left:
        if id(item := left.pop()) not in seen:
            seen[id(item)] = item
            ours = type(item).__module__.startswith("hpcls.") and not isinstance(item, Storage)
            if ours or isinstance(item, tuple | list | dict | partial | hk.Block):
                left += gc.get_referents(item)
    return [x for x in seen.values() if type(x) is hk.Vector]


@pytest.mark.parametrize("subgrid", ["surface", "smagorinsky"])
@pytest.mark.parametrize("case", [device, channel, refined])
def test_a_regrid_renews_every_weight_that_the_algorithm_keeps(case, subgrid):
    """One that was not made by `fields.fixed` would stay that of the old leaves."""
    mesh = {"cells": [16, 12], "lower": [0, 0], "upper": [1.4, 1], "levels": 2}
    tables = case(scheme={"subgrid": subgrid}).tables() | {"mesh": mesh}
    levels = Levels(hpcls.load_case(tables), Additions(), hk.get_backend("cpu", fuse=False))
    levels.build(Tree.coarsest(levels.mesh.grid, 1).with_bricks(np.ones((4, 3), np.int8)))
    stepper = levels.setup.stepper(levels.setup.forcing())
    kept = vectors_within(stepper.model, stepper.programs.solver, stepper._integrators)
    renewed = {id(x) for _, vectors in levels.leaves.storage._fixed for x in vectors}
    assert len(kept) > 5
    assert not [x.space for x in kept if id(x) not in renewed]


def test_a_band_that_reaches_the_jumps_has_their_operators():
    """The interface's own band may use the finest level's, but a scalar's is wider."""
    levels = Levels(refined(), Additions(), hk.get_backend("cpu"))
    levels.build(levels._least.nested())
    model, leaves = levels.setup.model, levels.leaves
    x = leaves.sample(leaves.mesh.cells, lambda _, points: np.sin(9 * points[0] * points[1]) + 2)

    @hk.fused
    def within_band(x):
        band = _swept_band(model, x, 0 * x, NarrowBand(model.ops, x))
        return band.cells.fill(model.ops.div @ (model.ops.grad @ x))

    expected = leaves.own(model.ops.div @ (model.ops.grad @ x))
    np.testing.assert_allclose(leaves.own(within_band(x)), expected, atol=1e-9)


def test_a_symmetric_case_has_symmetric_levels():
    case = hpcls.load_case("bubble-1", mesh={"cells": [12, 24], "levels": 4})
    bricks = hpcls.Simulation(case, fuse=False)._domain.fields.tree.bricks
    np.testing.assert_array_equal(bricks, bricks[::-1])
    assert bricks.min() < bricks.max() == 3


@pytest.mark.parametrize("case", [device, channel])
@pytest.mark.long
def test_sides_and_solids_do_the_same_with_levels(case):
    tables = case(steps=3).tables()
    box = {"lower": [0, 0], "upper": [3, 2] if case is device else [1.2, 3]}
    runs = [
        history(hpcls.load_case(tables | {"mesh": box | mesh}), fuse=False)
        for mesh in ({"cells": [32, 40], "levels": 2}, {"cells": [64, 80]})
    ]
    assert runs[0]["cells"].max() < 0.9 * runs[1]["cells"][0]
    for column in ("kinetic", "surface", "supplied", "volume_in", "dissipated"):
        assert runs[0][column][-1] == pytest.approx(runs[1][column][-1], rel=0.01), column
