"""The folder that `backtest run` saves in, which an interrupted command may come back to."""

import hashlib
import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from backtest.grid_result import GridResult
    from backtest.result import Result

UNFINISHED = ".bondbacktest-saving-report"
"""Names the command, and lies in the folder from just before the save until the report is done."""


@dataclass
class Destination:
    """`usual` is numbered if it is taken, unless the user has `chosen` it."""

    usual: Path
    chosen: bool
    overwrite: bool
    command: str

    def check(self) -> Path:
        """The folder to save in, if it would be accepted now."""
        from backtest.storage.saving import check_destination
        from datafeeds import InputError

        folder = self.usual
        if not (self.chosen or self.overwrite):
            folder = _numbered(folder, lambda path: not path.exists() or self._is_own(path))
        try:
            return check_destination(folder, overwrite=self.overwrite or self._is_own(folder))
        except InputError as error:
            raise InputError(str(error).replace("ask to overwrite", "add --overwrite")) from None

    def save(self, result: "Result | GridResult") -> Path:
        """Save the result, and mark the folder as waiting for its report."""
        from backtest.storage.grids import holds_grid
        from backtest.storage.saving import holds_result

        # Another run may have taken the name meanwhile.
        folder = self.check()
        again = self._is_own(folder) and not self.overwrite
        if again and (holds_result(folder) or holds_grid(folder)):
            _keep_if_different(folder, result)
        created = not folder.exists()
        with suppress(OSError):  # The save meets the same fault, and explains it.
            folder.mkdir(parents=True, exist_ok=True)
            (folder / UNFINISHED).write_text(self.command)
        try:
            return result.save(folder, overwrite=self.overwrite or again)
        except Exception:
            with suppress(OSError):
                if not again:
                    finish(folder)
                if created:
                    folder.rmdir()
            raise

    def _is_own(self, folder: Path) -> bool:
        try:
            return (folder.expanduser() / UNFINISHED).read_text() == self.command
        except (OSError, ValueError):
            return False


def load(folder: Path) -> "Result | GridResult":
    from backtest.grid_result import GridResult
    from backtest.result import Result
    from backtest.storage.grids import holds_grid

    return GridResult.load(folder) if holds_grid(folder) else Result.load(folder)


def signature(study: Path | None, *options: object) -> str:
    """Tells a command from one with another study or other options."""
    text = b""
    with suppress(OSError):
        text = study.expanduser().read_bytes() if study else b""
    return hashlib.sha256(repr((text, options)).encode()).hexdigest()


def finish(folder: Path) -> None:
    """From here on the folder is protected like any other saved result."""
    with suppress(OSError):
        (folder.expanduser() / UNFINISHED).unlink()


def _keep_if_different(folder: Path, result: "Result | GridResult") -> None:
    """The same command gives another result if the data or the user's code has changed."""
    from backtest.storage.schema import COLUMNS

    earlier = load(folder)
    old, new = (getattr(each, "results", [each]) for each in (earlier, result))
    pairs = (
        (getattr(a, x), getattr(b, x)) for a, b in zip(old, new, strict=False) for x in COLUMNS
    )
    if not all(first.equals(second) for first, second in pairs):
        kept = earlier.save(_numbered(folder.resolve(), lambda path: not path.exists()))
        print(f"The interrupted run's result differs from this one, and is kept in {kept}\n")


def _numbered(folder: Path, is_free: Callable[[Path], bool]) -> Path:
    numbered = (Path(f"{folder}-{number}") for number in itertools.count(2))
    return next(filter(is_free, itertools.chain([folder], numbered)))
