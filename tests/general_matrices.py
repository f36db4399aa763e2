"""General sparse matrices and CG against scipy, on any backend and any number of ranks."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import hpcls_kernels as hk


def assert_equal(vector, whole, tolerance=1e-12):
    backend, space = vector.backend, vector.space
    own = whole.reshape(space.shape)[backend.region(space)]
    np.testing.assert_allclose(backend.owned(vector), own, rtol=0, atol=tolerance)


def own_rows(backend, matrix, space):
    numbers = np.arange(space.size).reshape(space.shape)[backend.region(space)]
    return sparse.csr_array(matrix)[numbers.ravel()]


def check_products(backend, seed):
    """From a flat space to a grid's faces and back, with entries that reach every rank."""
    rng = np.random.default_rng(seed)
    flat, faces = hk.flat_space(int(rng.integers(20, 40))), hk.Grid((7, 5), (False, True)).space(0)
    matrix = sparse.random(faces.size, flat.size, 0.1, random_state=rng)
    values = rng.normal(size=flat.size)
    x = backend.vector(flat, values)
    whole = hk.Sparse(matrix, faces, flat)
    by_rows = hk.Sparse.from_rows(own_rows(backend, matrix, faces), faces, flat.size)
    for operator in (whole, by_rows):
        assert_equal(operator @ x, matrix @ values)
        assert_equal(operator.T @ operator @ x, matrix.T @ (matrix @ values))
    short = hk.Sparse.from_rows(
        own_rows(backend, matrix, faces)[backend.team.rank == 0 :], faces, flat
    )
    with pytest.raises(ValueError, match=r"rank 0 gave .* but it owns"):
        short @ x


def check_solve(backend, seed):
    """The Laplacian of a random graph, with a mass."""
    rng = np.random.default_rng(seed)
    edges = sparse.random(90, 41, 0.06, random_state=rng)
    matrix = sparse.csr_array(edges.T @ edges + sparse.diags(rng.uniform(0.1, 9, 41)))
    space, values = hk.flat_space(41), rng.normal(size=41)
    operator = hk.Sparse.from_rows(own_rows(backend, matrix, space), space, space)
    jacobi, source = (backend.vector(space, x) for x in (1 / matrix.diagonal(), values))
    found = hk.cg(operator, source, tolerance=1e-12, preconditioner=jacobi)
    assert_equal(found, spsolve(matrix, values), 1e-10)
