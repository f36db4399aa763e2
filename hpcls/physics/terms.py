"""What a term of the momentum equation is given, and what it answers."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from hpcls_kernels import Vector


class Flow(NamedTuple):
    marker: Vector
    velocity: Vector
    carried: Vector  # Ψθ
    potential: Vector  # φ, of all the energies of the marker. It is defined in the band alone
    band: Vector


class Action(NamedTuple):
    """A force per unit volume on the faces, and its powers that no energy of the fields holds."""

    force: Vector
    dissipation: float = 0.0
    wall_work: float = 0.0


class Term(Protocol):
    def act(self, flow: Flow) -> Action: ...
