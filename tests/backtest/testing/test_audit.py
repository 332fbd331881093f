"""The audit finds a leak of any property of a later value, and passes its honest twin."""

import numpy as np
import pandas as pd
import pytest

import models
import strategies
from backtest import Backtest
from backtest.testing import (
    CheckError,
    audit_look_ahead,
    check_allocator,
    check_model,
    densities,
    markets,
)
from backtest.testing.generators import simulated_market
from datafeeds import InputError, Market

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

QUOTES = simulated_market(months=48, macro=()).quotes()
QUOTES.iloc[::5, 4] = np.nan
QUOTES.iloc[3, 0] = 0.0
MONTHS, RNG = QUOTES.index, np.random.default_rng(0)
MACRO = pd.DataFrame(
    {
        "dummy": np.arange(48) % 13 < 3,
        "code": np.arange(48) // 2 % 5,
        "signed": RNG.normal(size=48),
        "price": 100 + RNG.random(48).cumsum(),
        "sparse": np.maximum(RNG.normal(size=48), 0),
        "holed": np.where(np.arange(48) % 7 == 3, np.nan, RNG.normal(size=48)),
    },
    MONTHS,
)
MARKET = Market(QUOTES).with_macro(MACRO, lag=0)
PROPERTIES = {
    "dummy": lambda macro, _: macro["dummy"] > 0.5,
    "start of a spell": lambda macro, _: macro["dummy"].diff() > 0.5,
    "category": lambda macro, _: macro["code"].round() == 2,
    "sign": lambda macro, _: np.sign(macro["signed"]),
    "zero": lambda macro, _: macro["sparse"].abs() < 1e-3,
    "threshold": lambda macro, _: macro["signed"] > 1,
    "rank": lambda macro, _: macro["signed"].rolling(6).rank() == 6,
    "direction": lambda macro, _: macro["price"].diff() > 0,
    "no change": lambda macro, _: macro["price"].diff() == 0,
    "missing": lambda macro, _: macro["holed"].isna(),
    "yield threshold": lambda _, quotes: quotes[60] > 0.07,
    "yield direction": lambda _, quotes: quotes[60].diff() > 0,
    "zero yield": lambda _, quotes: quotes[1] == 0,
    "inversion": lambda _, quotes: quotes[120] < quotes[3],
    "hump": lambda _, quotes: 2 * quotes[36] > quotes[3] + quotes[120],
    "missing quote": lambda _, quotes: quotes[24].isna(),
}


class Signalled(models.Model):
    """Reads one month's signal alone, which is the least that a leak can do."""

    def __init__(self, signal):
        self.signal = signal

    def predict(self, history, target):
        return models.Normal([1e-3 * self.signal[history.month]], [[1e-4]])


def study_of(name, lead, month):
    def study(market):
        signal = PROPERTIES[name](market.at(MONTHS[-1]).macro, market.quotes())
        model = Signalled(signal.astype(float).shift(-lead))
        return Backtest(market, model, maturities=[60], start=month)

    return study


@pytest.mark.parametrize(("lead", "row"), [(1, 37), (3, 37), (2, 36)])
@pytest.mark.parametrize("name", PROPERTIES)
def test_a_later_value_is_found_whatever_is_taken_from_it(name, lead, row):
    with pytest.raises(CheckError, match="looks ahead"):
        audit_look_ahead(study_of(name, lead, MONTHS[row]), MARKET, months=MONTHS[row])


def test_the_same_signals_pass_when_they_are_known():
    def study(market):
        data = market.at(MONTHS[-1]).macro, market.quotes()
        signal = sum(2**n * each(*data).astype(float) for n, each in enumerate(PROPERTIES.values()))
        return Backtest(market, Signalled(signal / 2**16), maturities=[60], start=MONTHS[40])

    verdict = audit_look_ahead(study, MARKET)
    assert verdict.startswith("No look-ahead found") and "unchecked" not in verdict


def test_a_regression_on_a_later_dummy_in_a_later_vintage_is_found():
    vintages = {month: MACRO.loc[:month, ["dummy"]] for month in MONTHS[30:]}

    def study(market):
        later = market.at(MONTHS[-1]).macro["dummy"].shift(-3).round().fillna(0)
        model = models.Regression([lambda history, target: later.loc[: history.month]], name="x")
        return Backtest(market, model, maturities=[60], start=MONTHS[40])

    with pytest.raises(CheckError, match="looks ahead"):
        audit_look_ahead(study, Market(QUOTES).with_macro(vintages, lag=0))


def test_the_verdict_names_a_case_that_the_study_refuses():
    def study(market):
        if market.at(MONTHS[-1]).macro["price"].isna().any():
            raise ValueError("prices must be whole")
        return Backtest(market, models.EH(), maturities=[60], start=MONTHS[40])

    verdict = audit_look_ahead(study, MARKET, months=MONTHS[40])
    assert "fails when that is missing, so that case is unchecked: prices must be whole" in verdict


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda n: markets(min_months=n), "min_months"),
        (lambda n: markets(max_months=n), "max_months"),
        (densities, "bonds"),
        (lambda n: check_model(models.EH(), examples=n), "examples"),
        (lambda n: check_allocator(strategies.PowerUtility(), examples=n), "examples"),
        (lambda n: MARKET.at("1992-01").macro_series("price", growth=n), "growth"),
    ],
)
def test_absurd_sizes_are_refused_by_name(call, name):
    with pytest.raises(InputError, match=f"{name} must be at most"):
        call(10**6)
