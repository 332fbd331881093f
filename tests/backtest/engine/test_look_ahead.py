"""Whatever happens after a month, or is published after it, changes nothing decided by then.

The raw frames are altered here and the market is built again from them, so that the way in which
a market takes in vintages and lags is tested along with the models.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge

import models
import strategies
from backtest import Backtest
from backtest.catalogue import built_in
from backtest.testing import CheckError, audit_look_ahead
from backtest.testing.comparing import differences
from backtest.testing.generators import simulated_market
from datafeeds import Market
from models.regressions.signals import BuiltInPredictor

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

MONTHS = pd.period_range("1990-01", periods=57, freq="M")
FIRST, START, LAG = 48, 50, 2
INVESTOR = strategies.PowerUtility(bounds=(-1, 2))
PARTS = {"yields", "vintages", "table"}


def world(seed, month=None, altered=()):
    """Yields, vintages that each revise the whole past, and a table that comes out with a lag."""
    rng, other = np.random.default_rng(seed), np.random.default_rng(seed + 1)
    quotes = simulated_market(seed, len(MONTHS), macro=()).quotes()
    span = pd.period_range(MONTHS[0] - 6, MONTHS[-1])
    truth = pd.DataFrame(rng.normal(size=(len(span), 12)) + rng.normal(size=(len(span), 1)), span)
    table = truth.iloc[:, :3].add_prefix("lagged ")
    vintages = {}
    for published in MONTHS[FIRST:]:
        known = truth.iloc[:, 3:].loc[: published - 1].add_prefix("revised ")
        vintages[published] = known + rng.normal(0, 0.2, known.shape)
        if "vintages" in altered and published > month:
            vintages[published] += other.normal(size=known.shape)
    if "yields" in altered:
        quotes.loc[month + 1 :] += other.normal(0, 0.003, (len(quotes.loc[month + 1 :]), 1))
    if "table" in altered:
        table.loc[month + 1 - LAG :] += other.normal(size=table.loc[month + 1 - LAG :].shape)
    market = Market(quotes, units="decimal").with_macro(table, LAG, transforms=1)
    return market.with_macro(vintages, transforms=1)


def learners():
    return [
        models.Regression("LN"),
        models.Regression(["CP", "LN"], prior="truncated", particles=50),
        models.Regression(["FB", "LN"], volatility="stochastic", particles=50),
    ]


def combinations(members):
    eager = {"min_periods": 1}
    schemes = [
        models.EqualWeight(members),
        models.BMA(members[1:], forgetting=0.9),
        models.BestModel(members),
        models.OptimalPool(members, lookback=4),
        models.UtilityWeighted(members, allocator=INVESTOR, costs=0.001),
        models.LossOptimal(members, bounds=None, **eager),
        models.LossOptimal(members, loss="utility", name="closed form", **eager),
        models.LossOptimal(members, allocator=INVESTOR, candidates=3, name="grid", **eager),
        models.UncertaintySwitch(members[0], quantile=0.5),
        models.UncertaintySwitch(members[0], signal="revised 3", quantile=0.5, name="by macro"),
    ]
    return [*schemes, models.BMA(schemes[2:5], name="nested")]


def study(market, chosen, horizon=1):
    options = {"maturities": [24, 60], "horizons": horizon, "warmup": START - FIRST}
    return Backtest(market, chosen, INVESTOR, start=MONTHS[START], **options)


def test_every_built_in_combination_is_covered():
    exported = [getattr(models.combinations, name) for name in models.combinations.__all__]
    assert {type(scheme) for scheme in combinations(learners())} == {*exported} - {
        models.Combination,
        models.Record,
    }


@pytest.mark.parametrize("horizon", [1, 3])
@settings(max_examples=2)
@given(st.integers(0, 2**16), st.integers(START + 1, len(MONTHS) - 3))
def test_later_data_changes_nothing_decided_before(horizon, seed, row):
    month, chosen = MONTHS[row], [*learners(), *combinations(learners())]
    real = study(world(seed), chosen, horizon).run()
    altered = study(world(seed, month, PARTS), chosen, horizon).run()
    assert differences(real, altered, month) == []
    assert len(differences(real, altered, month + 1)) == len(chosen)


@settings(max_examples=2)
@given(st.integers(0, 2**16), st.integers(START + 1, len(MONTHS) - 3))
def test_later_data_changes_nothing_decided_about_par_bonds(seed, row):
    """At 14 months two coupons are reinvested, at rates that no forecast may know."""
    month, members = MONTHS[row], [models.EH(), models.RandomWalk()]
    chosen = [*members, models.BMA(members), models.Floored(members[1])]
    investor = strategies.MeanVariance(
        covariance="sample",
        portfolio="joint",
        constraints=strategies.Constraints(duration=(1, 3), bounds=(-2, 2)),
    )
    changes = {"bonds": "par", "horizons": [1, 14], "allocators": investor}
    real, altered = (
        study(world(seed, month, parts), chosen).replace(**changes).run() for parts in ((), PARTS)
    )
    assert differences(real, altered, month) == []
    assert len(differences(real, altered, month + 1)) == len(chosen)


@pytest.mark.parametrize("part", sorted(PARTS))
def test_each_kind_of_news_arrives_in_the_next_month(part):
    month, chosen = MONTHS[START + 2], models.Regression("LN")
    real, altered = (study(world(0, month, parts), chosen).run() for parts in ((), {part}))
    assert differences(real, altered, month) == []
    assert differences(real, altered, month + 1)


def test_the_other_learners_pass_the_audit():
    chosen = [
        models.Regression("LN", volatility="stochastic", particles=20, state_particles=10),
        models.BMA(
            [models.BayesianJSZ(restriction=name, particles=200) for name in ("M1", "M4")],
            evidence=True,
        ),
    ]
    verdict = audit_look_ahead(lambda market: study(market, chosen), world(0), months=MONTHS[START])
    assert verdict.startswith("No look-ahead found")


def test_weights_chosen_with_hindsight_are_caught():
    class Peeks(models.Combination):
        def weights(self, record, target):
            return [self.share, 1 - self.share]

    def with_hindsight(market):
        members = [models.EH(), models.Regression("FB")]
        scheme = Peeks(members)
        weight = study(market, members).run().hindsight_weights().constant["weight"].iloc[0]
        scheme.share = 0.5 + np.arctan(weight) / np.pi
        return study(market, scheme)

    with pytest.raises(CheckError, match="Peeks at"):
        audit_look_ahead(with_hindsight, world(0), months=MONTHS[START])


@pytest.mark.filterwarnings("ignore::models.ConvergenceWarning")
@settings(max_examples=1)
@given(st.integers(0, 2**16), st.integers(START + 1, len(MONTHS) - 3))
def test_later_data_changes_no_adjusted_dynamics(seed, row):
    macro = models.UnspannedMacro(["revised 3", "lagged 0"])
    chosen = [
        models.JSZ(dynamics=models.BiasCorrected(macro), uncertainty="parameters"),
        models.JSZ(dynamics=models.UnitRoot(macro)),
        models.ACM(3, dynamics=models.BiasCorrected(method="indirect"), refit_every=3),
        models.ACM(3, dynamics=models.UnitRoot(random_walk=True), window=36),
    ]
    month = MONTHS[row]
    real, altered = (study(world(seed, month, parts), chosen).run() for parts in ((), PARTS))
    assert differences(real, altered, month) == []
    assert len(differences(real, altered, month + 1)) == len(chosen)


@pytest.mark.filterwarnings("ignore::models.ConvergenceWarning")
@pytest.mark.parametrize("horizon", [pytest.param(1, marks=pytest.mark.slow), 3])
@settings(max_examples=1)
@given(st.integers(0, 2**16), st.integers(START + 1, len(MONTHS) - 3))
def test_later_data_changes_no_predictor_or_supervised_model(horizon, seed, row):
    month = MONTHS[row]

    def market(altered):
        # Prices go back far enough for a trend, and come out a month late.
        span = pd.period_range(MONTHS[0] - 140, MONTHS[-1])
        growth = pd.Series(np.random.default_rng(seed).normal(0.002, 0.002, len(span)), span)
        growth.loc[month:] += 0.01 * bool(altered)
        prices = np.exp(growth.cumsum()).rename("cpi")
        abroad = world(seed + 2, month, altered)
        return world(seed, month, altered).with_macro(prices).with_curve("abroad", abroad)

    predictors = [
        models.Forwards([12, 60]),
        models.YieldComponents(),
        models.YieldChanges(),
        models.ReturnMomentum(),
        models.TrendCycle("cpi"),
        models.MacroPanel(),
        models.OnCurve("abroad", models.YieldChanges()),
    ]
    assert set(map(type, predictors)) == set(built_in(models, BuiltInPredictor))
    factors = [models.MacroPanel(components=2), models.YieldChanges(components=1)]
    chosen = [
        *map(models.Regression, predictors),
        models.Regression(factors, prior="truncated", particles=50),
        models.Supervised(Ridge(), predictors, tune={"alpha": [1, 100]}, refit_every=2),
        models.Supervised(ExtraTreesRegressor(3), factors, refit_every=1),
        models.JSZ(dynamics=models.UnspannedMacro(predictors=factors), refit_every=2),
    ]
    real, altered = (study(market(parts), chosen, horizon).run() for parts in ((), PARTS))
    assert differences(real, altered, month) == []
    assert len(differences(real, altered, month + 1)) == len(chosen)
