"""The volume of fluid: its geometry, its transport and its forces, against what they must be."""

import warnings

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from helpers import (
    SHARP,
    assert_same_fields,
    busy,
    channel,
    cli,
    device,
    finished,
    followed,
    history,
    needs,
    refined,
)
from hpcls.geometry.solids.fractions import positive_shares
from hpcls.interfaces.vof.cells import cut_boxes
from hpcls.interfaces.vof.planes import InterfacePlane
from hpcls.validation.lab import WATER, box

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")


def sharp(cells, upper, steps=0, **tables):
    mesh = box(cells, *upper) | tables.pop("mesh", {})
    time = {"end": 1e9, "max_steps": steps} | tables.pop("time", {})
    return hpcls.load_case(mesh=mesh, scheme=SHARP, time=time, **tables)


def potential(simulation):
    """In the cells that the interface cuts well."""
    phi = simulation.backend.owned(simulation._stepper.diagnostics.fields.potential.value)
    return phi[abs(simulation.marker - 0.5) < 0.499]


@pytest.mark.parametrize("fuse", [False, pytest.param(True, marks=needs("cc"))])
@pytest.mark.parametrize("count", [2, 3])
def test_a_plane_holds_its_share_and_its_facet_lies_on_it(count, fuse):
    """With parts of the normal that are tiny, or zero."""
    rng, backend = np.random.default_rng(count), hk.get_backend("cpu", fuse)
    normal = rng.normal(size=(count, 4000)) * rng.choice([1, 1, 1, 1e-3, 1e-9, 0], (count, 4000))
    normal[-1, abs(normal).max(0) < 0.01] = -1
    share = rng.random(4000) ** rng.choice([1, 1, 6], 4000)
    share = np.where(rng.random(4000) < 0.5, share, 1 - share).clip(1e-8, 1 - 1e-8)
    space = hk.Grid((4000,), (False,)).space()

    @hk.fused
    def measured(normal, share):
        plane, width = InterfacePlane.holding(normal, share), 0.3 * hk.ones_like(share)
        parts = 0.3 * plane.slab(0, -1, width).share + 0.7 * plane.slab(0, 1, 1 - width).share
        return plane.offset, plane.share, parts, hk.add_parts(plane.facet(share)[0] * normal)

    given = hk.Block(backend.vector(space, x) for x in normal), backend.vector(space, share)
    offset, again, parts, level = map(backend.owned, measured(*given))
    corners = np.indices((2,) * count) - 0.5
    truth = positive_shares(offset - np.einsum("a...,ac->...c", corners, normal))
    np.testing.assert_allclose(truth[tuple(range(count))].ravel(), share, atol=1e-6)
    np.testing.assert_allclose([again, parts], [share, share], atol=1e-14)
    np.testing.assert_allclose(level, offset, atol=1e-6)


def test_a_cut_cell_has_the_moments_of_its_fluid():
    centres, spans = cut_boxes(np.array([0.3, 0.5]), np.array([[0.0, 2.0], [1.0, 1.0]]))
    np.testing.assert_allclose(centres, [[0, 0.35], [1 / 6, 1 / 6]], atol=1e-3)
    np.testing.assert_allclose(spans[0], np.diag([1, 0.3]), atol=1e-9)
    triangle = np.array([[2, -1], [-1, 2]]) / 36
    np.testing.assert_allclose(spans[1] @ spans[1] / 12, triangle, atol=3e-4)


def ball(kind, n):
    """Of radius 1, off the mesh's symmetry, with n cells to that. Returns its curvature too."""
    count, axisymmetric = 2 + (kind == "3D"), kind == "axis"
    mesh, cells = {"axisymmetric": axisymmetric}, [round(2.6 * n)] * count
    if kind == "stretched":
        mesh["y"] = {"nodes": 5.2 * (np.geomspace(1, 1.5, cells[1] + 1) - 1)}
    centre = [0 if axisymmetric else 1.29, 1.27, 1.33][:count]
    shape = {"kind": "sphere", "center": centre, "radius": 1}
    case = sharp(cells, [2.6] * count, mesh=mesh, shape=[shape], fluids={"surface_tension": 1})
    return hpcls.Simulation(case, fuse=False), 2 if kind in ("3D", "axis") else 1


@pytest.mark.parametrize("kind", ["plane", "axis", "stretched", "3D"])
def test_a_ball_has_its_volume_its_area_and_its_curvature(kind):
    errors = []
    for n in (4, 10) if kind == "3D" else (4, 16, 32):
        simulation, curvature = ball(kind, n)
        errors.append(np.sqrt(np.mean((potential(simulation) / curvature - 1) ** 2)))
    volume, area = (np.pi, 2 * np.pi) if curvature == 1 else (4 * np.pi / 3, 4 * np.pi)
    assert simulation.diagnostics["volume"] == pytest.approx(volume, rel=3e-4)
    assert simulation.diagnostics["area"] == pytest.approx(area, rel=2e-3)
    assert errors[0] < 0.04 and errors[-1] < (0.006 if kind == "3D" else 0.002)
    assert errors[-1] < errors[-2] / 2


def test_an_array_of_distances_gives_the_shares_of_its_function():
    case, x = sharp([24, 20], [1.2, 1]), np.ix_(np.arange(24) + 0.5, np.arange(20) + 0.5)

    def distance(x, y):
        return np.hypot(x - 0.57, y - 0.1) - 0.4

    found, expected = (
        hpcls.Simulation(case, fuse=False, distance=given).marker
        for given in (distance(x[0] / 20, x[1] / 20), distance)
    )
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("count, slope", [(2, 0), (2, 17), (2, 45), (3, 25)])
@pytest.mark.parametrize("angle", [40, 125])
def test_a_cap_at_its_contact_angle_has_one_potential(count, slope, angle):
    """On a side, or on a slanted solid. At another angle its rim is pulled along."""
    n, turn = (14, 8)[count - 2], np.radians(slope)
    normal = np.array([-np.sin(turn), np.cos(turn), 0][:count])
    point = np.array([1.31, 1.02 * bool(slope), 1.28][:count])
    centre = point - np.cos(np.radians(angle)) * normal
    spreads = []
    for wetting in (angle, angle + 25):
        wall = {"contact_angle": wetting}
        solid = [wall | {"kind": "half-space", "point": point, "normal": normal}] if slope else []
        case = sharp(
            [round(2.6 * n) + 8, 3 * n, round(2.6 * n)][:count],
            [(round(2.6 * n)) / n, 3, round(2.6 * n) / n][:count],
            mesh={"lower": [-8 / n, 0, 0][:count]},
            boundary={"y": [wall | {"kind": "slip"}, "slip"]},
            solid=solid,
            shape=[{"kind": "sphere", "center": centre, "radius": 1}],
            fluids={"surface_tension": 1},
        )
        simulation = hpcls.Simulation(case, fuse=False)
        fields, owned = simulation._stepper.diagnostics.fields, simulation.backend.owned
        spreads.append(np.nansum(owned(abs(fields.potential.value - (count - 1)) * fields.area)))
    assert spreads[0] < spreads[1] / 5


@pytest.mark.parametrize("seed", range(6))
def test_a_rough_flow_keeps_volume_bounds_and_momentum(seed):
    """Blobs at 1000:1 in a random flow, on stretched cells, with a loose solver."""
    rng, count = np.random.default_rng(seed), 2 + seed % 2
    cells, nodes = rng.integers(7, 11, count), np.cumsum([0, *rng.uniform(0.7, 1.3, 12)])
    case = sharp(
        cells,
        [nodes[cells[0]], *cells[1:]],
        8,
        mesh={"x": {"nodes": nodes[: cells[0] + 1]}},
        boundary=dict.fromkeys("xyz"[:count], "periodic"),
        fluids={"density": [1000, 1][:: (-1) ** (seed // 2)], "surface_tension": 30 * (seed < 4)},
        solver={"tolerance": 1e-3},
    )
    velocity = 0.5 + rng.normal(size=(count, *cells))
    run = history(case, fuse=False, distance=rng.normal(0.3, 1, cells), velocity=list(velocity))
    assert np.ptp(run["volume"]) < 1e-13 * run["volume"][0]
    assert run["marker_min"].min() >= 0 and run["marker_max"].max() <= 1
    assert np.ptp(run["momentum_x"]) < 1e-12 * abs(run["momentum_x"][0])
    assert run["numerical"][-1] == run["dissipated"][-1] > 0


def test_what_the_transport_takes_is_booked_from_the_fields():
    """With no force, the kinetic energy that is missing is `numerical`."""
    drop = {"kind": "sphere", "center": [0.4, 0.52], "radius": 0.2, "velocity": [1, 0.3]}
    case = sharp(
        [24, 24], [1, 1], 15, shape=[drop], fluids={"density": [50, 1]}, time={"safety": 0.3}
    )
    run = history(case, fuse=False)
    assert run["numerical"][-1] == pytest.approx(run["kinetic"][0] - run["kinetic"][-1], rel=0.05)


def test_a_heavy_drop_in_a_uniform_flow_leaves_it_uniform():
    drop = {"kind": "sphere", "center": [0.4, 0.52], "radius": 0.2}
    case = sharp(
        [20, 20],
        [1, 1],
        12,
        shape=[drop],
        boundary={"x": "periodic", "y": "periodic"},
        fluids={"density": [1e6, 1]},
        velocity={"value": [1, -0.4]},
    )
    moved = finished(case, fuse=False)
    np.testing.assert_allclose(
        [x.ravel() for x in moved.velocity], [[1] * 400, [-0.4] * 400], atol=1e-8
    )
    assert moved.diagnostics["centroid_x"] == pytest.approx(0.4 + moved.time, abs=1e-3)


def test_a_flat_surface_askew_to_the_mesh_stays_quiet():
    """Inviscid, and stirred a little. Its momentum is kept all the while."""
    case = sharp(
        [32, 16],
        [32, 16],
        80,
        boundary={"x": "periodic", "y": "periodic"},
        fluids={"surface_tension": 1},
    )
    run = history(
        case,
        fuse=False,
        distance=lambda x, y: (abs((y + x / 2 - 0.02) % 16 - 8) - 4) / 1.25**0.5,
        velocity=list(1e-4 * np.random.default_rng(0).normal(size=(2, 32, 16))),
    )
    assert run["kinetic"].max() < 1.1 * run["kinetic"][0]
    assert np.ptp(run["momentum_x"]) < 1e-13


def test_water_rests_around_a_half_sunk_cylinder():
    case = sharp(
        [28, 20],
        [0.28, 0.2],
        8,
        fluids=WATER | {"gravity": [0, -9.81], "surface_tension": 0},
        shape=[{"kind": "half-space", "point": [0, 0.1137], "normal": [0, 1]}],
        solid=[{"kind": "circle", "center": [0.131, 0.092], "radius": 0.047}],
    )
    assert history(case, fuse=False)["max_velocity"].max() < 1e-9


def test_an_uneven_step_changes_little():
    """One that is much shorter or longer than the last starts with half a kick of its own."""
    case = hpcls.load_case(
        "capillary-wave", mesh={"cells": [8, 32]}, scheme=SHARP, time={"end": 0.1}
    )
    even, uneven = finished(case, fuse=False), hpcls.Simulation(case, fuse=False)
    for time in (1e-7, 0.02, 0.0201, 0.05, 0.058, 0.1):
        uneven.run(until=time)
    start = hpcls.Simulation(case, fuse=False).marker
    assert abs(uneven.marker - even.marker).max() < 0.02 * abs(even.marker - start).max()


@pytest.mark.parametrize("make", [device, channel, followed])
def test_sides_and_solids_keep_the_volume_and_the_bounds(make):
    run = history(make(steps=8, scheme=SHARP), fuse=False)
    assert np.ptp(run["volume"] - run["volume_in"]) < 1e-13 * run["volume"][0]
    assert run["marker_min"].min() >= 0 and run["marker_max"].max() <= 1
    assert bool(run["volume_in"][-1]) == (make is not followed)


@needs("cc")
@pytest.mark.long
@pytest.mark.parametrize(
    "make, count, tables",
    [
        (busy, 2, {"fluids": {"viscosity": [20, 2]}}),
        (busy, 3, {}),
        (channel, 2, {}),
        (refined, 2, {}),
    ],
    ids=["implicit", "3d", "channel", "refined"],
)
def test_fused_equals_plain(make, count, tables):
    case = make(count, 6 if count == 3 else 14, scheme=SHARP, solver={"tolerance": 1e-11}, **tables)
    assert_same_fields(finished(case), finished(case, fuse=False), 1e-8)


@needs("cc")
@pytest.mark.long
@pytest.mark.parametrize("radius", [13, 13.24])
def test_an_inviscid_drop_does_not_flutter_on_the_diagonal(radius):
    """At these radii, in cells, its diagonal cuts a small corner off a cell. Between two swings a
    standing wave has no kinetic energy."""
    mesh = {"cells": [21, 21], "upper": [2.1 / radius] * 2}
    run = history(hpcls.load_case("oscillating-drop", scheme=SHARP, mesh=mesh, time={"end": 0.6}))
    first, last = run["kinetic"][run["time"] < 0.04], run["kinetic"][run["time"] > 0.52]
    assert last.max() < 1.05 * first.max() and last.min() < 0.02 * first.max()


@needs("cc")
@pytest.mark.long
def test_a_film_on_a_mesh_line_breeds_no_specks():
    mesh = {"cells": [4, 48], "lower": [0, 0], "upper": [3.125e-5, 3.75e-4]}
    level = {"kind": "half-space", "point": [0, 2.5e-4], "normal": [0, 1]}
    tables = {"mesh": mesh, "shape": [level], "gauge": None, "time": {"end": 0.01}}
    film = finished(hpcls.load_case("falling-film", scheme=SHARP, **tables))
    assert film.marker[:, :30].min() > 1 - 1e-12
    found = film.diagnostics
    assert found["kinetic"] + found["dissipated"] == pytest.approx(found["supplied"], 1e-3)


@needs("cc")
@pytest.mark.long
def test_a_drop_off_the_meshs_symmetry_comes_to_rest():
    """Here a corner of one cell is all but empty."""
    drop = {"kind": "circle", "center": [13.8297, 14.2884], "radius": 9.3}
    fluids = {"viscosity": 0.125, "surface_tension": 1}
    case = sharp([28, 28], [28, 28], None, shape=[drop], fluids=fluids, time={"end": 4000})
    speeds = history(case)["max_velocity"]
    assert speeds.max() > 1e-4 and speeds[-100:].max() < 1e-10


@pytest.mark.parametrize(
    "key, value", [("integrator", "ab2"), ("curvature", "midpoint"), ("recompression_steps", 2)]
)
def test_the_level_sets_own_options_are_refused_by_name(key, value):
    with pytest.raises(hpcls.InputError, match=rf"scheme\.{key}: .* cannot go with interface"):
        hpcls.load_case("ellipse", scheme=SHARP | {key: value})


def said(case, **options):
    with warnings.catch_warnings(record=True) as lines:
        warnings.simplefilter("always")
        hpcls.Simulation(case, fuse=False, **options).run()
    return " ".join(str(x.message) for x in lines)


def test_a_gas_and_a_liquid_get_advice_unless_the_scheme_is_named(capsys):
    def case(ratio, **scheme):
        tables = {"mesh": {"cells": [32, 32]}, "time": {"max_steps": 0}}
        return hpcls.load_case("ellipse", fluids={"density": [1, ratio]}, scheme=scheme, **tables)

    def lines_of_advice(case):
        assert not said(case)
        return capsys.readouterr().err.count('scheme.interface = "vof"')

    assert lines_of_advice(case(21)) == 1
    named = case(900, interface="level-set"), case(900, **SHARP)
    assert not any(map(lines_of_advice, (case(20), *named)))
    assert "scheme.thickness: only the level set" in said(case(900, thickness=0.5, **SHARP))
    report = cli("check", "splash", "--set", "output.figures=false").stdout
    assert 'scheme.interface = "vof"' in report


@pytest.mark.parametrize(
    "faint, warning", [(None, None), (0.01, "shed as mist"), (0.1, "has dissolved into mist")]
)
def test_the_level_set_warns_of_mist(faint, warning):
    """A pool, and far above it a wide haze or a small cloud."""
    x, y = np.ix_(np.arange(64) + 0.5, np.arange(64) + 0.5)
    distance = y - 24.2 + 0 * x
    if faint:
        cloud = (y > 44) if faint < 0.05 else np.hypot(x - 30, y - 50) < 3
        distance = np.where(cloud, -0.4 * np.log(faint * (1 + (faint < 0.05) / 2)), distance)
    lines = said(
        {"mesh": box([64, 64], 64, 64), "time": {"end": 1, "max_steps": 0}}, distance=distance
    )
    assert warning in lines if warning else not lines
