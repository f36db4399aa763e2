"""Programs, gates, labels and components, against plain Python and scipy."""

import numpy as np
import pytest
from scipy import ndimage

import hpcls_kernels as hk
from helpers import needs
from hpcls_kernels import program, repeat
from hpcls_kernels.components import components
from hpcls_kernels.labels import lookup, table_space, tally
from hpcls_kernels.team import Team
from hpcls_kernels.vectors import only

pytestmark = needs("cc")


def laplacian(grid):
    across = hk.differences(grid.space())
    return hk.join(d.T for d in across), hk.stack(across)


def on_both(function, space, *arrays, threads=2):
    """The results on the fused and on the plain backend."""
    for backend in (hk.get_backend("cpu", threads=threads), hk.get_backend("cpu", fuse=False)):
        found = function(*(backend.vector(space, x) for x in arrays))
        yield [backend.owned(x) if isinstance(x, hk.Vector) else x for x in found]


def assert_agree(fused, plain):
    for a, b in zip(fused, plain, strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("rounds", [0, 1, 5])
def test_loops_may_nest_swap_their_vectors_and_never_run(rounds):
    grid = hk.Grid((9, 11), (True, False))
    outflow, jumps = laplacian(grid)

    @hk.fused
    def smooth(x, y):
        return x - 0.1 * (outflow @ (jumps @ x)) + 0.01 * y, hk.dot(x, y)

    def inner(state):
        x, y, count, total = state
        z, product = smooth(x, y)
        return y, z, count - 1, total + product

    def outer(state):
        x, y, count, total = state
        u, v, _, total = repeat(inner, (x, y, count, total), lambda s: s[2])
        return v + x, u, count - 1, total

    @program
    def run(x, y, count):
        start = 2 * x
        u, v, _, total = repeat(outer, (start, y, count, 0.0), lambda s: s[2])
        return u, smooth(v, start)[0], x, total

    x, y = np.random.default_rng(0).normal(size=(2, *grid.cells))
    assert_agree(*on_both(lambda x, y: run(x, y, float(rounds)), grid.space(), x, y))


@pytest.mark.parametrize(
    "cells, periodic",
    [((150, 1100), (True, True)), ((9, 13), (False, True)), ((40, 70, 30), (False, True, False))],
)
def test_work_behind_a_gate_is_done_wherever_it_is_needed(cells, periodic):
    grid = hk.Grid(cells, periodic)
    outflow, jumps = laplacian(grid)

    @hk.fused
    def gated(test, x):
        costly = outflow @ (jumps @ hk.sqrt(1 + abs(outflow @ (jumps @ hk.log(2 + x * x)))))
        chosen = hk.seldom(test, costly, x)
        return only(test, costly), outflow @ (jumps @ chosen), hk.total(chosen)

    def run(test, x):
        partly, *others = gated(test, x)
        return hk.select(test, partly, 0), *others

    rng = np.random.default_rng(1)
    test, x = rng.random(cells) - 1 + 12 / np.prod(cells), rng.normal(size=cells)
    test.flat[[0, -1]] = 1
    fused, plain = on_both(run, grid.space(), test, x)
    assert_agree(fused, plain)
    alone = next(on_both(run, grid.space(), test, x, threads=1))
    assert all(np.array_equal(a, b) for a, b in zip(fused, alone, strict=True))


def test_sums_by_label_and_their_lookup():
    space, table = hk.Grid((7, 5, 37), (False, True, False)).space(), table_space(6)
    rng = np.random.default_rng(2)
    labels, x = rng.integers(0, 6, space.shape), rng.normal(size=space.shape)
    labels[:3] = 4
    sums = np.array([0, *(x[labels == n].sum() for n in range(1, table.size))])

    @hk.fused
    def function(labels, x):
        found = tally(x, labels, table)
        return found, lookup(2 * found, labels), tally(hk.single(labels), labels, table)

    for found in on_both(function, space, labels, x):
        assert_agree(found, [sums, 2 * sums[labels], np.bincount(labels.flat, labels.flat, 8)])


@pytest.mark.parametrize("seed", range(6))
def test_components_join_across_periodic_sides(seed, monkeypatch):
    """Rolled until a side is empty, the set has the same components, and scipy can count them."""
    rng = np.random.default_rng(seed)
    monkeypatch.setattr("hpcls_kernels.components._STRETCH", 100)
    member = rng.random((12, 9, 10)) < 0.25
    member[0] = member[:, :, 0] = False
    pieces, count = ndimage.label(member)
    walled = np.union1d(pieces[:, 0], pieces[:, -1])
    rolled = np.roll(member, (5, 3), (0, 2))
    grid = hk.Grid(member.shape, (True, False, True))
    found = components(Team(), grid, tuple(slice(0, n) for n in grid.cells), rolled)
    sizes = np.bincount(pieces.ravel())
    assert len(found.sums) == count + 1
    assert sorted(found.sums[1:, 0]) == sorted(sizes[1:])
    assert sorted(found.sums[found.at_wall[:, 1], 0]) == sorted(sizes[walled[walled > 0]])
    assert not found.at_wall[:, [0, 2]].any()


@pytest.mark.parametrize("cells", [(23, 19), (9, 12, 11)])
@pytest.mark.parametrize("periodic", [False, True])
def test_weights_whose_rows_repeat_are_read_right(cells, periodic):
    grid, rng = hk.Grid(cells, (periodic,) * len(cells)), np.random.default_rng(0)
    outflow, jumps = laplacian(grid)
    kinds = rng.normal(size=(3, cells[-1]))
    kinds[1, 1:] = kinds[0, 1:]
    weights, x = kinds[rng.integers(0, 3, cells[:-1])], rng.normal(size=cells)

    def weighted(x):
        captured = x.backend.vector(x.space, weights)
        return hk.fused(lambda x: outflow @ (jumps @ (x * captured)))(x), captured

    assert_agree(*on_both(weighted, grid.space(), x))
