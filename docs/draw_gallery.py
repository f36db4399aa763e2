"""Runs the commands of gallery.md and draws their pictures: python docs/draw_gallery.py [NAME...]

It takes about twenty minutes. Runs in runs/gallery are taken up where they stand.
"""

import io
import re
import shlex
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from hpcls.cli import main
from hpcls.plots import fields

DOCS = Path(__file__).parent

for command in re.findall(r"`hpcls (run .*?)`", (DOCS / "gallery.md").read_text("utf-8")):
    name = command.split()[1]
    if sys.argv[1:] and name not in sys.argv:
        continue
    folder = Path("runs/gallery", name)
    if main([*shlex.split(command), "--set=output.figures=false", f"--out={folder}", "--resume"]):
        sys.exit(f"{name} failed")
    planes = fields._planes(folder, fields.nearest(folder, None))
    plane = planes[len(planes) // 2]
    extent = np.array([np.ptp(nodes) for nodes in plane.nodes])
    figure = Figure(tuple(extent / max(extent / (3.6, 2.0))))
    panel, speed = figure.add_axes((0, 0, 1, 1)), plane.fields["speed"]
    panel.pcolormesh(*plane.nodes, speed.T, vmin=0, vmax=max(speed.max(), 1e-4))
    fields._outline(panel, plane, "white")
    panel.axis("off")
    figure.savefig(picture := io.BytesIO(), dpi=100)
    Image.open(picture).convert("RGB").quantize(64).save(DOCS / "gallery" / f"{name}.png")
