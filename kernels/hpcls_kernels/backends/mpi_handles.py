"""MPI's routines and handles as numbers, with which compiled code calls any implementation."""

from __future__ import annotations

import ctypes
from typing import Any

from mpi4py import MPI

_LIBRARY = ctypes.CDLL(MPI.__file__)  # and through it the library that it is linked with


def routine(name: str) -> int:
    return ctypes.cast(_LIBRARY[name], ctypes.c_void_p).value or 0


def handle(item: Any) -> int:
    """Open MPI's are pointers, and MPICH's are ints that may be negative."""
    half = 256 ** MPI._sizeof(item) // 2
    return (MPI._handleof(item) + half) % (2 * half) - half
