"""Vintages that stay in their files until they are read."""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from datafeeds.errors import InputError
from datafeeds.macro import cache
from datafeeds.macro.files import Entry, digest_of, entries
from datafeeds.macro.parsing import Parser
from datafeeds.macro.table import MacroTable, month_of
from datafeeds.macro.vintages import Vintages
from datafeeds.tables import members
from datafeeds.tables.sources import read_bytes

IN_MEMORY = 4


class StoredVintages(Vintages):
    """Each vintage is parsed once and cached on disk, and only the last few stay in memory.

    Making one reads nothing, and a pickle holds the paths alone. Two different files for one month
    are refused, unless `overriding` lets the later of `files` win.
    """

    def __init__(self, files: Sequence[Path], parser: Parser, overriding: bool = False) -> None:
        self._files = tuple(file.absolute() for file in files)
        self._parser = parser
        self._overriding = overriding
        self._recent: dict[str, MacroTable] = {}
        self._uncached: dict[str, MacroTable] = {}
        self._digests: dict[Path, str] = {}
        self._cursors: dict[Path, Iterator[tuple[str, bytes]]] = {}
        self._passes: Counter[Path] = Counter()
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self._files, self._parser, self._overriding)

    @cached_property
    def entries(self) -> list[Entry]:
        """Every table in the files, with or without a month in its name."""
        return [entry for file in self._files for entry in entries(file)]

    def published(self) -> list[int]:
        return list(self._by_month)

    def digest(self, month: int) -> str:
        return self._key(self._by_month[month])

    def fingerprint(self) -> str:
        # The files as they are, so that a run that reads no vintage unpacks none.
        digests = [(file.name, self._file_digest(file)) for file in self._files]
        return digest_of(repr((digests, self._parser)).encode())

    def table(self, month: int) -> MacroTable:
        entry = self._by_month[month]
        key = self._key(entry)
        with self._lock:
            table = self._recent.pop(key, None) or self._cached(key) or self._read(entry)
            self._recent[key] = table
            if len(self._recent) > IN_MEMORY:
                del self._recent[next(iter(self._recent))]
        last = table.first + len(table.values) - 1
        if last > month:
            raise InputError(
                f"{entry} has data for {month_of(last)}, so it cannot be the vintage of "
                f"{month_of(month)}. Name each file after the month in which it was published."
            )
        return table

    @cached_property
    def _by_month(self) -> dict[int, Entry]:
        found: dict[int, Entry] = {}
        for entry in self.entries:
            if (month := entry.month) is None:
                continue
            other = found.get(month)
            if other and not self._overriding and self._key(other) != self._key(entry):
                raise InputError(
                    f"{other} and {entry} are both the vintage of {month_of(month)}, and differ. "
                    "Keep one."
                )
            found[month] = entry
        if not found:
            raise InputError(
                f"There is no vintage in {', '.join(map(str, self._files[:3]))}. Name each file "
                "after the month in which it was published, like 2015-01.csv."
            )
        return found

    def _file_digest(self, path: Path) -> str:
        if path not in self._digests:
            self._digests[path] = digest_of(read_bytes(path))
        return self._digests[path]

    def _key(self, entry: Entry) -> str:
        return f"{entry.digest or self._file_digest(entry.path)} {self._parser}"

    def _cached(self, key: str) -> MacroTable | None:
        saved = cache.load(key)
        if saved is None:
            return self._uncached.get(key)
        names, codes = tuple(saved["names"].tolist()), tuple(saved["codes"].tolist())
        return MacroTable(int(saved["first"]), names, saved["values"], codes)

    def _read(self, entry: Entry) -> MacroTable:
        """Go on through an archive from where the last read stopped: a tar cannot seek."""
        path = entry.path
        if not entry.member:
            return self._parse(entry, read_bytes(path))
        for _ in range(2):
            for name, data in self._cursors.get(path, ()):
                if name == entry.member:
                    return self._parse(entry, data)
                # Reads in another order than the archive's would unpack it again for each one.
                if self._passes[path] > 2:
                    self._keep(Entry(path, name, digest_of(data)), data)
            self._cursors[path] = members(path)
            self._passes[path] += 1
        raise _changed(entry)

    def _keep(self, entry: Entry, data: bytes) -> None:
        if entry.month is not None and self._cached(self._key(entry)) is None:
            # A fault in this vintage is reported if it is ever asked for.
            with suppress(InputError):
                self._parse(entry, data)

    def _parse(self, entry: Entry, data: bytes) -> MacroTable:
        key = self._key(entry)
        if not key.startswith(digest_of(data)):
            raise _changed(entry)
        table = self._parser(data, str(entry))
        if not cache.save(key, **table.__getstate__()):
            self._uncached[key] = table
        return table


def _changed(entry: Entry) -> InputError:
    return InputError(f"{entry.path} has changed since it was opened. Read it again.")
