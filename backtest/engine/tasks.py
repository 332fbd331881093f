"""The unit of work: take one run some months further, in this process or in another."""

import math
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import cloudpickle

from backtest.engine import sources, verification
from backtest.engine.log import Log, Pages
from backtest.engine.loop import ModelRun, Track, loop
from backtest.engine.plan import Plan
from backtest.engine.snapshots import Definitions, freeze, thaw
from backtest.engine.verification import Witness
from backtest.engine.warnings import Listener
from backtest.events import Allocated, Event
from models import Model, Target
from models.core.model import Window


@dataclass
class State:
    """All that is needed to go on from `row`."""

    run: ModelRun
    row: int
    log: Log = field(default_factory=Log)
    listener: Listener = field(default_factory=Listener)
    opening: list[Event] = field(default_factory=list)
    """The allocators' first decisions."""


class TaskOutcome(NamedTuple):
    """What a task hands back. `pages` is None until the last month is done."""

    row: int
    snapshot: bytes | None
    """The state for the next task."""
    checkpoint: tuple[bytes, Witness | None] | None
    pages: Pages | None
    track: Track | None
    listener: Listener
    modules: dict[str, sources.ModuleSource]
    """The user's modules in the process that ran it."""


@dataclass
class Task:
    plan: Plan
    model: Model
    window: Window
    targets: tuple[Target, ...]
    reported: bool
    needed: bool
    members: Sequence[Track]
    definitions: Definitions
    snapshot: bytes | None
    """The state to go on from."""
    witness: Witness | None
    """What the snapshot's next month must come to, if it is a checkpoint that needs verifying."""
    keep: bool
    """Whether a checkpoint will be written."""
    witnessed: bool
    """Whether that checkpoint needs a witness."""
    in_worker: bool
    seconds: float
    """When to come back, so that the caller can show progress and write a checkpoint."""

    def run(self, each_month: Callable[[int], None] | None = None) -> TaskOutcome | None:
        """None if the witness shows that the snapshot is stale."""
        with _threads().limit(limits=1):
            state = self._verified(self.witness) if self.witness else self._state()
            if state is None:
                return None
            with state.listener.listening():
                snapshot, checkpoint = self._work(state, each_month)
                done = state.row > self.plan.last
                pages = state.log.pages() if done else None
        track = state.run.track if done and self.needed else None
        modules = sources.loaded() if self.witnessed or self.in_worker else {}
        # A failure may be a passing one, such as a lack of memory, so it is never kept.
        kept = None if state.run.failed else checkpoint
        return TaskOutcome(state.row, snapshot, kept, pages, track, state.listener, modules)

    def _state(self) -> State:
        if self.snapshot is not None:
            return thaw(self.snapshot, self.plan, self.definitions)
        run = ModelRun(self.model, self.window, self.targets, self.plan, self.reported)
        return State(run, self.plan.first)

    def _verified(self, witness: Witness) -> State | None:
        try:
            state = self._state()
            with state.listener.listening():
                events = self._month(state)
            run, plan = state.run, self.plan
            if verification.digest(run, state.row - 1, events) != witness.digest:
                return None
            if witness.model_remembers and not verification.same_first_forecast(
                run, self.model, self.window, plan, self.members
            ):
                return None
            if witness.allocator_remembers and not verification.same_first_decisions(
                run, state.opening, plan
            ):
                return None
        except Exception:
            # These months once ran. If the error is real, the fresh run will meet and report it.
            return None
        return state

    def _work(
        self, state: State, each_month: Callable[[int], None] | None
    ) -> tuple[bytes | None, tuple[bytes, Witness | None] | None]:
        """Compute until it is time to come back. Returns the snapshot and the checkpoint."""
        last, deadline = self.plan.last, time.monotonic() + self.seconds
        if state.row > last:
            return None, None
        self._advance(state, last, deadline, each_month)
        # One month always follows, which is the witness if there must be one.
        checkpoint: tuple[bytes, Witness | None] | None = None
        if self.witnessed:
            checkpoint = self._witnessed_month(state)
        else:
            self._month(state)
        snapshot = None
        if state.row <= last or (self.keep and not self.witnessed):
            # A worker gets new copies of the user's functions with each task, and whatever the old
            # ones have kept in their closures must go on with the state.
            snapshot = self._freeze(state, {} if self.in_worker else self.definitions)
        if snapshot is None:
            self._advance(state, last + 1, math.inf, each_month)
        elif self.keep and not self.witnessed:
            checkpoint = snapshot, None
        return (snapshot if state.row <= last else None), checkpoint

    def _witnessed_month(self, state: State) -> tuple[bytes, Witness] | None:
        snapshot = self._freeze(state, self.definitions)
        before = [dict(vars(twin)) for twin in state.run.copies()]
        events = self._month(state)
        if snapshot is None or state.run.failed:
            return None
        originals = self.model, self.plan.allocators
        return snapshot, verification.witness(state.run, state.row - 1, events, before, *originals)

    def _month(self, state: State) -> list[Event]:
        events = list(self._events(state, iter([state.row])))
        state.row += 1
        return events

    def _advance(
        self, state: State, stop: int, deadline: float, each_month: Callable[[int], None] | None
    ) -> None:
        def rows() -> Iterator[int]:
            while state.row < stop and time.monotonic() < deadline:
                yield state.row
                state.row += 1
                if each_month:
                    each_month(state.row)

        for _ in self._events(state, rows()):
            pass

    def _events(self, state: State, rows: Iterator[int]) -> Iterator[Event]:
        for event in loop(self.plan, {state.run: self.members}, rows, state.listener):
            state.log.add(event)
            if state.row == self.plan.start and isinstance(event, Allocated):
                state.opening.append(event)
            yield event

    def _freeze(self, state: State, definitions: Definitions) -> bytes | None:
        state.log.flush()
        try:
            return freeze(state, self.plan, definitions)
        except Exception as error:
            # Without a snapshot the run simply runs on. Only a wish for checkpoints is let down.
            if self.keep:
                warnings.warn(
                    f"Its state cannot be pickled ({error}), so it has no checkpoint and will "
                    "be computed again. Keep generators and open files out of its attributes.",
                    stacklevel=1,
                )
            return None


def run_packed(number: int, parcel: bytes) -> tuple[int, bytes]:
    """What a worker runs. Bytes travel alike under every joblib backend."""
    return number, cloudpickle.dumps(pickle.loads(parcel).run())


@cache
def _threads() -> Any:
    """Matrices here are small: more threads only fight for cores, and would change roundings."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
