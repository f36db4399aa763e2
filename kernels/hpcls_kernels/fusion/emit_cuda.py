"""CUDA for one pass: a kernel per loop, with scratch values in whole arrays.

No kernel has a barrier or an atomic. A reduction leaves one partial result per thread, which
`fold` adds in a fixed order, so that a run repeats bit for bit.
"""

from __future__ import annotations

from dataclasses import dataclass

from .loops import Loop, Schedule
from .passes import Pass
from .statements import Statements, Symbols

_LOOP = """
extern "C" __global__ void loop{index}({parameters}) {{
  {prologue}
  for (long point = THREAD; point < ni * nj * nk; point += THREADS) {{
    const long k = k0 + point % nk, j = j0 + point / nk % nj, i = i0 + point / (nk * nj);
    const long row = i * sx + j * sy;
    if (i >= i_first && i < i_end && j >= j_first && j < j_end && k >= k_first && k < k_end) {{
      {body}
    }} else {{ /* zeros beyond walls */
      {zeros}
    }}
  }}
  {epilogue}
}}
"""

_FOLD = """
/* For each reduction, fold `count` values into `lanes`. The results go to their `places`, if
   there are any. */
extern "C" __global__ void fold(const double *from, long count, double *to, long lanes,
                                const long *places) {{
  const long r = THREAD / lanes;
  if (r >= {reductions}) return;
  const bool summed = "{kinds}"[r] == 's';
  double total = summed ? 0 : LOWEST;
  for (long n = THREAD % lanes; n < count; n += lanes) {{
    const double term = from[r * count + n];
    total = summed ? total + term : total > term ? total : term;
  }}
  to[places ? places[r] : THREAD] = total;
}}
"""

#: The first arguments of every loop's kernel.
GEOMETRY = "i0 j0 k0 ni nj nk i_first j_first k_first i_end j_end k_end sx sy"


@dataclass
class Kernel:
    """After its geometry it takes arrays, its numbers' places, all numbers, and partial results."""

    name: str
    loop: Loop
    symbols: Symbols


def emit(sweep: Pass, plan: Schedule) -> tuple[str, list[Kernel]]:
    """The source, which follows device.h, and its kernels in the order to launch them."""
    reductions = [node for node in sweep.results if node.kind == "dot"]
    texts, kernels = [], []
    for index, loop in enumerate(plan.loops):
        symbols = Symbols()
        body = Statements(sweep, plan, loop, symbols)
        parameters = [f"long {name}" for name in GEOMETRY.split()]
        parameters += [f"{kind} *a{n}" for n, kind in body.arrays.items()]
        prologue, epilogue = [], []
        for n in symbols.numbers.values():
            parameters.append(f"long place{n}")
            prologue.append(f"const double number{n} = numbers[place{n}];")
        lines = body.invariant + body.full.text
        for node, value in body.full.reductions:
            r, summed = reductions.index(node), node.detail == "sum"
            prologue.append(f"double r{r} = {'0' if summed else 'LOWEST'};")
            lines.append(f"r{r} += {value};" if summed else f"if ({value} > r{r}) r{r} = {value};")
            epilogue.append(f"partials[{r} * THREADS + THREAD] = r{r};")
        texts.append(
            _LOOP.format(
                index=index,
                parameters=", ".join([*parameters, "const double *numbers", "double *partials"]),
                prologue="\n  ".join(prologue),
                body="\n      ".join(lines),
                zeros=" ".join(f"{place} = 0;" for place, _ in body.full.stores),
                epilogue="\n  ".join(epilogue),
            )
        )
        kernels.append(Kernel(f"loop{index}", loop, symbols))
    if reductions:
        kinds = "".join(node.detail[0] for node in reductions)
        texts.append(_FOLD.format(reductions=len(reductions), kinds=kinds))
    return "".join(texts), kernels
