"""CUDA text: a device function for each loop of a pass, and kernels that call such functions.

Scratch values lie in whole arrays. A reduction leaves one partial result per block.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..cache import digest
from ..tracing.loops import Loop, LoopPlan
from ..tracing.passes import Pass
from .statements import Statements, Symbols

_LOOP = """(PARAMETERS) {{
  const int {geometry};
  const int sx = b[12], sy = b[13];
  {prologue}
  POINTS(i0, j0, k0, ni, nj, nk) {{
    const int row = i * sx + j * sy;
    if (i >= i_first && i < i_end && j >= j_first && j < j_end && k >= k_first && k < k_end) {{
      {body}
    }} else {{ /* zeros beyond walls */
      {zeros}
    }}
  }}
  {epilogue}
}}
"""
_GEOMETRY = "i0 j0 k0 ni nj nk i_first j_first k_first i_end j_end k_end"

#: A loop with more numbers and arrays than this reads them from shared memory at each use. Held in
#: registers, they would leave room for few threads.
_HELD, _MOST_STAGED = 16, 512  # the last is the size of `staging` in device.h
_STAGING = """struct Staged {{ {members} }};
  volatile Staged &staged = *(Staged *)staging;
  __syncthreads();
  if (!LANE) {{
    {lines}
    {stores}
  }}
  __syncthreads();"""
#: Of a multiprocessor's 65536 registers. `kernel` asks for enough threads to hold each to this.
_REGISTERS = 128

_KERNEL = """(PARAMETERS) {{
  if (control[0] != *b++) return; /* the program is in another phase */
  for (long count = *b++; count--; b += 2 + b[1]) {{
    {barrier}
    switch (b[0]) {{
      {cases}
    }}
  }}
}}
"""


class DeviceFunction(NamedTuple):
    name: str
    text: str = ""  # none for those in device.cu


def loop_function(sweep: Pass, plan: LoopPlan, loop: Loop) -> tuple[DeviceFunction, Symbols]:
    """Its binding is the geometry, then the slots of the partial results, arrays and numbers."""
    reductions, symbols = [node for node in sweep.results if node.kind == "dot"], Symbols()
    body = Statements(sweep, plan, loop, symbols)
    prologue = [f"{kind} *const a{n} = ARRAY({kind}, {15 + n});" for n, kind in body.arrays.items()]
    prologue += [
        f"const double number{n} = numbers[b[{15 + len(symbols.arrays) + n}]];"
        for n in symbols.numbers.values()
    ]
    lines, epilogue = [*body.of_row, *body.full.text], []
    zeros = " ".join(f"{place} = 0;" for place, _ in body.full.stores)
    prologue += body.constant
    kinds = {f"a{n}": f"{kind} *" for n, kind in body.arrays.items()} | body.constant_kinds
    staged = _HELD < len(kinds) <= _MOST_STAGED
    if staged:
        prologue = [_staging(prologue, kinds)]

    def placed(text: str) -> str:
        return re.sub(r"\b[av]\d+\b", lambda x: "staged." * (staged and x[0] in kinds) + x[0], text)

    for node, value in body.full.reductions:
        r, summed = reductions.index(node), int(node.detail == "sum")
        prologue.append(f"double r{r} = {'0' if summed else 'LOWEST'};")
        lines.append(f"r{r} = joined({value}, r{r}, {summed});")
        epilogue.append(f"r{r} = folded(r{r}, {summed});")
        epilogue.append(f"if (!LANE) ARRAY(double, 14)[{r} * BLOCKS + BLOCK] = r{r};")
    text = _LOOP.format(
        geometry=", ".join(f"{name} = b[{n}]" for n, name in enumerate(_GEOMETRY.split())),
        prologue="\n  ".join(prologue),
        body=placed("\n      ".join(lines)),
        zeros=placed(zeros),
        epilogue="\n  ".join(epilogue),
    )
    name = f"loop_{digest(text)}"
    return DeviceFunction(name, f"\n__device__ void {name}{text}"), symbols


def _staging(lines: list[str], kinds: dict[str, str]) -> str:
    return _STAGING.format(
        members=" ".join(f"{kind} {name};" for name, kind in kinds.items()),
        lines="\n    ".join(lines),
        stores=" ".join(f"staged.{name} = {name};" for name in kinds),
    )


def kernel(functions: Sequence[DeviceFunction], lanes: int, in_turn: bool) -> DeviceFunction:
    """Its binding is its phase, the count of its steps, and for each the function's place, the
    length of its binding, and that. Steps `in_turn` may depend on each other, within one block."""
    cases = (f"case {n}: {x.name}(ARGUMENTS(b + 2)); break;" for n, x in enumerate(functions))
    text = _KERNEL.format(barrier="__syncthreads();" * in_turn, cases="\n      ".join(cases))
    name = f"kernel_{digest(text)}"
    bounds = f"__launch_bounds__({lanes}, {65536 // (_REGISTERS * lanes)})"
    return DeviceFunction(name, f'\nextern "C" __global__ void {bounds} {name}{text}')
