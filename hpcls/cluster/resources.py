"""The ranks and GPUs that a job asks for, from sbatch's long options."""

from __future__ import annotations

import re


def asks_for_gpus(settings: dict[str, object]) -> bool:
    resources = f"{settings.get('gres')} {settings.get('tres-per-task')}"
    return "gpu" in resources or any(x == "gpus" or x.startswith("gpus-per-") for x in settings)


def gpus_for(settings: dict[str, object], ranks: int) -> dict[str, object]:
    """One for each rank. Asked for by the node, its ranks see each other's, which direct messages
    need. --gpu-bind=none would do that too, but before Slurm 23.11 it shows other jobs' as well."""
    if ranks == 1 and "gres" not in settings:
        return {"gres": "gpu:1"}
    if "ntasks-per-node" in settings:
        return {"gpus-per-node": least_number(settings, "ntasks-per-node")}
    if str(settings["nodes"]).isdigit() and not ranks % (nodes := least_number(settings, "nodes")):
        return {"ntasks-per-node": ranks // nodes, "gpus-per-node": ranks // nodes}
    return {"gpus-per-task": 1}


def ranks_of(settings: dict[str, object]) -> int:
    spread = least_number(settings, "nodes") * least_number(settings, "ntasks-per-node")
    return least_number(settings, "ntasks") if settings["ntasks"] else spread


def least_number(settings: dict[str, object], name: str) -> int:
    """The least of a range such as 2-4, and 1 if it is not set."""
    digits = re.match(r"\d+", str(settings.get(name)))
    return int(digits[0]) if digits else 1
