"""The measurements of a run, in the order in which they are taken."""

from __future__ import annotations

from ..computation import Computation
from ..measure.drops import Census
from ..measure.history import History
from ..measure.measurement import Measurement
from ..measure.probes import Probes
from ..measure.snapshots import Snapshots
from ..measure.trust import Trust

MEASUREMENTS: list[type[Measurement]] = [History, Probes, Census, Snapshots, Trust]


def measurements(run: Computation, with_folder: bool, resumed: bool) -> list[Measurement]:
    """Those that the case calls for, each with what it remembers."""
    for kind in (x for x in MEASUREMENTS if x.writes and not resumed):
        run.remembered.pop(kind.name, None)
    wanted = (x for x in MEASUREMENTS if x.wanted(run) and (with_folder or not x.writes))
    return [kind(run, run.remembered.get(kind.name)) for kind in wanted]
