"""Floored: yields at sale stay above the floor, and the scores stay finite when they do not."""

import numpy as np
import pytest
from scipy import stats

import datafeeds
import models
import strategies
from backtest import Backtest
from datafeeds import DataWarning, InputError
from tests.models.wrappers.helpers import NoChange, learned, market_of, run, settled

# The curves and the members are made to be extreme.
pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
WAVE = 0.002 * np.sin(np.arange(80))
LOW = market_of(0.005 + WAVE)
FALLING = market_of(np.linspace(0.02, -0.005, 80) + WAVE / 4)
SCORES = ["mean", "sd", "lower", "upper", "log_score", "crps", "pit"]


@pytest.mark.parametrize(("floor", "horizon"), [(0.0, 1), (0.0025, 12), (-0.005, 3)])
def test_the_yield_at_sale_is_a_censored_normal(floor, horizon):
    result = run(LOW, models.Floored(NoChange(), floor), horizons=horizon)
    rows = result.forecasts
    z = ((rows["yield_now"] - floor) / 0.01).to_numpy()
    expected = floor + 0.01 * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
    assert rows["yield_mean"].to_numpy() == pytest.approx(expected)
    assert rows["yield_lower"].to_numpy() == pytest.approx(floor, abs=1e-15)
    assert np.sort(learned(result, "at_floor")) == pytest.approx(np.sort(stats.norm.sf(z)))


@pytest.mark.parametrize("floor", [0.0, 0.001])
def test_a_sale_on_the_floor_is_inside_the_interval_and_half_way_up_the_step(floor):
    model = models.Floored(NoChange(), floor)
    rows = settled(run(market_of(floor + np.maximum(WAVE, 0)), model, maturities=[25]), model)
    rows = rows[(rows["yield_realised"] < floor + 1e-9) & (rows["yield_now"] == floor)]
    assert len(rows) > 3
    assert (rows["realised"] == rows["upper"]).all()
    assert rows["pit"].to_numpy() == pytest.approx(0.75)
    assert np.isfinite(rows[SCORES]).all(axis=None)


def test_a_floor_that_yields_break_gives_way_with_a_warning():
    model = models.Floored(NoChange())
    with pytest.warns(DataWarning, match=r"below the floor of 0\.00%.*floor='observed'"):
        result = run(FALLING, model, maturities=[60], first=40)
    lowest = np.minimum.accumulate(FALLING.quotes()[60].to_numpy())[40:]
    assert learned(result, "floor") == pytest.approx(np.minimum(lowest, 0))
    assert np.isfinite(settled(result, model)[SCORES]).all(axis=None)


@pytest.mark.filterwarnings("error::datafeeds.DataWarning")
def test_an_observed_floor_is_zero_until_some_yield_is_lower():
    market = market_of(FALLING.quotes()[1], 0.01)
    result = run(market, models.Floored(NoChange(), "observed"), maturities=[60], first=40)
    lowest = np.minimum.accumulate(market.quotes()[1].to_numpy())[40:]
    assert lowest[0] > 0 > lowest[-1]
    assert learned(result, "floor") == pytest.approx(np.minimum(lowest, 0))


def test_a_constant_curve_on_the_floor_gives_no_nan():
    model = models.Floored(models.EH())
    rows = settled(run(market_of(np.zeros(70)), model), model)
    assert np.isfinite(rows[SCORES]).all(axis=None)


@pytest.mark.parametrize("floor", [0.25, -1, "lowest", None, np.nan, True, [0.0]])
def test_a_wrong_floor_is_refused(floor):
    with pytest.raises(InputError, match=r"floor must be 'observed', or a yield in decimals"):
        models.Floored(models.EH(), floor)


@pytest.mark.parametrize("portfolio", ["each", "joint"])
def test_investors_shun_bonds_that_can_only_fall_and_ignore_a_distant_floor(portfolio):
    member = NoChange(0.004)
    chosen = [member, models.Floored(member, -0.1), models.Floored(member)]
    kinds = strategies.PowerUtility, strategies.MeanVariance
    investors = [kind(bounds=(-9, 9), portfolio=portfolio) for kind in kinds]
    held = run(market_of(0.002 + WAVE / 4, 0.002), chosen, investors, first=-4).positions
    plain, distant, near = (held[held["model"] == m.name]["weight"].to_numpy() for m in chosen)
    assert distant == pytest.approx(plain, abs=1e-6)
    assert near.sum() < min(plain.sum(), 0) - 1


def test_the_chance_of_a_negative_one_year_yield_in_2009_to_2015(data):
    market = datafeeds.us_treasuries(data, macro=None).between("1971-11", "2015-12")
    pair = [models.BVAR(), models.Floored(models.BVAR())]
    result = Backtest(market, pair, maturities=[24], horizons=12, start="2009-01").run()
    plain, floored = (result.forecasts.query(f"model == {m.name!r}") for m in pair)
    negative = stats.norm.cdf(0, plain["yield_mean"], plain["yield_sd"])
    assert 0.2 < negative.mean() < 0.5
    assert learned(result, "at_floor").mean() == pytest.approx(negative.mean(), abs=0.01)
    assert floored["yield_lower"].min() == 0
