"""Rerun a study on artificial curves (Carriero, Kapetanios and Marcellino, 2010, section 6.2)."""

import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from backtest.engine.plan import Plan, reach_needed
from backtest.engine.progress import Bar
from backtest.engine.warnings import Listener
from backtest.engine.workers import pool
from backtest.evaluation.bootstrap import block_length, resampled_months
from backtest.plausibility.findings import Check
from backtest.result import Result
from datafeeds import InputError, Market
from datafeeds.arguments import as_count, as_number
from datafeeds.resampling import MarketChanges
from models.core.runtime import RunError

Measure: TypeAlias = Callable[[Result], pd.DataFrame]

MOST_CURVES = 100_000
"""Each is a whole backtest, so this many take a day at a second each."""

MOST_DRAWS = 10_000
"""Draws of one curve, after which its floor counts as out of reach."""


def rerun(
    plan: Plan,
    replace: Callable[..., Any],
    measure: Measure,
    curves: int,
    block: int | None,
    floor: float | None,
    n_jobs: int,
    progress: bool | None,
) -> pd.DataFrame:
    """The work of `Backtest.bootstrap`, given that study's plan and its `replace`."""
    from joblib import delayed

    if not callable(measure):
        raise InputError(
            "measure must be a function from a Result to a table, such as "
            f"Result.economic_value, not {measure!r}."
        )
    curves = as_count(curves, "curves", most=MOST_CURVES)
    sampler = Sampler(plan, block, floor)
    calls = (
        delayed(_measured)(replace(market=sampler.market(curve)).run, measure, curve)
        for curve in range(curves)
    )
    tables: list[pd.DataFrame] = []
    heard: Counter[str] = Counter()
    with Bar(progress) as bar:
        bar.start({"curves": 0}, curves)
        for table, messages in pool(n_jobs, "generator")(calls):
            tables.append(table)
            heard.update(messages)
            bar.move("curves", len(tables))
    for message, count in heard.items():
        warnings.warn(f"On {count} of {curves} bootstrap curves: {message}", stacklevel=3)
    return pd.concat(tables, ignore_index=True)


class Sampler:
    """Draws markets by the stationary bootstrap of Politis and Romano (1994).

    Curve k depends only on the market, the seed, k, `block` and `floor`.
    """

    def __init__(self, plan: Plan, block: int | None, floor: float | None) -> None:
        if len(plan.market) < 12:
            raise InputError(
                f"A bootstrap needs 12 months of yields and has {len(plan.market)}. "
                "Use a longer market."
            )
        self._seed = plan.seed
        self._changes = changes = MarketChanges(plan.market)
        for target in plan.targets:
            needed = reach_needed((target,))
            if min(needed) < changes.shortest or max(needed) > changes.longest:
                raise InputError(
                    f"A bootstrap curve has only the maturities that every month prices, "
                    f"{changes.shortest} to {changes.longest} months, and these bonds need "
                    f"{min(needed)} to {max(needed)}. Drop the early months with "
                    "market.between(), or use market.extrapolate()."
                )
        if block is None:
            block = block_length(changes.quoted(), 1)
        self._block = as_count(block, "block")
        self._floor = -np.inf if floor is None else as_number(floor, "floor")

    def market(self, curve: int) -> Market:
        changes, rng = self._changes, np.random.default_rng([self._seed, curve])
        for _ in range(MOST_DRAWS):
            (order,) = resampled_months(len(changes), self._block, 1, rng)
            if changes.yields(order).min() >= self._floor:
                return changes.market(order)
        raise InputError(
            f"None of {MOST_DRAWS:,} bootstrap curves stayed above floor={self._floor:g}. "
            "Lower it (yields are decimals), or leave it out."
        )


def _measured(
    run: Callable[..., Result], measure: Measure, curve: int
) -> tuple[pd.DataFrame, list[str]]:
    """One curve's table, and its warnings. A result is too large to keep for every curve."""
    with warnings.catch_warnings(action="ignore"):
        try:
            result = run(progress=False)
        except RunError as error:
            raise RunError(f"On bootstrap curve {curve}, {error}") from error
    # The run's own table has its warnings without their months, which differ from curve to curve.
    messages = []
    for who, text, check in result.warnings[["model", "message", "check"]].itertuples(index=False):
        if check not in ("", Check.LOOK_AHEAD, Check.MODEL):
            text = f"The plausibility check has a doubt ({check})."
        messages.append(f"{who}: {text}" if who else text)
    listener = Listener()
    with listener.listening():
        table = measure(result)
    if not isinstance(table, pd.DataFrame) or "curve" in table:
        raise InputError(
            "measure must return a DataFrame with no column named 'curve', as Result.accuracy "
            f"does. It returned a {type(table).__name__}."
        )
    # Labels in an index would be lost when the curves' tables are stacked.
    table = table.reset_index(drop=table.index.names == [None] and table.index.dtype.kind == "i")
    table.insert(0, "curve", curve)
    return table, [*dict.fromkeys(messages), *(text for text, _ in listener.heard)]
