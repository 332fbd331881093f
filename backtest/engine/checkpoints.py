"""A disposable cache of runs' states, from which a run goes on.

Each file is one line of JSON, which says what it is good for, and then a pickle. A file is
replaced in one step and is whole or absent, so runs that share a folder cannot corrupt it.

A checkpoint that rests on a user's code has three guards: the identity of the model and the
allocators, the source of the user's modules, and a month that is computed again and compared.
"""

import hashlib
import json
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import _bondbacktest
from backtest.engine import sources
from backtest.engine.fingerprints import Identity
from backtest.engine.graph import Node
from backtest.engine.plan import Plan
from backtest.engine.verification import Witness
from datafeeds import InputError
from datafeeds.audit import monthly_hashes
from models import Target

ABANDONED = 3600
"""Seconds after which a half-written file is taken to be left by a killed run."""

REASONS = {
    "software": "another version of bondbacktest or its libraries wrote the checkpoint",
    "model": "the model or its code has changed",
    "settings": "the settings or the allocators have changed",
    "members": "a member that holds your own code was computed again",
    "witness": (
        "a month in the checkpoint comes out differently, so something that the model or an "
        "allocator depends on has changed, or it draws unseeded random numbers"
    ),
}


class CheckpointWarning(UserWarning):
    """A checkpoint could not be used or written. Results are not affected."""


class Checkpoint(NamedTuple):
    """How far one model has come, for some of its targets."""

    row: int
    """The next row to compute."""
    snapshot: bytes
    """The state before `row`, or with a witness the state before the witness's month."""
    witness: Witness | None
    lineage: str
    """Stays the same for as long as the forecasts are resumed, and not computed afresh."""
    members: list[str]
    """The lineages of the members whose forecasts it read."""


class Checkpoints:
    def __init__(self, folder: str | os.PathLike[str], plan: Plan) -> None:
        self._folder = Path(folder).expanduser()
        self._plan = plan
        self._data = monthly_hashes(plan.market)
        self._months = [plan.first, plan.start, plan.seed]
        self._investors = Identity(plan.allocators, plan.costs)
        self._sources: dict[str, sources.ModuleSource] = {}
        self._opening: dict[str, sources.ModuleSource] = {}
        self._refused: dict[str, list[str]] = {}
        self._unwritable = False
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep checkpoints in {folder}: {error.strerror}. Choose another folder."
            ) from None
        for file in self._folder.glob("*.checkpoint-part"):
            with suppress(OSError):
                if time.time() - file.stat().st_mtime > ABANDONED:
                    file.unlink()

    def has(self, node: Node, targets: tuple[Target, ...]) -> bool:
        return self._path(node, targets).exists()

    def needs_witness(self, node: Node) -> bool:
        """Whether any code but our own has a say in this model's results."""
        return not node.identity.built_in or (node.reported and not self._investors.built_in)

    def begin(self, nodes: Iterable[Node]) -> None:
        """Note the user's modules as they are before any model has run."""
        if any(map(self.needs_witness, nodes)):
            self._opening = sources.loaded(inspect=True) | sources.script()

    def watch(self, modules: Mapping[str, sources.ModuleSource]) -> None:
        """Note the user's modules as a task found them, in this process or in another."""
        # The first version seen stays, so that an edit during the run counts as a change.
        here = {name: source for name, source in modules.items() if Path(source.file).exists()}
        self._sources = here | self._sources

    def load(self, node: Node, targets: tuple[Target, ...]) -> Checkpoint | None:
        """The checkpoint, if there is one that is good for this run as far as its header tells."""
        try:
            line, _, snapshot = self._path(node, targets).read_bytes().partition(b"\n")
            header = json.loads(line)
            if (reason := self._objection(header, node, snapshot)) is None:
                # What an earlier run imported on the way stays watched, even if this one does not.
                self.watch(sources.today(_watched(header), self._opening))
                witness = header["witness"] and Witness(*header["witness"])
                lineages = header["lineage"], header["members"]
                return Checkpoint(header["row"], snapshot, witness, *lineages)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            reason = "the checkpoint is damaged"
        self._refused.setdefault(reason, []).append(node.model.name)
        return None

    def discard(self, node: Node, targets: tuple[Target, ...], reason: str) -> None:
        """Delete a checkpoint that was loaded and then proved stale, for one of `REASONS`."""
        self._refused.setdefault(REASONS[reason], []).append(node.model.name)
        with suppress(OSError):
            self._path(node, targets).unlink()

    def save(self, node: Node, targets: tuple[Target, ...], checkpoint: Checkpoint) -> None:
        row, snapshot = checkpoint.row, checkpoint.snapshot
        header = self._keys(node) | checkpoint._asdict()
        del header["snapshot"]
        header |= {"data": self._data[row - 1], "sum": _sum(snapshot, row), "sources": {}}
        if checkpoint.witness:
            header["sources"] = self._sources | self._opening
        line = json.dumps(header).encode()
        part = None
        try:
            handle, part = tempfile.mkstemp(".checkpoint-part", dir=self._folder)
            with os.fdopen(handle, "wb") as file:
                file.write(line + b"\n" + snapshot)
            Path(part).replace(self._path(node, targets))
        except OSError as error:
            if not self._unwritable:
                self._unwritable = True
                _warn(
                    f"Cannot write checkpoints in {self._folder}: {error.strerror}. The run goes "
                    "on, and earlier checkpoints are kept. Free some space to be able to resume."
                )
        finally:
            if part is not None:
                Path(part).unlink(missing_ok=True)

    def explain_refusals(self) -> None:
        for reason, names in self._refused.items():
            _warn(f"Computing {', '.join(dict.fromkeys(names))} again: {reason}.")
        self._refused.clear()

    def _objection(self, header: dict[str, Any], node: Node, snapshot: bytes) -> str | None:
        for name, key in self._keys(node).items():
            if header[name] != key:
                return REASONS[name]
        if header["sum"] != _sum(snapshot, header["row"]):
            return "the checkpoint is damaged"
        if header["row"] > len(self._data):
            return "the checkpoint reaches past the end of this run"
        if header["data"] != self._data[header["row"] - 1]:
            return "the data has changed"
        watched = _watched(header)
        if change := sources.change(watched, sources.today(watched, self._opening)):
            return f"the model or its code has changed ({change})"
        return None

    def _keys(self, node: Node) -> dict[str, Any]:
        settings = [*self._months, self._investors.digest if node.reported else None]
        return {"software": _software(), "model": node.identity.digest, "settings": settings}

    def _path(self, node: Node, targets: tuple[Target, ...]) -> Path:
        # Members of different combinations may share a name, but then they differ otherwise.
        who = node.model.name if node.reported else (node.model.name, repr(node.model))
        name = hashlib.sha256(repr((who, node.window, targets)).encode()).hexdigest()[:24]
        return self._folder / f"{name}.checkpoint"


def _watched(header: dict[str, Any]) -> dict[str, sources.ModuleSource]:
    return {name: sources.ModuleSource(*source) for name, source in header["sources"].items()}


def _sum(snapshot: bytes, row: int) -> str:
    return f"{hashlib.sha256(snapshot).hexdigest()} {row}"


def _warn(message: str) -> None:
    warnings.warn(message, CheckpointWarning, stacklevel=6)


@cache
def _software() -> str:
    """Changes with any of our source files, and with the libraries that compute or pickle."""
    libraries = [version(name) for name in ("numpy", "scipy", "pandas", "numba", "cloudpickle")]
    digest = hashlib.sha256(repr((sys.version, libraries)).encode())
    home = Path(_bondbacktest.__file__).parent
    for package in _bondbacktest.PACKAGES:
        for file in sorted((home / package).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
