"""C for one pass.

The pass marches through a tile along the outer axis. At each position every loop computes one
plane, far enough ahead for the loops after it, so scratch memory is a few planes in a ring.
"""

from __future__ import annotations

#: What a tile's scratch memory should fit in: part of a core's own cache.
import os
from collections import defaultdict
from dataclasses import dataclass

from .graph import Node
from .layout import GHOSTS, loop_order
from .loops import Loop, Schedule
from .passes import Pass, Shift
from .statements import Statements, Symbols, ctype

_CACHE_BYTES = int(os.environ.get("CB", 256)) * 1024
_MARGIN = 16  # scratch entries on either side of a row

_LOOP = """
OUTLINE void loop{index}(const Context *context, const Binding *binding, const Tile *tile, long i) {{
  const long sx = binding->stride[0], sy = binding->stride[1];
  const long low = tile->low[2] + {low[2]}, high = tile->high[2] + {high[2]};
  const int plane_exists = i >= binding->first[0] && i < binding->end[0] + {staggered[0]};
  {declarations}
  for (long j = tile->low[1] + {low[1]}; j < tile->high[1] + {high[1]}; j++) {{
    const long row = i * sx + j * sy, line = (j - tile->low[1]) * {pitch} - tile->low[2];
    const int exists = plane_exists && j >= binding->first[1] && j < binding->end[1] + {staggered[1]};
    const long begin = exists ? MAX(low, binding->first[2]) : low;
    const long end = exists ? MIN(high, binding->end[2] + {staggered[2]}) : low;
    {invariant}
    const long stop = {stop};
#pragma omp simd {clauses}
    for (long k = begin; k < stop; k++) {{
      {per_point}
    }}
    for (long k = low; k < high; k++) {{ /* zeros beyond walls */
      if (k == begin) k = MAX(k, end);
      if (k < high) {{ {zeros} }}
    }}
  }}
  {epilogue}
}}
"""

_PASS = """
enum {{ ARRAYS = {arrays} }};
{loops}
static void march(const Context *context, const Binding *binding, const Tile *tile) {{
  for (long i = tile->low[0] - {warm_up}; i < tile->high[0]; i++) {{
    {calls}
  }}
}}

void pass(const Context *context, const Binding *binding) {{
  double totals[{count} + 1];
  sweep(march, context, binding, {height}, {width}, "{kinds}", totals);
  {totals}
}}
"""


@dataclass
class Source:
    text: str
    symbols: Symbols
    scratch_bytes: int


class _Scratch:
    """The tile's size, and the places of kept values. Those with as many planes share a ring."""

    def __init__(self, plan: Schedule, dimensions: int) -> None:
        itemsize = {node: 4 if node.single else 8 for node in plan.planes}
        per_point = sum(planes * itemsize[node] for node, planes in plan.planes.items())
        points = _CACHE_BYTES // max(per_point, 16)
        # Sizes are a power of two and a bit, as walls add one point to such a mesh.
        if dimensions == 3:
            self.width = 256 + 8 if points >= 16 * 256 else 128 + 8
            self.height = min(max(points // self.width, 13), 66)
        else:
            self.width, self.height = (1 << max(points.bit_length() - 1, 7)) + 8, 1
        self.pitch = self.width + 2 * _MARGIN
        ghost_rows = GHOSTS if dimensions == 3 else 0
        self._planes = plan.planes
        self._offsets: dict[Node, int] = {}
        self._plane_bytes: defaultdict[int, int] = defaultdict(int)
        for node, planes in plan.planes.items():
            first = (ghost_rows * self.pitch + _MARGIN) * itemsize[node]
            self._offsets[node] = self._plane_bytes[planes] + first
            self._plane_bytes[planes] += (
                (self.height + 2 * ghost_rows) * self.pitch * itemsize[node]
            )
        self._rings: dict[int, int] = {}
        self.bytes = 0
        for planes, size in self._plane_bytes.items():
            self._rings[planes] = self.bytes
            self.bytes += planes * size
        self.pointers: dict[str, str] = {}

    def place(self, node: Node, shift: Shift) -> str:
        planes = self._planes[node]
        ring = f"ring{planes}_{shift[0] % planes}"
        start = (
            f"{self._rings[planes]} + RING(i + {shift[0]}, {planes}) * {self._plane_bytes[planes]}"
        )
        self.pointers.setdefault(ring, f"char *const {ring} = tile->scratch + {start};")
        offset = self._offsets[node] // (4 if node.single else 8) + shift[1] * self.pitch + shift[2]
        return f"(({ctype(node)} *){ring})[line + k + {offset}]"


def emit(sweep: Pass, plan: Schedule) -> Source:
    symbols, scratch = Symbols(), _Scratch(plan, len(sweep.grid.cells))
    reductions = [node for node in sweep.results if node.kind == "dot"]
    loops, calls = [], []
    for index, loop in enumerate(plan.loops):
        scratch.pointers = {}
        body = Statements(sweep, plan, loop, symbols, scratch.place)
        loops.append(_loop(index, loop, body, scratch, reductions))
        (low, *_), (high, *_) = loop.extent
        call = f"loop{index}(context, binding, tile, i + {high});"
        calls.append(f"if (i + {high} >= tile->low[0] + {low}) {call}")
    totals = [f"NUMBER({symbols.number(node)}) = totals[{r}];" for r, node in enumerate(reductions)]
    text = _PASS.format(
        arrays=len(symbols.arrays),
        loops="".join(loops),
        warm_up=max(loop.extent[1][0] - loop.extent[0][0] for loop in plan.loops),
        calls="\n    ".join(calls),
        count=len(reductions),
        height=scratch.height,
        width=scratch.width,
        kinds="".join(node.detail[0] for node in reductions),
        totals="\n  ".join(totals),
    )
    return Source(text, symbols, scratch.bytes)


def _loop(
    index: int, loop: Loop, body: Statements, scratch: _Scratch, reductions: list[Node]
) -> str:
    declarations = [f"{kind} *const a{n} = ARRAY({n});" for n, kind in body.arrays.items()]
    declarations += scratch.pointers.values()
    per_point = body.per_point + [f"{place} = {value};" for place, value in body.stores]
    clauses, epilogue = [], []
    for node, value in body.reductions:
        r, summed = reductions.index(node), node.detail == "sum"
        declarations.append(f"double r{r} = {'0' if summed else '-INFINITY'};")
        clauses.append(f"reduction({'+' if summed else 'max'} : r{r})")
        per_point.append(f"r{r} += {value};" if summed else f"r{r} = MAX(r{r}, {value});")
        epilogue.append(f"tile->partial[i * {len(reductions)} + {r}] = r{r};")
    # Scratch rows have room to finish on a whole vector instruction.
    lanes = 8 if any(node.single for node in loop.kept) else 4
    if len(per_point) > int(os.environ.get("SL", 1000)):
        lanes = 8
        clauses.append("simdlen(8)")
    return _LOOP.format(
        index=index,
        low=loop.extent[0],
        high=loop.extent[1],
        staggered=loop_order([int(flag) for flag in loop.space.staggered], 0),
        pitch=scratch.pitch,
        declarations="\n  ".join(declarations),
        invariant="\n    ".join(body.invariant),
        stop=f"begin + (end - begin + {lanes - 1} & -{lanes})" if loop.kept else "end",
        clauses=" ".join(clauses),
        per_point="\n      ".join(per_point),
        zeros=" ".join(f"{place} = 0;" for place, _ in body.stores),
        epilogue="\n  ".join(epilogue),
    )
