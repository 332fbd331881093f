"""Run studies: check their data, have the engine do their work, and make their results."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest import plausibility
from backtest.engine.checkpoints import Checkpoints
from backtest.engine.forecasting import of_zeros
from backtest.engine.graph import Node
from backtest.engine.jobs import Jobs
from backtest.engine.log import ModelLog
from backtest.engine.loop import Loop
from backtest.engine.plan import Plan
from backtest.engine.progress import Bar
from backtest.engine.result_tables import tables
from backtest.engine.scheduling import Scheduler
from backtest.engine.tasks import charged_to, one_thread
from backtest.engine.warnings import Listener
from backtest.events import Event
from backtest.plausibility.findings import Finding
from backtest.replay import doubts
from backtest.replay.model import known_scores
from backtest.result import Result
from backtest.storage.archive import Archive, Occasion, StoredForecasts
from backtest.storage.markets import macro_of
from backtest.storage.tables import unchecked
from datafeeds import InputError, Market
from models import Target
from models.core.calls import Forecast
from models.core.par_bonds import key_zeros


@dataclass(frozen=True)
class Setup:
    """A study as the engine takes it."""

    plan: Plan
    nodes: Sequence[Node]
    settings: dict[str, Any]
    """Those of its result. `models` has the listed models in order."""


def run(
    setups: Sequence[Setup],
    n_jobs: int,
    checkpoints: str | os.PathLike[str] | None,
    progress: bool | None,
) -> list[Result]:
    """A result for each study. An error of one of them carries its place as `study_index`."""
    n_jobs = as_jobs(n_jobs)
    studies = [(setup.plan, setup.nodes) for setup in setups]
    jobs = Jobs(studies, known_scores, hashed=checkpoints is not None)
    saved = None if checkpoints is None else Checkpoints(checkpoints, list(jobs))
    about_markets, results = [], []
    for study, setup in enumerate(setups):
        with charged_to(study):
            about_markets.append(_check_market(setup.plan))
    with Bar(progress) as bar:
        Scheduler(list(jobs), n_jobs, saved, bar).run()
    for study, setup in enumerate(setups):
        with charged_to(study):
            results.append(_result(setup, *jobs.outcome(study), about_markets[study]))
    return results


def events(setup: Setup) -> Iterator[Event]:
    """A study's events, with its warnings as they come and the doubts about its result last."""
    listener = Listener()
    loop = Loop(setup.plan, setup.nodes, listener)
    steps, about_market = iter(loop), _check_market(setup.plan)
    while True:
        with listener.listening():
            event = next(steps, None)
        listener.tell(stacklevel=3)
        if event is None:
            break
        yield event
    _result(setup, loop.logs, listener, Listener(), about_market)


def as_jobs(n_jobs: int) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of processes, or -1, not {n_jobs!r}.")
    return int(n_jobs)


def _check_market(plan: Plan) -> list[Finding]:
    """Doubts about the data are raised before any time is spent on it."""
    findings = plausibility.of_market(plan.market, plan.targets, plan.start)
    plausibility.warn(findings, stacklevel=4)
    return findings


def _result(
    setup: Setup,
    logs: Mapping[str, ModelLog],
    listener: Listener,
    of_investors: Listener,
    about_market: list[Finding],
) -> Result:
    plan, logs = setup.plan, {name: logs[name] for name in setup.settings["models"]}
    months = range(plan.months[plan.first].ordinal, plan.months[-1].ordinal + 1)
    listener.model, listener.month = "", months[0]
    with one_thread(), listener.listening():
        frames = tables(plan, logs)
    yields = _quoted_yields(plan.market)
    findings = plausibility.of_tables(frames["forecasts"], frames["ledger"], yields)
    doubts.inherit(setup.nodes, listener, months, plausibility.suspects(findings))
    for node in setup.nodes:
        for member in node.members:
            listener.pass_on(member.model.name, node.model.name)
    archive = _archive(setup, logs, listener)
    listener.merge(of_investors)
    listener.tell(stacklevel=4)
    plausibility.warn(findings, stacklevel=4)
    warned = plausibility.as_table(listener.rows(), [*about_market, *findings])
    # One run on one market has each row once.
    result = unchecked(
        Result,
        frames | {"warnings": warned, "yields": yields},
        preferences={a.name: copy.deepcopy(a.preference) for a in plan.allocators},
        settings=setup.settings,
    )
    result.__archive__ = archive
    return result


def _archive(setup: Setup, logs: Mapping[str, ModelLog], listener: Listener) -> Archive:
    plan = setup.plan

    def stored(
        targets: Iterable[Target], part: Callable[[Forecast], Forecast]
    ) -> dict[str, StoredForecasts]:
        bonds, found = {target.horizon: target.maturities for target in targets}, {}
        for name, log in logs.items():
            made = {
                Occasion(plan.months[row].ordinal, horizon, bonds[horizon]): part(entry)
                for (row, horizon), entry in log.track.items()
                if isinstance(entry, Forecast)
            }
            found[name] = StoredForecasts(made.copy)
        return found

    forecasts, of_par = stored(map(key_zeros, plan.targets), of_zeros), {}
    if plan.targets[0].bonds == "par":
        of_par = stored(plan.targets, lambda entry: Forecast(entry.density, ()))
    warned = listener.rows()
    listed = [node for node in setup.nodes if node.reported]
    provenance = {node.model.name: doubts.provenance_of(node, warned) for node in listed}
    return Archive(
        forecasts,
        {name: provenance[name] for name in logs},
        macro_of(plan.market),
        par_forecasts=of_par,
    )


def _quoted_yields(market: Market) -> pd.DataFrame:
    quotes = market.quotes()
    values = quotes.to_numpy()
    rows, columns = np.nonzero(~np.isnan(values))
    return pd.DataFrame(
        {
            "month": quotes.index[rows],
            "maturity": quotes.columns[columns],
            "value": values[rows, columns],
        }
    )
