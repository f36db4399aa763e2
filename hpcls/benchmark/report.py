"""Benchmark results as tables, plots and JSON."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..storage.files import write_text
from .suite import Record

VERSION = 1
Row = tuple[str, ...]


def configuration(record: Record) -> str:
    workers = [f"{record[name]} {name}" for name in ("ranks", "threads") if record[name] > 1]
    return ", ".join([f"{record['backend']} {'fused' if record['fused'] else 'plain'}", *workers])


def _size(record: Record) -> str:
    return "x".join(map(str, record["cells"]))


def progress(record: Record) -> str:
    job = f"{record['kind']} on {_size(record)}"
    return f"{configuration(record)}: {job}, {1e3 * record['seconds']:.3g} ms"


def _job(record: Record) -> tuple[Any, ...]:
    return record["kind"], _size(record), record["backend"], record["fused"]


def _workers(record: Record) -> int:
    return record["ranks"] * record["threads"]


def table(records: Sequence[Record], yardstick: float) -> Iterator[Row]:
    """The last figure is the cost of a cell, over that of a row in the reference SpMV."""
    yield (
        "kind",
        "cells",
        "on",
        "ms",
        "ns/cell",
        "ms/τ",
        "reference SpMVs",
        "GB/s",
        "of stream",
        "bytes/cell",
        "speed-up",
    )
    alone = {_job(record): record["seconds"] for record in records if _workers(record) == 1}
    for record in records:
        traffic, stream = record["bytes_per_second"], record["stream_bytes_per_second"]
        scaled = _workers(record) > 1 and _job(record) in alone
        yield (
            record["kind"],
            _size(record),
            configuration(record),
            f"{1e3 * record['seconds']:.4g}",
            f"{1e9 / record['cells_per_second']:.3g}",
            f"{1e3 * record['seconds'] / taus:.4g}"
            if (taus := record.get("taus_per_step"))
            else "",
            f"{512**2 / record['cells_per_second'] / yardstick:.3g}",
            f"{traffic / 1e9:.1f}" if traffic else "",
            f"{traffic / stream:.0%} of {stream / 1e9:.1f}" if traffic and stream else "",
            f"{record['bytes_per_cell']:.0f}" if record["bytes_per_cell"] else "",
            f"{alone[_job(record)] / record['seconds']:.2f}" if scaled else "",
        )


def anatomy(records: Sequence[Record]) -> Iterator[Row]:
    """Each configuration's largest step, taken apart."""
    largest = {
        (record["kind"], configuration(record)): record for record in records if "shares" in record
    }
    for (kind, on), record in largest.items():
        shares = sorted(record["shares"].items(), key=lambda item: -item[1])
        yield (
            kind,
            _size(record),
            on,
            ", ".join(f"{name} {share:.0%}" for name, share in shares if share > 0.005),
        )
        if counts := ", ".join(
            f"{count} {name}" for name, count in record["counts"].items() if count
        ):
            yield "", "", "", counts


def save(results: dict[str, Any], folder: Path) -> None:
    from ..plots import saving

    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "bench.json", json.dumps({"version": VERSION} | results, indent=1))
    kinds: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in results["records"]:
        kinds[record["kind"]][configuration(record)].append(record)
    colours = list(dict.fromkeys(map(configuration, results["records"])))
    figure, panels = saving.grid(math.ceil(len(kinds) / 4), min(len(kinds), 4))
    for panel, (kind, series) in zip(panels.flat, kinds.items(), strict=False):
        for on, records in series.items():
            colour, streams = f"C{colours.index(on)}", bool(records[0]["bytes_per_second"])
            speeds = [
                r["bytes_per_second"] / 1e9 if streams else r["cells_per_second"] for r in records
            ]
            panel.loglog(
                [math.prod(r["cells"]) for r in records], speeds, "o-", color=colour, label=on
            )
            if streams and (stream := records[0]["stream_bytes_per_second"]):
                panel.axhline(stream / 1e9, color=colour, linestyle=":")
        panel.set(
            title=kind,
            xlabel="cells",
            ylabel="GB/s (dotted: streaming)" if streams else "cells per second",
        )
        panel.tick_params(axis="x", which="minor", labelbottom=False)
        panel.legend(fontsize="x-small")
    for panel in panels.flat[len(kinds) :]:
        panel.remove()
    saving.save(figure, folder / "bench.png")


def load(path: Path) -> list[Record]:
    try:
        results = json.loads((path / "bench.json" if path.is_dir() else path).read_bytes())
        version, records = results["version"], results["records"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a result of `hpcls bench`: {error}") from None
    if version != VERSION:
        raise InputError(f"{path} has format version {version}; upgrade hpcls to read it")
    return records


def comparison(old: Sequence[Record], new: Sequence[Record]) -> Iterator[Row]:
    """Each new record against the old one of the same job with the nearest number of workers."""
    yield "kind", "cells", "first", "ms", "second", "ms", "speed-up"
    for record in new:
        if rivals := [rival for rival in old if _job(rival) == _job(record)]:
            rival = min(
                rivals,
                key=lambda r: (
                    abs(r["ranks"] - record["ranks"]) + abs(r["threads"] - record["threads"])
                ),
            )
            sides = (
                text
                for r in (rival, record)
                for text in (configuration(r), f"{1e3 * r['seconds']:.4g}")
            )
            yield (
                record["kind"],
                _size(record),
                *sides,
                f"{rival['seconds'] / record['seconds']:.2f}",
            )
