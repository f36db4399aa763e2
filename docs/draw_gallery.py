"""Draw the gallery's pictures again, with the commands that its page gives.

    python docs/draw_gallery.py [NAME...]

The runs are kept in runs/, and are not repeated. All of them take about an hour on one core.
"""

from __future__ import annotations

import re
import shlex
import subprocess
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent


def draw(name: str, run: str, plot: str) -> None:
    picture = DOCS / "gallery" / f"{name}.png"
    quiet, small = ["--resume", "--set=output.figures=false"], ["--dpi=66", f"--out={picture}"]
    for command in (shlex.split(run) + quiet, shlex.split(plot) + small):
        subprocess.run([sys.executable, "-m", *command], check=True, stdout=subprocess.DEVNULL)
    with Image.open(picture) as drawn:
        drawn.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(picture, optimize=True)


if __name__ == "__main__":
    rows = r"gallery/([\w-]+)\.png.*`(hpcls run .*)`<br>`(hpcls plot .*)`"
    for name, run, plot in re.findall(rows, (DOCS / "gallery.md").read_text("utf-8")):
        if name in sys.argv[1:] or not sys.argv[1:]:
            draw(name, run, plot)
            print(name, flush=True)
