"""The triangles in an STL or OBJ file, gzipped or not. Its content tells which it is.

A file is read whole, or refused.
"""

from __future__ import annotations

import gzip
import io
import re
import stat
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcls_kernels.spaces import Array

from ...errors import InputError
from .polygons import triangulated

MOST_TRIANGLES = 2_000_000
_HEADER, _RECORD = 84, 50  # bytes of a binary STL file
_TEXT_RECORD = 400  # bytes that a triangle takes as text, at most
#: A surface shrinks by up to about 30 in gzip.
_MOST_EXPANSION = 100


_BINARY = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID = re.compile(rb"(?im)^[ \t]{0,99}(end[ \t]?|)solid(.*)$")
_FACET = re.compile(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)\s+" * 3 + rb"end")
_PADDING = b" \t\r\n\0\x1a"


class Contents(NamedTuple):
    corners: Array  # indexed [triangle, corner, axis]
    named: dict[str, list[range]]  # the triangles of each solid, object or group
    ends_midline: bool = False  # in a format that has no mark for its end


def triangles(path: Path, parts: Sequence[str] | None = None) -> Contents:
    """Of the named `parts`, or of all."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a file")
        with path.open("rb") as file:
            zipped, size = file.read(2) == b"\x1f\x8b", path.stat().st_size
            file.seek(0)
            source = io.BytesIO(_unzipped(path, file, size)) if zipped else file
            found = _read(path, source, source.seek(0, io.SEEK_END))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    if not len(found.corners):
        raise InputError(f"{path} has no triangles, or has been cut short")
    if not (abs(found.corners) < 1e100).all():
        raise InputError(f"{path} has corners that are not finite")
    return found._replace(corners=_picked(path, found, parts)) if parts else found


def _picked(path: Path, found: Contents, parts: Sequence[str]) -> Array:
    names = [name for name, spans in found.named.items() if name and any(spans)]
    wanted = np.zeros(len(found.corners), bool)
    for name in parts:
        if name not in names:
            listed = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
            has = f"its parts are {listed}" if names else "it names none, as no binary STL does"
            raise InputError(f"{path} has no part called {name!r}: {has}")
        for span in found.named[name]:
            wanted[span.start : span.stop] = True
    return found.corners[wanted]


def _name(written: bytes) -> str:
    """It may be in any code page."""
    try:
        return written.decode().strip()
    except UnicodeDecodeError:
        return written.decode("cp1252", "replace").strip()


def _unzipped(path: Path, file: io.BufferedIOBase, size: int) -> bytes:
    most = min(_MOST_EXPANSION * size + (1 << 20), _TEXT_RECORD * MOST_TRIANGLES)
    stream, pieces, count = gzip.GzipFile(fileobj=file), [], 0
    try:
        while piece := stream.read(1 << 20):
            pieces.append(piece)
            count += len(piece)
            # The rate so far gives a hostile file away early.
            if count > min(most, _MOST_EXPANSION * file.tell() + (1 << 20)):
                raise InputError(f"{path} unpacks to far more than a surface would: unzip it first")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is damaged, or has been cut short: {error}") from None
    return b"".join(pieces)


def _read(path: Path, file: io.BufferedIOBase, size: int) -> Contents:
    file.seek(0)
    start = file.read(1 << 16)
    count = int.from_bytes(start[80:_HEADER], "little")
    file.seek(0)
    if size != _HEADER + _RECORD * count and b"\0" not in start[:_HEADER]:
        solid = re.match(rb"(?i)(\xef\xbb\xbf)?\s*solid", start)
        if solid or re.search(rb"(^|[\r\n]|\xbf)[ \t]{0,99}v[ \t]", start):
            _limit(path, size // _TEXT_RECORD)
            content = file.read().removeprefix(b"\xef\xbb\xbf")
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            return _text_stl(path, content) if solid else _obj(path, content)
    held = (size - _HEADER) // _RECORD
    if held < count:
        raise InputError(f"{path} is not an STL file or an OBJ file, or has been cut short")
    _limit(path, held)
    records = np.frombuffer(file.read(_HEADER + _RECORD * count), _BINARY, offset=_HEADER)
    if held > count and file.read().strip(_PADDING):
        raise InputError(f"{path} counts {count} triangles, but holds {held}: export it again")
    return Contents(records["corners"].astype(float), {})


def _text_stl(path: Path, content: bytes) -> Contents:
    _limit(path, content.lower().count(b"endfacet"))
    marks, pieces, count = list(_SOLID.finditer(content)), [np.zeros((0, 3, 3))], 0
    named: dict[str, list[range]] = {}
    ends = [*(x.start() for x in marks[1:]), len(content)]
    for n, (mark, end) in enumerate(zip(marks, ends, strict=True)):
        body, name = content[mark.end() : end].lower(), _name(mark[2])
        if mark[1]:
            if b"vertex" in body or body.strip(_PADDING) in (b"s", b"so", b"sol", b"soli"):
                raise InputError(f"{path} has been cut short, or has facets beyond an endsolid")
            continue
        if not (marks[n + 1 :] and marks[n + 1][1]):
            raise InputError(f"{path} has been cut short: its solid {name[:60]!r} has no endsolid")
        pieces.append(_facets(path, name, body))
        named.setdefault(name, []).append(range(count, count := count + len(pieces[-1])))
    return Contents(np.concatenate(pieces), named)


def _facets(path: Path, name: str, body: bytes) -> Array:
    fault = f"{path} cannot be read as STL: in its solid {name[:60]!r}"
    try:
        found = np.fromiter((float(x) for m in _FACET.finditer(body) for x in m.groups()), float)
    except ValueError as error:
        raise InputError(f"{fault}, {str(error)[:80]}") from None
    if not len(found) == 3 * body.count(b"vertex") == 9 * len(re.findall(rb"end\s?facet", body)):
        raise InputError(f"{fault} a facet does not have three vertices of three numbers")
    return found.reshape(-1, 3, 3)


def _obj(path: Path, content: bytes) -> Contents:
    """Vertices, faces and their names alone: no file that it names is opened."""
    vertices: list[list[float]] = []
    faces: list[list[int]] = []
    used: list[int] = []  # by points and lines
    names: list[tuple[bytes, list[str], int]] = []  # each with its kind and its first triangle
    content, count = re.sub(rb"\\\n+", b" ", content), 0
    for line in re.finditer(rb"(?m)^[ \t]{0,99}([vfogpl])(?![^ \t\n])([^#\n]*)", content):
        if line[1] == b"f":
            _limit(path, count + (line.end() - line.start()) // 40)
        words = line[2].split(None, MOST_TRIANGLES + 3)
        if line[1] in b"og":  # a face may be in several groups
            names.append((line[1], list(dict.fromkeys(map(_name, [line[2], *words]))), count))
            continue
        try:
            if line[1] == b"v":
                vertices.append([float(words[a]) for a in range(3)])
                continue
            numbers = [int(word.partition(b"/")[0]) for word in words]
            if line[1] == b"f" and not (
                len(numbers) > 2 and all(0 < abs(n) <= len(vertices) for n in numbers)
            ):
                raise ValueError
        except (IndexError, ValueError):
            what = "three numbers" if line[1] == b"v" else "three or more of the vertices before it"
            shown = line[0][:60].decode("ascii", "replace").strip()
            raise InputError(f"{path} cannot be read as OBJ: {shown!a} needs {what}") from None
        numbers = [n - 1 if n > 0 else len(vertices) + n for n in numbers]
        if line[1] == b"f":
            _limit(path, count := count + len(numbers) - 2)
            faces.append(numbers)
        else:
            used += numbers
    if faces and (spare := set(range(len(vertices))).difference(used, *faces)):
        warnings.warn(
            f"{path} may have been cut short: {len(spare)} of its vertices belong to no face",
            stacklevel=1,
        )
    points = np.reshape(vertices, (-1, 3))
    try:
        corners = points[triangulated(points, faces)]
    except ValueError as error:
        raise InputError(f"{path} cannot be read as OBJ: {error}") from None
    return Contents(corners, _spans(names, count), len(faces) > 1 and content[-1:] != b"\n")


def _spans(names: list[tuple[bytes, list[str], int]], count: int) -> dict[str, list[range]]:
    """An object lasts until the next one, and a group until the next of either."""
    found: dict[str, list[range]] = {}
    ends = {b"o": count, b"g": count}
    for kind, own, start in reversed(names):
        for name in own if kind == b"g" else own[:1]:
            found.setdefault(name, []).append(range(start, ends[kind]))
        ends[kind] = ends[b"g"] = start
    return dict(reversed(found.items()))


def _limit(path: Path, count: int) -> None:
    if count > MOST_TRIANGLES:
        raise InputError(
            f"{path} has too many triangles, {count} or more: the limit is {MOST_TRIANGLES}. "
            "Export it more coarsely"
        )
