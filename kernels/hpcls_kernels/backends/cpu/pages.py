"""Zeros for vectors, on the kind of page that suits their size."""

from __future__ import annotations

import contextlib
import mmap
import weakref

import numpy as np

_HUGE, _SLAB = 1 << 21, 1 << 25


def _advise(pages: mmap.mmap, advice: str, *stretch: int) -> None:
    with contextlib.suppress(AttributeError, OSError):  # not every system has huge pages
        pages.madvise(getattr(mmap, advice), *stretch)


def lazy_pages(size: int, dense: int) -> np.ndarray:
    """Beyond the first `dense` bytes they take up memory only where they are written, to within a
    few rows."""
    pages = mmap.mmap(-1, size + _HUGE * (dense >= _HUGE), mmap.MAP_PRIVATE)
    block = np.frombuffer(pages, np.uint8)
    start = -block.ctypes.data % _HUGE * (dense >= _HUGE)
    _advise(pages, "MADV_NOHUGEPAGE")
    _advise(pages, "MADV_HUGEPAGE", start, dense - dense % _HUGE)
    return block[start:]


class Slabs:
    """numpy asks for huge pages only for large arrays, so middling ones share a slab. Each gives
    its pages back when it is dropped."""

    def __init__(self) -> None:
        self._used = _SLAB

    def zeros(self, size: int) -> np.ndarray:
        if not _SLAB // 512 < size < _SLAB // 4:
            return np.zeros(size, np.uint8)
        size += -size % mmap.PAGESIZE
        if self._used + size > _SLAB:
            self._slab, self._used = mmap.mmap(-1, _SLAB, mmap.MAP_PRIVATE), 0
            _advise(self._slab, "MADV_HUGEPAGE")
        start, self._used = self._used, self._used + size
        block = np.frombuffer(self._slab, np.uint8, size, start)
        weakref.finalize(block, _advise, self._slab, "MADV_DONTNEED", start, size).atexit = False
        return block
