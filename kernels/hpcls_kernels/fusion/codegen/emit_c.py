"""C for one pass.

The pass marches through a tile along the outer axis. At each position every loop computes one
plane, far enough ahead for the loops after it, so scratch memory is a few planes in a ring.
Ahead of them all, scans note which strips of each row have a positive test of a gate.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

from ...blocks import BlockSpace
from ...spaces import ChangingSpace
from ..build import c_file
from ..layout import GHOSTS, loop_order
from ..tracing.graph import Node
from ..tracing.loops import Loop, LoopPlan
from ..tracing.passes import Pass
from .headers import Header, Used
from .on_blocks import BlockStatements, fetch_call
from .scratch import Scratch
from .statements import Body, RowStatements, Statements, Symbols

#: Rows are cut into strips of so many points, to prefetch between them.
_STRIP = 128
#: A loop with this many lines has the time to prefetch.
_BUSY = 12

_LOOP = """
OUTLINE void loop{index}(const Context *context, const Binding *binding, const Tile *tile,
                   long i) {{
  const long sx = tile->box->stride[0], sy = tile->box->stride[1];
  const long low = tile->low[2] + {low[2]}, high = tile->high[2] + {high[2]};
  const int plane_exists = i >= tile->box->first[0] && i < tile->box->end[0] + {faces[0]};
  {declarations}
  const long begin = MAX(low, tile->box->first[2]);
  const long end = MIN(high, {end});
  for (long j = ROW(tile->low[1]) + {low[1]}; j <= ROW(tile->high[1] - 1) + {high[1]}; j++) {{
    {skip}
    const long row = i * sx + j * sy, line = (j - ROW(tile->low[1])) * {pitch} - tile->low[2];
    if (!plane_exists || j < ROW(tile->box->first[1])
        || j > ROW(tile->box->end[1] - 1) + {faces[1]}) {{
      ZEROS(low, high, {zeros})
      continue;
    }}
    {invariant}
    {row}
    if (low < begin) ZEROS(begin - {ghosts}, begin, {zeros})
    if (end < high) ZEROS(end, end + {beyond}, {zeros})
  }}
  {epilogue}
}}
"""

_LOOP_OVER_RUNS = """
OUTLINE void loop{index}(const Context *context, const Binding *binding, const Tile *tile,
                   long i) {{
  {declarations}
  const int *const starts = STARTS({runs}, tile, i);
  const Run *const runs = ((const Runs *){runs})->runs;
  for (long j = ROW(tile->low[1]); j <= ROW(tile->high[1] - 1); j++) {{
    {skip}
    const long line = (j - ROW(tile->low[1])) * {pitch} - tile->low[2];
    {invariant}
    for (const Run *run = runs + starts[j]; run < runs + starts[j + 1]; run++) {{
      const long begin = run->first, end = run->end, row = run->entry - run->first;
      {row}
    }}
  }}
  {epilogue}
}}
"""

_WHOLE_ROW = """for (long start = {start}, stop; start < end; start = stop) {{
      stop = {stop};
      {full}
    }}"""

_GATED_ROW = """for (long start = {start}, stop; start < end; start = stop) {{
      if (stretch(bits{widen}, tile, start, end, &stop)) {{
      {full}
      }} else {{
      {quiet}
      }}
    }}"""

_GUARDED_ROW = """for (long from = tile->low[2] - 8, to; from < high + 8; from = to) {{
      if (!stretch(bits, tile, from, high + 8, &to)) continue;
      const long start = MAX(from - {radius}, begin) & -{lanes}, stop = MIN(to + {radius}, end);
      {full}
    }}"""

_SCAN = """
OUTLINE void scan{index}(const Context *context, const Binding *binding, const Tile *tile,
                   long i) {{
  if (i < {low[0]} || i >= tile->box->count[0] + {high[0]}) return;
  const long sx = tile->box->stride[0], sy = tile->box->stride[1];
  const long start = tile->low[2] + {low[2]}, stop = tile->high[2] + {high[2]};
  {declarations}
  float tests[WIDEST], *const test = tests + 8 - tile->low[2];
  for (long k = 0; k < 16; k++) tests[k] = 0;
  for (long k = 0; k < 20; k++) test[tile->high[2] - 4 + k] = 0;
  for (long j = ROW(tile->low[1]) + {low[1]}; j <= ROW(tile->high[1] - 1) + {high[1]}; j++) {{
    const long row = i * sx + j * sy, line = (j - ROW(tile->low[1])) * {pitch} - tile->low[2];
    int any = 0;
    {invariant}
    {tests}
    if (any) mark(tile, i, j, tests);
  }}
}}
"""

_PASS = """
{loops}
void march(const Context *context, const Binding *binding, const Tile *tile) {{
  for (long i = tile->low[0] - {warm_up}; i < tile->high[0]; i++) {{
    {calls}
  }}
}}
"""


@dataclass
class Source:
    text: str
    symbols: Symbols
    scratch: Scratch


def emit(sweep: Pass, plan: LoopPlan) -> Source:
    symbols, scratch = Symbols(), Scratch(sweep, plan)

    def statements(loop: Loop) -> Statements:
        if sweep.blocks:
            return BlockStatements(sweep, plan, loop, symbols, scratch)
        return RowStatements(sweep, plan, loop, symbols, partial(scratch.place, loop))

    writers = list(map(statements, plan.loops))
    prefetches = _share_prefetches(plan, [] if sweep.blocks else writers)
    fetches = {x: fetch_call(x, sweep, symbols, scratch) for x in plan.fetched}
    loops, calls = [], [text for x, text in fetches.items() if x.radius is None]
    if plan.gates:
        calls.append(f"unmark(tile, i + {plan.scan_lead});")
        for index, extent in enumerate(dict.fromkeys(plan.gates.values())):
            loops.append(
                _scan(index, plan, statements(Loop(sweep.grid.space(), 0, extent)), scratch)
            )
            calls.append(f"scan{index}(context, binding, tile, i + {plan.scan_lead});")
    calls += [text for x, text in fetches.items() if x.radius is not None]
    for index, writer in enumerate(writers):
        loops.append(_loop(index, sweep, writer, scratch, prefetches[writer]))
        (low, *_), (high, *_) = writer.loop.extent
        call = f"loop{index}(context, binding, tile, i + {high});"
        calls.append(f"if (i + {high} >= tile->low[0] + {low}) {call}")
    sizes = f"enum {{ ARRAYS = {len(symbols.arrays)}, DIMENSIONS = {sweep.dimensions} }};\n"
    text = _PASS.format(loops="".join(loops), warm_up=_warm_up(plan), calls="\n    ".join(calls))
    frame = c_file("pass.h") + (c_file("mask.h") if plan.gates else "")
    frame += c_file("changing.h") if sweep.grid.changes else ""
    return Source(sizes + frame + text, symbols, scratch)


def _warm_up(plan: LoopPlan) -> int:
    """The planes before a tile's first, at which its march must start."""
    return max(
        [loop.extent[1][0] - loop.extent[0][0] for loop in plan.loops]
        + [plan.scan_lead - low[0] + radius for (low, _), radius in plan.masked]
        + [x.lead - x.extent[0][0] for x in plan.fetched]
    )


def _radius(writer: Statements) -> int | None:
    """How far from a positive test a loop does all its work, if not everywhere."""
    return writer.gate_reach if writer.loop.radius is None else writer.loop.radius


def _arrays(writer: Statements) -> list[str]:
    return [f"{kind} *const a{n} = ARRAY({n});" for n, kind in writer.arrays.items()]


def _scan(index: int, plan: LoopPlan, writer: Statements, scratch: Scratch) -> str:
    extent = writer.loop.extent
    nodes = [gate.operands[0] for gate, needed in plan.gates.items() if needed == extent]
    lines, (first, *others) = writer.values(nodes)
    kind = "float" if all(node.single for node in nodes) else "double"
    lines += [f"{kind} most = {first};", *(f"most = MAX(most, {name});" for name in others)]
    lines += ["test[k] = most > 0 ? 1.f : 0.f;", "any |= most > 0;"]
    return _SCAN.format(
        index=index,
        low=extent[0],
        high=extent[1],
        pitch=scratch.pitch,
        declarations="\n  ".join([*_arrays(writer), *scratch.pointers[writer.loop].values()]),
        invariant="\n    ".join(writer.invariant),
        tests="\n    ".join(_simd(lines, ["reduction(| : any)"], "start", "stop")),
    )


def _share_prefetches(
    plan: LoopPlan, writers: list[Statements]
) -> dict[Statements, list[tuple[Node, str]]]:
    """Have the loops with much arithmetic fetch the next plane of every stored vector meanwhile."""
    shares: dict[Statements, list[tuple[Node, str]]] = defaultdict(list)
    steady = [x for x in writers if x.loop.kept and not x.loop.gathers and _radius(x) is None]
    busy = [writer for writer in steady if len(writer.full.lines) >= _BUSY]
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
    if not (body.stores or body.reductions):
        return []
    for node, value in body.reductions:
        r, summed = f"r{reductions.index(node)}", node.detail == "sum"
        clauses.append(f"reduction({'+' if summed else 'max'} : {r})")
        lines.append(f"{r} += {value};" if summed else f"{r} = MAX({r}, {value});")
    return _simd(lines, clauses, "start", stop)


def _row(writer: Statements, reductions: list[Node], prefetches: list[tuple[Node, str]]) -> str:
    loop, radius = writer.loop, _radius(writer)
    # Scratch rows have room to start and finish on a whole vector instruction.
    lanes = 8 if any(node.single for node in loop.kept) else 4
    stop = f"start + (stop - start + {lanes - 1} & -{lanes})" if loop.kept else "stop"
    start = f"begin & -{lanes}" if loop.kept else "begin"
    fetches = [f"PREFETCH({place}, {16 if node.single else 8})" for node, place in prefetches]
    full = "\n      ".join(fetches + _strip(writer.full, reductions, stop))
    if loop.gathers:
        lanes, full = 8, "\n      ".join(["const long k = start;", *writer.full.lines])
    if loop.radius is not None:
        return _GUARDED_ROW.format(radius=radius, lanes=lanes, full=full)
    if radius is not None:
        quiet = "\n      ".join(_strip(writer.body(quiet=True), reductions, stop))
        widen = " | bits << 1 | bits >> 1" if radius else ""
        return _GATED_ROW.format(start=start, widen=widen, full=full, quiet=quiet)
    stop = f"end - start < {_STRIP + 16} ? end : start + {_STRIP}" if fetches else "end"
    return _WHOLE_ROW.format(start=start, stop=stop, full=full)


def _loop(
    index: int,
    sweep: Pass,
    writer: Statements,
    scratch: Scratch,
    prefetches: list[tuple[Node, str]],
) -> str:
    reductions = [node for node in sweep.results if node.kind == "dot"]
    faces = loop_order([int(flag) for flag in sweep.staggering(writer.loop.space)], 0)
    end = f"tile->box->end[2] + {faces[2]}"
    space, runs = writer.loop.space, None
    if isinstance(space, BlockSpace) and sweep.blocks and writer.loop.results:
        runs = writer.array(Header(space))
    elif isinstance(space, ChangingSpace) and not sweep.blocks:
        end = f"MAX(low, *{writer.array(Header(Used(space)))})"
    loop, row, skip = writer.loop, _row(writer, reductions, prefetches), ""
    declarations = [*_arrays(writer), *scratch.pointers[loop].values()]
    if (radius := _radius(writer)) is not None:
        declarations.insert(0, f"const Plane *const near = marks_near(tile, i, {radius});")
        skip = "const Bits bits = near->rows[MASK_ROW(j)];"
    if loop.radius is not None:
        declarations.insert(1, "if (!near->any) return;")
        skip += " if (!bits) continue;"
    # A page of a sparse vector takes up memory once it is written, even with zeros.
    restricted = {writer.result(x) for x in loop.results if x.detail == "only"}
    epilogue = []
    for node, _ in writer.full.reductions:
        r = reductions.index(node)
        declarations.append(f"double r{r} = {'0' if node.detail == 'sum' else '-INFINITY'};")
        epilogue.append(f"tile->partial[i * {len(reductions)} + {r}] = r{r};")
    return (_LOOP_OVER_RUNS if runs else _LOOP).format(
        runs=runs,
        index=index,
        low=loop.extent[0],
        high=loop.extent[1],
        faces=faces,
        end=end,
        pitch=scratch.pitch,
        declarations="\n  ".join(declarations),
        invariant="\n    ".join(writer.invariant),
        skip=skip,
        row=row,
        zeros=" ".join(
            f"if ({place} != 0) {place} = 0;" if place in restricted else f"{place} = 0;"
            for place, _ in writer.full.stores
        ),
        ghosts=GHOSTS,
        beyond=2 * GHOSTS if loop.kept else 1,
        epilogue="\n  ".join(epilogue),
    )
