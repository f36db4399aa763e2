"""The leaves in blocks, and among ranks, against the matrices of the whole tree."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from hpcls.geometry.mesh import Mesh
from hpcls.geometry.operators.cartesian import discretize
from hpcls.geometry.refinement.leaves import Leaves
from hpcls.geometry.refinement.matrices import TreeMatrices
from hpcls.geometry.refinement.numbering import Numbering
from hpcls.geometry.refinement.rows import in_rows, scaled
from hpcls.geometry.refinement.storage import Storage
from hpcls.geometry.refinement.tree import Points, Tree
from hpcls_kernels.blocks import Isolated
from hpcls_kernels.team import Team
from hpcls_kernels.vectors import only

KINDS = {
    "periodic": ([37, 26], {"x": "periodic", "y": "periodic"}, 4),
    "walls": ([29, 40], {}, 4),
    "3D": ([41, 14, 10], {"x": "periodic"}, 3),
}


def random_tree(kind, seed):
    cells, boundary, levels = KINDS[kind]
    box = {"cells": cells, "lower": [0] * len(cells), "upper": [1] * len(cells), "levels": levels}
    mesh = Mesh(hpcls.load_case(mesh=box, boundary=boundary, time={"end": 1}))
    tree, rng = Tree.coarsest(mesh.grid, levels - 1), np.random.default_rng(seed)
    tree.bricks.flat[rng.integers(tree.bricks.size, size=12)] = tree.top
    return mesh, tree.nested()


def isolated(operator):
    entries = operator.entries.items()
    return hk.BlockOperator({key: Isolated(x.rows, x.columns, x.bands) for key, x in entries})


@pytest.mark.parametrize("kind", ["periodic", "walls", pytest.param("3D", marks=pytest.mark.long)])
def test_passes_on_blocks_give_the_products_of_the_matrices(kind):
    """Also after a regrid, which changes only their data."""
    ops = discretize(mesh := random_tree(kind, 0)[0])
    grad, div = isolated(ops.grad), isolated(ops.div)

    @hk.fused
    def products(x):
        chained = div @ (abs(grad @ x) * (grad @ (div @ (grad @ x)))) * ops.finest**5
        gated = hk.select(x - 2, only(x - 2, div @ (grad @ (x * x))), 0) * ops.finest**2
        return chained, gated, ops.mean @ (x * x), ops.above @ x, hk.total(chained * x)

    found = []
    for fuse in (True, False):
        backend, results = hk.get_backend("cpu", fuse), []
        first, second = (TreeMatrices.of(mesh, random_tree(kind, n)[1], Team(), 9) for n in (0, 1))
        storage = Storage(first, backend)
        for now in (first, second):
            storage.adopt(now)
            x = np.random.default_rng(0).normal(size=now.tree.size)
            *vectors, total = products(storage.vector(mesh.cells, x))
            parts = (part for vector in vectors for part in vector.parts)
            results += [total, *(backend.owned(x)[: x.space.used()] for x in parts)]
        found.append(results)
    for ours, reference in zip(*found, strict=True):
        np.testing.assert_allclose(ours, reference, rtol=0, atol=1e-12 * np.abs(reference).max())


@pytest.mark.parametrize("kind", ["walls", pytest.param("3D", marks=pytest.mark.long)])
def test_stencils_and_the_rows_at_jumps_give_the_whole_matrices_as_the_leaves_grow(kind):
    mesh, fine = random_tree(kind, 0)
    few = Tree.coarsest(mesh.grid, fine.top)
    few.bricks.flat[0] = fine.top
    trees = [TreeMatrices.of(mesh, x, Team(), fine.top) for x in (few.nested(), fine)]
    storage, sizes = Storage(trees[0], backend := hk.get_backend("cpu")), set()
    ops = Leaves(storage).discretization()
    laplacian = hk.fused(lambda x: ops.div @ (ops.grad @ x))
    for now in [*trees, trees[0]]:
        storage.adopt(now)
        x, expected = np.random.default_rng(0).normal(size=now.tree.size), 0
        for axis, seam in zip(mesh.axes, now.seams, strict=True):
            low, high = (scaled(a, e.csr()) for a, e in zip(seam.areas, seam.values, strict=True))
            at = now.numbering.points(seam.staggered)
            inner = axis.periodic | (at.at[seam.axis] % now.tree.count(seam.axis, at.level) > 0)
            gradient = inner * ((low - high).T @ x) / seam.volume
            expected = expected + (high - low) @ gradient / seam.cell_volume
        found = laplacian(storage.vector(mesh.cells, x))
        sizes.add(found.space.size)
        np.testing.assert_allclose(
            backend.owned(found)[: len(x)], expected, rtol=0, atol=1e-12 * abs(expected).max()
        )
    assert len(sizes) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_point_is_found_if_and_only_if_it_holds_a_value(kind):
    (mesh, tree), rng = random_tree(kind, 3), np.random.default_rng(0)
    numbering, level = Numbering(mesh, tree), rng.integers(tree.top + 1, size=20000)
    at = np.array([rng.integers(tree.count(a, level)) for a in numbering.axes])
    for staggered in itertools.product((False, True), repeat=len(at)):
        numbers = numbering.find(staggered, points := Points(level, at))
        holds = tree.coarsest_around(staggered, points) == level
        np.testing.assert_array_equal(numbers >= 0, holds)
        found = numbering.points(staggered).take(numbers[holds])
        np.testing.assert_array_equal(found.at, at[:, holds])


@pytest.mark.parametrize("distance", [2, 4])
def test_a_leaf_sees_every_jump_within_a_distance(distance):
    """Also a finer level of one block, which is narrower than the box."""
    _, tree = random_tree("periodic", 0)
    cells, steps = tree.leaves, range(-distance, distance + 1)
    box = (tree.moved(tree.moved(cells, 0, x), 1, y) for x in steps for y in steps)
    expected = np.any([tree.leaf_level(x) != cells.level for x in box], axis=0)
    np.testing.assert_array_equal(tree.near_jump(cells, distance), expected)


def operators(now):
    """Those that reach the furthest, each with the staggering of its rows and its columns."""
    centred, (first, second, *_) = now.numbering.staggering(), now.seams
    strain, pairs, faces = now.derivative(0, 1).matrix({}), now.pairs(0, None), len(first.volume)
    yield centred, second.staggered, second.values[1].csr() - second.values[0].csr()
    yield first.staggered, centred, in_rows(first.faces, first.gradient(), faces)
    yield first.staggered, first.staggered, strain.T @ strain
    yield first.staggered, second.staggered, pairs.weighed(1, -1, faces).T @ pairs.fluxes[1]


@pytest.mark.parametrize("seed", [10, 11])
@pytest.mark.parametrize("kind", KINDS)
def test_each_rank_finds_the_whole_tree_s_rows_from_its_own_part(kind, seed):
    (mesh, tree), ranks = random_tree(kind, seed), 5
    whole = TreeMatrices.of(mesh, tree, Team(), tree.top)
    expected, owned, known = list(operators(whole)), [], []
    for rank in range(ranks):
        own = TreeMatrices.of(mesh, tree, SimpleNamespace(rank=rank, size=ranks), tree.top)
        numbers = []
        for (rows, columns, found), (*_, truth) in zip(operators(own), expected, strict=True):
            x = np.random.default_rng(0).normal(size=truth.shape[1])
            places = whole.numbering.find(columns, own.numbering.points(columns))
            product = (found @ np.where(places < 0, 1e9, x[places]))[own.share.part(rows).own]
            numbers.append(whole.numbering.find(rows, own.share.points(rows)))
            np.testing.assert_allclose(product, (truth @ x)[numbers[-1]], rtol=1e-9, atol=1e-9)
        owned.append(numbers[:2])
        known.append(own.tree.size)
    for parts, (*_, truth) in zip(zip(*owned, strict=True), expected, strict=False):
        np.testing.assert_array_equal(np.sort(np.concatenate(parts)), np.arange(truth.shape[0]))
    assert max(len(cells) for cells, _ in owned) < tree.size / ranks + 8 ** len(mesh.axes)
    assert np.mean(known) < tree.size  # or the test has shown nothing
