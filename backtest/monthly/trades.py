"""The last month of a run as trades: their size and cost, duration, and the limits that bind."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from backtest.display.outlook_tables import PORTFOLIO, as_outlook_table
from backtest.engine.investing import portfolios
from backtest.engine.plan import Plan
from backtest.result import Result
from datafeeds.arguments import Array
from models import Density
from strategies import Allocator, Context
from strategies.account import payoff
from strategies.binding import binding_limits
from strategies.costs import Tariff
from strategies.limits import durations_at_sale

Row: TypeAlias = dict[str, Any]
Key: TypeAlias = tuple[str, str, str, int]
"""A portfolio's model, allocator, name and horizon."""


class Decision(NamedTuple):
    """One portfolio's new weights, and what they were chosen from."""

    key: Key
    allocator: Allocator
    context: Context
    density: Callable[[], Density]
    weights: Array


def decision_tables(result: Result, plan: Plan) -> dict[str, pd.DataFrame]:
    """The tables `trades`, `portfolios` and `limits` of an `Outlook`."""
    rows: dict[str, list[Row]] = {"trades": [], "portfolios": [], "limits": []}
    # The run has given the warnings of this month already.
    with warnings.catch_warnings(action="ignore"):
        for decision in _decisions(result, plan):
            whose = dict(zip(PORTFOLIO, decision.key, strict=True))
            limits = result.settings.get("limits", {}).get(decision.allocator.name, {})
            rows["trades"] += [whose | row for row in _trades(decision)]
            rows["portfolios"].append(whose | _totals(decision, limits, plan))
            rows["limits"] += [whose | row for row in _limits(decision, plan)]
    return {name: as_outlook_table(own, name) for name, own in rows.items()}


def _decisions(result: Result, plan: Plan) -> Iterator[Decision]:
    month, index = plan.months[-1], plan.index_at(plan.last)
    history, allocators = plan.market.at(month), {own.name: own for own in plan.allocators}
    targets = {target.horizon: target for target in plan.targets}
    positions, ledger = result.positions, result.ledger
    earlier = _by_portfolio(positions[_settles_in(positions, month)])
    paid = ledger[_settles_in(ledger, month)].set_index(PORTFOLIO)[["risk_free", "cost"]]
    settled = dict(zip(paid.index, paid.to_numpy().tolist(), strict=True))
    for key, chosen in _by_portfolio(positions[positions["origin"] == month]).items():
        model, name, portfolio, horizon = key
        allocator, whole = allocators[name], targets[horizon]
        bond = portfolios(allocator, whole)[portfolio]
        places = list(range(len(whole.maturities))) if bond is None else [bond]
        target = type(whole)(horizon, [whole.maturities[place] for place in places])
        held = None
        if plan.holdings is not None:
            held = [plan.holdings[place] for place in places]
        elif key in settled:
            returns = plan.realised(whole)[plan.last - horizon - plan.first, places]
            held = payoff([earlier[key][n] for n in target.maturities], returns, *settled[key])[1]
        passive = None if index is None else index[places]
        context = Context(history, target, previous=held, costs=plan.costs, index=passive)

        def density(model: str = model, horizon: int = horizon, own: Any = places) -> Density:
            return result.density(model, month, horizon).marginal(own)

        weights = np.array([chosen[maturity] for maturity in target.maturities])
        yield Decision(key, allocator, context, density, weights)


def _settles_in(table: pd.DataFrame, month: pd.Period) -> Any:
    return table["origin"].array.asi8 + table["horizon"].to_numpy() == month.ordinal


def _by_portfolio(positions: pd.DataFrame) -> dict[Key, dict[int, float]]:
    found: dict[Any, dict[int, float]] = {}
    for *key, bond, weight in positions[[*PORTFOLIO, "maturity", "weight"]].to_numpy().tolist():
        found.setdefault(tuple(key), {})[bond] = weight
    return found


def _trades(decision: Decision) -> Iterator[Row]:
    context = decision.context
    tariff, index = Tariff(context.costs, context.horizon, context.maturities), context.index
    for place, (weight, held) in enumerate(zip(decision.weights, context.previous, strict=True)):
        yield {
            "maturity": context.maturities[place],
            "held": held,
            "weight": weight,
            "trade": weight - held,
            "cost": tariff.rates[place] * tariff.traded(weight, held),
            "index_weight": math.nan if index is None else index[place],
        }


def _totals(decision: Decision, limits: Mapping[str, Any], plan: Plan) -> Row:
    context, weights = decision.context, decision.weights
    tariff = Tariff(context.costs, context.horizon, context.maturities)
    cost, turnover = tariff.charge(weights.tolist(), context.previous.tolist(), context.risk_free)
    cash, added = context.horizon / 12, durations_at_sale(context.target, context)
    passive = math.nan
    if plan.index is not None:
        whole = next(target for target in plan.targets if target.horizon == context.horizon)
        passive = cash + durations_at_sale(whole, Context(context.history, whole)) @ plan.index[-1]
    # Each kind of limit on duration is measured from a zero of its own.
    own = math.nan if context.index is None else cash + added @ context.index
    zeros = {"duration": 0.0, "dv01": cash, "active_duration": own}
    ends = [zero + np.array(limits[name], float) for name, zero in zeros.items() if name in limits]
    lower, upper = np.array([*ends, [math.nan] * 2]).T
    return {
        "cash": 1 - weights.sum(),
        "turnover": turnover,
        "cost": cost,
        "held_duration": cash + added @ context.previous,
        "duration": cash + added @ weights,
        "index_duration": passive,
        "duration_lower": np.fmax.reduce(lower),
        "duration_upper": np.fmin.reduce(upper),
    }


def _limits(decision: Decision, plan: Plan) -> Iterator[Row]:
    allocator, context = decision.allocator, decision.context
    if not allocator.__limits__():
        return
    density = decision.density()
    if plan.holdings is not None:
        known = (context,) if context.index is None else (context, density)
        for limit in allocator.violations(context.previous, *known):
            yield {"state": "broken by holdings", "limit": limit}
    for limit in binding_limits(allocator, decision.weights, context, density):
        yield {"state": "binds", "limit": limit}
