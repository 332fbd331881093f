"""The unit of work: take some runs some months further, in this process or in another."""

import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

from backtest.engine import sources
from backtest.engine.forecasting import Month, Track
from backtest.engine.jobs import Run, Share
from backtest.engine.log import scores, unscored
from backtest.engine.output import RECENT, Output
from backtest.engine.snapshots import Freezer
from backtest.engine.verification import verified
from backtest.engine.warnings import Listener


class Progress(NamedTuple):
    """What a task hands back for one share."""

    output: Output
    """Of the months that it has added."""
    snapshot: bytes | None
    """The state for the next task, if one is needed."""


class Stint:
    """One share's part in a task. It holds only what a worker needs of the share."""

    def __init__(self, share: Share, tracks: Sequence[Track], *, keep: bool, pickled: bool) -> None:
        job, output = share.job, share.output
        self.model, self.study, self.plan, self.first = job.model, job.study, job.plan, job.first
        self.begin, self.targets, self.tracks = job.begin, share.targets, tracks
        self.forecasts, self.built_in = not job.allocator, job.identity.built_in
        self.definitions = job.definitions if pickled else {}
        self.snapshot, self.keep = share.snapshot, keep and output.spoiled is None
        self.scored_from, self.output = job.scored_from, Output(output.row)
        checked = (job.first, output.row - 1) if share.unverified else ()
        self.expected = {key: entry for key, entry in output.entries.items() if key[0] in checked}
        self.unscored, self.known = {}, {}
        if job.scored_from is not None:
            self.unscored = unscored(output.entries, output.scored, job.scored_from)
            self.known = job.known()

    @cached_property
    def freezer(self) -> Freezer:
        return Freezer(self.plan, self.definitions, self.tracks if self.forecasts else ())

    def start(self) -> Run | None:
        """The run at the next row, or None if its checkpoint has proved stale."""

        def resumed() -> Run:
            return self.freezer.thaw(self.snapshot) if self.snapshot else self.begin(self.targets)

        if not self.expected:
            return resumed()
        rows = self.first, self.output.row - 1
        # The checkpoint has these months' warnings already.
        with Listener().listening():
            try:
                run, new = resumed(), self.begin(self.targets)
                return (
                    run if verified(run, new, self.plan, self.tracks, rows, self.expected) else None
                )
            except Exception:
                # These months once ran. If the error is real, the fresh run will report it.
                return None

    def step(self, run: Run, month: Month, *, pausing: bool) -> None:
        output = self.output
        if pausing or month.row >= self.plan.last - RECENT:
            self.keep_state(run)
        output.entries |= run.step(self.plan, month)
        if run.failed and output.spoiled is None:
            self.keep, output.spoiled = False, month.row
        output.row += 1

    def keep_state(self, run: Run) -> None:
        if not self.keep or self.output.row == self.first:
            return
        try:
            self.output.states[self.output.row] = self.freezer.freeze(run)
        except Exception as error:
            self.keep, self.output.spoiled = False, self.first
            warnings.warn(
                f"Its state cannot be pickled ({error}), so it has no checkpoint and will "
                "be computed again. Keep generators and open files out of its attributes.",
                stacklevel=1,
            )

    def pause(self, run: Run, *, in_worker: bool) -> bool:
        """Whether it can stop here. A run that cannot be pickled must go on to the end."""
        # A worker gets new copies of the user's functions with each task, and whatever the old
        # ones have kept in their closures must go on with the state.
        freezer = self.freezer.without_definitions() if in_worker else self.freezer
        try:
            self.snapshot = freezer.freeze(run)
        except Exception:
            return False
        return True

    def finish(self, run: Run | None) -> Progress:
        output, last = self.output, self.plan.last
        if run is not None and output.entries:
            self.keep_state(run)
        if output.row > last:
            output.ends, self.snapshot = [last], None
        if self.forecasts and not self.built_in:
            output.stamps = dict.fromkeys(output.entries, uuid.uuid4().hex)
        if self.scored_from is not None:
            densities = self.unscored | unscored(output.entries, {}, self.scored_from)
            settled = {key: own for key, own in densities.items() if sum(key) < output.row}
            known = {(row, h): self.known.get((row + h, h)) for row, h in settled}
            output.scored = {
                (row + h, h): own for (row, h), own in known.items() if own is not None
            }
            output.scored |= scores(self.plan, {k: settled[k] for k in settled if known[k] is None})
        return Progress(output, self.snapshot)


@dataclass
class Task:
    """Stints that read the same tracks. They go through the months in step, to share scenarios."""

    stints: Sequence[Stint]
    seconds: float
    """When to come back, so that the caller can show progress and write a checkpoint."""
    in_worker: bool

    def run(self, each_month: Callable[[int], None] | None = None) -> list[Progress | None]:
        """For each stint its progress, or None if its checkpoint has proved stale."""
        self._listener, runs, stale = Listener(), {}, set()
        with one_thread(), self._listener.listening():
            for stint in self.stints:
                if stint.expected or stint.output.row <= stint.plan.last:
                    with self._turn(stint, stint.first):
                        if (run := stint.start()) is None:
                            stale.add(stint)
                        else:
                            runs[stint] = run
            self._advance(runs, each_month)
            found: list[Progress | None] = []
            for stint in self.stints:
                with self._turn(stint, stint.output.row - 1):
                    found.append(None if stint in stale else stint.finish(runs.get(stint)))
        return found

    def _advance(self, runs: dict[Stint, Run], each_month: Callable[[int], None] | None) -> None:
        plan, tracks = self.stints[0].plan, self.stints[0].tracks
        deadline = time.monotonic() + self.seconds
        for row in range(min((s.output.row for s in runs), default=plan.last + 1), plan.last + 1):
            month, pausing = Month(plan, row, tracks), time.monotonic() >= deadline
            for stint, run in runs.items():
                if stint.output.row == row:
                    before = self._listener.count
                    with self._turn(stint, row):
                        stint.step(run, month, pausing=pausing)
                    if self._listener.count > before:
                        # Each must hear for itself a warning that came of a shared density.
                        month.marginals.clear()
            if each_month:
                each_month(row + 1)
            if pausing and row < plan.last:
                if all(stint.pause(run, in_worker=self.in_worker) for stint, run in runs.items()):
                    return
                deadline = float("inf")

    def _turn(self, stint: Stint, row: int) -> "charged_to":
        """Charge warnings and errors to this stint."""
        listener = self._listener
        listener.heard = stint.output.listener.heard
        listener.model, listener.month = stint.model, stint.plan.months[row].ordinal
        return charged_to(stint.study)


class charged_to:
    """Mark an error with the place of its study among those that run together."""

    def __init__(self, study: int) -> None:
        self._study = study

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, Exception):
            vars(error).setdefault("study_index", self._study)


def run_packed(number: int, parcel: bytes) -> tuple[int, list[bytes], dict[str, Any]]:
    """What a worker runs. Bytes travel alike under every joblib backend."""
    task = pickle.loads(parcel)
    packed = []
    for stint, progress in zip(task.stints, task.run(), strict=True):
        with charged_to(stint.study):
            packed.append(stint.freezer.freeze(progress))
    return number, packed, sources.loaded()


def one_thread() -> Any:
    """Matrices here are small: more threads only fight for cores, and would change roundings."""
    return _threads().limit(limits=1)


@cache
def _threads() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
