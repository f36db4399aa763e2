"""Products of operators whose weights vary from point to point, as they do beside solids."""

from __future__ import annotations

from collections.abc import Callable

from hpcls_kernels.composition import Linear, Product, Scale, Sum


class WithAdjoint(Product):
    """An operator, with its transpose under the inner products of the fluid's volume."""

    def __init__(self, operator: Linear, adjoint: Linear) -> None:
        super().__init__(operator)
        self.adjoint = adjoint


IDENTITY = Product()


def in_any_order(axes: tuple[int, ...], step: Callable[[tuple[int, ...], int], Linear]) -> Linear:
    """A `step` along each axis, after those along some others. Beside a solid they do not commute,
    so this is the mean over their orders, which prefers no axis."""
    orders = []
    for last in axes:
        before = tuple(a for a in axes if a != last)
        orders.append(Product(step(before, last), in_any_order(before, step)))
    return Product(Scale(1 / len(axes)), Sum(*orders)) if axes[1:] else Product(*orders)
