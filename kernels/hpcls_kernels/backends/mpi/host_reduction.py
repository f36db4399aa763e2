"""A reduction over the ranks that compiled code makes on the CPU, with no visit to Python."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ...fusion.linking.program import Program
from ...fusion.tracing.graph import Node
from ...spaces import Indices
from .handles import handle, routine


def binding(
    comm: MPI.Comm, operation: MPI.Op, program: Program, values: Sequence[Node], totals: Indices
) -> list[Any]:
    """For `reduction_step` in runtime.c. It adds itself, and its vectors' bytes, to the
    `totals`."""
    numbers = [program.number(x) for x in values if not x.space]
    buffers = [
        (program.slot(x), x.single, -program.layout(x).origin, program.layout(x).size)
        for x in values
        if x.space
    ]
    entries = sum(size for *_, size in buffers)
    return [
        routine("MPI_Allreduce"),
        *map(handle, (MPI.DOUBLE, operation, comm)),
        totals,
        sum((8 - 4 * single) * size for _, single, _, size in buffers),
        *np.zeros((2, len(numbers) + entries)),
        len(numbers),
        len(buffers),
        *numbers,
        *(x for buffer in buffers for x in buffer),
    ]
