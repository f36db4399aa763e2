"""MPI's routines and handles as numbers, with which compiled code calls any implementation."""

from __future__ import annotations

import contextlib
import ctypes
import os
from typing import Any

from mpi4py import MPI

_LIBRARY = ctypes.CDLL(MPI.__file__)  # and through it the library that it is linked with


def routine(name: str) -> int:
    return ctypes.cast(_LIBRARY[name], ctypes.c_void_p).value or 0


def handle(item: Any) -> int:
    """Open MPI's are pointers, and MPICH's are ints that may be negative."""
    half = 256 ** MPI._sizeof(item) // 2
    return (MPI._handleof(item) + half) % (2 * half) - half


def gpu_aware() -> bool:
    """Whether MPI takes pointers to a device: by the user's word, Cray's switch, or its own.

    Open MPI 4 answers for its build, even if its parameter `opal_cuda_support` is off.
    """
    for name in ("HPCLS_GPU_AWARE_MPI", "MPICH_GPU_SUPPORT_ENABLED"):
        if name in os.environ:
            return os.environ[name] == "1"
    with contextlib.suppress(ValueError):  # another MPI has no such parameter
        if not ctypes.c_bool.in_dll(_LIBRARY, "opal_cuda_support"):
            return False
    ask = getattr(_LIBRARY, "MPIX_Query_cuda_support", None)
    return bool(ask and ask())
