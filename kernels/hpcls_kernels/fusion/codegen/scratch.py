"""The size of a tile on the CPU, and where its scratch memory holds each kept value."""

from __future__ import annotations

from collections import defaultdict

from ...blocks import WIDEST
from ..layout import GHOSTS, ROW_MARGIN
from ..tracing.graph import Node
from ..tracing.loops import Loop, LoopPlan
from ..tracing.passes import Pass, Shift
from .statements import ctype

#: What a tile's scratch memory should fit in: part of a core's own cache.
_CACHE_BYTES = 256 * 1024
_MARK_BYTES = 32 * 5 * 16 * (1 + 66 + 16)


def _itemsize(node: Node) -> int:
    return 4 if node.single else 8


class Scratch:
    """Values with as many live planes share one ring of planes, and so its pointers."""

    def __init__(self, sweep: Pass, plan: LoopPlan) -> None:
        self._planes = plan.planes
        dimensions = sweep.dimensions
        per_point = sum(planes * _itemsize(node) for node, planes in self._planes.items())
        points = _CACHE_BYTES // max(per_point, 16)
        # Sizes are a power of two and a bit, as walls add one point to such a mesh.
        if dimensions == 3:
            self.width = WIDEST if sweep.blocks else 256 + 8
            # The most is set by mask.h, and by PLACES in changing.h.
            self.height = min(max(points // self.width, 18 if sweep.blocks else 22), 66)
        else:
            self.width, self.height = (1 << max(points.bit_length() - 1, 9)) + 8, 1
        if plan.gates or any(loop.gathers for loop in plan.loops):
            self.width = min(self.width, 512 + 8)  # see Bits in mask.h
        self.pitch = self.width + 2 * ROW_MARGIN
        ghost_rows = GHOSTS if dimensions == 3 else 0
        self._offsets: dict[Node, int] = {}
        self._plane_bytes: defaultdict[int, int] = defaultdict(int)
        for node, planes in self._planes.items():
            start = self._plane_bytes[planes] // _itemsize(node)
            self._offsets[node] = start + ghost_rows * self.pitch + ROW_MARGIN
            self._plane_bytes[planes] += (
                (self.height + 2 * ghost_rows) * self.pitch * _itemsize(node)
            )
        self._rings: dict[int, int] = {}
        self.bytes = 0
        for planes, size in self._plane_bytes.items():
            self._rings[planes] = self.bytes
            self.bytes += planes * size
        #: Where the marks of the gates' tests lie: see mask.h.
        self.marks = self.bytes = (self.bytes + 127) // 64 * 64  # a fetch writes whole lines
        self.bytes += _MARK_BYTES * bool(plan.gates)
        #: Each loop's declarations of the planes that it uses.
        self.pointers: defaultdict[Loop, dict[str, str]] = defaultdict(dict)

    def _plane(self, planes: int, shift: int) -> str:
        ring = f"RING(i + {shift}, {planes}) * {self._plane_bytes[planes]}"
        return f"tile->scratch + {self._rings[planes]} + {ring}"

    def place(self, loop: Loop, node: Node, shift: Shift) -> str:
        planes = self._planes[node]
        ring = f"ring{planes}_{shift[0] % planes}"
        self.pointers[loop].setdefault(
            ring, f"char *const {ring} = {self._plane(planes, shift[0])};"
        )
        offset = self._offsets[node] + shift[1] * self.pitch + shift[2]
        return f"(({ctype(node)} *){ring})[line + k + {offset}]"

    def first_point(self, node: Node, plane: int) -> str:
        """The address of the tile's, in that plane from the present one."""
        return f"{self._plane(self._planes[node], plane)} + {self._offsets[node] * _itemsize(node)}"
