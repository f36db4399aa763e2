"""What a measurement is. A new one is a subclass, and its line in `running.tasks`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Protocol

from ..computation import Computation
from ..task import Task

Row = Mapping[str, object]


class Folder(Protocol):
    """A run folder that is being written."""

    path: Path
    #: That the last "snapshot" and "checkpoint" took.
    seconds: dict[str, float]

    def add(self, table: str, rows: Iterable[Row]) -> None: ...


class Measurement(Task[Computation]):
    """It looks at the start of a run and after each step. Its `rows` go to its `table`."""

    #: A CSV file of the run folder. A resumed run drops what it gained after the checkpoint.
    table: ClassVar[str | None] = None
    #: Whether it runs only if there is a folder, and forgets all when a new one is begun.
    writes: ClassVar[bool] = True
    folder: Folder

    def due(self) -> bool:
        return True

    def rows(self) -> Iterable[Row]:
        return ()

    def take(self) -> None:
        if self.table:
            self.folder.add(self.table, self.rows())

    def start(self, resumed: bool) -> None:
        if not resumed:
            self.take()

    def after_step(self) -> None:
        if self.due():
            self.take()

    def finish(self) -> dict[str, Any]:
        """If the run has reached its end, after the last checkpoint. Returns its part of the
        summary."""
        return {}
