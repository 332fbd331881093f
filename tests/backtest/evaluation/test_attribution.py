"""Attribution against closed forms, and its sums against the ledger."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import datafeeds
import models
import strategies
from backtest import Backtest, Result
from backtest.evaluation import to_csv, to_latex
from backtest.evaluation.attribution import PARTS
from backtest.evaluation.curve_shapes import KEY_MATURITIES
from backtest.evaluation.gain_attribution import SOURCES
from datafeeds import InputError, Market
from datafeeds.arithmetic import svensson
from datafeeds.market import contents, rebuilt
from datafeeds.panel import Panel
from tests.backtest.evaluation.synthetic import contest, failing, remade, row_of

pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
both_kinds = pytest.mark.parametrize("bonds", ["zero", "par"])

MONTHS = pd.period_range("1999-12", periods=37, freq="M")
EVERY = np.arange(1, 361)
HUMPED = svensson(np.array([[0.05, -0.03, 0.04, -0.03, 9, 80]]), EVERY)[0]
WALK = np.random.default_rng(0).normal(0, 0.004, len(MONTHS)).cumsum()


class Told(models.Model):
    """Its mean has the sign of `signs`, month by month."""

    def __init__(self, name, signs=1):
        self.name, self.signs = name, np.broadcast_to(signs, len(MONTHS))

    def predict(self, history, target):
        years = np.array(target.maturities) / 12
        return models.Normal(self.signs[len(history) - 1] * years / 1000, np.diag(years**2) / 1e4)


class Obey(strategies.Allocator):
    def allocate(self, density, context):
        return 1000 * density.mean / context.durations


class Scaled(strategies.Allocator):
    def __init__(self, scale):
        super().__init__(name=f"{scale} times", portfolio="joint")
        self.scale = scale

    def allocate(self, density, context):
        return self.scale * context.index


def market(curves):
    curves = np.broadcast_to(curves, (len(MONTHS), len(EVERY)))
    return Market(pd.DataFrame(curves, MONTHS, EVERY))


def run(market, forecasters=None, investor=None, **options):
    investor = investor or strategies.BuyAndHold()
    options = {"maturities": [24, 63, 360], "start": MONTHS[0], **options}
    return Backtest(market, forecasters or Told("EH"), investor, **options).run()


def only(table, *names):
    """These parts are the whole of the excess return."""
    others = [name for name in PARTS if name not in names]
    np.testing.assert_allclose(table[others], 0, atol=1e-12)
    assert (table[list(names)].abs().max() > 1e-5).all()


@cache
def sample():
    return datafeeds.sample().between("1978", "1982")


@settings(max_examples=8, deadline=None)
@given(
    bonds=st.sampled_from(["zero", "par"]),
    horizon=st.integers(1, 14),
    maturities=st.sets(st.integers(15, 120), min_size=1, max_size=3).map(sorted),
    portfolio=st.sampled_from(["each", "joint"]),
    leverage=st.floats(0.5, 30),
    rolling=st.booleans(),
)
def test_the_parts_sum_to_the_ledger(bonds, horizon, maturities, portfolio, leverage, rolling):
    with warnings.catch_warnings(action="ignore"):
        result = run(
            sample(),
            [models.EH(), models.RandomWalk()],
            strategies.MeanVariance(0.2, (-leverage, leverage), portfolio=portfolio),
            **{"maturities": maturities, "horizons": horizon, "bonds": bonds, "start": "1980-06"},
            costs=strategies.Costs(0.001, rolling=rolling, borrowing_spread=0.01),
        )
    table, ledger = result.attribution(), result.ledger
    excess = ledger["wealth"] - np.exp(ledger["risk_free"])
    np.testing.assert_allclose(table[list(PARTS)].sum(axis=1, skipna=False), excess, atol=1e-12)
    np.testing.assert_array_equal(table["cost"], -ledger["cost"])
    gains, value = result.gain_attribution(), result.economic_value()
    solvent = gains["gain"].notna()
    whole = gains.loc[solvent, list(SOURCES)].sum(axis=1, skipna=False)
    np.testing.assert_allclose(whole, value.loc[solvent, "cer_gain"], atol=1e-12)
    assert gains.loc[~solvent, "note"].str.contains("ruin").all()


@both_kinds
def test_an_unchanged_curve_pays_carry_and_roll_down(bonds):
    table = run(market(HUMPED), bonds=bonds, horizons=[1, 14]).attribution()
    only(table, "carry", "roll_down")
    if bonds == "zero":
        row = row_of(table[table["origin"] == MONTHS[0]], "EH", portfolio="24m", horizon=14)
        assert row.carry == pytest.approx(np.exp(HUMPED[23] * 14 / 12) - np.exp(row.risk_free))


def test_a_par_bond_carries_its_coupon():
    table = run(market(HUMPED), bonds="par", maturities=120, horizons=6).attribution()
    prices = np.exp(-HUMPED * EVERY / 12)[5:120:6]
    np.testing.assert_allclose(table["carry"], (1 - prices[-1]) / prices.sum() + 1 - 1 / prices[0])


@both_kinds
def test_a_parallel_shift_is_all_level_however_large(bonds):
    only(run(market(0.05 + WALK[:, None]), bonds=bonds, horizons=[1, 14]).attribution(), "level")
    shifted = run(market(HUMPED + WALK[:, None]), bonds=bonds, horizons=[1, 14])
    only(shifted.attribution(), "carry", "roll_down", "level")


@both_kinds
@pytest.mark.parametrize(("power", "name"), [(1, "slope"), (2, "curvature")])
def test_each_stated_shape_is_all_its_own_part(bonds, power, name):
    keys, places = np.log(KEY_MATURITIES), np.log(EVERY.clip(12))
    shape = places**power - np.polyval(np.polyfit(keys, keys**power, power - 1), places)
    table = run(market(0.05 + 0.2 * WALK[:, None] * shape), bonds=bonds, horizons=8).attribution()
    only(table, "carry", "roll_down", name)


@both_kinds
def test_a_curve_from_a_formula_has_its_own_roll_down(bonds):
    """The result keeps only the quotes, and the longest bond lies beyond them."""
    dense = market(HUMPED + WALK[:, None])
    panel = contents(dense).panel
    quotes = np.where(np.isin(np.arange(361), [1, *range(12, 121, 12)]), panel.quotes, np.nan)
    sparse = rebuilt(dense, panel=Panel(MONTHS, quotes[:, :121], panel.quotes)).extrapolate(180)
    options = {"bonds": bonds, "maturities": [12, 30, 180], "horizons": [1, 9]}
    found, true = (run(each, **options).attribution()[list(PARTS)] for each in (sparse, dense))
    # A coupon rests on the interpolated curve, and with it the par bond's duration.
    allowed = 1e-12 if bonds == "zero" else 0.005 * true.abs().max(axis=1)
    assert (found - true).abs().le(allowed, axis=0).all(axis=None)


@both_kinds
def test_little_is_left_over_on_real_curves(bonds):
    result = run(
        datafeeds.sample(), models.EH(), bonds=bonds, maturities=[24, 60, 120], start="1975-01"
    )
    for _, rows in result.attribution().groupby("portfolio"):
        assert rows["residual"].var() < 0.05 * rows["wealth"].var()
        assert abs(12 * rows["residual"].mean()) < 0.001


def test_it_survives_saving_cutting_merging_and_grids(tmp_path):
    options = {"bonds": "par", "maturities": [24, 60], "start": "1981-01", "horizons": 7}
    study = Backtest(sample(), models.EH(), strategies.BuyAndHold(), **options)
    result = study.run()
    table = result.attribution()
    pd.testing.assert_frame_equal(Result.load(result.save(tmp_path)).attribution(), table)
    late = table[table["origin"] >= "1981-09"].reset_index(drop=True)
    pd.testing.assert_frame_equal(result.between("1981-09").attribution(), late)
    longer = run(sample(), models.RandomWalk(), **options | {"maturities": [120]})
    merged = Result.merge([result, longer]).attribution()
    pd.testing.assert_frame_equal(merged[merged["model"] == "EH"], table)
    grid = study.grid(costs=[0, 0.001]).run()
    assert grid.attribution().groupby("costs")["cost"].min().tolist() == pytest.approx([0, -0.001])
    assert grid.gain_attribution()["costs"].tolist() == [0, 0, 0.001, 0.001]
    assert to_csv(table).partition("\n")[0].endswith(",".join(PARTS))
    assert r"slope (\%)" in to_latex(table, columns="slope")


def test_a_result_in_the_first_format_has_it():
    result = Result.load(Path(__file__).parents[1] / "storage/saved/format-1")
    table = result.attribution()
    excess = table["wealth"] - np.exp(table["risk_free"])
    np.testing.assert_allclose(table[list(PARTS)].sum(axis=1, skipna=False), excess, atol=1e-12)
    assert result.gain_attribution()["gain"].notna().any()


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="needs the yield curve"):
        contest(months=24).attribution()
    result = run(market(HUMPED))
    gap = result.yields[result.yields["month"] != MONTHS[5]]
    with pytest.raises(InputError, match="lacks some for EH at 2000-04"):
        remade(result, yields=gap).attribution()
    assert list(remade(result, ledger=None).attribution())[-7:] == list(PARTS)
    failed = failing(contest(months=24, bonds=1), "Good", "1985-06").gain_attribution()
    assert row_of(failed, "Good", allocator="MV").status == "failed"


@both_kinds
def test_more_of_the_index_is_a_bet_on_duration_alone(bonds):
    index = {24: 0.5, 63: 0.3, 360: 0.2}
    options = {"index": index, "bonds": bonds, "costs": 0.001}
    result = run(market(HUMPED + WALK[:, None]), None, [Scaled(1), Scaled(1.5)], **options)
    table, gains = (
        result.attribution().query("allocator == '1 times'"),
        result.gain_attribution("index"),
    )
    np.testing.assert_allclose(table[list(PARTS)], table[[f"index_{name}" for name in PARTS]])
    np.testing.assert_allclose(gains["gain"], result.active_performance()["active_return"])
    np.testing.assert_allclose(gains[["rest", "risk"]], 0, atol=1e-12)
    assert abs(gains["static"][1]) > 1e-3
    if bonds == "zero":
        assert gains["timing"][1] == pytest.approx(0, abs=1e-12)


def test_a_gain_from_one_year_of_being_short_is_called_that():
    level = 0.02 + 0.0025 * np.clip(np.arange(len(MONTHS)) - 12, 0, 12)
    level -= 0.0002 * np.arange(len(MONTHS))
    rising = np.append(np.diff(level) > 0, False)
    timer = np.where(rising, -1, 0.5)
    forecasters = [Told("EH"), Told("Timer", timer + 1), Told("Short", 0.5)]
    investor = Obey(preference=strategies.MeanVariancePreference(1e-9))
    result = run(market(level[:, None]), forecasters, investor, maturities=61)
    gains = result.gain_attribution()
    short, timed = row_of(gains, "Short"), row_of(gains, "Timer")
    assert (short.static, short.duration_gap) == pytest.approx((short.gain, -2.5), rel=0.01)
    assert (timed.timing, timed.duration_gap) == pytest.approx((timed.gain, 0), rel=0.01)
    assert (short.best_year, short.best_year_share > 1) == (2001, True)
    assert short.gain_without_best_year < 0
    alone = run(market(level[:, None]), forecasters[::2], investor, maturities=61)
    said = " ".join(alone.summary().split())
    assert f"{short.static:+.2%} from being 2.5 years shorter on average" in said
    assert "All of the gain came from one year, 2001, when it was 2.5 years shorter than EH" in said
    assert f"{short.gain_without_best_year:+.2%} a year" in said
