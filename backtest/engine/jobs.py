"""The work that some studies need: a job for each distinct model, and for each investor in it."""

import hashlib
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

from backtest.engine.fingerprints import Identity
from backtest.engine.forecasting import ModelRun, Track, density_in
from backtest.engine.graph import Node
from backtest.engine.investing import AllocatorRun
from backtest.engine.log import ModelLog, Scored
from backtest.engine.output import Output
from backtest.engine.plan import Plan
from backtest.engine.snapshots import Definitions, definitions_in
from backtest.engine.warnings import Listener
from datafeeds.audit import monthly_hashes
from models import Model, Target

Run: TypeAlias = ModelRun | AllocatorRun


@dataclass(eq=False)
class Job:
    """One model's forecasts, or one allocator's trades on them."""

    model: str
    allocator: str
    """Empty for the forecasts."""
    begin: Callable[[Sequence[Target]], Run]
    """Makes a new run for some of the targets."""
    identity: Identity
    label: tuple[Any, ...]
    """Tells it from the other jobs of a study, whatever their code and settings."""
    settings: tuple[Any, ...]
    """All else that the output depends on, besides the identity, the data and the sources."""
    sources: tuple["Job", ...]
    """The jobs whose forecasts it reads."""
    plan: Plan
    study: int
    """The place of the study that an error is charged to."""
    data: Sequence[str]
    """For each row, a hash of the data known by then."""
    first: int
    scored_from: int | None = None
    """The first row whose forecast some study reports."""
    known: Callable[[], Scored] = dict
    """Gives the scores that need not be worked out."""
    shares: list["Share"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{self.allocator} with {self.model}" if self.allocator else self.model

    @property
    def done(self) -> bool:
        return bool(self.shares) and all(share.done for share in self.shares)

    @cached_property
    def key(self) -> str:
        """The same for jobs that would produce the same from the same data and targets."""
        return short_hash((self.label, self.identity.digest, self.settings))

    @cached_property
    def definitions(self) -> Definitions:
        return definitions_in(self.begin)

    @cached_property
    def output(self) -> Output:
        """That of all its shares, once they are done."""
        whole = Output(self.first)
        for share in self.shares:
            whole.extend(share.output)
        whole.states.clear()
        return whole


@dataclass(eq=False)
class Share:
    """The targets of one job that run together."""

    job: Job
    targets: tuple[Target, ...]
    output: Output
    snapshot: bytes | None = None
    """The state to go on from."""
    resumed: bool = False
    unverified: bool = False
    """Whether `snapshot` stands before the output's last month, which must come out the same."""
    done: bool = False

    @cached_property
    def tracks(self) -> list[Track]:
        """What it reads."""
        horizons = {target.horizon for target in self.targets}
        return [
            {key: entry for key, entry in source.output.entries.items() if key[1] in horizons}
            for source in self.job.sources
        ]

    @cached_property
    def stamps(self) -> list[str]:
        """For each row, a text that changes whenever the forecasts or holdings it reads may."""

        def stamp(output: Output, row: int, horizon: int) -> str:
            # A failure may be a passing one, so nothing that followed from it is used again.
            sound = density_in(output.entries, row, horizon) is not None
            return output.stamps.get((row, horizon), "") if sound else uuid.uuid4().hex

        job = self.job
        read = [
            (source.output, target.horizon) for source in job.sources for target in self.targets
        ]
        rows = range(job.first, job.plan.last + 1)
        texts = ["".join(stamp(output, row, horizon) for output, horizon in read) for row in rows]
        if job.allocator and job.plan.holdings is not None:
            texts[-1] += repr(job.plan.holdings)
        return [""] * job.first + [text and short_hash(text) for text in texts]


class Jobs:
    """The jobs of some studies, each after its sources. What studies have in common is one job."""

    def __init__(
        self,
        studies: Sequence[tuple[Plan, Sequence[Node]]],
        known: Callable[[Model, Plan], Scored],
        *,
        hashed: bool,
    ) -> None:
        self._known = known
        self._jobs: dict[tuple[Any, ...], Job] = {}
        self._hashes: dict[tuple[str, str], list[str]] = {}
        self._of_study = [
            self._add(study, plan, nodes, self._data(plan) if hashed or len(studies) > 1 else [""])
            for study, (plan, nodes) in enumerate(studies)
        ]

    def __iter__(self) -> Iterator[Job]:
        return iter(self._jobs.values())

    def outcome(self, study: int) -> tuple[dict[str, ModelLog], Listener, Listener]:
        """The logs of the models that a study lists, and its models' and investors' warnings."""
        logs, of_models, of_investors = {}, Listener(), Listener()
        for node, (forecasts, *investors) in self._of_study[study].items():
            of_models.merge(forecasts.output.listener)
            for job in investors:
                of_investors.merge(job.output.listener)
            if node.reported:
                books = {job.allocator: job.output.entries for job in investors}
                logs[node.model.name] = ModelLog(
                    forecasts.output.entries, forecasts.output.scored, books
                )
        return logs, of_models, of_investors

    def _add(
        self, study: int, plan: Plan, nodes: Sequence[Node], data: Sequence[str]
    ) -> Mapping[Node, list[Job]]:
        """For each model its forecasting job, and then those of its investors."""
        investors = [(a, Identity(a, plan.costs)) for a in plan.allocators]
        bare, invested = replace(plan, allocators=(), costs=None), _with_index(data, plan)
        found: dict[Node, list[Job]] = {}
        for node in nodes:
            name = node.model.name
            forecasts = self._shared(
                Job(
                    model=name,
                    allocator="",
                    begin=partial(ModelRun, node.model, node.window, plan.seed),
                    identity=node.identity,
                    label=(name, node.window),
                    settings=(plan.first, plan.seed),
                    sources=tuple(found[member][0] for member in node.members),
                    plan=replace(bare, index=None),
                    study=study,
                    data=data,
                    first=plan.first,
                    known=partial(self._known, node.model, plan),
                )
            )
            found[node] = [forecasts]
            if not node.reported:
                continue
            if forecasts.scored_from is None or plan.start < forecasts.scored_from:
                forecasts.scored_from = plan.start
            for allocator, identity in investors:
                trades = Job(
                    model=name,
                    allocator=allocator.name,
                    begin=partial(AllocatorRun, name, allocator, plan.costs),
                    identity=identity,
                    label=(*forecasts.label, allocator.name),
                    settings=(plan.start, forecasts.key),
                    sources=(forecasts,),
                    plan=replace(bare, market=forecasts.plan.market),
                    study=study,
                    data=invested,
                    first=plan.start,
                )
                found[node].append(self._shared(trades))
        return found

    def _shared(self, new: Job) -> Job:
        job = self._jobs.setdefault((new.key, new.plan.targets, new.data[-1]), new)
        if new.plan.stop_on_error and not job.plan.stop_on_error:
            job.plan, job.study = replace(new.plan, market=job.plan.market), new.study
        return job

    def _data(self, plan: Plan) -> list[str]:
        market = plan.market
        key = market.fingerprint(), Identity(market.quotes()).digest
        if key not in self._hashes:
            self._hashes[key] = [digest[:16] for digest in monthly_hashes(market)]
        return self._hashes[key]


def _with_index(data: Sequence[str], plan: Plan) -> Sequence[str]:
    """An investor's data includes the index's weights so far. A model's does not."""
    if plan.index is None or not data[0]:
        return data
    hashes, so_far = list(data[: plan.start]), ""
    for digest, weights in zip(data[plan.start :], plan.index.tolist(), strict=True):
        hashes.append(so_far := short_hash((so_far, digest, weights)))
    return hashes


def short_hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
