"""Draws the manual's pictures: python docs/pictures.py"""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Arc

import hpcls
from hpcls.cli import main

DOCS = Path(__file__).parent

with tempfile.TemporaryDirectory() as folder:
    main(["run", "coalescence", "--set", "time.end=0.7", "--out", folder])
    main(["plot", folder, "--kind", "fields", "--out", str(DOCS / "coalescence.png")])

figure = Figure((8, 2.3), layout="constrained")
for panel, angle in zip(figure.subplots(1, 2), (60, 120), strict=True):
    wall = {"kind": "slip", "contact_angle": angle}
    case = hpcls.load_case("sessile-drop", mesh={"cells": [48, 32]}, boundary={"y": [wall, "slip"]})
    drop = hpcls.Simulation(case)
    drop.run(until=12)
    (x, y), marker = drop.centers, drop.marker
    whole = np.concatenate([marker[::-1], marker])
    panel.contourf([*-x[::-1], *x], [0, *y[1:]], whole.T, [0.5, 2], colors="#a8d0f0")
    foot, turn = -np.interp(0.5, marker[::-1, 0], x[::-1]), np.radians(angle)
    panel.plot([foot, foot + np.cos(turn)], [0, np.sin(turn)], "k")
    panel.add_patch(Arc((foot, 0), 0.7, 0.7, theta2=angle))
    panel.text(foot + 0.38, 0.15, f"{angle}°")
    panel.text(0.35, 0.3, "inside", ha="center")
    panel.text(1.1, 1.2, "outside")
    panel.axhline(0, color="k", linewidth=4)
    panel.set(aspect="equal", xlim=(-2, 2), ylim=(0, 1.6), title=f"contact_angle = {angle}")
    panel.axis("off")
figure.savefig(DOCS / "contact-angle.png", dpi=100)
