"""What an interface scheme's package offers to the assembly of a case."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from hpcls_kernels import Vector
from hpcls_kernels.spaces import Array, Region

from ..case.schema import Case
from ..geometry.domain import Domain
from ..geometry.fields import Sampler
from ..geometry.mesh import Mesh
from ..geometry.operators.strain import Strain
from ..geometry.operators.velocity_links import VelocityLinks
from ..geometry.solids.bodies import Bodies
from ..physics.fluids import FluidPair
from ..physics.interface import InterfaceScheme
from ..physics.model import Model
from ..physics.terms import Force
from ..physics.viscosity import Mixture
from ..solvers.pressure import PressureSolver
from ..solvers.viscous import ViscousSolver
from ..stepping.control import Controller
from ..stepping.limits import Limits, Margins, Treatment
from ..stepping.medium import Materials
from ..stepping.records import Integrator
from ..stepping.stepper import Stepper


class Given(NamedTuple):
    """What a scheme is built for."""

    fluids: FluidPair
    two_phase: bool
    buoyancy: float  # |Δρ g|
    force_scale: float
    added_energy: bool  # whether a script adds one


class Terms(NamedTuple):
    """A scheme, with its own terms of the momentum equation."""

    interface: InterfaceScheme
    convection: tuple[Force, ...]
    capillary: tuple[Force, ...]
    further: tuple[Force, ...]
    mixture: Callable[[Strain], Mixture]
    anchoring: tuple[Callable[[Vector], Vector], float]  # see `Hysteresis`
    #: Whether its transport moves the momentum too. Its `convection` is then only an estimate.
    carries_momentum: bool = False


class Solvers(NamedTuple):
    pressure: PressureSolver
    viscous: ViscousSolver | None
    links: VelocityLinks | None  # for viscosity's multigrid
    materials: Materials | None = None


class TimeScheme(NamedTuple):
    integrators: dict[Treatment, Integrator]
    pressures: int  # that they remember
    controller: Controller
    stepper: Callable[..., Stepper] = Stepper
    alternates: bool = False  # whether odd steps differ from even ones


class Distance(Protocol):
    def __call__(self, region: Region, points: Sequence[Array], reach: float) -> Array:
        """To the inside fluid's surface, negative within it, on a lattice of points in a region of
        cells. Beyond `reach` it may be a bound."""


class SchemePackage(Protocol):
    """A package of `interfaces`."""

    @property
    def LEAD(self) -> float:
        """The share of a step by which the `Properties` must be ahead of the marker."""

    @property
    def limits(self) -> type[Limits]: ...

    def terms(self, domain: Domain, given: Given) -> Terms: ...

    def margins(self, case: Case) -> Margins: ...

    def time_scheme(
        self, case: Case, model: Model, solvers: Solvers, limits: Limits
    ) -> TimeScheme: ...

    def marker(self, case: Case, mesh: Mesh, bodies: Bodies | None, distance: Distance) -> Sampler:
        """At the start."""
