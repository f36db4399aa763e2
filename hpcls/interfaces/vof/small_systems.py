"""A small symmetric system of equations at each point."""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Vector


def solve(lower: Sequence[Sequence[Vector]], source: Sequence[Vector]) -> list[Vector]:
    """By Gauss's elimination. `lower` is the lower triangle of a positive definite matrix."""
    rows, found, pivots = [list(row) for row in lower], list(source), []
    for k in range(len(rows)):
        pivots.append(1 / rows[k][k])
        for i in range(k + 1, len(rows)):
            factor = rows[i][k] * pivots[k]
            found[i] = found[i] - factor * found[k]
            for j in range(k + 1, i + 1):
                rows[i][j] = rows[i][j] - factor * rows[j][k]
    for k in reversed(range(len(rows))):
        for i in range(k + 1, len(rows)):
            found[k] = found[k] - rows[i][k] * found[i]
        found[k] = found[k] * pivots[k]
    return found
