"""The leaves in blocks, and among ranks, against the matrices of the whole tree."""

from types import SimpleNamespace

import numpy as np
import pytest

import hpcls
import hpcls_kernels as hk
from hpcls.geometry.mesh import Mesh
from hpcls.geometry.operators.cartesian import discretize
from hpcls.geometry.refinement.matrices import TreeMatrices
from hpcls.geometry.refinement.rows import in_rows
from hpcls.geometry.refinement.storage import Storage
from hpcls.geometry.refinement.tree import Tree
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
