"""The progress bar."""

import sys
from collections.abc import Hashable, Mapping
from typing import Any, Self


class Bar:
    """Counts months done over all shares of the work. By default it shows only in a terminal."""

    def __init__(self, shown: bool | None) -> None:
        self.shown = bool(sys.stderr and sys.stderr.isatty()) if shown is None else shown
        self._rows: dict[Hashable, int] = {}
        self._display: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._display is not None:
            self._display.stop()

    def start(self, rows: Mapping[Any, int], stop: int) -> None:
        if not self.shown:
            return
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        self._rows = dict(rows)
        columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
        self._display = Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._display.add_task(
            "Backtesting", total=sum(stop - r for r in rows.values())
        )
        self._display.start()

    def move(self, share: Hashable, row: int) -> None:
        if self._display is not None:
            self._display.advance(self._task, row - self._rows[share])
            self._rows[share] = row
