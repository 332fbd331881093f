"""A backtest: a market, some models, some allocators, and the months in which they meet."""

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from backtest import running
from backtest.bootstrap import Measure, rerun
from backtest.engine import graph
from backtest.engine.index import check_allocators, check_names
from backtest.engine.plan import Plan, as_targets, check_durations, cut_at, start_row
from backtest.engine.settings import settings_as_data
from backtest.events import Event
from backtest.grid import Grid
from backtest.replay.model import check_replays
from backtest.result import Result
from datafeeds import InputError, Market
from datafeeds.arguments import Maturities, MonthLike, as_choice, as_count, as_month, as_months
from datafeeds.weights import read_weights
from models import Model
from models.core.model import Window, as_window
from models.core.runtime import as_instances, as_models
from strategies import Allocator
from strategies.costs import as_costs
from strategies.index import index_weights

if TYPE_CHECKING:
    from backtest.display.outlook import Outlook


class Backtest:
    """Steps through the months of `market`, showing each model only what was known.

    Args:
        market: The yields, and any macro data.
        models: The forecasters to compare. Include `models.EH()` as the benchmark.
        allocators: The investors who act on each model's forecasts.
        maturities: The bonds, in months at purchase.
        remaining: The bonds in months at sale, instead of `maturities`.
        bonds: "zero" for zero-coupon bonds, or "par" for coupon bonds that are bought at par.
        horizons: Holding periods, in months.
        start: The first decision month. By default ten years, or half the sample, come before it.
        end: The last month of data used.
        warmup: Months before `start` that are forecast but not reported, for combinations.
        window: Months of history that models see, unless they say otherwise. None is all.
        costs: The cost of a trade as a share of its size, or a `strategies.Costs`.
        index: The passive portfolio that the fund is judged against: weights by bond, such as
            `{24: 0.4, 60: 0.6}`, a frame of them by decision month, or the path of a file.
        benchmark: What the result compares with unless asked otherwise: a model's name, or "index".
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
        bonds: Literal["zero", "par"] = "zero",
        horizons: Maturities = (1,),
        start: MonthLike | None = None,
        end: MonthLike | None = None,
        warmup: int = 0,
        window: Window = None,
        costs: Any = 0,
        index: Any = None,
        benchmark: str | None = None,
        seed: int = 0,
        on_error: Literal["raise", "record"] = "raise",
    ) -> None:
        used = cut_at(market, end)
        maturities = None if maturities is None else as_months(maturities)
        remaining = None if remaining is None else as_months(remaining, "remaining")
        targets = as_targets(horizons, maturities, remaining, bonds)
        warmup = as_count(warmup, "warmup", least=0)
        row = start_row(used, targets, start, warmup)
        self._models, self._window = as_models(models, "models"), as_window(window)
        index = None if index is None else read_weights(index, "the index")
        traded, decisions = maturities or remaining or (), list(used.months[row:])
        check_names(self._models, benchmark, has_index=index is not None)
        self._plan = plan = Plan(
            market=used,
            targets=targets,
            allocators=as_instances(allocators, Allocator, "allocators"),
            costs=as_costs(costs),
            seed=as_count(seed, "seed", least=0),
            first=row - warmup,
            start=row,
            stop_on_error=as_choice(on_error, "on_error", ("raise", "record")) == "raise",
            index=None if index is None else index_weights(index, traded, decisions),
        )
        nodes = graph.build(self._models, self._window)
        check_replays([node.model for node in nodes], used, targets)
        for allocator in plan.allocators:
            for target in targets:
                allocator.check(target)
                plan.costs.rates(target.maturities)
        check_durations(plan)
        check_allocators(plan)
        self._market, self._index, self._benchmark = market, index, benchmark
        self._given_start, self._given_end = start, end
        self._arguments: dict[str, Any] = {
            "maturities": maturities,
            "remaining": remaining,
            "bonds": targets[0].bonds,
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

    def __setup__(self) -> running.Setup:
        """What the engine needs, with the models as they are now."""
        nodes = graph.build(self._models, self._window)
        settings = settings_as_data(
            self._plan, self._models, nodes, self._arguments, self._index, self._benchmark
        )
        return running.Setup(self._plan, nodes, settings)

    def replace(self, **changes: Any) -> "Backtest":
        """A backtest like this one, with some arguments changed.

        A `start` or an `end` that was not given follows a new market, as in a new backtest.
        """
        given = {
            "market": self._market,
            "models": self._models,
            "allocators": self._plan.allocators,
            "index": self._index,
            "benchmark": self._benchmark,
        }
        given |= self._arguments | {"end": self._given_end}
        if "market" in changes:
            given["start"] = self._given_start
        if changes.keys() & {"maturities", "remaining"}:
            given |= {"maturities": None, "remaining": None}
        return Backtest(**given | changes)

    def grid(self, **varied: Iterable[Any] | Mapping[Any, Any]) -> Grid:
        """This study at every combination of the `varied` arguments, in at most 1,000 cells.

        Each is a list of values, or a mapping of labels to values. For example,
        `study.grid(window=[None, 120], costs=[0, 5e-4], market={"US": us, "UK": uk})`.
        """
        return Grid(self.replace, varied, list(inspect.signature(Backtest).parameters))

    def events(self) -> Iterator[Event]:
        """Step through the run. Each month yields `MonthClosed`, and then every `Settled`,
        `Forecasted` and `Allocated` (see `backtest.events`). Warm-up months yield nothing."""
        yield from running.events(self.__setup__())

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
        return running.run([self.__setup__()], n_jobs, checkpoints, progress)[0]

    def forecast(
        self,
        month: MonthLike | None = None,
        *,
        n_jobs: int = 1,
        checkpoints: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
        holdings: Any = None,
        journal: str | os.PathLike[str] | None = None,
    ) -> "Outlook":
        """What each model expects and each allocator would hold at the end of `month`.

        The study is replayed from its start, so the figures are those that a run records.

        Args:
            month: By default the market's latest, whatever `end` is.
            n_jobs: As for `run`.
            checkpoints: As for `run`. With them, next month's forecast computes one month.
            progress: As for `run`.
            holdings: What the fund holds, from which this month's decisions trade: weights by
                bond, a frame of them by month, or the path of a file. The rest is cash.
            journal: A folder in which to record the month, once. `outlook.record` then scores all
                that it holds. A model that fails is recorded as such, whatever `on_error` is.

        Example:
            >>> import datafeeds, models, strategies
            >>> rule, market = strategies.BuyAndHold(), datafeeds.sample()
            >>> study = Backtest(market, models.EH(), rule, maturities=60, start="1990")
            >>> study.forecast(holdings={"5y": 0.75}).trades["trade"].tolist()
            [0.25]
        """
        from backtest.monthly.forecast import forecast

        start, latest = self._arguments["start"], self._market.months[-1]
        when = latest if month is None else as_month(month, last=True)
        if not start <= when <= latest:
            raise InputError(
                f"This study can forecast from its start, {start}, to the end of its data, "
                f"{latest}, and not at {when}. Choose another month, or start earlier."
            )
        study = self if when == self._arguments["end"] else self.replace(end=when)
        run = partial(running.run, n_jobs=n_jobs, checkpoints=checkpoints, progress=progress)
        return forecast(study.__setup__(), self._market, run, holdings, journal)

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
            self._plan,
            partial(self.replace, start=self._arguments["start"]),
            measure,
            curves,
            block,
            floor,
            running.as_jobs(n_jobs),
            progress,
        )
