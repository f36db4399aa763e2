"""Diagonal operators, and products and sums of operators. None of them is multiplied out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol, overload

from .spaces import Space
from .vectors import Vector


class Linear(Protocol):
    def __matmul__(self, x: Vector, /) -> Vector: ...

    @property
    def T(self) -> Linear: ...


class Composable(ABC):
    """`operator @ vector` is SpMV. `operator @ operator` is their `Product`."""

    @abstractmethod
    def apply(self, x: Vector) -> Vector: ...

    @overload
    def __matmul__(self, x: Vector) -> Vector: ...
    @overload
    def __matmul__(self, x: Composable) -> Product: ...
    def __matmul__(self, x: Vector | Composable) -> Vector | Product:
        if isinstance(x, Vector):
            return self.apply(x)
        if isinstance(x, Composable):
            return Product(self, x)
        raise TypeError(
            f"an operator takes a Vector or another operator, not {type(x).__name__}: make one "
            "with backend.vector(space, values) or Sparse(matrix)"
        )


@dataclass(frozen=True, eq=False)
class Scale(Composable):
    """A diagonal operator."""

    weights: Vector | float

    def apply(self, x: Vector) -> Vector:
        return x * self.weights

    @property
    def T(self) -> Scale:
        return self


class Product(Composable):
    """The last factor acts first. With none it is the identity."""

    def __init__(self, *factors: Any) -> None:
        self.factors: list[Any] = [Scale(x) if isinstance(x, Vector) else x for x in factors]

    @property
    def rows(self) -> Space:
        return self.factors[0].rows

    @property
    def columns(self) -> Space:
        return self.factors[-1].columns

    def apply(self, x: Vector) -> Vector:
        for factor in reversed(self.factors):
            x = factor @ x
        return x

    @property
    def T(self) -> Product:
        return Product(*(factor.T for factor in reversed(self.factors)))


class Sum(Composable):
    def __init__(self, *terms: Linear) -> None:
        self.terms = terms

    def apply(self, x: Vector) -> Vector:
        first, *others = (term @ x for term in self.terms)
        return sum(others, first)

    @property
    def T(self) -> Sum:
        return Sum(*(term.T for term in self.terms))
