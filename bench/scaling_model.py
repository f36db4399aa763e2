"""What a step sends on real ranks, and a model of its time on up to 1000 ranks.

    python bench/scaling_model.py

The counts and the time per cell are measured here, on 8 ranks and on one. The network is assumed,
and the rest is arithmetic: a model, not a measurement.
"""

from __future__ import annotations

import json
import math
import subprocess
import sys
from collections.abc import Iterator

from levels import on_ranks

from hpcls.benchmark import machine, workloads
from hpcls.cli.options import print_table
from hpcls_kernels import get_backend
from hpcls_kernels.team import launched

LATENCY, BANDWIDTH = 2e-6, 5e9  # per message, and bytes per second per rank
CALL = 30e-6  # of a reduction: the way through Python
EDGE, MEASURED_EDGE = 512, 64
REDUNDANT = 16384


def count(redundant_cells: int) -> None:
    """On each rank: one step of the 1000:1 ellipsoid. Rank 0 prints its counts."""
    backend = get_backend("petsc")
    vars(backend)["redundant_cells"] = redundant_cells
    task, _, simulation = workloads.step(1000, backend, (MEASURED_EDGE,) * 3)
    assert simulation
    backend.counts.clear()
    task()
    if backend.team.rank == 0:
        iterations = simulation.diagnostics["pressure_iterations"]
        taus = simulation.diagnostics["dt"] / workloads.capillary_time(simulation.case)
        print(json.dumps({"iterations": iterations, "taus": round(taus, 2), **backend.counts}))


def counted(redundant_cells: int) -> dict[str, int]:
    command = [
        "mpirun",
        "--oversubscribe",
        "-n",
        "8",
        sys.executable,
        __file__,
        str(redundant_cells),
    ]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def split_levels(edge: int, per_axis: int, redundant_cells: int) -> int:
    """The multigrid levels that are spread over the ranks."""
    edges = [edge >> level for level in range(1, edge.bit_length() - 1)]
    return 1 + sum(n >= per_axis and n**3 > redundant_cells for n in edges)


def visits(levels: int) -> int:
    """To so many of the finest levels, in one cycle: from the third on, each has two."""
    return levels + max(levels - 2, 0)


def model(
    per_cell: float, solving: float, counts: dict[int, dict[str, int]]
) -> Iterator[tuple[str, ...]]:
    """Messages are linear in the visits to split levels, counted at two settings.

    A repeated level is visited twice, and costs only the share of a step that is spent `solving`.
    """
    few, many = counts[REDUNDANT], counts[0]
    base, more = (visits(split_levels(MEASURED_EDGE, 2, cells)) for cells in (REDUNDANT, 0))
    yield (
        "ranks",
        "repeated levels",
        "compute",
        "calls",
        "latency",
        "bytes",
        "reductions",
        "efficiency",
    )
    for per_axis in (2, 4, 8, 10):
        for redundant in (0, REDUNDANT):
            ranks, box = per_axis**3, EDGE / per_axis
            levels = split_levels(EDGE, per_axis, redundant)
            per_visit = (many["messages"] - few["messages"]) / (more - base)
            messages = few["messages"] + per_visit * (visits(levels) - base)
            # The counted ranks have 7 neighbours across 5 faces; a rank in the middle 26 and 6.
            ideal = per_cell * box**3
            times = (
                ideal + 2 * solving * per_cell * (EDGE >> levels) ** 3,
                CALL * few["reductions"],
                LATENCY * messages * 26 / 7,
                few["bytes"] * 6 / 5 * (2 * box / MEASURED_EDGE) ** 2 / BANDWIDTH,
                2 * LATENCY * math.log2(ranks) * few["reductions"],
            )
            shown = (f"{1e3 * seconds:.1f} ms" for seconds in times)
            yield str(ranks), "yes" if redundant else "no", *shown, f"{ideal / sum(times):.0%}"


def with_levels() -> Iterator[tuple[str, ...]]:
    """Each rank keeps an eighth of the counted leaves, and has 26 neighbours where those had 7."""
    one, eight = on_ranks(1), on_ranks(8)
    ideal = one["seconds"] * one["cells"] / 8
    keys = "exchanges", "messages", "bytes", "reductions"
    yield "ranks", "leaves", *keys, "efficiency"
    for ranks in (8, 64, 1000):
        more = 26 / 7 if ranks > 8 else 1
        sent = LATENCY * eight["messages"] * more + eight["bytes"] * min(more, 2) / BANDWIDTH
        seconds = ideal + sent + (CALL + 2 * LATENCY * math.log2(ranks)) * eight["reductions"]
        counts = (f"{eight[x]:.0f}" if ranks == 8 else "" for x in keys)
        yield str(ranks), f"{one['cells'] * ranks / 8:.2g}", *counts, f"{ideal / seconds:.0%}"


def main() -> None:
    counts = {cells: counted(cells) for cells in (0, REDUNDANT)}
    print(f"Counted on rank 0 of 8, in one step on {MEASURED_EDGE}³ cells at 1000:1:")
    keys = "taus", "iterations", "exchanges", "messages", "bytes", "reductions"
    rows = [
        ("yes" if cells else "no", *(str(found[key]) for key in keys))
        for cells, found in counts.items()
    ]
    print_table([("repeated levels", *keys), *rows])
    backend = get_backend("cpu", threads=1)
    seconds = machine.median_seconds(
        workloads.step(1000, backend, (MEASURED_EDGE,) * 3).task, backend, 1
    )
    print(f"\nA model of one step on {EDGE}³ cells:")
    parts = backend.native_seconds()
    print_table(model(seconds / MEASURED_EDGE**3, parts["iterate"] / sum(parts.values()), counts))
    print("\nWith levels, counted on rank 0 of 8 and then modelled:")
    print_table(with_levels())


if __name__ == "__main__":
    if launched()[1] > 1:
        count(int(sys.argv[1]))
    else:
        main()
