"""SpMV, AXPY and DOT on CPUs, GPUs and clusters. The names in `__all__` are public."""

from .backend import Backend, BackendError, ConvergenceError
from .backends import BACKENDS, get_backend
from .bands import Band
from .functions import fused
from .operators import (
    BlockOperator,
    Kronecker,
    Matrix,
    Sparse,
    diagonal,
    differences,
    join,
    stack,
)
from .spaces import Grid, Space
from .vectors import (
    POINTWISE,
    Block,
    Vector,
    add_parts,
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
    "clip",
    "diagonal",
    "differences",
    "dot",
    "double",
    "fused",
    "get_backend",
    "join",
    "largest",
    "log",
    "maximum",
    "minimum",
    "ones_like",
    "seldom",
    "select",
    "single",
    "sqrt",
    "stack",
    "total",
]
