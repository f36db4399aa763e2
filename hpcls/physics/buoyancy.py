"""Buoyancy after Boussinesq: a scalar changes the fluid's weight, but not its inertia."""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import Block
from hpcls_kernels.composition import Linear

from .terms import Action, Budget, Flow


@dataclass(frozen=True, eq=False)
class Buoyancy:
    """-ρ β (T - T₀) g. No energy of the fields holds its work, so that is supplied."""

    gravity: tuple[float, ...]
    to_faces: Linear  # such that a pressure balances a fluid that lies in layers

    def __call__(self, flow: Flow) -> Action:
        expansion, shake = flow.auxiliary.properties.expansion, flow.forcing.shake
        assert expansion is not None
        gravity = Block(self.gravity) + Block(shake) if shake else Block(self.gravity)
        lift = -expansion * flow.fluids.density(flow.marker) * gravity
        force = flow.ops.free @ (self.to_faces @ lift)
        return Action(force, Budget(supplied=flow.power(force)))
