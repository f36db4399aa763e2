"""General sparse matrices and conjugate gradients, as a user of the kernels alone meets them."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import linalg

import hpcls_kernels as hk
from general_matrices import assert_equal, check_products, check_solve


@pytest.fixture(params=[False, True], ids=["plain", "fused"])
def backend(request):
    return hk.get_backend("cpu", request.param)


@pytest.mark.parametrize("seed", range(3))
def test_products_and_solves_agree_with_scipy(backend, seed):
    check_products(backend, seed)
    check_solve(backend, seed)


def test_matrices_that_are_made_apart_compose(backend):
    gradient, values = sparse.random(30, 20, 0.2, random_state=0), np.arange(20.0)
    grad, div = hk.Sparse(gradient), hk.Sparse(-gradient.T)
    p, laplacian = backend.vector(grad.columns, values), div @ grad
    assert laplacian.rows is laplacian.columns is hk.flat_space(20)
    for found in (div @ (grad @ p), laplacian @ p, laplacian.T @ p):
        assert_equal(found, -gradient.T @ (gradient @ values))


def test_cg_takes_as_many_iterations_as_scipys(backend):
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (12, 12))
    matrix = sparse.csr_array(sparse.kronsum(line, line) + sparse.diags(np.arange(144.0) ** 2 / 99))
    values, inverse = np.cos(np.arange(144)), 1 / matrix.diagonal()
    operator, b = hk.Sparse(matrix), backend.vector(hk.flat_space(144), values)
    jacobi, diagonal = backend.vector(b.space, inverse), sparse.diags(inverse)
    for ours in (None, jacobi, hk.Sparse(diagonal), lambda r: jacobi * r):
        theirs, before = [], backend.counts["iterations"]
        linalg.cg(matrix, values, M=None if ours is None else diagonal, callback=theirs.append)
        x = hk.cg(operator, b, 1e-5, ours)
        assert backend.counts["iterations"] - before == pytest.approx(len(theirs), abs=1)
        assert np.linalg.norm(matrix @ backend.owned(x) - values) < 1e-5 * np.linalg.norm(values)
    before = backend.counts["iterations"]
    hk.cg(lambda v: operator @ v, b, 1e-4, guess=x)
    assert not backend.owned(hk.cg(operator, 0 * b)).any()
    assert backend.counts["iterations"] == before


def test_mistakes_name_their_cause(backend):
    matrix = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (30, 30))
    operator, b = hk.Sparse(matrix), backend.vector(hk.flat_space(30), np.arange(30))
    twin = backend.vector(hk.Grid((30,), (False,)).space(), 1)
    for error, words, mistake in (
        (ValueError, "one like it of another Grid", lambda: operator @ twin),
        (ValueError, "one like it of another Grid", lambda: b + twin),
        (TypeError, "not ndarray: make one with backend.vector", lambda: operator @ np.ones(30)),
        (TypeError, "real entries", lambda: hk.Sparse(1j * matrix)),
        (TypeError, r"use Sparse\(matrix\)", lambda: hk.cg(matrix, b)),
        (TypeError, "as a Vector", lambda: hk.cg(operator, np.ones(30))),
        (hk.ConvergenceError, "in 3 iterations", lambda: hk.cg(operator, b, max_iterations=3)),
        (hk.ConvergenceError, "not finite", lambda: hk.cg(operator, b * np.nan)),
    ):
        with pytest.raises(error, match=words):
            mistake()
