"""Operators whose weights vary from point to point, as products and sums of simple ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hpcls_kernels import Vector
from hpcls_kernels.operators import Linear

__all__ = ["IDENTITY", "Linear", "Product", "Scale", "Sum", "WithAdjoint", "in_any_order"]


@dataclass(frozen=True, eq=False)
class Scale:
    """A diagonal operator."""

    weights: Vector | float

    def __matmul__(self, x: Vector) -> Vector:
        return x * self.weights

    @property
    def T(self) -> Scale:
        return self


class Product:
    """The last factor acts first. With none it is the identity."""

    def __init__(self, *factors: Any) -> None:
        self.factors = [Scale(x) if isinstance(x, Vector) else x for x in factors]

    def __matmul__(self, x: Vector) -> Vector:
        for factor in reversed(self.factors):
            x = factor @ x
        return x

    @property
    def T(self) -> Product:
        return Product(*(factor.T for factor in reversed(self.factors)))


class Sum:
    def __init__(self, *terms: Linear) -> None:
        self.terms = terms

    def __matmul__(self, x: Vector) -> Vector:
        first, *others = (term @ x for term in self.terms)
        return sum(others, first)

    @property
    def T(self) -> Sum:
        return Sum(*(term.T for term in self.terms))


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
