"""A small system of equations at each point."""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Vector


def solve(matrix: Sequence[Sequence[Vector]], source: Sequence[Vector]) -> list[Vector]:
    """By Gauss's elimination. The matrix must be positive definite, as nothing pivots."""
    rows, pivots = [[*row, value] for row, value in zip(matrix, source, strict=True)], []
    for k, row in enumerate(rows):
        pivots.append(1 / row[k])
        for other in rows[k + 1 :]:
            factor = other[k] * pivots[k]
            other[k + 1 :] = [
                x - factor * y for x, y in zip(other[k + 1 :], row[k + 1 :], strict=True)
            ]
    found: list[Vector] = []
    for k, row in reversed(list(enumerate(rows))):
        known = (-x * y for x, y in zip(row[k + 1 : -1], found, strict=True))
        found.insert(0, sum(known, row[-1]) * pivots[k])
    return found
