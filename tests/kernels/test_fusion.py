"""The fused CPU backend against the plain one."""

import numpy as np
import pytest

import hpcls_kernels as hk
from helpers import needs
from random_graphs import check_against_reference, random_function, random_grid

pytestmark = needs("cc")


@pytest.fixture(scope="module")
def backend():
    return hk.get_backend("cpu", threads=2)


@pytest.mark.parametrize("seed", range(20))
def test_random_expressions(backend, seed):
    check_against_reference(backend, seed)


@pytest.mark.parametrize(
    "cells, periodic",
    [((9, 150, 290), (True, False, True)), ((11, 17000), (False, False)), ((70001,), (True,))],
)
def test_grids_of_many_tiles(backend, cells, periodic):
    check_against_reference(backend, len(cells), hk.Grid(cells, periodic))


def test_results_do_not_depend_on_the_number_of_threads():
    rng = np.random.default_rng(2)
    function, space = random_function(rng, hk.Grid((150, 130), (False, True)))
    x, y = rng.normal(size=(2, *space.shape))
    results = []
    for threads in (1, 3):
        backend = hk.get_backend("cpu", threads=threads)
        vectors, number = function(backend.vector(space, x), backend.vector(space, y), 0.5)
        results.append((backend.owned(vectors[0]).tobytes(), number))
    assert results[0] == results[1]


def test_logarithm(backend):
    x = np.concatenate([np.geomspace(1e-300, 1e300, 999), 1 + np.linspace(-0.4, 0.5, 999)])
    x = np.append(x, [0, -1, np.inf, np.nan])
    found = backend.owned(hk.log(backend.vector(hk.Grid(x.shape, (False,)).space(), x)))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, np.log(x), rtol=2e-15)


def test_subnormals_are_flushed_inside_kernels_only(backend):
    x = backend.vector(hk.Grid((20000,), (False,)).space(), 1e-300)
    assert backend.owned(x * 1e-7).all() and not backend.owned(x * 1e-10).any()
    assert np.float64(1e-300) * 1e-10 > 0


@pytest.mark.parametrize("fuse", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_direct_poisson_solves_its_equation(fuse, seed):
    rng = np.random.default_rng(seed)
    while len((grid := random_grid(rng, 40)).cells) == 1:
        pass
    backend, cells = hk.get_backend("cpu", fuse), grid.space()
    conductance, source = rng.random(len(grid.cells)) + 0.1, rng.normal(size=cells.shape)
    source -= source.mean()
    x = backend.owned(backend.direct_poisson(cells, conductance)(backend.vector(cells, source)))
    padding = [np.pad(x, 1, mode) for mode in ("edge", "wrap")]
    inner, result = [slice(1, -1)] * x.ndim, 0
    for axis, (c, periodic) in enumerate(zip(conductance, grid.periodic, strict=True)):
        line = padding[periodic][(*inner[:axis], slice(None), *inner[axis + 1 :])]
        result = result - c * np.diff(line, 2, axis)
    np.testing.assert_allclose(result, source, atol=1e-11)


@pytest.mark.parametrize("fuse", [False, True])
def test_misuse_is_explained(fuse):
    backend, grid = hk.get_backend("cpu", fuse), hk.Grid((4, 5), (False, False))
    cells, faces = backend.vector(grid.space(), 1), backend.vector(grid.space(0), 1)
    with pytest.raises(ValueError, match="cannot add vectors on"):
        cells + faces
    with pytest.raises(ValueError, match="this operator takes a vector on"):
        hk.differences(grid.space())[0] @ faces
    with pytest.raises(ValueError, match="different backends"):
        cells + hk.get_backend("cpu", fuse).vector(grid.space(), 1)


def test_a_sparse_operator_may_change_under_its_program(backend):
    """Its rows are partly banded. The entries that it does not read may hold anything."""
    from scipy import sparse

    from hpcls_kernels.changing import Changing
    from hpcls_kernels.spaces import ChangingGrid, ChangingSpace

    rng, now = np.random.default_rng(0), []
    space = ChangingSpace(ChangingGrid(lambda: 20003), (False,), lambda: now[-1].shape[0])
    x = rng.normal(size=space.size)
    x[19000:] = np.nan
    operator = Changing(space, space, lambda: now[-1], None)
    twice = hk.fused(lambda v: (operator @ (2 * (operator @ v)), operator @ hk.single(v)))
    for rows in (18000, 15001):
        places = rng.integers(rows, size=(2, 9000))
        scattered = sparse.csr_array((rng.normal(size=9000), tuple(places)), (rows, rows))
        now.append(sparse.csr_array(scattered + sparse.eye(rows, k=-3) - sparse.eye(rows, k=40)))
        backend.reload()
        double, single = map(backend.owned, twice(backend.vector(space, x)))
        np.testing.assert_allclose(double[:rows], 2 * now[-1] @ (now[-1] @ x[:rows]), atol=1e-12)
        np.testing.assert_allclose(single[:rows], now[-1] @ x[:rows], atol=1e-5)
