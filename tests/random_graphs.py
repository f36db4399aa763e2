"""Random expressions on random grids, and their comparison with the plain CPU backend."""

import numpy as np
from scipy import sparse

import hpcls_kernels as hk
from hpcls_kernels.vectors import only


def random_grid(rng, most=13):
    dimensions = rng.integers(1, 4)
    cells = tuple(int(n) for n in rng.integers(1, most, dimensions))
    return hk.Grid(cells, tuple(bool(flag) for flag in rng.integers(0, 2, dimensions)))


def random_space(rng, grid):
    return grid.space(*np.flatnonzero(rng.integers(0, 2, len(grid.cells))))


def random_operator(rng, rows, columns):
    bands = {}
    for axis, shape in enumerate(zip(rows.shape, columns.shape, strict=True)):
        if shape[0] != shape[1] or rng.random() < 0.6:
            offsets = rng.choice(np.arange(-2, 3), rng.integers(1, 4), replace=False)
            scale = rng.normal(size=shape[0])
            kinds = (
                rng.normal,
                lambda n=shape[0]: rng.normal(size=n),
                lambda s=scale: s * rng.choice([-1, 1]),
            )
            weight = kinds[rng.integers(3)]
            weights = {int(offset): weight() for offset in offsets}
            bands[axis] = hk.Band(shape, weights, rows.grid.periodic[axis])
    return hk.Kronecker(rows, columns, bands)


def random_function(rng, grid):
    """A function of two vectors and a number that uses all three kernels, and its space."""
    start = random_space(rng, grid)
    spaces, recipe = [start, start], []
    pointwise = [
        lambda a, b, s: a * s + b,
        lambda a, b, s: hk.minimum(a, b) - hk.maximum(a * b, s),
        lambda a, b, s: hk.sqrt(1 + abs(a)) / hk.cbrt(-2 - b * b),
        lambda a, b, s: hk.select(a - 0.123, hk.log(0.5 + b * b), -b),
        lambda a, b, s: hk.seldom(a - 1.5, hk.sqrt(1 + b * b), a),
        lambda a, b, s: hk.select(a - 0.3, 2 * only(a - 0.3, hk.log(1 + b * b)), b),
        lambda a, b, s: hk.double(hk.single(hk.select(a, 1, 0.5)) * 0.25 + 3) * b,  # exact
        lambda a, b, s: a / (1 + hk.dot(b, b)) + hk.largest(b) * hk.ones_like(a),
    ]
    for _ in range(14):
        first = rng.integers(max(len(spaces) - 3, 0), len(spaces))
        space, choice = spaces[first], rng.random()
        if choice < 0.5:
            rows = random_space(rng, grid)
            if choice < 0.04:
                matrix = sparse.random(
                    rows.size, space.size, min(1, 3 / space.size), random_state=rng
                )
                operator = hk.Sparse(matrix, rows, space)
            else:
                operator = random_operator(rng, rows, space)
            recipe.append((lambda a, b, s, operator=operator: operator @ a, first, first))
            spaces.append(rows)
        else:
            second = rng.choice([i for i, other in enumerate(spaces) if other == space])
            recipe.append((pointwise[rng.integers(len(pointwise))], first, second))
            spaces.append(space)

    @hk.fused
    def function(x, y, number):
        values = [x, y]
        for operation, first, second in recipe:
            values.append(operation(values[first], values[second], number))
        return (values[-1], values[-2], values[8]), hk.total(values[-3]) * number + 1

    return function, start


def check_against_reference(backend, seed, grid=None):
    rng = np.random.default_rng(seed)
    function, space = random_function(rng, grid or random_grid(rng))
    reference = hk.get_backend("cpu", fuse=False)
    for number in (0.7, -1.3):  # the second run reuses memory
        x, y = rng.normal(size=(2, *space.shape))
        found, expected = (
            function(b.vector(space, x), b.vector(space, y), number) for b in (backend, reference)
        )
        np.testing.assert_allclose(found[1], expected[1], rtol=1e-10, atol=1e-10)
        for vector, truth in zip(found[0], expected[0], strict=True):
            whole = reference.owned(truth)
            tolerance = 1e-12 * (1 + abs(whole).max())
            np.testing.assert_allclose(
                backend.owned(vector), whole[backend.region(vector.space)], rtol=0, atol=tolerance
            )
