"""The whole runs that several ranks repeat."""

from helpers import SHARP, busy, channel, crossing, device, followed, heated, refined, small

#: Tight, so that results do not hang on the solver or on the iteration at which it stops.
EXACT = {"tolerance": 1e-11}
DROPS = [
    {"kind": "sphere", "center": centre, "radius": 0.22, "velocity": [0, speed]}
    for centre, speed in (([-0.55, -0.9], 2), ([0.5, 0.1], -1))
]
CASES = {
    "ellipse": small((31, 37), 30, solver=EXACT),
    "drops": small((41, 43), 12, solver=EXACT, shape=DROPS),
    "short-2": small((31, 37), 3, solver=EXACT),
    "busy-2": busy(2, 30, solver=EXACT),
    "busy-3": busy(3, 20, solver=EXACT),
    "short-3": busy(3, 2, solver=EXACT),
    "device": device(2, 12, solver=EXACT),
    "device-3": device(3, 1, solver=EXACT),
    "channel": channel(2, 3, solver=EXACT),
    "followed": followed(2, 5, solver=EXACT),
    "refined": refined(2, 18, solver=EXACT),
    "crossing": crossing(2, 12, solver=EXACT),
    "vof": device(2, 12, solver=EXACT, scheme=SHARP),
    "vof-3": busy(3, 2, solver=EXACT, scheme=SHARP),
    "heated": heated(2, 8, solver=EXACT, scheme=SHARP),
    "heated-levels": heated(2, 2, solver=EXACT, mesh={"cells": [16, 12], "levels": 2}),
    "stiff": busy(2, 2, solver=EXACT, fluids={"viscosity": [200, 20]}, time={"dt": 0.005}),
}
#: The case, its pressure solver, whether fused, and the rank counts. The plain multigrid makes
#: ranks meet at every product, which is slow on few cores: its runs are short.
RUNS = (
    ("ellipse", "auto", True, (1, 2, 3, 4)),
    ("ellipse", "ksp", False, (1, 2, 3, 4)),
    ("ellipse", "ksp", True, (3,)),
    ("drops", "auto", True, (2, 3, 4)),
    ("drops", "ksp", False, (2,)),
    ("short-2", "auto", False, (1, 3)),
    ("busy-2", "auto", True, (2,)),
    ("device", "auto", True, (3,)),
    ("device-3", "auto", False, (2,)),
    ("channel", "auto", False, (2,)),
    ("followed", "auto", False, (2,)),
    ("refined", "auto", True, (2, 3)),
    ("crossing", "auto", True, (3,)),
    ("vof", "auto", True, (3, 4)),
    ("vof-3", "auto", False, (4,)),
    ("heated", "auto", True, (2,)),
    ("heated-levels", "auto", False, (3,)),
    ("stiff", "auto", True, (2,)),
    ("busy-3", "auto", True, (1, 2, 3, 4)),
    ("short-3", "auto", False, (2, 4)),
)
