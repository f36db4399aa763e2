"""SpMV, AXPY and DOT on CPUs, GPUs and clusters. The names in `__all__` are public."""

from .backend import Backend, BackendError, ConvergenceError
from .backends import BACKENDS, get_backend
from .bands import Band
from .conjugate_gradients import cg
from .functions import fused, program, repeat
from .operators import BlockOperator, Kronecker, Matrix, diagonal, differences, join, stack
from .spaces import Grid, Space, flat_space
from .sparse import Sparse
from .vectors import (
    POINTWISE,
    Block,
    Vector,
    add_parts,
    cbrt,
    clip,
    dot,
    double,
    largest,
    log,
    maximum,
    minimum,
    ones_like,
    seldom,
    select,
    single,
    sqrt,
    total,
)

__all__ = [
    "BACKENDS",
    "POINTWISE",
    "Backend",
    "BackendError",
    "Band",
    "Block",
    "BlockOperator",
    "ConvergenceError",
    "Grid",
    "Kronecker",
    "Matrix",
    "Space",
    "Sparse",
    "Vector",
    "add_parts",
    "cbrt",
    "cg",
    "clip",
    "diagonal",
    "differences",
    "dot",
    "double",
    "flat_space",
    "fused",
    "get_backend",
    "join",
    "largest",
    "log",
    "maximum",
    "minimum",
    "ones_like",
    "program",
    "repeat",
    "seldom",
    "select",
    "single",
    "sqrt",
    "stack",
    "total",
]
