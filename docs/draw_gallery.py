"""Runs the commands of gallery.md and draws their pictures: python docs/draw_gallery.py [NAME...]

It takes about an hour. Runs in runs/gallery are taken up where they stand.
"""

import io
import math
import re
import shlex
import sys
from pathlib import Path

from PIL import Image

from hpcls.cli import main
from hpcls.plots import fields
from hpcls.storage.folder import case_in

DOCS = Path(__file__).parent


def in_si_units(case):
    """Those cases have real liquids. The others have no units."""
    fluids = case.fluids
    real = 0 < fluids.surface_tension < 0.1 or 9 < math.hypot(*case.gravity) < 10
    return real and max(fluids.density) > 500


def draw(folder, name):
    state = fields.nearest(folder, None)
    planes = fields._planes(folder, state)
    plane, si = planes[len(planes) // 2], in_si_units(case_in(folder))
    scale, unit = (1e3, "mm") if si and max(x[-1] - x[0] for x in plane.nodes) < 0.1 else (1, "m")
    plane = plane._replace(nodes=[scale * x for x in plane.nodes], where="")
    ranges = {"speed": (0, max(fields._range([plane], "speed")[1], 1e-4))}
    figure = fields._draw([plane], ["speed"], state.time, ranges)
    panel, bar = figure.axes
    x, y = (f"{axis}, {unit}" if si else axis for axis in plane.names)
    panel.set(xlabel=x, ylabel=y)
    panel.set_title(f"t = {state.time:.3g}" + " s" * si, fontsize="medium")
    bar.set_ylabel("speed" + ", m/s" * si)
    figure.set_size_inches(figure.get_size_inches() * 0.8)
    figure.savefig(picture := io.BytesIO(), dpi=90, bbox_inches="tight")
    Image.open(picture).convert("RGB").quantize(96).save(DOCS / "gallery" / f"{name}.png")


for command in re.findall(r"`hpcls (run .*?)`", (DOCS / "gallery.md").read_text("utf-8")):
    name = command.split()[1]
    if sys.argv[1:] and name not in sys.argv:
        continue
    folder = Path("runs/gallery", name)
    if main([*shlex.split(command), "--set=output.figures=false", f"--out={folder}", "--resume"]):
        sys.exit(f"{name} failed")
    draw(folder, name)
