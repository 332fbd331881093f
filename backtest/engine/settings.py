"""A study's arguments as its result records them."""

from collections.abc import Mapping, Sequence
from typing import Any

from backtest.engine.graph import Node
from backtest.engine.index import index_as_data
from backtest.engine.plan import Plan
from datafeeds.market import contents
from datafeeds.weights import Weights
from models import Model
from models.core.naming import describe
from models.core.runtime import caveats_of
from strategies.limits import limits_as_data


def settings_as_data(
    plan: Plan,
    models: Sequence[Model],
    nodes: Sequence[Node],
    given: Mapping[str, Any],
    index: Weights | None,
    benchmark: str | None,
) -> dict[str, Any]:
    """In a form that JSON can hold. `given` has the plain arguments, once checked."""
    plain = {
        name: list(value) if isinstance(value, tuple) else value for name, value in given.items()
    }
    stand_ins = plan.market.stand_in_months
    costs = given["costs"]
    limits = {a.name: limits_as_data(a.__limits__()) for a in plan.allocators}
    optional = {
        "limits": {name: own for name, own in limits.items() if own},
        "index": index_as_data(plan, index, given["maturities"] or given["remaining"]),
        "benchmark": benchmark,
    }
    return {
        "models": {model.name: repr(model) for model in models},
        "allocators": {allocator.name: repr(allocator) for allocator in plan.allocators},
        "caveats": list(dict.fromkeys(text for n in nodes for text in caveats_of(n.model))),
        **plain,
        "start": str(given["start"]),
        "end": str(given["end"]),
        "costs": float(costs) if isinstance(costs, int | float) else describe(costs),
        **{name: value for name, value in optional.items() if value},
        "market": {
            "name": plan.market.name,
            "notes": list(plan.market.notes),
            **({"from_par_yields": True} if contents(plan.market).panel.bootstrapped else {}),
            **({"stand_in_from": str(stand_ins[0])} if len(stand_ins) else {}),
            "first": str(plan.months[0]),
            "last": str(plan.months[-1]),
            "hash": plan.market.fingerprint(),
        },
    }
