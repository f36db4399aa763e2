"""C for one pass.

The pass marches through a tile along the outer axis. At each position every loop computes one
plane, far enough ahead for the loops after it, so scratch memory is a few planes in a ring.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from .graph import Node
from .layout import GHOSTS, loop_order
from .loops import Schedule
from .passes import Pass
from .scratch import Scratch
from .statements import Body, Statements, Symbols

#: Rows are cut into strips of so many points, to prefetch between them or to skip work in some.
_STRIP, _TESTED_STRIP = 128, 32
#: A loop with this many lines has the time to prefetch.
_BUSY = 12

_LOOP = """
OUTLINE void loop{index}(const Context *context, const Binding *binding, const Tile *tile,
                   long i) {{
  const long sx = binding->stride[0], sy = binding->stride[1];
  const long low = tile->low[2] + {low[2]}, high = tile->high[2] + {high[2]};
  const int plane_exists = i >= binding->first[0] && i < binding->end[0] + {faces[0]};
  {declarations}
  const long begin = MAX(low, binding->first[2]), end = MIN(high, binding->end[2] + {faces[2]});
  for (long j = ROW(tile->low[1]) + {low[1]}; j <= ROW(tile->high[1] - 1) + {high[1]}; j++) {{
    const long row = i * sx + j * sy, line = (j - ROW(tile->low[1])) * {pitch} - tile->low[2];
    if (!plane_exists || j < ROW(binding->first[1]) || j > ROW(binding->end[1] - 1) + {faces[1]}) {{
      ZEROS(low, high, {zeros})
      continue;
    }}
    {invariant}
    for (long start = {start}, stop; start < end; start = stop) {{
      stop = {stop};
      {strip}
    }}
    if (low < begin) ZEROS(begin - {ghosts}, begin, {zeros})
    if (end < high) ZEROS(end, end + {beyond}, {zeros})
  }}
  {epilogue}
}}
"""

_PASS = """
enum {{ ARRAYS = {arrays}, DIMENSIONS = {dimensions} }};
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


def emit(sweep: Pass, plan: Schedule) -> Source:
    symbols, scratch = Symbols(), Scratch(plan, len(sweep.grid.cells))
    reductions = [node for node in sweep.results if node.kind == "dot"]
    writers = [
        Statements(sweep, plan, loop, symbols, partial(scratch.place, loop)) for loop in plan.loops
    ]
    prefetches = _share_prefetches(plan, writers)
    loops, calls = [], []
    for index, writer in enumerate(writers):
        loops.append(_loop(index, writer, scratch, reductions, prefetches[writer]))
        (low, *_), (high, *_) = writer.loop.extent
        call = f"loop{index}(context, binding, tile, i + {high});"
        calls.append(f"if (i + {high} >= tile->low[0] + {low}) {call}")
    totals = [f"NUMBER({symbols.number(node)}) = totals[{r}];" for r, node in enumerate(reductions)]
    text = _PASS.format(
        arrays=len(symbols.arrays),
        dimensions=len(sweep.grid.cells),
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


def _share_prefetches(
    plan: Schedule, writers: list[Statements]
) -> dict[Statements, list[tuple[Node, str]]]:
    """Have the loops with much arithmetic fetch the next plane of every stored vector meanwhile."""
    shares: dict[Statements, list[tuple[Node, str]]] = {writer: [] for writer in writers}
    busy = [writer for writer in writers if writer.loop.kept and len(writer.full.lines) >= _BUSY]
    for node, lead in plan.leads.items() if busy else ():
        writer = max(busy, key=lambda writer: len(writer.full.lines) / (1 + len(shares[writer])))
        shares[writer].append(
            (node, writer.stored(node, (lead + 1 - writer.loop.extent[1][0], 0, 0)))
        )
    return shares


def _simd(lines: list[str], clauses: list[str], start: str, stop: str) -> list[str]:
    opening = [
        f"#pragma omp simd {' '.join(clauses)}",
        f"for (long k = {start}; k < {stop}; k++) {{",
    ]
    return [*opening, *(f"  {line}" for line in lines), "}"]


def _strip(body: Body, reductions: list[Node], stop: str) -> list[str]:
    lines, clauses = body.text, []
    for node, value in body.reductions:
        r, summed = f"r{reductions.index(node)}", node.detail == "sum"
        clauses.append(f"reduction({'+' if summed else 'max'} : {r})")
        lines.append(f"{r} += {value};" if summed else f"{r} = MAX({r}, {value});")
    return _simd(lines, clauses, "start", stop)


def _loop(
    index: int,
    writer: Statements,
    scratch: Scratch,
    reductions: list[Node],
    prefetches: list[tuple[Node, str]],
) -> str:
    loop, single = writer.loop, any(node.single for node in writer.loop.kept)
    # Scratch rows have room to start and finish on a whole vector instruction.
    lanes = 8 if single else 4
    stop = f"start + (stop - start + {lanes - 1} & -{lanes})" if loop.kept else "stop"
    strip = _strip(writer.full, reductions, stop)
    lines, tests = writer.tests()
    length = _TESTED_STRIP if tests else _STRIP
    if tests:
        search = _simd(
            [*lines, *(f"needed |= {test} > 0;" for test in tests)],
            ["reduction(| : needed)"],
            "MAX(start, begin)",
            "stop",
        )
        quiet = _strip(writer.body(quiet=True), reductions, stop)
        strip = ["long needed = 0;", *search, "if (needed) {", *strip, "} else {", *quiet, "}"]
    fetches = [f"PREFETCH({place}, {16 if node.single else 8})" for node, place in prefetches]
    declarations = [f"{kind} *const a{n} = ARRAY({n});" for n, kind in writer.arrays.items()]
    declarations += scratch.pointers[loop].values()
    epilogue = []
    for node, _ in writer.full.reductions:
        r = reductions.index(node)
        declarations.append(f"double r{r} = {'0' if node.detail == 'sum' else '-INFINITY'};")
        epilogue.append(f"tile->partial[i * {len(reductions)} + {r}] = r{r};")
    return _LOOP.format(
        index=index,
        low=loop.extent[0],
        high=loop.extent[1],
        faces=loop_order([int(flag) for flag in loop.space.staggered], 0),
        pitch=scratch.pitch,
        declarations="\n  ".join(declarations),
        invariant="\n    ".join(writer.invariant),
        start=f"begin & -{lanes}" if loop.kept else "begin",
        stop=f"end - start < {length + 16} ? end : start + {length}" if tests or fetches else "end",
        strip="\n      ".join(fetches + strip),
        zeros=" ".join(f"{place} = 0;" for place, _ in writer.full.stores),
        ghosts=GHOSTS,
        beyond=2 * GHOSTS if loop.kept else 1,
        epilogue="\n  ".join(epilogue),
    )
