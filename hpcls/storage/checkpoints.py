"""Checkpoints: HDF5 files that hold whole fields, whatever backend and ranks wrote them.

The attribute `record` is JSON with the case and the numbers of the run. Every dataset has a
`checksum`, the sum of its values' bit patterns, which does not depend on the order of writing.
"""

from __future__ import annotations

import contextlib
import json
import math
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from hpcls_kernels import Block, Space, Vector

from ..case.base import AXES
from ..errors import InputError
from ..geometry.domain import Domain
from ..geometry.fields import Fields
from ..geometry.mesh import Mesh
from ..geometry.refinement.leaves import Leaves
from ..geometry.refinement.tree import Tree
from ..physics.terms import Budget, State
from ..stepping.control import Clock, Control
from ..stepping.records import Lead, Memory, Tendencies
from ..stepping.stepper import Stepper
from ..stepping.tracking import Labelling, Tracker
from . import stored_medium
from .files import reserve
from .shared import FilePiece, write_shared

VERSION = 9
_SLAB_POINTS = 1 << 18
_CONTROL = "follows", "level", "error"  # the stored names of `Control`'s fields


class Checkpoint(NamedTuple):
    path: Path
    record: dict[str, Any]
    version: int

    @property
    def outdated(self) -> bool:
        """Whether its surface energy had other terms."""
        return self.version < (7 if self.record["case"].get("solid") else 4)


def listed(folder: Path) -> list[Path]:
    """The checkpoints in a run folder, the newest first."""
    return sorted((folder / "checkpoints").glob("step-*.h5"), reverse=True)


def _checksum(values: np.ndarray) -> int:
    slabs = np.array_split(values, values.size // _SLAB_POINTS + 1)
    return (
        sum(int(np.asarray(x, float).view(np.uint64).sum(dtype=np.uint64)) for x in slabs) % 2**64
    )


def _components(name: str, block: Vector) -> dict[str, Vector]:
    return {f"{name}_{axis}": part for axis, part in zip(AXES, block.parts, strict=False)}


def save(
    folder: Path,
    domain: Domain,
    stepper: Stepper,
    scalars: dict[str, Vector],
    record: dict[str, Any],
) -> None:
    """Write a checkpoint, and keep only the one before it. `scalars` are as the cells show them."""
    state, memory, (interfaces, seams) = stepper.state, stepper.memory, stepper.labelling
    fields = {
        "marker": state.marker,
        "pressure": memory.pressure,
        **_components("velocity", state.velocity),
    }
    fields |= {"fluid": domain.cut.weights.volume} if domain.cut else {}
    fields |= {f"memory/pressure_{n}": pressure for n, pressure in enumerate(memory.pressures)}
    fields |= {} if memory.anchor is None else {"memory/anchor": memory.anchor}
    kept: dict[str, Any] = {"pressures": len(memory.pressures), "dt": memory.dt, "powers": None}
    if rates := memory.tendencies:
        fields |= {
            "memory/marker_rate": rates.marker,
            **_components("memory/momentum_rate", rates.momentum),
        }
        kept["powers"] = rates.budget
    if lead := memory.lead:
        fields |= _components("memory/lead", lead.velocity) | _components(
            "memory/carrier", lead.carrier
        )
        kept["lead_powers"] = lead.powers
    if medium := memory.medium:
        fields |= {f"scalars/{name}/mean": x for name, x in scalars.items()}
        fields |= stored_medium.datasets(medium, list(scalars))
        kept["medium"] = stored_medium.record(medium, list(scalars))
    tracks: dict[str, Any] = {"cuts": [x[0] if x else 0.0 for x in seams], "free": None}
    if interfaces:
        fields["memory/labels"] = interfaces.labels
        tables = np.array([[x.backend.owned(x) for x in row.parts] for row in interfaces.free])
        count = np.flatnonzero(tables.any((0, 1))).max(initial=1)
        tracks["free"] = tables[..., 1 : count + 1].transpose(2, 0, 1).tolist()
    clock = stepper.clock._asdict() | {
        "control": dict(zip(_CONTROL, stepper.clock.control, strict=True))
    }
    del clock["budget"]
    clock |= stepper.clock.budget._asdict()
    bricks: dict[str, np.ndarray] = {}
    if isinstance(leaves := domain.fields, Leaves):
        bricks["levels"] = leaves.tree.bricks + 1
        if leaves.tree.crossings is not None:
            bricks["crossings"] = leaves.tree.crossings.astype(np.int8)
    text = json.dumps(record | {"clock": clock, "memory": kept, "tracks": tracks})
    path = folder / "checkpoints" / f"step-{stepper.clock.step:012d}.h5"

    backend = state.marker.backend
    stored = {name: domain.fields.stored(x) for name, x in fields.items()}
    own = [_checksum(x.values()) for x in stored.values()]
    sums = [sum(parts) % 2**64 for parts in zip(*backend.team.everyone(own), strict=True)]

    def frame(file: BinaryIO) -> list[int]:
        """All but the values. Returns where each field's start."""
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        with h5py.File(file, "w", libver=("v108", "v110")) as store:
            size = sum(8 * math.prod(x.shape) for x in stored.values())
            reserve(
                file,
                size
                + sum(x.size for x in bricks.values())
                + 2 * len(text)
                + (1 << 16)
                + 4096 * len(fields),
            )
            store.attrs.update(format="hpcls checkpoint", version=VERSION, record=text)
            store.attrs["checksum"] = zlib.crc32(text.encode())
            for (name, field), total in zip(stored.items(), sums, strict=True):
                dataset = store.create_dataset(name, field.shape, "<f8", dcpl=early)
                dataset.attrs["checksum"] = np.uint64(total)
            for name, values in bricks.items():
                store[name] = values
                store[name].attrs["checksum"] = np.uint64(_checksum(values))
            return [store[name].id.get_offset() for name in fields]

    def pieces(starts: list[int]) -> Iterator[FilePiece]:
        for start, x in zip(starts, stored.values(), strict=True):
            yield FilePiece(start, x.shape, x.region, x.values().__getitem__)

    write_shared(backend.team, path, frame, pieces)
    backend.team.lead(lambda: list(map(Path.unlink, listed(folder)[2:])))


def _verified(path: Path) -> Checkpoint:
    def check(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            planes = max(_SLAB_POINTS // math.prod(item.shape[1:]), 1)
            total = sum(_checksum(item[i : i + planes]) for i in range(0, len(item), planes))
            if total % 2**64 != int(item.attrs["checksum"]):
                raise OSError(f"{name} does not match its checksum")

    with h5py.File(path, "r", locking=False) as store:
        if (version := store.attrs["version"]) > VERSION:
            raise InputError(f"{path} has format version {version}; upgrade hpcls to read it")
        text = store.attrs["record"]
        if zlib.crc32(text.encode()) != store.attrs["checksum"]:
            raise OSError("its record does not match its checksum")
        store.visititems(check)
    return Checkpoint(path, _with_tasks(json.loads(text)), int(version))


def _with_tasks(record: dict[str, Any]) -> dict[str, Any]:
    """Up to version 6, the states of tasks lay among the other entries."""
    if "tasks" in record:
        return record
    tasks = {name: record[name] for name in ("drops", "frame", "warnings") if name in record}
    snapshots = {"count": record["snapshots"], "step": record["snapshot_step"]}
    return record | {"tasks": tasks | {"snapshots": snapshots}}


def newest(folder: Path) -> Checkpoint | None:
    """The newest sound checkpoint, or None if there is none at all."""
    paths = listed(folder)
    for path in paths:
        try:
            return _verified(path)
        except InputError:
            raise
        except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
            warnings.warn(
                f"{path} is damaged ({error}); trying the checkpoint before it", stacklevel=1
            )
    if paths:
        raise InputError(f"every checkpoint in {folder} is damaged; start again with --overwrite")
    return None


def newest_time(folder: Path) -> float | None:
    """From the records alone, which is quick."""
    for path in listed(folder):
        with (
            contextlib.suppress(OSError, KeyError, ValueError),
            h5py.File(path, "r", locking=False) as store,
        ):
            return json.loads(store.attrs["record"])["clock"]["time"]
    return None


def tree_in(checkpoint: Checkpoint, mesh: Mesh, levels: int) -> Tree:
    with h5py.File(checkpoint.path, "r", locking=False) as store:
        crossings = store["crossings"][...] > 0 if "crossings" in store else None
        return Tree(mesh.grid, levels - 1, store["levels"][...] - 1, crossings)


def restore(
    checkpoint: Checkpoint, fields: Fields, tracker: Tracker
) -> tuple[State, Memory, Labelling | None, Clock]:
    """Each rank reads its own part. Versions 1 and 2 lack some of the clock. Before version 4 the
    interfaces were told apart in another way, so they are found afresh.
    """
    mesh = fields.mesh
    with h5py.File(checkpoint.path, "r", locking=False) as store:

        def read(name: str, space: Space = mesh.cells) -> Vector:
            return fields.restored(space, store[name].__getitem__)

        def read_block(name: str) -> Vector:
            return Block(
                read(f"{name}_{axis}", faces) for axis, faces in zip(AXES, mesh.faces, strict=False)
            )

        kept, rates = checkpoint.record["memory"], None
        if kept["powers"]:
            rates = Tendencies(
                read("memory/marker_rate"),
                read_block("memory/momentum_rate"),
                Budget(*kept["powers"]),
            )
        pressures = tuple(read(f"memory/pressure_{n}") for n in range(kept["pressures"]))
        anchor = read("memory/anchor") if "memory/anchor" in store else None
        lead = None
        if powers := kept.get("lead_powers"):
            lead = Lead(read_block("memory/lead"), read_block("memory/carrier"), Budget(*powers))
        memory, tracks = Memory(read("pressure"), pressures, rates, kept["dt"], anchor, lead), None
        if "medium" in kept:
            medium = stored_medium.restored(
                kept["medium"], lambda x: read(x) if x in store else None
            )
            memory = memory._replace(medium=medium)
        if checkpoint.version >= 4:
            stored = checkpoint.record["tracks"]
            free = stored["free"]
            interfaces = tracker.interfaces(read("memory/labels"), free) if free else None
            tracks = Labelling(interfaces, tracker.seams(stored["cuts"]))
        clock = checkpoint.record["clock"]
        clock = clock | {
            "control": Control(
                *(clock["control"][x] for x in _CONTROL if x in clock.get("control", ()))
            )
        }
        if checkpoint.outdated:
            clock["extremes"] = ()
        clock["budget"] = Budget(*(clock.pop(name, 0.0) for name in Budget._fields))
        return State(read("marker"), read_block("velocity")), memory, tracks, Clock(**clock)
