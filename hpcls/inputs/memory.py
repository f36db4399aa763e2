"""How much memory a case needs, and how much there is."""

from __future__ import annotations

import math
import os
import resource

import psutil

from hpcls_kernels import Backend
from hpcls_kernels.cgroups import memory_limits
from hpcls_kernels.fusion.layout import GHOSTS

from ..case.schema import Case
from ..errors import InputError, OutgrownError

#: At the peak of a regrid in 3D: on blocks, and where every operator is a general matrix.
_LEAF_BYTES, _CSR_LEAF_BYTES = 3000, 8000
#: On several ranks, each also works out the leaves around its own.
_WITH_HALOS = 1.6


def of_leaves(count: int, backend: str, fused: bool, ranks: int = 1) -> int:
    """Bytes on each rank."""
    each = _LEAF_BYTES if fused and backend != "gpu" else _CSR_LEAF_BYTES
    return round(each * count * min(_WITH_HALOS / ranks, 1))


def needed(case: Case, backend: str = "cpu", fused: bool = True) -> int:
    """Bytes over all ranks, from the number of fields that are alive at a step's peak. With levels
    that is the least, as their cells are not yet known."""
    if case.levels > 1:
        return of_leaves(math.prod(case.mesh.cells), backend, fused)
    dimensions, (inside, outside) = case.dimensions, case.fluids.density
    simple = not case.mesh.axisymmetric and not (case.mesh.x or case.mesh.y or case.mesh.z)
    direct = (
        backend == "cpu" and inside == outside and simple and case.solver.pressure != "multigrid"
    )
    crossed = any(side.crossed for side in case.all_conditions)
    direct = direct and not (crossed or case.solid)
    fields = 7 * dimensions + 9 if direct else 6 * dimensions + 23
    fields += (5 * dimensions + 1) * case.two_phase  # the flux J, and the terms of its sums
    if any(case.fluids.viscosity):
        fields += 7 * dimensions  # in case friction is implicit
    fields += 4 * dimensions * crossed + (40 * dimensions + 8) * bool(case.solid)
    walls = [*case.all_conditions, *case.solid]
    if any(wall.contact_angle not in (None, 90) for wall in walls):
        fields += 2 * dimensions + 2
    fields += (2 * dimensions + 4) * any(wall.line_friction for wall in walls)
    fields += dimensions * bool(case.beach)
    if any(wall.slip_length for wall in walls):
        fields += dimensions * (dimensions + 1)
    if case.scalar:  # each with its next values and its conduction; their fluxes, and their walls
        fields += (4 + 3 * case.two_phase) * len(case.scalar) + 6 * dimensions + 8
        fields += sum(bool(wall.scalars) for wall in walls)
    fields += 2 * (len(case.fluids.formulas) + case.buoyant)
    if not fused:
        fields += 32 * dimensions**2  # the matrices
    elif backend == "gpu":
        fields += 8 * dimensions  # scratch values
    return 8 * fields * math.prod(count + 2 * GHOSTS + 1 for count in case.mesh.cells)


def available(ranks_here: int = 1) -> tuple[int, str]:
    """The bytes that this node's ranks may use together, and what sets that."""
    limits = [(psutil.virtual_memory().available, "this machine has free")]
    limits += [(limit, "this job's control group allows") for limit in memory_limits()]
    if (space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(
            ((space - psutil.Process().memory_info().vms) * ranks_here, "`ulimit -v` leaves")
        )

    def slurm(name: str) -> int:
        return int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0

    if megabytes := slurm("MEM_PER_NODE") or slurm("MEM_PER_CPU") * (
        slurm("CPUS_ON_NODE") or ranks_here
    ):
        limits.append((megabytes << 20, "this Slurm job was given"))
    return min(limits)


def in_units(size: float) -> str:
    power = min(max(int(math.log2(max(size, 1))) // 10, 2), 5)
    return f"{size / 1024**power:.3g} {'MGTP'[power - 2]}iB"


def check_memory(case: Case, backend: Backend) -> None:
    team = backend.team
    need = needed(case, backend.name, backend.fused) * team.size_on_node // team.size
    have, reason = available(team.size_on_node)
    if (on_device := backend.device_memory()) is not None:
        if team.maximum(float((own := need // team.size_on_node) > on_device)):
            raise too_large(case, own, on_device, "the GPU has free")
        # The host holds a few fields during set-up and output, and the plain kernels' matrices.
        fields = 10 + 4 * case.dimensions * (bool(case.solid) + 2 * (not backend.fused))
        need = 8 * fields * math.prod(case.mesh.cells) * team.size_on_node // team.size
    if team.maximum(float(need > have)):
        raise too_large(case, need, have, reason)


def check_leaves(count: int, more: int, backend: Backend) -> None:
    """For a tree with `more` leaves than are in memory."""
    team, (have, reason) = backend.team, available(backend.team.size_on_node)
    if (on_device := backend.device_memory()) is not None and on_device < have:
        have, reason = on_device, "the GPU has free"
    whole, added = (of_leaves(x, backend.name, backend.fused, team.size) for x in (count, more))
    if team.maximum(float(added * team.size_on_node > have)):
        raise OutgrownError(
            f"mesh.levels: {count} cells need about {in_units(whole)} of memory on each rank, but "
            f"{reason} {in_units(have)}. Use fewer levels, a larger mesh.detail, or more nodes "
            "with MPI"
        )


def too_large(case: Case, need: int, have: int, reason: str) -> InputError:
    return InputError(
        f"mesh.cells: {' x '.join(map(str, case.mesh.cells))} cells need about {in_units(need)} of "
        f"memory here, but {reason} {in_units(have)}. Use fewer cells, or more nodes with MPI"
    )
