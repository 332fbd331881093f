"""A backtest: a market, some models, some allocators, and the months in which they meet."""

import copy
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from backtest import plausibility
from backtest.bootstrap import Measure, rerun
from backtest.display.outlook import Outlook, outlook
from backtest.engine import graph
from backtest.engine.checkpoints import Checkpoints
from backtest.engine.log import Log, Pages
from backtest.engine.loop import ModelRun, loop
from backtest.engine.plan import Plan, as_targets, cut_at, start_row
from backtest.engine.progress import Bar
from backtest.engine.result_tables import tables
from backtest.engine.scheduling import Scheduler
from backtest.engine.warnings import Listener
from backtest.events import Event, MonthClosed
from backtest.plausibility.findings import Finding
from backtest.result import Result
from datafeeds import InputError, Market
from datafeeds.arguments import Maturities, MonthLike, as_choice, as_count, as_month, as_months
from datafeeds.market import contents
from models import Model
from models.core.model import Window, as_window
from models.core.naming import describe
from models.core.runtime import as_instances, as_models, caveats_of
from strategies import Allocator
from strategies.costs import as_costs


class Backtest:
    """Steps through the months of `market`, showing each model only what was known.

    Args:
        market: The yields, and any macro data.
        models: The forecasters to compare. Include `models.EH()` as the benchmark.
        allocators: The investors who act on each model's forecasts.
        maturities: The bonds, in months at purchase.
        remaining: The bonds in months at sale, instead of `maturities`.
        horizons: Holding periods, in months.
        start: The first decision month. By default ten years, or half the sample, come before it.
        end: The last month of data used.
        warmup: Months before `start` that are forecast but not reported, for combinations.
        window: Months of history that models see, unless they say otherwise. None is all.
        costs: The cost of a trade as a share of its size, or a `strategies.Costs`.
        seed: Seeds every model's random numbers.
        on_error: "raise" stops at a failure. "record" lists it in `result.failures` and goes on.
    """

    def __init__(
        self,
        market: Market,
        models: Iterable[Model] | Model,
        allocators: Iterable[Allocator] | Allocator = (),
        *,
        maturities: Maturities | None = None,
        remaining: Maturities | None = None,
        horizons: Maturities = (1,),
        start: MonthLike | None = None,
        end: MonthLike | None = None,
        warmup: int = 0,
        window: Window = None,
        costs: Any = 0,
        seed: int = 0,
        on_error: Literal["raise", "record"] = "raise",
    ) -> None:
        used = cut_at(market, end)
        maturities = None if maturities is None else as_months(maturities)
        remaining = None if remaining is None else as_months(remaining, "remaining")
        targets = as_targets(horizons, maturities, remaining)
        warmup = as_count(warmup, "warmup", least=0)
        row = start_row(used, targets, start, warmup)
        self._models, self._window = as_models(models, "models"), as_window(window)
        self._plan = plan = Plan(
            market=used,
            targets=targets,
            allocators=as_instances(allocators, Allocator, "allocators"),
            costs=as_costs(costs),
            seed=as_count(seed, "seed", least=0),
            first=row - warmup,
            start=row,
            stop_on_error=as_choice(on_error, "on_error", ("raise", "record")) == "raise",
        )
        graph.build(self._models, self._window)
        for allocator in plan.allocators:
            for target in targets:
                allocator.check(target)
                plan.costs.rates(target.maturities)
        self._market = market
        self._given_start, self._given_end = start, end
        self._arguments: dict[str, Any] = {
            "maturities": maturities,
            "remaining": remaining,
            "horizons": tuple(target.horizon for target in targets),
            "start": plan.months[row],
            "end": plan.months[-1],
            "warmup": warmup,
            "window": self._window,
            "costs": costs,
            "seed": plan.seed,
            "on_error": on_error,
        }

    def __repr__(self) -> str:
        plan = self._plan
        return (
            f"<Backtest: {len(self._models)} model(s), {len(plan.allocators)} allocator(s), "
            f"decisions {plan.months[plan.start]} to {plan.months[-1]}>"
        )

    def __inputs__(self) -> tuple[Market, Plan]:
        """The whole market and the checked settings, for the audit and the command line."""
        return self._market, self._plan

    def replace(self, **changes: Any) -> "Backtest":
        """A backtest like this one, with some arguments changed.

        If no `end` was given, it runs to the end of its market. If no `start` was, it keeps this
        one's first decision, unless a new market lacks that month.
        """
        given = {
            "market": self._market,
            "models": self._models,
            "allocators": self._plan.allocators,
        }
        given |= self._arguments | {"end": self._given_end}
        market = changes.get("market")
        if isinstance(market, Market) and given["start"] not in market.months[1:]:
            given["start"] = self._given_start
        if changes.keys() & {"maturities", "remaining"}:
            given |= {"maturities": None, "remaining": None}
        return Backtest(**given | changes)  # type: ignore[arg-type]

    def events(self) -> Iterator[Event]:
        """Step through the run. Each month yields `MonthClosed`, and then every `Settled`,
        `Forecasted` and `Allocated` (see `backtest.events`). Warm-up months yield nothing."""
        plan, listener = self._plan, Listener()
        runs = {
            node: ModelRun(node.model, node.window, plan.targets, plan, node.reported)
            for node in graph.build(self._models, self._window)
        }
        inputs = {run: [runs[m].track for m in node.members] for node, run in runs.items()}
        steps = loop(plan, inputs, range(plan.first, plan.last + 1), listener)
        logs = {model.name: Log() for model in self._models}
        about_market = self._check_market()
        while True:
            with listener.listening():
                event = next(steps, None)
            listener.tell(stacklevel=2)
            if event is None:
                break
            if not isinstance(event, MonthClosed):
                logs[event.model].add(event)
            elif event.month.month == 1:
                for log in logs.values():
                    log.flush()
            yield event
        self._result({name: [log.pages()] for name, log in logs.items()}, listener, about_market)

    def run(
        self,
        n_jobs: int = 1,
        *,
        checkpoints: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Record the events into tables.

        Args:
            n_jobs: Processes to share the models among; -1 is one per core. Inside
                `joblib.parallel_config(backend="dask")`, -1 uses the cluster.
            checkpoints: A folder in which to keep progress, so that running again computes only
                what is new. It holds pickles: resume only from your own.
            progress: Whether to show a bar. By default, only in a terminal.
        """
        n_jobs = _as_jobs(n_jobs)
        plan, nodes = self._plan, graph.build(self._models, self._window)
        saved = None if checkpoints is None else Checkpoints(checkpoints, plan)
        about_market = self._check_market()
        with Bar(progress) as bar:
            scheduler = Scheduler(plan, nodes, n_jobs, saved, bar)
            pages = scheduler.run()
        return self._result(pages, scheduler.listener, about_market)

    def forecast(
        self,
        month: MonthLike | None = None,
        *,
        n_jobs: int = 1,
        checkpoints: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> Outlook:
        """What each model expects and each allocator would hold at the end of `month`.

        By default that is the market's latest month, whatever `end` is. The study is replayed from
        its start, so the figures are those that a run records. Other arguments are as for `run`.
        """
        start, latest = self._arguments["start"], self._market.months[-1]
        when = latest if month is None else as_month(month, last=True)
        if not start <= when <= latest:
            raise InputError(
                f"This study can forecast from its start, {start}, to the end of its data, "
                f"{latest}, and not at {when}. Choose another month, or start earlier."
            )
        result = self.replace(end=when).run(n_jobs, checkpoints=checkpoints, progress=progress)
        stand_in = when in self._market.stand_in_months
        return outlook(result, when, _latest_macro(self._market, when), stand_in)

    def bootstrap(
        self,
        measure: Measure = Result.accuracy,
        *,
        curves: int = 100,
        block: int | None = None,
        floor: float | None = None,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Rerun on artificial curves, and stack `measure(result)` with a column `curve`.

        Each is the market's first curve plus its monthly changes, resampled by the stationary
        bootstrap under this backtest's seed. It has no macro data.

        Args:
            measure: Turns a result into a table, as `Result.economic_value` does.
            curves: How many to draw.
            block: The mean run of consecutive changes. By default Politis and White's (2004).
            floor: A curve on which any yield is ever below this is drawn again.
            n_jobs: Processes to share the curves among; -1 is one per core.
            progress: Whether to show a bar. By default, only in a terminal.
        """
        return rerun(
            self._plan, self.replace, measure, curves, block, floor, _as_jobs(n_jobs), progress
        )

    def _check_market(self) -> list[Finding]:
        """Doubts about the data are raised before any time is spent on it."""
        findings = plausibility.of_market(self._plan.market, self._plan.targets, self._plan.start)
        plausibility.warn(findings, stacklevel=3)
        return findings

    def _result(
        self, pages: Mapping[str, Sequence[Pages]], listener: Listener, about_market: list[Finding]
    ) -> Result:
        plan = self._plan
        listener.model, listener.month = "", plan.months[plan.first].ordinal
        with listener.listening():
            frames = tables(plan, {model.name: pages[model.name] for model in self._models})
        for node in graph.build(self._models, self._window):
            for member in node.members:
                listener.pass_on(member.model.name, node.model.name)
        listener.tell(stacklevel=3)
        yields = _quoted_yields(plan.market)
        findings = plausibility.of_tables(frames["forecasts"], frames["ledger"], yields)
        plausibility.warn(findings, stacklevel=3)
        return Result(
            **frames,
            warnings=plausibility.as_table(listener.table(), [*about_market, *findings]),
            yields=yields,
            preferences={a.name: copy.deepcopy(a.preference) for a in plan.allocators},
            settings=self._settings(),
        )

    def _caveats(self) -> list[str]:
        """What the models, and their members, want a reader to know."""
        nodes = graph.build(self._models, self._window)
        return list(dict.fromkeys(text for node in nodes for text in caveats_of(node.model)))

    def _settings(self) -> dict[str, Any]:
        """The arguments, in a form that JSON can hold."""
        plan, given = self._plan, self._arguments
        plain = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in given.items()
        }
        costs = given["costs"]
        return {
            "models": {model.name: repr(model) for model in self._models},
            "allocators": {allocator.name: repr(allocator) for allocator in plan.allocators},
            "caveats": self._caveats(),
            **plain,
            "start": str(given["start"]),
            "end": str(given["end"]),
            "costs": float(costs) if isinstance(costs, int | float) else describe(costs),
            "market": {
                "name": plan.market.name,
                "notes": list(plan.market.notes),
                **({"from_par_yields": True} if contents(plan.market).panel.bootstrapped else {}),
                "first": str(plan.months[0]),
                "last": str(plan.months[-1]),
                "hash": plan.market.fingerprint(),
            },
        }


def _latest_macro(market: Market, month: pd.Period) -> pd.Period | None:
    # Only the date is wanted: a run that used the data has already given its warnings.
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        return market.at(month).macro.last_valid_index()
    return None


def _as_jobs(n_jobs: int) -> int:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of processes, or -1, not {n_jobs!r}.")
    return int(n_jobs)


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
