"""Share the jobs among workers, each after its sources, until every one has reached the end."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import cloudpickle

from backtest.engine import sources
from backtest.engine.checkpoints import Checkpoints
from backtest.engine.jobs import Job, Share
from backtest.engine.output import Output
from backtest.engine.progress import Bar
from backtest.engine.snapshots import by_value
from backtest.engine.tasks import Progress, Stint, Task, charged_to, run_packed
from backtest.engine.workers import note_imports, pool, shares_a_disk, worker_count
from datafeeds import InputError
from models import Target
from models.core.runtime import RunError

SECONDS = 10.0
"""How long a task runs before it reports back: the most work that a killed run loses per worker."""

Group: TypeAlias = list[Share]
"""The shares that make one task."""


@dataclass
class Scheduler:
    jobs: Sequence[Job]
    n_jobs: int
    checkpoints: Checkpoints | None
    bar: Bar

    def run(self) -> None:
        """Fill in the output of every job."""
        workers = worker_count(self.n_jobs)
        months = {
            (job, target): job.first - job.plan.last - 1
            for job in self.jobs
            for target in job.plan.targets
        }
        self.bar.start(months, 0)
        while ready := self._ready(workers):
            # A checkpoint with no month left to do is not worth a worker.
            away = [s for s in ready if workers > 1 and s.output.row <= s.job.plan.last]
            here = [share for share in ready if share not in away]
            # Investors go first, so that a faulty one is met before the next model's time is spent.
            here = [share for share in here if share.job.allocator] or here[: None if away else 1]
            for group in _groups(here, 1):
                self._run_here(group)
            if away:
                self._run_elsewhere(_groups(away, workers))

    def _ready(self, workers: int) -> list[Share]:
        """The unfinished shares of the jobs whose sources are done."""
        waiting = [job for job in self.jobs if not job.done]
        jobs = [job for job in waiting if all(source.done for source in job.sources)]
        for job in jobs:
            if not job.shares:
                self._share_out(job, workers)
        if self.checkpoints:
            self.checkpoints.explain_refusals()
        return [share for job in jobs for share in job.shares if not share.done]

    def _share_out(self, job: Job, workers: int) -> None:
        """A model runs whole, or with workers to spare its horizons apart, as allocators' do."""
        ways: list[list[tuple[Target, ...]]] = [[(target,) for target in job.plan.targets]]
        if not job.allocator:
            rivals = sum(
                not j.allocator and bool(j.sources) == bool(job.sources) for j in self.jobs
            )
            # A cheap model beside a slow one frees its worker at once, so ask for spare tasks.
            ways.insert(0 if workers == 1 or rivals > workers else 1, [job.plan.targets])
        way, saved = ways[0], self.checkpoints
        if saved:
            way = next((w for w in ways if any(saved.has(job, part) for part in w)), way)
        job.shares = [Share(job, part, Output(job.first)) for part in way]
        if saved:
            for share in job.shares:
                saved.resume(share)

    def _run_here(self, group: Group) -> None:
        while group := [share for share in group if not share.done and share in share.job.shares]:
            task = self._task(group, SECONDS if self.checkpoints else math.inf, in_worker=False)
            found = task.run(partial(self._show, group) if self.bar.shown else None)
            watched = self.checkpoints and not all(s.job.identity.built_in for s in group)
            self._take(group, found, sources.loaded() if watched else {})

    def _run_elsewhere(self, groups: Sequence[Group]) -> None:
        from joblib import delayed

        seconds = SECONDS if self.checkpoints or self.bar.shown else math.inf
        tasks = [self._task(group, seconds, in_worker=True) for group in groups]
        # joblib draws later calls in a thread of its own, which does not know the backend.
        remote = not shares_a_disk()
        parcels = (_packed(*pair, remote=remote) for pair in zip(tasks, groups, strict=True))
        calls = (delayed(run_packed)(*numbered) for numbered in enumerate(parcels))
        try:
            for number, packed, modules in pool(self.n_jobs, "generator_unordered")(calls):
                pairs = zip(tasks[number].stints, packed, strict=True)
                self._take(groups[number], [s.freezer.thaw(own) for s, own in pairs], modules)
        except BrokenExecutor as error:
            fix = "Run it again to resume." if self.checkpoints else "Use checkpoints to resume."
            names = ", ".join(dict.fromkeys(s.job.model for g in groups for s in g if not s.done))
            raise RunError(
                f"A worker died, perhaps for lack of memory, with these unfinished: {names}. {fix}"
            ) from error

    def _task(self, group: Group, seconds: float, *, in_worker: bool) -> Task:
        keep, tracks = self.checkpoints is not None, group[0].tracks
        stints = [Stint(share, tracks, keep=keep, pickled=keep or in_worker) for share in group]
        return Task(stints, seconds, in_worker)

    def _take(
        self,
        group: Group,
        found: Sequence[Progress | None],
        modules: Mapping[str, sources.ModuleSource],
    ) -> None:
        """`modules` are the user's, as they were in the process that ran the task."""
        note_imports(source.file for source in modules.values())
        if self.checkpoints:
            self.checkpoints.watch(modules)
        for share, progress in zip(group, found, strict=True):
            if share not in share.job.shares:
                continue  # It was dropped while a worker had it.
            if progress is None:
                self._start_again(share.job)
                continue
            share.output.extend(progress.output)
            share.snapshot, share.unverified = progress.snapshot, False
            share.done = share.output.row > share.job.plan.last
            if self.checkpoints and (progress.output.entries or progress.output.scored):
                self.checkpoints.save(share)
            if share.done:
                share.output.states.clear()
            self._show([share], share.output.row)

    def _start_again(self, job: Job) -> None:
        """Drop all that the job has resumed, since what one share has found holds for all."""
        assert self.checkpoints is not None
        for number, share in enumerate(job.shares):
            if share.resumed:
                self.checkpoints.discard(share)
                job.shares[number] = Share(job, share.targets, Output(job.first))

    def _show(self, group: Group, row: int) -> None:
        for share in group:
            left = max(row, share.output.row) - share.job.plan.last - 1
            for target in share.targets:
                self.bar.move((share.job, target), left)


def _groups(shares: Sequence[Share], workers: int) -> Sequence[Group]:
    """Each model alone, and its allocators together, unless that would leave workers idle."""
    alike: dict[object, Group] = defaultdict(list)
    for share in shares:
        alike[(share.job.sources, share.targets) if share.job.allocator else share].append(share)
    parts = math.ceil(workers / max(len(alike), 1))
    return [group[n::parts] for group in alike.values() for n in range(min(parts, len(group)))]


def _packed(task: Task, group: Group, *, remote: bool) -> bytes:
    modules = {m for share in group for m in _modules(share.job)} if remote else ()
    try:
        with by_value(modules):
            return cloudpickle.dumps(task)
    except Exception as error:
        names = " or ".join(dict.fromkeys(share.job.name for share in group))
        with charged_to(group[0].job.study):
            raise InputError(
                f"{names} cannot be sent to a worker ({error}). Keep open files, locks and "
                "connections out of it, or run with n_jobs=1."
            ) from error


def _modules(job: Job) -> Iterator[str]:
    """The user's modules behind a job, and behind the densities that it reads."""
    for own in (job, *job.sources):
        yield from own.identity.modules
