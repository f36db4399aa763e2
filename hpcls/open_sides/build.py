"""The parts that open sides add to a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.domain import Domain
from ..physics.model import Model
from .boundary import OpenBoundary
from .faces import BoundaryFaces, faces_of, passed
from .force import BoundaryForce, Outlet
from .free_level import free_levels
from .sponge import OutletSponge


def with_open_sides(model: Model, domain: Domain, convects: bool) -> Model:
    case, fields, density = domain.case, domain.fields, model.fluids.density
    faces, thickness, sponge = BoundaryFaces(domain), case.scheme.profile_thickness, None
    markers = {plane: plane.incoming(thickness) for plane in faces.planes}
    for plane in domain.outlets:
        held, height = plane.held_level
        if held.any():
            markers[plane] = np.where(held, plane.filled_to(height), markers[plane])
    for level in (levels := free_levels(domain)):
        markers[level.plane] = np.where(level.share > 0, level.least, markers[level.plane])
    incoming, free = fields.fixed(fields.on_faces, faces.planes, markers.__getitem__), None
    if levels:
        free = fields.fixed(
            fields.on_faces, faces.planes, lambda x: x.mean(lambda side: side.free_level) > 0
        )
    outlets = tuple(
        Outlet(faces_of(x), float(x.incoming(thickness)[x.open].mean().round()))
        for x in domain.outlets
    )
    if model.fluids.tension and any(passed(case, x) for x in domain.outlets):
        layers = (
            (x.axis, fields.fixed(faces.depth, x) if passed(case, x) else None)
            for x in domain.outlets
        )
        sponge = OutletSponge(tuple(layers))
    return replace(
        model,
        sponge=sponge,
        forces=(*model.forces, BoundaryForce(faces, density, case.gravity, outlets, convects)),
        boundaries=(OpenBoundary(faces, density, incoming, free, outlets),),
        pressure_datum=domain.pressure_datum,
    )
