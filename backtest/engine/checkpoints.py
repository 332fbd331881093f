"""Checkpoints: a disposable record of what each share of a job has produced, and of its states.

One is good up to the first month in which the data, or a forecast that it read, is not as it was.
If it rests on a user's code it has three more guards: the identity of the model or the allocator,
the source of the user's modules, and a month that is computed again and compared.
"""

import os
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from backtest.engine import sources
from backtest.engine.cache import Cache, FileName
from backtest.engine.cache import software as _software
from backtest.engine.jobs import Job, Share, short_hash
from backtest.engine.output import RECENT, Output
from backtest.engine.snapshots import Freezer
from models import Target

DAMAGED = "the checkpoint is damaged"
CODE = "the model or its code has changed"
STALE = (
    "a month in the checkpoint comes out differently, so something that its code depends on has "
    "changed, or it draws unseeded random numbers"
)


class CheckpointWarning(UserWarning):
    """A checkpoint could not be used or written. Results are not affected."""


class Offer(NamedTuple):
    """How much of a share's work one file can save."""

    row: int
    """The next row to compute."""
    name: FileName
    header: dict[str, Any]
    objection: str | None
    """Why it saves less than it holds."""


class Checkpoints:
    def __init__(self, folder: str | os.PathLike[str], jobs: Sequence[Job]) -> None:
        self._cache, self._jobs = Cache(folder), jobs
        self._latest: dict[Share, FileName] = {}
        self._spans: dict[Share, dict[int, bytes]] = {}
        """A share's older entries as pickles, each under the row before which it stops."""
        self._refused: dict[str, list[str]] = defaultdict(list)
        """The names that are yet to be told, by reason."""
        self._told: set[Job] = set()
        self._unwritable = False
        self._alike: dict[str, list[Job]] = defaultdict(list)
        """This run's jobs by key. Those of one key differ in their data or their targets."""
        for job in jobs:
            self._alike[job.key].append(job)
        self._sources: dict[str, sources.ModuleSource] = {}
        self._opening: dict[str, sources.ModuleSource] = {}
        """The user's modules as they were before any model had run."""
        if not all(job.identity.built_in for job in jobs):
            self._opening = sources.loaded(inspect=True) | sources.script()

    def has(self, job: Job, targets: tuple[Target, ...]) -> bool:
        return any(name.key == job.key for name in self._cache.found[_owner(job, targets)])

    def watch(self, modules: Mapping[str, sources.ModuleSource]) -> None:
        """Note the user's modules as a task found them, in this process or in another."""
        # The first version seen stays, so that an edit during the run counts as a change.
        here = {name: source for name, source in modules.items() if Path(source.file).exists()}
        self._sources = here | self._sources

    def resume(self, share: Share) -> None:
        """Give a new share all that is still good of its best checkpoint."""
        job, names = share.job, self._cache.found[_owner(share.job, share.targets)]
        own = [name for name in names if name.key == job.key]
        # A file under other settings is read only to say why it is of no use.
        names = own or [name for name in names if not self._is_anothers(job, name)][:1]
        if not (offers := [offer for name in names if (offer := self._offer(share, name))]):
            return
        best = max(offers, key=lambda offer: (offer.row, not offer.objection))
        objection = None if self._is_anothers(job, best.name) else best.objection
        if own:
            self._latest[share] = best.name
        try:
            if best.row > job.first:
                self._load(share, best)
        except FileNotFoundError:
            return
        except Exception:
            objection = DAMAGED
        # An allocator runs again whenever its model or its settings change, which needs no word.
        if objection and (not job.allocator or (own and objection.startswith((CODE, DAMAGED)))):
            self._refuse(job, objection)

    def discard(self, share: Share) -> None:
        """Delete a checkpoint that was resumed and then proved stale."""
        self._refuse(share.job, STALE)
        self._cache.delete(self._latest.pop(share))

    def save(self, share: Share) -> None:
        job, output = share.job, share.output
        if output.spoiled is not None:
            output = output.before(output.spoiled, job.plan)
        if (row := output.row) == job.first:
            return
        try:
            body = self._freeze(share, output)
        except Exception as error:
            share.output.spoiled = job.first
            _warn(f"{job.name} has no checkpoint, since its densities cannot be pickled ({error}).")
            return
        header = {
            "software": _software(),
            "model": job.identity.digest,
            "data": job.data[job.first : row],
            "stamps": share.stamps[job.first : row],
            "states": sorted(output.states),
            "sources": {} if job.identity.built_in else self._sources | self._opening,
        }
        name = FileName(_owner(job, share.targets), job.key, job.data[row - 1])
        try:
            self._cache.write(name, header, body)
        except OSError as error:
            if not self._unwritable:
                self._unwritable = True
                _warn(
                    f"Cannot write checkpoints in {self._cache.folder}: {error.strerror}. The run "
                    "goes on, and earlier checkpoints are kept. Free some space to be able to "
                    "resume."
                )
            return
        if share.done:
            del self._spans[share]
        earlier, self._latest[share] = self._latest.get(share), name
        wanted = {other.data[-1] for other in self._alike[job.key]}
        if earlier and earlier.data in set(job.data[: row - 1]) - wanted:
            self._cache.delete(earlier)

    def explain_refusals(self) -> None:
        for reason, names in self._refused.items():
            _warn(f"Computing {', '.join(dict.fromkeys(names))} again: {reason}.")
        self._refused.clear()

    def _refuse(self, job: Job, reason: str) -> None:
        """Note a job that is computed again, with the combinations that must follow it."""
        concerned = {job}
        for other in self._jobs:
            if not other.allocator and not concerned.isdisjoint(other.sources):
                concerned.add(other)
            if other in concerned and other not in self._told:
                self._told.add(other)
                self._refused[reason].append(other.name)

    def _offer(self, share: Share, name: FileName) -> Offer | None:
        job = share.job
        try:
            header = self._cache.header(name)
            if objection := self._objection(job, name, header):
                return Offer(job.first, name, header, objection)
            good, objection = _good_until(share, header)
            # A run goes on from a state, and a user's code repeats the month after that state.
            repeated = 0 if job.identity.built_in else 1
            rows = [state + repeated for state in (job.first, *header["states"])]
            if good > job.plan.last and not repeated:
                rows.append(good)
            row = max((own for own in rows if own <= good), default=job.first)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return Offer(job.first, name, {}, DAMAGED)
        return Offer(row, name, header, None if row > job.plan.last else objection)

    def _objection(self, job: Job, name: FileName, header: dict[str, Any]) -> str | None:
        """Why none of a file can be used, whatever the data."""
        if header["software"] != _software():
            return "another version of bondbacktest or its libraries wrote the checkpoint"
        if header["model"] != job.identity.digest:
            return CODE
        if name.key != job.key:
            return "the settings have changed"
        watched = _watched(header)
        change = sources.change(watched, sources.today(watched, self._opening))
        return change and f"{CODE} ({change})"

    def _is_anothers(self, job: Job, name: FileName) -> bool:
        """Whether a file is that of another job of this run, such as one with another seed."""
        owners = [other for other in self._alike[name.key] if name.data in other.data]
        return bool(owners) and job not in owners

    def _freeze(self, share: Share, output: Output) -> bytes:
        """Old months are pickled once, since pickling them all would be most of a month's work."""
        freezer, spans = _freezer(share), self._spans.setdefault(share, {})

        def between(begin: int, stop: int) -> dict[tuple[int, int], Any]:
            return {key: own for key, own in output.entries.items() if begin <= key[0] < stop}

        begin, stop = max(spans, default=share.job.first), output.row - RECENT - 1
        if stop - begin >= RECENT:
            spans[stop], begin = freezer.freeze(between(begin, stop)), stop
        return freezer.freeze((spans, replace(output, entries=between(begin, output.row))))

    def _load(self, share: Share, offer: Offer) -> None:
        freezer = _freezer(share)
        spans, output = freezer.thaw(self._cache.body(offer.name, offer.header))
        earlier = {key: own for span in spans.values() for key, own in freezer.thaw(span).items()}
        output.entries = earlier | output.entries
        if offer.row <= share.job.plan.last:
            self._spans[share] = {stop: span for stop, span in spans.items() if stop <= offer.row}
        # What an earlier run imported on the way stays watched, even if this one does not.
        self.watch(sources.today(_watched(offer.header), self._opening))
        share.output = output.before(offer.row, share.job.plan)
        share.resumed, share.unverified = True, not share.job.identity.built_in
        share.snapshot = output.states.get(offer.row - share.unverified)


def _good_until(share: Share, header: dict[str, Any]) -> tuple[int, str | None]:
    """The first row that a checkpoint does not hold as this run would compute it, and why."""
    job, held = share.job, zip(header["data"], header["stamps"], strict=True)
    for row, (data, stamp) in enumerate(held, job.first):
        if row > job.plan.last:
            return row, "the checkpoint reaches past the end of this run"
        if data != job.data[row]:
            return row, "the data has changed" + f" from {job.plan.months[row]}" * (row > job.first)
        if stamp != share.stamps[row]:
            return row, "a member that holds your own code, or that failed, was computed again"
    return job.first + len(header["data"]), None


def _owner(job: Job, targets: tuple[Target, ...]) -> str:
    return short_hash((job.label, targets))


def _freezer(share: Share) -> Freezer:
    job = share.job
    return Freezer(job.plan, job.definitions, () if job.allocator else share.tracks)


def _watched(header: dict[str, Any]) -> dict[str, sources.ModuleSource]:
    return {name: sources.ModuleSource(*source) for name, source in header["sources"].items()}


def _warn(message: str) -> None:
    warnings.warn(message, CheckpointWarning, stacklevel=7)
