"""The folder that holds checkpoints.

Each file is one line of JSON, which says what it is good for, and then a pickle. A file is
replaced in one step and is whole or absent, so runs that share a folder cannot corrupt it.
"""

import hashlib
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import _bondbacktest
from datafeeds import InputError

ABANDONED = 3600
"""Seconds after which a half-written file is taken to be left by a killed run."""


class FileName(NamedTuple):
    """Three hashes. Other settings or other data give another name, and leave a file alone."""

    owner: str
    """Of the model's and the allocator's names, the window and the targets."""
    key: str
    """Of their code and settings."""
    data: str
    """Of the data up to the last month that the file holds."""


class Cache:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep checkpoints in {folder}: {error.strerror}. Choose another folder."
            ) from None
        for file in self.folder.glob("*.checkpoint-part"):
            with suppress(OSError):
                if time.time() - file.stat().st_mtime > ABANDONED:
                    file.unlink()
        self.found: dict[str, list[FileName]] = defaultdict(list)
        """The files that were there when the run began, by owner."""
        for file in sorted(self.folder.glob("*.checkpoint")):
            if len(parts := file.stem.split("-")) == len(FileName._fields):
                self.found[parts[0]].append(FileName(*parts))

    def header(self, name: FileName) -> Any:
        with self._path(name).open("rb") as file:
            return json.loads(file.readline())

    def body(self, name: FileName, header: dict[str, Any]) -> bytes:
        """The pickle that goes with this header. Raises ValueError if it is damaged."""
        line, _, body = self._path(name).read_bytes().partition(b"\n")
        if json.loads(line) != header:
            raise FileNotFoundError("Another run has replaced it.")
        if header["sum"] != _sum(header, body):
            raise ValueError("The checksum differs.")
        return body

    def write(self, name: FileName, header: dict[str, Any], body: bytes) -> None:
        line = json.dumps(header | {"sum": _sum(header, body)}).encode()
        handle, part = tempfile.mkstemp(".checkpoint-part", dir=self.folder)
        try:
            with os.fdopen(handle, "wb") as file:
                file.writelines([line, b"\n", body])
            Path(part).replace(self._path(name))
        finally:
            Path(part).unlink(missing_ok=True)

    def delete(self, name: FileName) -> None:
        with suppress(OSError):
            self._path(name).unlink()

    def _path(self, name: FileName) -> Path:
        return self.folder / f"{'-'.join(name)}.checkpoint"


@cache
def software() -> str:
    """Changes with any of our source files, and with the libraries that compute or pickle."""
    libraries = [version(name) for name in ("numpy", "scipy", "pandas", "numba", "cloudpickle")]
    digest = hashlib.sha256(repr((sys.version, libraries)).encode())
    home = Path(_bondbacktest.__file__).parent
    for package in _bondbacktest.PACKAGES:
        for file in sorted((home / package).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def _sum(header: dict[str, Any], body: bytes) -> str:
    digest = hashlib.sha256(body)
    digest.update(json.dumps(header | {"sum": None}, sort_keys=True).encode())
    return digest.hexdigest()
