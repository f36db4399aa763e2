"""Whether the solids leave each inflow a way out."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import Vector

from ..errors import InputError
from ..geometry.domain import Domain
from .problems import key_of


def check_passages(domain: Domain, inflow: Vector) -> None:
    if not domain.cut:
        return
    case, fields, weights = domain.case, domain.fields, domain.cut.weights
    pockets, count = fields.pockets(weights.volume, weights.aperture)
    flows, outlets = {}, np.zeros(count)
    for plane in domain.planes:
        beside = fields.beside(plane, pockets).astype(int).ravel()
        areas = plane.areas * fields.beside(plane, weights.aperture.parts[plane.axis])
        flux = -plane.outward * areas * fields.beside(plane, inflow.parts[plane.axis])
        flux = flux * (
            plane.mean(lambda side: side.kind == "waves") < 0.5
        )  # those balance themselves
        flows[plane] = np.bincount(beside, flux.ravel(), count)
        outlets += np.bincount(beside, (areas * plane.open).ravel(), count)
    each = np.array(list(flows.values()))
    trapped = (abs(each.sum(0)) > 1e-12 * abs(each).sum(0)) & (outlets == 0)
    for plane, flow in flows.items():
        covered = (
            plane.inflow.any()
            and not (fields.beside(plane, weights.aperture.parts[plane.axis]) * plane.inflow).any()
        )
        if covered or flow[trapped].any():
            cause = (
                "a solid covers the whole inflow"
                if covered
                else "the inflow has no way out: a solid blocks its way to every open side (outlet)"
            )
            raise InputError(f"{key_of(case, plane.axis, plane.end, 'inflow')}: {cause}")
