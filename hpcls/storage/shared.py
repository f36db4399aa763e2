"""One file of whole fields, written by all ranks at once.

A rank's box lies scattered over the file. So the ranks first swap rows, until each holds one
stretch of about its own share, and then each makes one write. A large field goes slab by slab.
"""

from __future__ import annotations

import contextlib
import fcntl
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np

from hpcls_kernels.spaces import Array, Region, region_shape
from hpcls_kernels.team import Team

from .files import PARTIAL, writing

T = TypeVar("T")
_SLAB = 1 << 21  # values for each rank


class FilePiece(NamedTuple):
    """This rank's `region` of an array that lies in C order from byte `start` of the file."""

    start: int
    shape: tuple[int, ...]
    region: Region
    values: Callable[[slice], Array]  # of some of the region's planes, counted from its first


def _slabs(
    team: Team, piece: FilePiece
) -> Iterator[tuple[int, tuple[int, ...], list[Region], Array]]:
    """Each as an array of its own: its start, its shape, all ranks' regions, and our values."""
    if len(piece.shape) == 1:  # its values are rows of one
        piece = piece._replace(shape=(*piece.shape, 1), region=(*piece.region, slice(0, 1)))
    (count, *shape), regions = piece.shape, team.everyone(piece.region)
    thickness = max(_SLAB * team.size // math.prod(shape), 8)

    def within(planes: slice, low: int, high: int) -> slice:
        return slice(*(min(max(x, low), high) - low for x in (planes.start, planes.stop)))

    for first in range(0, count, thickness):
        end, own = min(first + thickness, count), piece.region[0]
        cut = [(within(planes, first, end), *others) for planes, *others in regions]
        values = piece.values(within(slice(first, end), own.start, own.stop))
        values = np.ascontiguousarray(values, "<f8").reshape(region_shape(cut[team.rank]))
        yield piece.start + 8 * first * math.prod(shape), (end - first, *shape), cut, values


def _rows(shape: tuple[int, ...], region: Region) -> np.ndarray:
    """The numbers of a region's rows, which rise."""
    return np.ravel_multi_index(
        np.ix_(*(range(x.start, x.stop) for x in region[:-1])), shape[:-1]
    ).ravel()


def _stretch(
    team: Team, writers: Sequence[int], shape: tuple[int, ...], regions: list[Region], values: Array
) -> tuple[int, Array]:
    """The rows that this rank writes, and the number of the first."""
    region = regions[team.rank]
    if len(writers) == team.size and all(region_shape(x)[1:] == shape[1:] for x in regions):
        return region[0].start * math.prod(shape[1:-1]), values
    shares = np.isin(np.arange(team.size), writers).cumsum()
    edges = np.append(0, shares) * math.prod(shape[:-1]) // len(writers)
    first, end = edges[team.rank : team.rank + 2]
    sent = np.diff(_rows(shape, region).searchsorted(edges)) * values.shape[-1]
    wanted = [
        x[slice(*x.searchsorted([first, end]))] - first for x in (_rows(shape, x) for x in regions)
    ]
    counts = [len(rows) * region_shape(x)[-1] for rows, x in zip(wanted, regions, strict=True)]
    parts = np.split(team.swap(values.ravel(), sent, counts), np.cumsum(counts)[:-1])
    stretch = np.empty((end - first, shape[-1]), "<f8")
    for rows, box, part in zip(wanted, regions, parts, strict=True):
        stretch[rows, box[-1]] = part.reshape(len(rows), region_shape(box)[-1])
    return int(first), stretch


def _write(file: int, start: int, values: Array) -> None:
    if not values.size:
        return
    left = values.data.cast("B")
    with contextlib.suppress(OSError):  # without a lock, NFS may write a whole page of stale bytes
        fcntl.lockf(file, fcntl.LOCK_EX, len(left), start)
    while left:
        left = left[os.pwrite(file, left, start + values.nbytes - len(left)) :]
    if hasattr(os, "posix_fadvise"):  # sends it on its way, while the next field is made ready
        os.posix_fadvise(file, start, values.nbytes, os.POSIX_FADV_DONTNEED)


def write_shared(
    team: Team,
    path: Path,
    frame: Callable[[BinaryIO], T],
    pieces: Callable[[T], Iterable[FilePiece]],
) -> None:
    """Rank 0 writes the `frame`, and every rank gets its result. The file appears once it is whole.

    Ranks whose node cannot reach the folder leave the writing to the others.
    """
    partial, file, failure = path.with_name(path.name + PARTIAL), None, None

    def begin() -> T:
        with partial.open("w+b") as head:
            return frame(head)

    def attempt(action: Callable[..., None], *arguments: object) -> None:
        """A rank that fails goes on swapping rows, as the others wait for it."""
        nonlocal failure
        try:
            if file is not None and not failure:
                action(file, *arguments)
        except OSError as error:
            failure = error

    with writing(path):
        try:
            places = team.lead(begin)
            try:
                file = os.open(partial, os.O_WRONLY)
            except OSError as error:
                failure = error
            writers = np.flatnonzero(team.everyone(file is not None)).tolist() or [0]
            failure = failure if team.rank in writers else None
            for piece in pieces(places):
                for start, shape, regions, values in _slabs(team, piece):
                    first, values = _stretch(team, writers, shape, regions, values)
                    attempt(_write, start + 8 * first * shape[-1], values)
            attempt(os.fsync)
            for first_failure in filter(None, team.everyone(failure)):
                raise first_failure
            team.lead(lambda: partial.replace(path))
        finally:
            if file is not None:
                os.close(file)
            if team.rank == 0:
                partial.unlink(missing_ok=True)
