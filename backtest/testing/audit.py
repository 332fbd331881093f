"""The look-ahead audit of a whole study."""

import io
import pickle
import warnings
from collections.abc import Callable, Iterable
from typing import Any, cast

import cloudpickle
import numpy as np
import pandas as pd

from backtest.study import Backtest
from backtest.testing.comparing import CheckError, differences
from datafeeds import History, InputError, Market
from datafeeds.alterations import Alteration, Extreme, Noise
from datafeeds.arguments import MonthLike, as_month
from datafeeds.audit import alterations, scramble_after, scrambled_surveys
from datafeeds.surveys.dataset import Surveys

CAVEAT = (
    "The audit alters only the market that it passes in. It cannot vouch for outside files, "
    "other data that the study holds, or choices that you made with hindsight."
)


def audit_look_ahead(
    study: Callable[[Market], Backtest],
    market: Market,
    *,
    months: Iterable[MonthLike] | MonthLike | None = None,
    n_jobs: int = 1,
) -> str:
    """Raise `CheckError` if altering later data changes an earlier decision.

    `study` builds the whole backtest from a market, with any predictors and scalings of your own.
    It is built again from data altered after each of `months`: by default its first decision, its
    middle and its last but one. The later data is made high, low, still and missing in turn, so
    the audit costs about seven runs. Surveys that a model holds are altered like the market's.
    Returns what was checked and what was not, in words.
    """
    original = _built(study, market)
    given, plan = original.__inputs__()
    decisions = [month for month in plan.months[plan.start :] if month < market.months[-1]]
    if months is None:
        cuts = sorted({*decisions[:1], *decisions[len(decisions) // 2 :][:1], *decisions[-1:]})
    else:
        listed = isinstance(months, Iterable) and not isinstance(months, str)
        cuts = sorted({as_month(month, "months") for month in (months if listed else [months])})  # type: ignore[union-attr]
    if not cuts or not set(cuts) <= set(decisions):
        raise InputError(
            "The audit needs decision months that have later data to alter. Choose months from "
            f"{plan.months[plan.start]} on, and before {market.months[-1]}."
        )
    ways = alterations(market, max(max(target.maturities) for target in plan.targets))
    untried: dict[str, str] = {}
    with warnings.catch_warnings(action="ignore"):
        expected = original.replace(end=cuts[-1]).run(n_jobs)

        def compare(month: pd.Period, how: Alteration) -> None:
            altered = _built(study, scramble_after(market, month, how=how))
            altered = _with_own_surveys_altered(altered, month, how)
            if isinstance(how, Extreme | Noise):
                _require_altered(given, altered.__inputs__()[0], month)
            if found := differences(expected, altered.replace(end=month).run(n_jobs), month):
                raise CheckError(
                    f"The study looks ahead: altering the data after {month}, to be {how}, changed "
                    "what was decided by then.\n  " + "\n  ".join(found) + "\nCompute every "
                    "predictor, scale and threshold from the history that predict receives, not "
                    "from the whole market. (Unseeded random numbers would show in the same way.) "
                    + CAVEAT
                )

        for month in cuts:
            failed = {}
            for how in ways:
                try:
                    compare(month, how)
                except CheckError:
                    raise
                # A study may check later data, and refuse it, without deciding anything by it.
                except Exception as error:
                    failed[str(how)] = str(error)
            if failed:
                compare(month, Noise())
            untried = failed | untried
    verdict = (
        f"No look-ahead found: altering the data after {', '.join(map(str, cuts))} changed no "
        f"earlier forecast, weight or recorded value. {CAVEAT}"
    )
    gaps = [
        f"The study reads later data, since it fails when that is {how}, so that case is "
        f"unchecked: {cause}"
        for how, cause in untried.items()
    ]
    return " ".join([verdict, *gaps, *expected.settings["caveats"]])


def _built(study: Callable[[Market], Backtest], market: Market) -> Backtest:
    built = study(market) if callable(study) else None
    if not isinstance(built, Backtest):
        raise InputError(
            "The audit needs a function that takes a market and returns a Backtest, not yet run."
        )
    return built


def _with_own_surveys_altered(study: Backtest, month: pd.Period, how: Alteration) -> Backtest:
    """A copy in which surveys that reach a model by another way than the market are altered too."""
    held: list[Any] = []

    class Finder(cloudpickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, Market | History | Surveys):
                return None
            held.append(value)
            return len(held) - 1

    class Alterer(pickle.Unpickler):
        def persistent_load(self, key: Any) -> object:
            if not isinstance(held[key], Surveys):
                return held[key]
            return scrambled_surveys(held[key], month.ordinal, np.random.default_rng(0), how)

    buffer = io.BytesIO()
    try:
        Finder(buffer).dump(study)
    # What cannot be looked into is among the data that the audit says it cannot vouch for.
    except Exception:
        return study
    if not any(isinstance(value, Surveys) for value in held):
        return study
    return cast(Backtest, Alterer(io.BytesIO(buffer.getvalue())).load())


def _require_altered(original: Market, altered: Market, month: pd.Period) -> None:
    """An audit of a function that ignores its market could never fail."""
    before, after = (market.quotes().iloc[-1] for market in (original, altered))
    if original.months[-1] > month and np.array_equal(before, after, equal_nan=True):
        raise InputError(
            "The function did not use the market that it was given, so nothing can be audited. "
            "Build the Backtest, and everything in it, from the function's argument."
        )
