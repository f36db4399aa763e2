"""The identities behind the energy budget, on random fields and random meshes."""

import dataclasses

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from hpcls.assembly.model import build_model
from hpcls.assembly.schedule import ForcingSchedule
from hpcls.assembly.stepper import pressure_solver
from hpcls.geometry.domain import build_domain
from hpcls.geometry.fields import Fields
from hpcls.geometry.mesh import Mesh
from hpcls.interfaces.level_set.limiters import LIMITERS
from hpcls.physics.diagnostics import energies, exchange, stability_rates
from hpcls.physics.momentum import capillary_force, momentum_flux_divergence
from hpcls.physics.terms import Forcing, State
from hpcls.solvers import multigrid
from hpcls.solvers.pressure import Guess, conductances, prediction
from hpcls.stepping.algorithm import corrected, tendencies
from hpcls.stepping.limits import OUTRUN
from hpcls.stepping.tracking import Tracker

pytestmark = [pytest.mark.xdist_group("worlds"), pytest.mark.filterwarnings("ignore::UserWarning")]


def on_random_worlds(test):
    """Each is built once, for all the tests."""
    return pytest.mark.parametrize("w", range(25), indirect=True, scope="module")(test)


@pytest.fixture(scope="module")
def w(request):
    return World(request.param)


class World:
    """A random case (2D, 3D or about an axis; stretched; any walls; a solid), and random state."""

    def __init__(self, seed, free=False, sharpening=None):
        """In a `free` one nothing holds an interface along x."""
        self.seed, self.rng = seed, (rng := np.random.default_rng(seed))
        dimensions, axisymmetric = [(2, False), (3, False), (2, True)][rng.integers(3 - free)]
        cells = rng.integers(3, 8, dimensions)
        mesh = {
            "cells": cells,
            "lower": [0] * dimensions,
            "upper": [],
            "axisymmetric": axisymmetric,
        }
        boundary, gravity = {}, rng.normal(size=dimensions)
        for axis, name in enumerate("xyz"[:dimensions]):
            nodes = np.cumsum([0, *rng.uniform(0.1, 0.3, cells[axis])])
            mesh["upper"].append(nodes[-1])
            if rng.random() < 0.7:
                mesh[name] = {"nodes": nodes}
            boundary[name] = [self._wall(axis, dimensions) for _ in range(2)]
            if axisymmetric and axis == 0:
                boundary[name][0], gravity[axis] = "slip", 0
            elif rng.random() < 0.3 or (free and axis == 0):
                boundary[name], gravity[axis] = "periodic", 0
        fluids = {
            "density": 10 ** rng.uniform(-1, 1, 2),
            "viscosity": rng.random(2),
            "gravity": gravity,
        }
        scheme = {"limiter": str(rng.choice(sorted(LIMITERS))), "sharpening": rng.integers(2)}
        scheme["sharpening"] = sharpening or scheme["sharpening"]
        scheme["subgrid"] = str(rng.choice(["surface", "smagorinsky"]))
        post = {"kind": "sphere", "center": np.multiply(mesh["upper"], 0.4), "radius": 0.2}
        post |= {"wall": ["slip", "no-slip"][seed % 2], "contact_angle": 50}
        post |= {"line_friction": 0.3} if seed > 12 else {}
        self.case = case = hpcls.load_case(
            mesh=mesh,
            boundary=boundary,
            fluids=fluids | {"surface_tension": 0.7},
            scheme=scheme,
            solid=[post] * (seed % 5 < 2 and not free),
            solver={"tolerance": 1e-13},
            time={"end": 1},
        )
        self.backend = hk.get_backend("cpu", fuse=False)
        self.domain = domain = build_domain(case, Fields(Mesh(case), self.backend))
        self.model = model = build_model(domain, two_phase=True)
        self.forcing = Forcing(walls=ForcingSchedule(domain, model, None).walls(0.0))
        self.ops, self.marker = model.ops, self.scalar(0.01, 0.99)
        rough = prediction(model, State(self.marker, self.flow()), 1.0)
        self.solver = solver = pressure_solver(domain, model)
        pressure = solver.solve(rough, 1.0, Guess.none(self.marker), [])
        self.state = corrected(model, rough.state, pressure, 1.0)
        self.velocity = self.state.velocity
        # Three interfaces in random places, each free along every axis.
        labels = self.backend.vector(domain.mesh.cells, rng.integers(1, 4, domain.mesh.cells.shape))
        tracker = Tracker(domain, model, [])
        self.interfaces = tracker.interfaces(labels, [np.eye(dimensions)] * 3)
        # So rough a marker has an energy error that only a short step can take out.
        self.fields = model.interface.auxiliary(model, self.state, self.interfaces, 1e-4)
        self.terms = model.flow(self.state, self.fields, self.forcing)

    def transport(self, state):
        return self.model.interface.auxiliary(
            self.model, state, self.interfaces, self.max_dt(state)
        )

    def tendencies(self, state, fields, forcing):
        forces = self.model.forces + self.model.viscosity
        return tendencies(self.model, forces, state, fields, forcing)

    def max_dt(self, state):
        return OUTRUN / stability_rates(self.model, state).courant

    def __repr__(self):
        return f"World({self.seed})"

    def _wall(self, axis, dimensions):
        wall = {"kind": "slip", "contact_angle": self.rng.uniform(10, 170)}
        if self.rng.random() < 0.5:
            wall |= {
                "kind": "no-slip",
                "velocity": self.rng.normal(size=dimensions) * (np.arange(dimensions) != axis),
            }
        return wall | ({"line_friction": 0.4} if self.seed > 12 and wall["kind"] == "slip" else {})

    def scalar(self, low=-1, high=1):
        cells = self.domain.mesh.cells
        values = self.backend.vector(cells, self.rng.uniform(low, high, cells.shape))
        return self.model.ops.fractions.in_fluid @ values

    def flow(self):
        faces = self.domain.mesh.faces
        return self.ops.open @ hk.Block(
            self.backend.vector(f, self.rng.normal(size=f.shape)) for f in faces
        )

    def in_cells(self, a, b):
        return hk.dot(a, self.ops.volume @ b)

    def on_faces(self, a, b):
        return hk.dot(a, self.ops.face_volume @ b)


def exactly(value):
    return pytest.approx(value, rel=1e-11, abs=1e-11)


@on_random_worlds
def test_gradient_and_divergence_are_dual(w):
    u, p = w.flow(), w.scalar()
    assert w.on_faces(u, w.ops.grad @ p) == exactly(-w.in_cells(w.ops.div @ u, p))


@on_random_worlds
def test_every_operator_has_its_transpose(w):
    ops, scalar, flow = w.ops, w.scalar(), w.flow()
    of_cells = ops.grad, ops.mean, ops.volume_mean, ops.moments, ops.cell_grad, ops.smooth
    of_faces = (
        ops.div,
        ops.courant,
        ops.to_cells,
        ops.free,
        ops.momentum.flux,
        ops.momentum.velocity,
    )
    for operators, x in ((of_cells, scalar), (of_faces, flow)):
        for operator in operators:
            image = operator @ x
            other = image * image + 1
            assert hk.dot(other, image) == exactly(hk.dot(operator.T @ other, x))


@on_random_worlds
def test_the_pressures_matrix_is_the_divergence_of_its_gradient(w):
    ops, p = w.ops, w.scalar()
    found = multigrid.laplacian(w.solver.levels[0], conductances(w.model, w.marker), p)
    expected = -(ops.volume @ (ops.div @ (ops.pressure_grad @ p / w.model.face_density(w.marker))))
    np.testing.assert_allclose(*map(w.backend.owned, (found, expected)), atol=1e-11)


def test_a_value_from_beyond_the_band_shows_on_the_plain_backend():
    simulation = hpcls.Simulation(hpcls.load_case("ellipse", mesh={"cells": [48, 48]}), fuse=False)
    fields = simulation._stepper.diagnostics.fields
    assert np.isnan(hk.total(fields.potential.value))
    assert np.isfinite(fields.band.integral(fields.potential.value))


@on_random_worlds
def test_convection_is_skew_symmetric(w):
    a, b = w.flow(), w.flow()
    there, back = (
        w.on_faces(x, momentum_flux_divergence(w.ops, w.velocity, y)) for x, y in ((a, b), (b, a))
    )
    assert there == exactly(-back)
    assert abs(there) > 1e-6


@on_random_worlds
def test_the_papers_final_condition(w):
    """-(M C)ᵀ = M D U Υ, between θ and any κ."""
    carried, kappa = w.terms.face_value, w.scalar()
    force = capillary_force(w.terms, kappa)
    assert w.on_faces(w.velocity, force) == exactly(
        w.in_cells(kappa, w.ops.div @ (w.velocity * carried))
    )


@on_random_worlds
def test_each_potential_is_the_derivative_of_its_energy(w):
    step = 1e-6
    for marker in (w.marker, w.scalar(0.3, 0.5)):  # the second is a mist
        for term in w.model.interface.free_energy.intrinsic:
            change = w.scalar()
            more, less = (term.energy(w.ops, marker + s * change) for s in (step, -step))
            expected = w.in_cells(term.potential(w.ops, marker), change)
            assert (more - less) / (2 * step) == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_no_interface_pushes_itself(seed):
    """But a side that it wets does pull it along."""
    w = World(seed, free=True)
    model, domain, flow = w.model, w.domain, w.terms
    forces = [
        model.capillary[0](flow).force,
        w.fields.corrections[0](flow).force,
    ]
    if (sides := model.interface.balances[0].self_force.wetted_sides) is not None:
        wall = dataclasses.replace(flow, potential=model.interface.surface.tension * sides)
        forces.append(model.capillary[0](wall).force)
    assert domain.mesh.axes[0].periodic
    # Along an axis with sides, they take the gradient that the balance leaves out.
    for axis, *parts in zip(
        domain.mesh.axes, *((w.ops.face_volume @ x).parts for x in forces), strict=True
    ):
        if axis.periodic:
            assert abs(hk.total(parts[1])) > 1e-6
            assert sum(map(hk.total, parts)) == exactly(0)


@pytest.mark.parametrize("seed", range(10))
def test_deconvolution_does_the_work_that_its_flux_releases(seed):
    w = World(seed, sharpening=1)
    _, term = w.model.interface.regularisers
    flux = w.ops.open @ term.flux(w.terms, term.prepare(w.terms))
    work = w.on_faces(w.velocity, term(w.terms).force)
    assert work == exactly(-w.on_faces(flux, w.terms.slope))


@on_random_worlds
def test_viscosity_works_as_much_as_it_dissipates(w):
    force, (dissipation, wall_work, *_) = w.model.viscosity[0](w.terms)
    assert dissipation > 0
    assert w.on_faces(w.velocity, force) == exactly(wall_work - dissipation)


@on_random_worlds
def test_viscosity_is_symmetric(w):
    friction, a, b = w.model.viscosity[0], w.flow(), w.flow()
    layers = friction.layers(w.fields.band, w.marker)
    there, back = (w.on_faces(x, friction.resist(layers, y).force) for x, y in ((a, b), (b, a)))
    assert there == exactly(back)


@on_random_worlds
def test_the_energy_budget_is_exact_in_space(w):
    """The energies' own derivative along the rates, taken with a complex step."""
    model, slope = w.model, w.tendencies(w.state, w.fields, w.forcing)
    step = 1e-30j
    marker = w.marker + step * slope.marker
    momentum = model.face_density(w.marker) * w.velocity + step * slope.momentum
    change = (
        sum(energies(model, State(marker, momentum / model.face_density(marker)))).imag / step.imag
    )
    assert change == exactly(-slope.budget.lost)
    kinetic_rate, surface_rate = exchange(model, w.state, w.fields)
    assert kinetic_rate == exactly(-surface_rate)


@on_random_worlds
def test_all_that_crosses_the_sides_or_forces_the_flow_is_booked(w):
    """Over a short step, the imbalance of both budgets is far below what comes and goes."""
    count, rng = w.case.dimensions, w.rng
    inflow = {"kind": "inflow", "velocity": rng.uniform(0.2, 1, count), "fluid": "inside"}
    outlet = {"kind": "open", "pressure": rng.normal()}
    shake = {"acceleration": [0, 1, 1][:count], "frequency": 1}
    case = hpcls.load_case(
        w.case,
        boundary={"y": [inflow if rng.random() < 0.6 else "open", outlet]},
        forcing={"shake": shake},
        time={"dt": 1e-6},
    )
    distance = rng.normal(0, 0.1, case.mesh.cells)
    velocity = [lambda *x, k=k: np.sin(k * sum(x)) for k in rng.normal(0, 3, count)]
    simulation = hpcls.Simulation(case, w.backend, distance=distance, velocity=velocity)
    before = simulation.diagnostics
    simulation.step()
    change = {key: value - before[key] for key, value in simulation.diagnostics.items()}
    assert change["volume"] == pytest.approx(change["volume_in"], rel=1e-7)
    gained = change["mechanical"] + change["dissipated"] - change["wall_work"]
    assert gained == pytest.approx(change["supplied"], abs=1e-5 * change["dissipated"])
    assert change["supplied"] and change["volume_in"]


@on_random_worlds
def test_a_step_at_the_courant_limit_keeps_any_marker_in_bounds(w):
    state = State(hk.clip(w.scalar(-1, 2), 0, 1), w.velocity)
    dt = w.max_dt(state)
    slope = w.tendencies(state, w.transport(state), Forcing())
    marker = w.backend.owned(state.marker + dt * slope.marker)
    assert marker.min() > -1e-13 and marker.max() < 1 + 1e-12


@on_random_worlds
def test_the_volume_is_kept_by_a_velocity_with_divergence(w):
    state = State(hk.clip(w.scalar(-1, 2), 0, 1), w.flow())
    slope = w.tendencies(state, w.transport(state), Forcing())
    assert hk.total(w.ops.volume @ slope.marker) == exactly(0)


@pytest.mark.parametrize(
    "name, phi",
    [
        ("koren", lambda r: np.minimum(np.minimum(2 * r, (2 + r) / 3), 2)),
        ("superbee", lambda r: np.maximum(np.minimum(2 * r, 1), np.minimum(r, 2))),
        ("van-leer", lambda r: 2 * r / (1 + r)),
        ("minmod", lambda r: np.minimum(r, 1)),
        ("upwind", lambda r: 0 * r),
    ],
)
def test_limiters_have_their_textbook_form(name, phi):
    backend, ratio = hk.get_backend("cpu", fuse=False), np.linspace(0, 6, 61)
    space = hk.Grid(ratio.shape, (False,)).space()
    found = LIMITERS[name](backend.vector(space, 3 * ratio), backend.vector(space, 3))
    np.testing.assert_allclose(backend.owned(found), 3 * phi(ratio), atol=1e-14)


@pytest.mark.parametrize("slope", [5, 10, 15])
def test_a_contact_line_at_its_angle_feels_no_steps_in_a_slanted_wall(slope):
    """A flat equilibrium profile slides along the wall. By Young's law the force is zero
    everywhere."""
    angle, turn = np.radians([150, slope])
    normal, along = np.array([[-np.sin(turn), np.cos(turn)], [np.cos(turn), np.sin(turn)]])
    wall = {"kind": "half-space", "point": [0, 0.13], "normal": normal, "contact_angle": 150}
    case = hpcls.load_case(
        mesh={"cells": [72, 72], "lower": [-36, -36], "upper": [36, 36]},
        fluids={"surface_tension": 1},
        solid=[wall],
        time={"end": 1},
    )
    backend = hk.get_backend("cpu", fuse=False)
    model = build_model(domain := build_domain(case, Fields(Mesh(case), backend)), two_phase=True)
    points = np.stack(np.meshgrid(*(x.centres for x in domain.mesh.axes), indexing="ij"), -1)
    volume, near = backend.owned(domain.cut.weights.volume), ((9 - points @ normal) / 4).clip(0, 1)
    for place in np.linspace(-6, 6, 25):
        depth = (points - place * along) @ (np.sin(angle) * along - np.cos(angle) * normal)
        marker = (volume > 0) / (1 + np.exp(-depth / model.interface.profile.epsilon))
        phi = model.interface.surface.potential(
            model.ops, backend.vector(domain.mesh.cells, marker)
        )
        sliding = marker * (1 - marker) / model.interface.profile.epsilon * np.sin(angle)
        assert abs((backend.owned(phi) * volume * near * sliding).sum()) < 0.03
