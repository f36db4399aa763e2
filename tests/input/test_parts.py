"""Surface files as people export them."""

import gzip
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import trimesh

import hpcls
from helpers import assert_same_run, busy, device, finished, small
from hpcls.geometry.shapes import surfaces
from hpcls.geometry.shapes.surface_files import triangles

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")


def block(centre=(0.5, 0.5, 0.5), size=(0.41, 0.33, 0.37)):
    part = trimesh.creation.box(size)
    part.apply_transform(trimesh.transformations.rotation_matrix(0.4, (1, 2, 3)))
    return part.apply_translation(centre)


def flipped(part, faces=slice(None)):
    part.faces[faces] = part.faces[faces, ::-1]
    return part


def text(part):
    return part.export(file_type="stl_ascii").encode()


def binary(part):
    return part.export(file_type="stl")


def with_part(content, **keys):
    Path("part.stl").write_bytes(content)
    mesh = {"cells": [20] * 3, "lower": [0] * 3, "upper": [1] * 3}
    solid = {"kind": "stl", "file": "part.stl", **keys}
    return hpcls.Simulation({"mesh": mesh, "solid": [solid], "time": {"end": 1}}, fuse=False)


def solid_volume(simulation):
    return 1 - simulation.backend.owned(simulation._domain.cut.share).mean()


def obj(part):
    return part.export(file_type="obj").encode()


def doubled(part, faces=slice(None)):
    return trimesh.Trimesh(part.vertices, [*part.faces, *part.faces[faces, ::-1]], process=False)


def cracked(part):
    """Each triangle on its own, a little smaller."""
    centres = part.triangles.mean(1, keepdims=True)
    corners = centres + 0.995 * (part.triangles - centres)
    return trimesh.Trimesh(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3))


def holed(part):
    """One small triangle is missing."""
    part = part.subdivide(iterations=4)
    return trimesh.Trimesh(part.vertices, part.faces[1:])


RANDOM = np.random.default_rng(0).random((30000, 3))
CUBE = (
    b"mtllib /dev/zero\r\nv 0 0 0\rv 1 0 0\rv 1 1 0\rv 0 1 0\rv 0 0 1\rv 1 0 1\rv 1 1 1\r"
    b"v 0 1 1 # last\r\nf 1/1/1 4/1/1 3/1/1 2/1/1\rf 5//1 6//1 7//1 8//1\rf 1 2 6 5\r"
    b"f 2 3 \\\r\n7 6\rf 3 4 8 7\rf -5 -8 -4 -1"
)
SIZE = (0.41 * 0.33 * 0.37) ** (1 / 3)
HALVES = [block((x, 0.5, 0.5), (0.205, 0.33, 0.37)) for x in (0.25, 0.75)]


@pytest.mark.parametrize(
    "content, keys",
    [
        (binary(block()), {}),
        (b"solid part".ljust(80) + binary(block())[80:], {}),
        (text(block()), {}),
        (text(block()).replace(b"\n", b"\r\n"), {}),
        (text(block()).replace(b"\n", b"\r").upper(), {}),
        (b"\xef\xbb\xbf" + text(block()).replace(b"solid", b"solid pi\xe8ce", 1), {}),
        (binary(flipped(block())), {}),
        (binary(flipped(block(), slice(0, None, 3))), {}),
        (text(HALVES[0]) + b"\n" + text(flipped(HALVES[1])), {}),
        (binary(block((0, 0, 0)).apply_scale(1000)), {"scale": 0.001, "offset": [0.5] * 3}),
        (obj(block()), {}),
        (gzip.compress(obj(block())), {}),
        (gzip.compress(text(block())), {}),
        (CUBE, {"scale": SIZE, "rotate": {"axis": [1, 2, 3], "angle": 20}, "offset": [0.3] * 3}),
        (binary(doubled(block())), {}),
        (binary(doubled(block(), slice(3))), {}),
        (binary(cracked(block())), {}),
        (binary(holed(block())), {}),
        (binary(cracked(block())), {"fluid_at": [0.1, 0.1, 0.1]}),
    ],
    ids=range(19),
)
def test_stl_variants_give_the_parts_volume(content, keys):
    assert solid_volume(with_part(content, **keys)) == pytest.approx(0.41 * 0.33 * 0.37, rel=0.025)


@pytest.mark.parametrize(
    "content, expected",
    [
        (binary(block().apply_scale(1000)), "misses the box.*units"),
        (binary(block().apply_scale(0.001)), "smaller than a cell.*units"),
        (binary(block())[:-20], "cut short"),
        (b"", "not an STL file"),
        (gzip.compress(binary(block()))[:-30], "damaged"),
        (gzip.compress(b"solid " + b" " * 10**8), "unpacks to far more"),
        (
            b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9999999999999999999999",
            "OBJ: 'f 1 2 99.*vertices before",
        ),
        (b"v 0 0 0\nv 1 0 nan\nv 0 1 0\nf 1 2 3", "not finite"),
        (b"v 0 0\n", "needs three numbers"),
        (b"\0" * 80 + b"\xff" * 4, "cut short"),
        (binary(trimesh.Trimesh(RANDOM, np.arange(30000).reshape(-1, 3))), "crowd the box"),
        (binary(block())[:80] + b"\x0a" + binary(block())[81:], "counts 10 .* but holds 12"),
        (text(block()).replace(b"vertex", b"vertex 0", 1), "does not have three vertices"),
        (text(block()).replace(b"0.", b"0,"), "could not convert .*0,"),
        (b"v 0 0 0\nv 1 1 0\nv 1 0 0\nv 0 1 0\nf 1 2 3 4", "face 1 crosses itself"),
    ],
    ids=range(15),
)
def test_a_bad_part_gets_its_cause(content, expected):
    with pytest.raises(hpcls.InputError, match=rf"solid\[0\].file: .*{expected}"):
        with_part(content)


def test_too_many_triangles_are_refused_unread(monkeypatch):
    monkeypatch.setattr("hpcls.geometry.shapes.surface_files.MOST_TRIANGLES", 11)
    monkeypatch.setattr("numpy.frombuffer", None)
    with pytest.raises(hpcls.InputError, match="too many triangles, 12 or more: the limit is 11"):
        with_part(binary(block()))


def test_only_a_wall_thinner_than_a_cell_is_reported():
    with pytest.warns(UserWarning, match="thinner than a cell near"):
        with_part(binary(block(size=(0.6, 0.6, 0.03))))
    level = trimesh.creation.box((0.6, 0.07, 0.6)).apply_translation([0.5] * 3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for plate in (level, block(size=(0.6, 0.6, 0.07))):
            with_part(binary(plate))


def test_a_file_with_no_end_is_refused():
    with pytest.raises(hpcls.InputError, match="is not a file"):
        hpcls.Simulation(small(solid=[{"kind": "stl", "file": "/dev/zero"}]), fuse=False)


def square(size):
    """In the plane z = 0."""
    return f"v 0 0 0\nv {size} 0 0\nv {size} {size} 0\nv 0 {size} 0\nf 1 2 3 4".encode()


@pytest.mark.parametrize("height, volume", [(0.9, 0.3), (0.1, 0.7)])
def test_fluid_at_says_which_side_of_a_sheet_is_solid(height, volume):
    """It rises from 0.1 to 0.5 across the box."""
    turned = {"rotate": {"axis": [1, 0, 0], "angle": np.degrees(np.arctan(0.4))}}
    simulation = with_part(square(2), **turned, offset=[0, 0, 0.1], fluid_at=[0.5, 0.5, height])
    assert solid_volume(simulation) == pytest.approx(volume, abs=1e-4)


def test_an_ambiguous_surface_names_the_key_that_settles_it():
    with pytest.raises(hpcls.InputError, match=r"does not part the box.*remove fluid_at"):
        with_part(square(0.5), offset=[0.2, 0.2, 0.5], fluid_at=[0.4, 0.4, 0.1])
    with pytest.warns(UserWarning, match="is open near .*thin wall.*set fluid_at"):
        with_part(binary(trimesh.Trimesh(block().vertices, block().faces[1:])))
    with pytest.raises(hpcls.InputError, match=r"shape\[0\].file: .*open near .*Set fluid_at"):
        hpcls.Simulation(busy(3, shape=[{"kind": "stl", "file": "part.stl"}]), fuse=False)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_part_as_the_initial_fluid(dimensions):
    centre = [0.1, 0.45, 0.4][:dimensions]  # across the periodic side
    Path("ball.obj").write_bytes(obj(trimesh.creation.icosphere(4, 0.3)))
    shapes = (
        {"kind": "stl", "file": "ball.obj", "offset": centre},
        {"kind": "sphere", "center": centre, "radius": 0.3},
    )
    found, expected = (
        hpcls.Simulation(busy(dimensions, shape=[x]), fuse=False).marker for x in shapes
    )
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_a_plate_of_no_thickness_holds_still_water_back():
    Path("plate.obj").write_bytes(square(2))
    case = hpcls.load_case(
        small((24, 20), 10),
        boundary={"x": "slip", "y": "slip"},
        fluids={"density": [1000, 1], "gravity": [0, -10], "surface_tension": 0},
        solid=[
            {
                "kind": "stl",
                "file": "plate.obj",
                "rotate": {"axis": [0, 1, 0], "angle": -90},
                "offset": [0.13, -1],
            }
        ],
        shape=[{"kind": "box", "lower": [-1, -1], "upper": [0.13, 0.2]}],
    )
    simulation = finished(case, fuse=False)
    assert simulation.marker[simulation.centers[0] > 0.13].max() < 1e-12
    assert simulation.diagnostics["max_velocity"] < 1e-5


def test_a_resumed_run_needs_no_surface_file():
    Path("part.stl").write_bytes(binary(block((0.7, 0.5, 0))))
    Path("drop.obj.gz").write_bytes(gzip.compress(obj(block((0.2, 0.4, 0)))))
    parts = {
        name: [{"kind": "stl", "file": x}]
        for name, x in (("solid", "part.stl"), ("shape", "drop.obj.gz"))
    }
    cases = [device(steps=n, **parts) for n in (2, 4)]
    hpcls.Simulation(cases[1], fuse=False).run("whole")
    hpcls.Simulation(cases[0], fuse=False).run("first")
    Path("part.stl").unlink(), Path("drop.obj.gz").unlink()
    shutil.move("first", "moved")
    hpcls.Simulation(cases[1], fuse=False).run("moved", resume=True)
    assert_same_run("moved", "whole")
    assert np.ptp(hpcls.load("moved").snapshots[0].solid) == 1


def read(content, parts=None):
    Path("part").write_bytes(content)
    return triangles(Path("part"), parts).corners


@pytest.mark.parametrize("seed", range(20))
def test_a_concave_face_is_its_convex_pieces(seed):
    """A comb of random teeth, from any corner, either way round, and turned in space."""
    rng = np.random.default_rng(seed)
    edges, heights = np.cumsum(rng.random(7) + 0.1), rng.choice([0.2, 0.5, 1.0], 6)
    tops = [(edges[n + k], heights[n], 0) for n in range(6) for k in (0, 1)]
    outline = np.roll([(edges[0], 0, 0), *tops, (edges[-1], 0, 0)], seed, 0)[:: rng.choice([-1, 1])]
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    lines = [f"v {x} {y} {z}" for x, y, z in outline @ turn]
    corners = read("\n".join([*lines, "f " + " ".join(map(str, range(1, 15)))]).encode())
    assert surfaces.areas(corners).sum() == pytest.approx(np.diff(edges) @ heights, rel=1e-9)
    x, y, _ = (corners[surfaces.areas(corners) > 1e-9].mean(1) @ turn.T).T
    assert (y < heights[edges.searchsorted(x) - 1] + 1e-9).all()


def named_text(part, name):
    return text(part).replace(b"solid", b"solid " + name, 1) + b"\n"


PIERS = named_text(HALVES[0], b"left pier") + named_text(HALVES[1], b"pi\xe8ce")
GROUPS = (
    "".join(f"v {x} {y} {z}\n" for part in HALVES for x, y, z in part.vertices)
    + "".join(
        head + "".join(f"f {a} {b} {c}\n" for a, b, c in part.faces + first)
        for head, part, first in zip(
            ("o left pier\n", "o\ng all pièce\n"), HALVES, (1, 9), strict=True
        )
    )
).encode()


@pytest.mark.parametrize(
    "content", [PIERS, GROUPS, binary(HALVES[0] + HALVES[1]), gzip.compress(PIERS)], ids=range(4)
)
def test_a_file_that_is_cut_anywhere_is_not_taken_in_silence(content):
    """But between two solids of a text STL, or at the end of a line of an OBJ's last part, where
    what is left is a sound file."""
    for end in np.random.default_rng(0).integers(1, len(content), 150):
        Path("part").write_bytes(kept := content[:end])
        if b"endsolid" in kept.rstrip().rpartition(b"\n")[2]:
            continue
        if content is GROUPS and kept.endswith(b"\n") and b"g all" in kept:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                closed, _ = surfaces.read(Path("part"), None)
            except (hpcls.InputError, UserWarning):
                continue
        assert len(closed.corners) == 24, kept[-80:]


@pytest.mark.parametrize("content", [PIERS, GROUPS], ids=["stl", "obj"])
def test_parts_are_picked_by_name(content):
    for name, half in zip(("left pier", "pièce"), HALVES, strict=True):
        np.testing.assert_allclose(read(content, [name]), half.triangles)
    assert len(read(content, ["pièce", "left pier"])) == 24
    found = solid_volume(with_part(content, parts=["pièce"]))
    assert found == pytest.approx(abs(HALVES[1].volume), rel=0.04)
    with pytest.raises(hpcls.InputError, match="no part called 'floor': its parts are 'left pier'"):
        with_part(content, parts=["floor"])
