"""One model with its allocators, and the loop that takes such runs through the months."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from backtest.engine.plan import Plan
from backtest.engine.warnings import Listener
from backtest.events import Allocated, Event, Failed, Forecasted, Investment, MonthClosed, Settled
from datafeeds import DataWarning, History
from datafeeds.arguments import Array, frozen
from models import Density, Model, Target
from models.core.calls import Forecast
from models.core.investors import AccountLike
from models.core.model import Window
from models.core.runtime import NoForecastError, RunError, Runner, explain
from strategies import Allocator

Track: TypeAlias = dict[tuple[int, int], Forecast | Failed | None]
"""A model's forecasts by row and horizon. A failure stands in the row where it happened, and None
in the last rows if the model had run out of forecasts."""

RUN_OUT = "No forecast is left for the last months, whose returns are not yet known."


@dataclass
class Portfolio:
    allocator: str
    name: str
    target: Target
    bond: int | None
    """The bond's position in the density, or None for all of them."""
    account: AccountLike
    stopped: bool = False


@dataclass
class HorizonState:
    """The state of one model's run at one horizon."""

    target: Target
    portfolios: list[Portfolio]
    open: dict[int, tuple[Density, list[Portfolio]]] = field(default_factory=dict)
    stopped: bool = False


class ModelRun:
    """All the state of one model's run. It can be pickled between months, and then go on."""

    def __init__(
        self, model: Model, window: Window, targets: Sequence[Target], plan: Plan, reported: bool
    ) -> None:
        self.name = model.name
        self.targets = tuple(targets)
        self.reported = reported
        self.failed = False
        self.track: Track = {}
        self._runner = Runner(model, [target.horizon for target in targets], window, plan.seed)
        self._horizons = [
            HorizonState(t, _portfolios(t, plan) if reported else []) for t in targets
        ]

    def copies(self) -> list[Model | Allocator]:
        """The private copies of the model and of the allocators."""
        accounts = [held.account for state in self._horizons for held in state.portfolios]
        # An allocator may open an account of its own kind.
        return [*self._runner.copies, *(a.allocator for a in accounts if hasattr(a, "allocator"))]

    def settle(self, plan: Plan, row: int, realised: Mapping[Target, Array]) -> Iterator[Event]:
        month = plan.months[row]
        for state in self._horizons:
            origin = row - state.target.horizon
            if origin not in state.open:
                continue
            density, holders = state.open.pop(origin)
            returns, paid = realised[state.target][origin - plan.first], []
            for holder in holders:
                own = returns if holder.bond is None else returns[holder.bond : holder.bond + 1]
                try:
                    paid.append(
                        Investment(holder.allocator, holder.name, *holder.account.settle(own))
                    )
                except Exception as error:
                    yield self._stop(plan, month, state, holder, explain(error), error)
                    for _, later in state.open.values():
                        later[:] = [other for other in later if other is not holder]
            when = plan.months[origin]
            yield Settled(month, self.name, when, state.target, density, returns, tuple(paid))

    def forecast(
        self, plan: Plan, row: int, history: History, members: Sequence[Track]
    ) -> Iterator[Event]:
        month = history.month
        for state in self._horizons:
            if state.stopped:
                continue
            key = row, state.target.horizon
            try:
                given = [_forecast_in(track[key]) for track in members] if members else None
                forecast = self._runner.forecast(history, state.target, given)
            except Exception as error:
                if isinstance(error, NoForecastError) and row + state.target.horizon > plan.last:
                    # A longer run could not go on from here, so no checkpoint may be kept.
                    self.track[key], self.failed = None, True
                    warnings.warn(RUN_OUT, DataWarning, stacklevel=1)
                    continue
                cause = self._runner.explain(error, month, plan.start - plan.first)
                self.track[key] = failure = self._stop(plan, month, state, None, cause, error)
                if self.reported:
                    yield failure
                continue
            self.track[key] = forecast
            if self.reported and row >= plan.start:
                state.open[row] = forecast.density, []
                recorded = tuple(forecast.recorded)
                yield Forecasted(month, self.name, state.target, forecast.density, recorded)

    def allocate(self, plan: Plan, row: int, history: History) -> Iterator[Event]:
        month = history.month
        for state in self._horizons:
            if row not in state.open:
                continue
            density, holders = state.open[row]
            # Allocators of one bond share its density, and so its scenarios.
            seen: dict[int | None, Density] = {}
            for holder in state.portfolios:
                if holder.stopped:
                    continue
                if (bond := holder.bond) not in seen:
                    seen[bond] = density.marginal(range(len(density)) if bond is None else bond)
                try:
                    weights = frozen(holder.account.decide(seen[bond], history))
                except Exception as error:
                    yield self._stop(plan, month, state, holder, explain(error), error)
                    continue
                holders.append(holder)
                who = self.name, holder.allocator, holder.name
                yield Allocated(month, *who, holder.target, weights)

    def _stop(
        self,
        plan: Plan,
        month: pd.Period,
        state: HorizonState,
        holder: Portfolio | None,
        cause: str,
        error: Exception,
    ) -> Failed:
        self.failed = (holder or state).stopped = True
        horizon = state.target.horizon
        if holder is not None:
            cause = f"in portfolio {holder.name}, {cause}"
        if plan.stop_on_error:
            who = f"{holder.allocator} with {self.name}" if holder else self.name
            which = f", horizon {horizon}" if len(plan.targets) > 1 else ""
            raise RunError(f"{who} at {month}{which}: {cause}") from error
        return Failed(month, self.name, holder.allocator if holder else "", horizon, cause)


def loop(
    plan: Plan, runs: Mapping[ModelRun, Sequence[Track]], rows: Iterable[int], listener: Listener
) -> Iterator[Event]:
    """The engine. `runs` gives each run its members' tracks, and members come first."""
    listener.model, listener.month = "", plan.months[plan.first].ordinal
    targets = {target for run in runs for target in run.targets}
    returns = {target: plan.realised(target) for target in targets}
    for row in rows:
        month = plan.months[row]
        history, listener.month = plan.market.at(month), month.ordinal
        if row >= plan.start:
            yield MonthClosed(month, history)
        for run in runs:
            listener.model = run.name
            yield from run.settle(plan, row, returns)
        for run, members in runs.items():
            listener.model = run.name
            yield from run.forecast(plan, row, history, members)
        for run in runs:
            listener.model = run.name
            yield from run.allocate(plan, row, history)


def portfolio_name(maturity: int | None) -> str:
    return "joint" if maturity is None else f"{maturity}m"


def _portfolios(target: Target, plan: Plan) -> list[Portfolio]:
    portfolios = []
    for allocator in plan.allocators:
        joint = allocator.portfolio == "joint"
        for bond, maturity in [(None, None)] if joint else enumerate(target.maturities):
            own = target if maturity is None else Target(target.horizon, maturity)
            account = allocator.open_account(own, plan.costs)
            portfolios.append(
                Portfolio(allocator.name, portfolio_name(maturity), own, bond, account)
            )
    return portfolios


def _forecast_in(entry: Forecast | Failed | None) -> Forecast:
    if entry is None:
        raise NoForecastError(RUN_OUT)
    if isinstance(entry, Failed):
        raise RunError(f"lost its member {entry.model}: {entry.cause}")
    return entry
