"""New figures, and their files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..errors import InputError
from ..storage.files import replacing

#: For a screen; and for the coloured fields within a drawing that is to be printed.
_DPI, _PRINTED_DPI = 130, 300


def grid(rows: int, columns: int, width: float = 4.6, height: float = 3.3) -> tuple[Figure, Any]:
    """A figure and its 2D array of panels, each of about this many inches."""
    figure = Figure((width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def labels(folders: Sequence[Path]) -> list[str]:
    """The folders' names, or their paths where the names would not tell them apart."""
    names = [folder.resolve().name for folder in folders]
    chosen = names if len(set(names)) == len(names) else map(str, folders)
    return list(map(literal, chosen))


def literal(text: str) -> str:
    """Text that matplotlib does not take for a formula, nor hide from a legend."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def save(figure: Figure, path: Path, dpi: int | None = None) -> None:
    kind = path.suffix.removeprefix(".").lower()
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot save a figure as {path.name!r}: use .png, .pdf or .svg")
    with replacing(path) as file:
        figure.savefig(
            file,
            format=kind,
            dpi=dpi or (_DPI if kind == "png" else _PRINTED_DPI),
            bbox_inches="tight",
        )
