"""A study's index: its checks, and its own run as columns of the result."""

from collections.abc import Mapping, Sequence

import numpy as np

from backtest.engine.plan import Plan
from backtest.evaluation.benchmarks import INDEX
from datafeeds import InputError
from datafeeds.arguments import Array, as_choice
from datafeeds.weights import Weights
from models import Density, Model, Normal, Target
from models.core.investors import Settlement
from strategies import Allocator, Context
from strategies.index import check_limits
from strategies.relative import index_in

_FIGURES = ("wealth", "cost", "turnover")


class HoldIndex(Allocator):
    """The index as an investor, so that it is charged just as any other is."""

    portfolio = "joint"

    def allocate(self, density: Density, context: Context) -> Array:
        assert context.index is not None
        return context.index


def check_names(models: Sequence[Model], benchmark: str | None, *, has_index: bool) -> None:
    """Refuse a benchmark that is not in the study, and a model that has the index's name."""
    names = [model.name for model in models]
    if has_index and INDEX in names:
        raise InputError(
            f"A model is named {INDEX!r}, which in a study with an index means the index. "
            "Give it another name=."
        )
    if benchmark == INDEX and not has_index and INDEX not in names:
        raise InputError(
            f"benchmark={INDEX!r} needs an index. Add one, as in index={{24: 0.4, 60: 0.6}}."
        )
    if benchmark is not None:
        as_choice(benchmark, "benchmark", [*names, *[INDEX] * has_index])


def check_allocators(plan: Plan) -> None:
    """Refuse an allocator that needs an index and has none, or whose limits the index breaks."""
    for allocator in plan.allocators:
        if plan.index is None:
            for setting in allocator.__relative__():
                index_in(None, f"{setting}, of the allocator {allocator.name},")
            continue
        contexts = (
            Context(plan.market.at(month), target, index=weights)
            for target in plan.targets
            for month, weights in zip(plan.months[plan.start :], plan.index, strict=True)
        )
        check_limits(allocator, contexts)


def index_as_data(
    plan: Plan, given: Weights | None, bonds: Sequence[int]
) -> dict[str, float] | str | None:
    """For a result's settings. Weights by month are in its forecasts."""
    if given is None or plan.index is None:
        return None
    if given.months is not None:
        return "weights by month"
    return dict(zip(map(str, bonds), plan.index[0].tolist(), strict=True))


def index_columns(plan: Plan, table: str, columns: Mapping[str, Array]) -> dict[str, Array]:
    """What the forecasts and the ledger gain in a study with an index."""
    if plan.index is None or table not in ("forecasts", "ledger"):
        return {}
    rows = columns["origin"].astype(int) - plan.months[plan.start].ordinal
    names = ("weight",) if table == "forecasts" else _FIGURES
    found = {name: np.empty(len(rows)) for name in names}
    for target in plan.targets:
        here = columns["horizon"] == target.horizon
        if table == "forecasts":
            for maturity, weights in zip(target.maturities, plan.index.T, strict=True):
                at = here & (columns["maturity"] == maturity)
                found["weight"][at] = weights[rows[at]]
        elif here.any():
            settlements = _settlements(plan, target)
            for name in names:
                found[name][here] = np.array([getattr(s, name) for s in settlements])[rows[here]]
    return {f"index_{name}": values for name, values in found.items()}


def _settlements(plan: Plan, target: Target) -> list[Settlement]:
    """The outcome of holding the index, for each decision that has settled."""
    account, bonds = HoldIndex().open_account(target, plan.costs), len(target.maturities)
    unused, returns, found = Normal(np.zeros(bonds), np.eye(bonds)), plan.realised(target), []
    for row in range(plan.start, plan.last + 1):
        if (origin := row - target.horizon) >= plan.start:
            found.append(account.settle(returns[origin - plan.first]))
        account.decide(unused, plan.market.at(plan.months[row]), plan.index_at(row))
    return found
