"""Halve and double each empirical constant, and see whether its validation notices.

    python bench/constants.py [NAME...]

If it notices neither, the constant's term is taken out. It takes about half an hour.
"""

from __future__ import annotations

import itertools
import sys
import tempfile
from dataclasses import asdict
from functools import partial
from pathlib import Path

from hpcls.constants import CONSTANTS
from hpcls.errors import DivergedError
from hpcls.validation import VALIDATIONS
from hpcls.validation.lab import Lab
from hpcls_kernels import get_backend

#: For each: the validation that should feel it most, how many of its findings to wait for, and the
#: value at which its term is gone.
TRIALS: dict[str, tuple[str, int | None, float]] = {
    "penalty_slack": ("capillary-wave", None, 0),
    "checkerboard": ("drop-at-rest", None, 0),
    "face_fit_core": ("moving-drop", None, 0),
    "face_fit_tails": ("moving-drop", None, 0),
    "normal_floor": ("ellipse", 2, 1e-6),
    "sharpening_core": ("bubble-1mm", 2, 0),
    "sharpening_tails": ("bubble-2mm", 2, 0),
    "sharpening_advected": ("zalesak", None, 0),
    "stable_diffusion": ("splash", None, 1e9),
    "bounds_reserve": ("still-water", None, 1e-9),
    "balance_damping": ("still-water", None, 1e9),
    "sheet_edge": ("ellipse", None, 1e9),
    "sharpest_wall": ("half-sunk-cylinder", None, 1e-9),
    "label_reach": ("flying-drops", None, 0),
    "balance_edge": ("oscillating-drop", None, 1e9),
    "relaxation_slope": ("still-water", None, 1e-9),
    "least_viscosity_ratio": ("viscous-film", None, 1e-30),
    "skin_fluidity": ("viscous-film", None, 1e9),
    "sponge_cells": ("drop-leaving", None, 1e-9),
    "sponge_upstream": ("drop-leaving", None, 16),
    "wet_marker": ("wave-absorption", 1, 1),
    "beach_damping": ("wave-absorption", None, 1e-9),
    "intake_peak": ("pressure-driven", None, 0),
    "contact_friction": ("drop-on-slope", 4, 0),
    "contact_tail": ("capillary-rise", None, 1e-30),
    "penalty_near_solids": ("drop-on-sphere", 5, 1),
    "steepness": ("drop-on-sphere", 5, 0),
    "balance_at_solids": ("drop-on-slope", 4, 0),
    "widest_seen_face": ("hysteresis", None, 1e9),
    "staircase": ("slanted-wall", 3, 0),
    "aligned_solid": ("solid-on-mesh-lines", None, 1e-15),
    "flat_solid": ("drop-on-slope", None, 1e-6),
    "least_cut_volume": ("drop-on-slope", 4, 0),
    "stiffest_drag": ("cylinder-array", None, 1e9),
    "hysteresis_play": ("hysteresis", 2, 1e9),
    "sharp_hysteresis_play": ("hysteresis-vof", 2, 1e9),
}


def failure(name: str, value: float) -> str | None:
    """The first finding that fails with this value."""
    validation, count, _ = TRIALS[name]
    usual = getattr(CONSTANTS, name)
    object.__setattr__(CONSTANTS, name, value)
    try:
        with tempfile.TemporaryDirectory() as folder:
            lab = Lab(partial(get_backend, "cpu"), Path(folder))
            findings = itertools.islice(VALIDATIONS[validation].function(lab), count)
            return next(
                (f"{x.quantity} {x.measured:.3g}" for x in findings if x.passed is False), None
            )
    except DivergedError:
        return "diverges"
    finally:
        object.__setattr__(CONSTANTS, name, usual)


if __name__ == "__main__":
    if set(sys.argv[1:]) - set(TRIALS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or TRIALS:
        value = asdict(CONSTANTS)[name]
        found = {"halved": failure(name, value / 2), "doubled": failure(name, value * 2)}
        if not any(found.values()):
            found["gone"] = failure(name, TRIALS[name][2])
        verdict = "; ".join(f"{how}: {x}" for how, x in found.items() if x) or "nothing fails"
        print(f"{name:<22} {TRIALS[name][0]:<17} {verdict}", flush=True)
