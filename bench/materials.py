"""What a scalar and a formula for the viscosity add to a step."""

from __future__ import annotations

from collections.abc import Iterator

from stepping import Stepping
from turns import Line, in_turns

#: On the ellipse, conduction and viscosity take one explicit step each, as they do in most flows.
_HEAT = {
    "name": "T",
    "conductivity": [2e-3, 1e-4],
    "capacity": [1000, 1],
    "initial": ["1 + x", "y"],
}
_VISCOUS = {"viscosity": [1e-4, 1e-6]}
_CARREAU = {"viscosity": ["1e-4 * (1 + (0.1 * shear_rate)^2)^-0.3", 1e-6]}


def materials() -> Iterator[Line]:
    for cells in ((512, 512), (96, 96, 96)):
        for interface in ("level-set", "vof"):
            name, scheme = (
                f"{cells[0]}{'²³'[len(cells) - 2]} with {interface}",
                {"interface": interface},
            )
            plain = Stepping(cells, scheme=scheme, fluids=_VISCOUS)
            heated = Stepping(cells, scheme=scheme, fluids=_VISCOUS, scalar=[_HEAT])
            yield (
                f"{name}: a step with one scalar, over none",
                in_turns(heated, plain),
                "at most 1.25",
            )
            thinning = Stepping(cells, scheme=scheme, fluids=_CARREAU)
            yield "the same with Carreau's law", in_turns(thinning, plain), "at most 1.3"
