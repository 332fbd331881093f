"""A journal on disk. docs/monthly-cycle.md defines the format.

An entry is a folder. It is written whole under a hidden name, and one rename then gives it its
own. No system renames a folder over one that has files in it, so an entry appears whole or not at
all, and only the first of two writers succeeds. That needs no lock and no hard link.
"""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from backtest.journal.entry import JournalEntry
from backtest.storage.saving import write_through
from backtest.storage.strict_json import as_json, plain
from backtest.text import some
from datafeeds import InputError

FORMAT = "bondbacktest journal"
# Raise this when an older reader would misread an entry, and keep reading every older one.
FORMAT_VERSION = 1
ENTRY, DENSITIES = "entry.json", "densities.parquet"

_NAME = re.compile(r"\d{4}-(0[1-9]|1[0-2])(_\d+)?")
_STAGING = ".writing-"
_LEFT_BY_WINDOWS = ("desktop.ini", "thumbs.db")


class JournalFolder:
    """A journal's entries, as they were when it was last read."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if not isinstance(folder, str | os.PathLike) or not str(folder):
            raise InputError(f"journal must be the path of a folder, not {folder!r}.")
        self.path = Path(folder).expanduser()
        self.entries: list[JournalEntry] = []
        """The sound ones, in order of month."""
        self.damaged: dict[str, str] = {}
        """What is wrong with each of the others, by name."""
        self.others: list[str] = []
        """The names of files that are no part of the journal."""
        existing = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, and a journal is a folder. Choose another.")
        self.read()
        if self.others and not any((self.path / name / ENTRY).exists() for name in self.names):
            raise InputError(
                f"{self.path} is not a journal, and holds other files: {some(self.others)}. "
                "Start the journal in a new or empty folder."
            )

    @property
    def names(self) -> list[str]:
        """Those of all entries, sound or not."""
        return sorted([*(entry.name for entry in self.entries), *self.damaged])

    def read(self) -> None:
        """Take in what has been written since."""
        found = sorted(item.name for item in self.path.iterdir()) if self.path.exists() else []
        self.others = [
            name
            for name in found
            if not (_NAME.fullmatch(name) or name[0] == "." or name.lower() in _LEFT_BY_WINDOWS)
        ]
        known, sound, self.damaged = {entry.name: entry for entry in self.entries}, {}, {}
        for name in filter(_NAME.fullmatch, found):
            entry = known.get(name) or self._read_entry(name)
            if isinstance(entry, JournalEntry):
                sound[name] = entry
            else:
                self.damaged[name] = entry
        # An entry vouches for those before it, which shows an edit that mended its own checksum.
        for entry in sound.values():
            for name, checksum in entry.earlier.items():
                if name not in found and not (self.path / name).exists():
                    self.damaged.setdefault(name, f"it is missing, though {entry.name} lists it")
                elif name in sound and sound[name].checksum != checksum:
                    self.damaged.setdefault(name, f"it has changed since {entry.name} was written")
        self.entries = [entry for name, entry in sound.items() if name not in self.damaged]

    def write(self, name: str, contents: Mapping[str, Any], densities: bytes) -> bool:
        """Add an entry, unless there is one of that name. Returns whether it was added."""
        document = plain(
            {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "name": name,
                **contents,
                "earlier": {entry.name: entry.checksum for entry in self.entries},
                "densities_checksum": hashlib.sha256(densities).hexdigest(),
            }
        )
        text = as_json(document | {"checksum": checksum_of(document)})
        staging = self.path / f"{_STAGING}{uuid.uuid4().hex}"
        try:
            staging.mkdir(parents=True)
            write_through(staging / DENSITIES, densities)
            write_through(staging / ENTRY, text.encode())
            _flush_folder(staging)
            staging.rename(self.path / name)
        except OSError as error:
            if (self.path / name).exists():
                return False
            raise InputError(
                f"Could not write to the journal in {self.path}: {error.strerror or error}. "
                "Nothing there was changed. Mend that, and run this month again."
            ) from error
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _flush_folder(self.path)
        return True

    def _read_entry(self, name: str) -> JournalEntry | str:
        """The entry, or what is wrong with it."""
        folder = self.path / name
        try:
            document = json.loads((folder / ENTRY).read_bytes())
            version = document["format_version"] if document["format"] == FORMAT else None
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return f"its {ENTRY} cannot be read"
        if type(version) is int and version > FORMAT_VERSION:
            raise InputError(
                f"The entry {name} of the journal in {self.path} has format version {version}, "
                f"which is newer than this release reads ({FORMAT_VERSION}). Upgrade bondbacktest."
            )
        if document.get("checksum") != checksum_of(document):
            return f"its {ENTRY} does not match its checksum, so it was edited or damaged"
        if document.get("name") != name:
            return f"it is a copy of the entry {document.get('name')}"
        try:
            densities = (folder / DENSITIES).read_bytes()
        except OSError:
            return f"its {DENSITIES} cannot be read"
        if hashlib.sha256(densities).hexdigest() != document.get("densities_checksum"):
            return f"its {DENSITIES} does not match its checksum, so it was edited or damaged"
        try:
            return JournalEntry(document, densities)
        except (ValueError, KeyError, TypeError, AttributeError):
            return f"its {ENTRY} lacks a part, so it was edited"


def checksum_of(document: Mapping[str, Any]) -> str:
    """Of the contents and not the layout, since version control may change the line endings."""
    contents = {key: value for key, value in document.items() if key != "checksum"}
    text = json.dumps(contents, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _flush_folder(folder: Path) -> None:
    """So that its names survive a power cut. Windows cannot open a folder, and need not."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
