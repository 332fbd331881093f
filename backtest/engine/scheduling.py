"""Share the models among workers, members first, until every one has reached the last month."""

import math
import pickle
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from itertools import chain

import cloudpickle

from backtest.engine.checkpoints import Checkpoint, Checkpoints
from backtest.engine.fingerprints import Identity
from backtest.engine.graph import Node
from backtest.engine.log import Pages
from backtest.engine.loop import Track
from backtest.engine.plan import Plan
from backtest.engine.progress import Bar
from backtest.engine.snapshots import Definitions, by_value, definitions_in
from backtest.engine.tasks import Task, TaskOutcome, run_packed
from backtest.engine.verification import Witness
from backtest.engine.warnings import Listener
from backtest.engine.workers import note_imports, pool, shares_a_disk, worker_count
from datafeeds import InputError
from models import Target
from models.core.runtime import RunError

SECONDS = 10.0
"""How long a task runs before it reports back: the most work that a killed run loses per worker."""


@dataclass(eq=False)
class Share:
    """The targets of one model that run together."""

    node: Node
    targets: tuple[Target, ...]
    row: int
    snapshot: bytes | None = None
    witness: Witness | None = None
    lineage: str = field(default_factory=lambda: uuid.uuid4().hex)
    members: list[str] | None = None
    """The lineages of the members that its checkpoint read, if it was resumed from one."""
    pages: Pages | None = None
    listener: Listener = field(default_factory=Listener)


@dataclass
class Scheduler:
    plan: Plan
    nodes: Sequence[Node]
    n_jobs: int
    checkpoints: Checkpoints | None
    bar: Bar
    listener: Listener = field(default_factory=Listener)
    _tracks: dict[Node, Track] = field(default_factory=dict)
    _shares: dict[Node, list[Share]] = field(default_factory=dict)
    _definitions: dict[Node, Definitions] = field(default_factory=dict)

    def run(self) -> dict[str, list[Pages]]:
        """The pages of each model that the user listed."""
        workers = worker_count(self.n_jobs)
        if self.checkpoints:
            self.checkpoints.begin(self.nodes)
        for node in self.nodes:
            self._shares[node] = self._share_out(node, workers)
            self._definitions[node] = self._definitions_of(node)
        if self.checkpoints:
            self.checkpoints.explain_refusals()
        self.bar.start(
            dict.fromkeys(map(_place, self._waiting()), self.plan.first), self.plan.last + 1
        )
        while waiting := self._waiting():
            unfinished = {share.node for share in waiting}
            wanted = {member for node in unfinished for member in node.members}
            self._tracks = {node: track for node, track in self._tracks.items() if node in wanted}
            nodes = [n for n in self.nodes if n in unfinished and unfinished.isdisjoint(n.members)]
            for node in nodes:
                if any(s.members not in (None, self._lineages(node)) for s in self._shares[node]):
                    self._start_again(node, "members")
            ready = [share for node in nodes for share in self._shares[node] if share.pages is None]
            # A checkpoint with no month left to do is not worth a worker.
            away = [share for share in ready if workers > 1 and share.row <= self.plan.last]
            here = [share for share in ready if share not in away]
            for share, outcome in chain(self._here(here), self._elsewhere(away) if away else ()):
                self._take(share, outcome)
        for share in chain.from_iterable(self._shares.values()):
            self.listener.merge(share.listener)
        return {
            node.model.name: [share.pages for share in several if share.pages]
            for node, several in self._shares.items()
            if node.reported
        }

    def _waiting(self) -> list[Share]:
        return [share for shares in self._shares.values() for share in shares if not share.pages]

    def _definitions_of(self, node: Node) -> Definitions:
        if self.checkpoints and self.checkpoints.needs_witness(node):
            investors = (*self.plan.allocators, self.plan.costs) if node.reported else ()
            return definitions_in(node.model, *investors)
        return {}

    def _lineages(self, node: Node) -> list[str]:
        """Of the members whose forecasts could differ from one computation to the next."""
        members = [member for member in node.members if not member.identity.built_in]
        return [share.lineage for member in members for share in self._shares[member]]

    def _start_again(self, node: Node, reason: str) -> None:
        """Drop all that the model has resumed, since what one share has found holds for all."""
        assert self.checkpoints is not None
        for number, share in enumerate(self._shares[node]):
            if share.members is not None:
                self.checkpoints.discard(node, share.targets, reason)
                self._shares[node][number] = Share(node, share.targets, self.plan.first)
        self.checkpoints.explain_refusals()

    def _share_out(self, node: Node, workers: int) -> list[Share]:
        """The whole model, or with workers to spare its horizons or its bonds apart."""
        targets = self.plan.targets
        ways: list[list[tuple[Target, ...]]] = [[targets], [(target,) for target in targets]]
        joint = any(allocator.portfolio == "joint" for allocator in self.plan.allocators)
        if node.model.separable and not (joint or node.needed or node.members):
            ways.append([(Target(t.horizon, n),) for t in targets for n in t.maturities])
        rivals = sum(bool(other.members) == bool(node.members) for other in self.nodes)
        # A cheap model beside one slow one frees its worker at once, so ask for more than enough.
        enough = [way for way in ways if workers == 1 or rivals * len(way) > workers]
        way = enough[0] if enough else ways[-1]
        if saved := self.checkpoints:
            way = next((w for w in (way, *ways) if any(saved.has(node, part) for part in w)), way)
        found = [saved.load(node, part) if saved else None for part in way]
        return [
            Share(node, part, *resumed) if resumed else Share(node, part, self.plan.first)
            for part, resumed in zip(way, found, strict=True)
        ]

    def _task(self, share: Share, seconds: float, *, in_worker: bool) -> Task:
        node = share.node
        return Task(
            plan=self.plan,
            model=node.model,
            window=node.window,
            targets=share.targets,
            reported=node.reported,
            needed=node.needed,
            members=[self._tracks[member] for member in node.members],
            definitions=self._definitions[node],
            snapshot=share.snapshot,
            witness=share.witness,
            keep=self.checkpoints is not None,
            witnessed=self.checkpoints is not None and self.checkpoints.needs_witness(node),
            in_worker=in_worker,
            seconds=seconds,
        )

    def _here(self, shares: Sequence[Share]) -> Iterator[tuple[Share, TaskOutcome | None]]:
        for share in shares:
            while share.pages is None and share in self._shares[share.node]:
                task = self._task(share, SECONDS if self.checkpoints else math.inf, in_worker=False)
                yield share, task.run(self.bar.follower(_place(share)))

    def _elsewhere(self, shares: Sequence[Share]) -> Iterator[tuple[Share, TaskOutcome | None]]:
        from joblib import delayed

        seconds = SECONDS if self.checkpoints or self.bar.shown else math.inf
        calls = (
            delayed(run_packed)(number, self._packed(share, seconds))
            for number, share in enumerate(shares)
        )
        try:
            for number, outcome in pool(self.n_jobs, "generator_unordered")(calls):
                yield shares[number], pickle.loads(outcome)
        except BrokenExecutor as error:
            fix = "Run it again to resume." if self.checkpoints else "Use checkpoints to resume."
            names = ", ".join(dict.fromkeys(s.node.model.name for s in shares if s.pages is None))
            raise RunError(
                f"A worker died, perhaps for lack of memory, with these unfinished: {names}. {fix}"
            ) from error

    def _packed(self, share: Share, seconds: float) -> bytes:
        task, node = self._task(share, seconds, in_worker=True), share.node
        modules = (
            set()
            if shares_a_disk()
            else node.identity.modules | Identity(task.plan.allocators).modules
        )
        try:
            with by_value(modules):
                return cloudpickle.dumps(task)
        except Exception as error:
            raise InputError(
                f"{node.model.name}, or an allocator, cannot be sent to a worker ({error}). Keep "
                "open files, locks and connections out of it, or run with n_jobs=1."
            ) from error

    def _take(self, share: Share, outcome: TaskOutcome | None) -> None:
        if share not in self._shares[share.node]:
            return  # It was dropped while a worker had it.
        if outcome is None:
            self._start_again(share.node, "witness")
            return
        share.row, share.snapshot, share.witness = outcome.row, outcome.snapshot, None
        share.pages, share.listener = outcome.pages, outcome.listener
        note_imports(source.file for source in outcome.modules.values())
        if self.checkpoints:
            self.checkpoints.watch(outcome.modules)
        if self.checkpoints and outcome.checkpoint:
            lineages = share.lineage, self._lineages(share.node)
            checkpoint = Checkpoint(outcome.row, *outcome.checkpoint, *lineages)
            self.checkpoints.save(share.node, share.targets, checkpoint)
        if outcome.track is not None:
            self._tracks.setdefault(share.node, {}).update(outcome.track)
        self.bar.move(_place(share), outcome.row)


def _place(share: Share) -> tuple[Node, tuple[Target, ...]]:
    """What the bar knows a share by, even after it has started again."""
    return share.node, share.targets
