"""A backtest of par bonds, from its arguments to its saved result."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import datafeeds
import models
import strategies
from backtest import Backtest, Result, read_forecasts
from backtest.events import Forecasted, Settled
from backtest.testing import check_allocator
from datafeeds import InputError, Market
from tests.backtest.toys import ByError, Simulator, Wanderer, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

BONDS, KEYS = [120, 27, 60], [6, 12, 24, 27, 36, 60, 84, 120]
BAND = strategies.Constraints(long_only=True, budget=1, duration=(3, 3.5))
FUND = strategies.MeanVariance(portfolio="joint", constraints=BAND, name="fund")
STUDY = """
market = "sample"
maturities = ["2Y", "10Y"]
bonds = "par"
start = "1988-01"
end = "1988-06"
models = ["EH", "RandomWalk"]
"""


@pytest.fixture(scope="module")
def study(sample):
    members = [models.EH(), models.RandomWalk()]
    chosen = [*members, ByError(members), models.Floored(members[1], 0.03), Simulator()]
    options = {"horizons": [1, 12], "start": "1988-01", "end": "1989-03", "costs": 5e-4}
    return Backtest(sample, chosen, FUND, maturities=BONDS, bonds="par", **options)


@pytest.fixture(scope="module")
def result(study):
    return study.run()


def test_a_model_is_asked_for_key_zeros_alone(study):
    asked = set()

    class Listens(models.EH):
        def predict(self, history, target):
            asked.add(target)
            return super().predict(history, target)

    study.replace(models=Listens(), end="1988-02").run()
    assert asked == {models.Target(1, KEYS), models.Target(12, KEYS[2:])}


def test_the_tables_are_of_par_bonds(result, sample):
    assert result.settings["bonds"] == "par"
    rows = result.forecasts.query("model == 'EH' and horizon == 12 and maturity == 120")
    returns = sample.excess_returns(12, 120, bonds="par").loc["1988-01":"1988-03", 120]
    assert_array_equal(rows["realised"].dropna(), returns)
    assert rows["duration"].between(6.5, 7.2).all()
    held = result.positions.merge(result.forecasts)
    held = held.assign(years=held.weight * held.duration, gross=held.weight * np.exp(held.realised))
    sums = held.groupby(["model", "horizon", "origin"])[["years", "gross"]].sum()
    assert sums["years"].between(3 - 1e-6, 3.5 + 1e-6).all()
    ledger = result.ledger.merge(sums.reset_index())
    assert_allclose(ledger.wealth + ledger.cost, ledger.gross * np.exp(ledger.risk_free), rtol=1e-7)


def test_yields_are_yields_to_maturity_at_the_sale(result, sample):
    rows = result.forecasts.query("model == 'RandomWalk' and horizon == 12 and maturity == 60")
    row, left = rows.iloc[0], np.arange(6, 49, 6)
    today = sample.at("1988-01").last(1).arrays
    amounts = today.cash_flows(60, bonds="par").amounts[0]

    def to_maturity(price):
        return brentq(lambda y: np.exp(-y * left / 12) @ amounts[2:] - price, -1, 1)

    for column, month in ("yield_now", "1988-01"), ("yield_realised", "1989-01"):
        price = np.exp(sample.at(month).arrays.log_prices(left)[-1]) @ amounts[2:]
        assert row[column] == pytest.approx(to_maturity(price), abs=1e-10)
    coupons = amounts[0] * np.exp(today.latest(6) / 2) + amounts[1]
    price = np.exp(row["upper"] + today.latest(12)) - coupons
    assert row["yield_lower"] == pytest.approx(to_maturity(price), abs=1e-10)
    assert_allclose(rows["yield_mean"], rows["yield_now"], atol=0.1e-4)
    assert_allclose(rows["yield_upper"] - rows["yield_lower"], 3.3 * rows["yield_sd"], rtol=0.01)


def test_the_benchmark_is_near_the_par_bonds_own_past(result, sample):
    history = sample.at("1988-01")
    context = strategies.Context(history, models.Target(1, BONDS), bonds="par")
    past = history.excess_returns(1, BONDS, bonds="par")
    assert_allclose(context.sample_covariance(), past.cov())
    assert_allclose(result.density("EH", "1988-01", 1).sd, past.std(), rtol=0.08)


def test_a_pool_of_par_bonds_is_the_pool_of_their_densities(study):
    members = [models.EH(), models.RandomWalk()]
    found = study.replace(models=[*members, models.EqualWeight(members)], end="1988-02").run()
    first, second, pool = found.forecasts["mean"].to_numpy().reshape(3, -1)
    assert_allclose(pool, (first + second) / 2, atol=1e-12)


def test_a_bond_s_forecast_does_not_depend_on_the_others(study, result):
    alone = study.replace(models=models.EH(), allocators=(), maturities=None, remaining=48)
    alone = alone.replace(horizons=12).run().forecasts.drop(columns="energy_score")
    together = result.forecasts.query("model == 'EH' and horizon == 12 and maturity == 60")
    pd.testing.assert_frame_equal(alone, together[alone.columns].reset_index(drop=True), rtol=1e-9)


def test_events_have_the_par_bonds_densities(study, result):
    events = list(study.replace(models=models.EH(), end="1988-02", horizons=1).events())
    first = next(event for event in events if isinstance(event, Forecasted))
    settled = next(event for event in events if isinstance(event, Settled))
    assert (first.target.bonds, first.target.maturities) == ("par", tuple(BONDS))
    assert_array_equal(first.density.cov, result.density("EH", "1988-01", 1).cov)
    assert_array_equal(np.sort(settled.realised), np.sort(result.forecasts["realised"][:3]))


def test_a_saved_result_keeps_both_densities(study, result, sample, tmp_path):
    loaded = Result.load(result.save(tmp_path / "whole"))
    assert_same(loaded, result)
    assert_same(study.replace(models=loaded.replay()).run(), result)
    merged = Result.merge([loaded.between(last="1988-06"), loaded.between("1988-07")])
    for model in result.settings["models"]:
        ours, theirs = (each.density(model, "1988-09", 12) for each in (merged, result))
        assert_array_equal(ours.quantile(0.01), theirs.quantile(0.01))
        assert len(ours) == len(BONDS)
    bare = Result.load(result.save(tmp_path / "bare", densities=False))
    rough = bare.density("EH", "1988-09", 1)
    past = sample.at("1988-09").excess_returns(1, BONDS, bonds="par")
    assert_allclose(rough.cov / np.outer(rough.sd, rough.sd), past.corr())
    with pytest.raises(InputError, match="key zeros cannot be recovered"):
        bare.replay()


def test_zeros_and_par_bonds_never_mix(study, tmp_path):
    short = study.replace(models=models.EH(), end="1988-04", horizons=1)
    zeros, par = short.replace(bonds="zero").run(), short.run()
    with pytest.raises(InputError, match="of zeros and another of par bonds"):
        Result.merge([zeros, par])
    with pytest.raises(InputError, match=r"asked for the zeros of \[6, 12, 24, 27, 36, 60, 84"):
        short.replace(models=zeros.replay())
    for _ in range(2):
        cells = short.grid(bonds=["zero", "par"]).run(checkpoints=tmp_path)
        for found, wanted in zip(cells.results, (zeros, par), strict=True):
            assert_same(found, wanted)


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_workers_and_checkpoints_change_nothing(study, tmp_path, n_jobs):
    study = study.replace(models=ByError([Wanderer(), models.EH()]))
    study.replace(end="1989-01").run(checkpoints=tmp_path)
    assert_same(study.run(n_jobs, checkpoints=tmp_path), study.run())


def test_a_file_with_only_some_bonds_is_told_what_is_needed(study, tmp_path):
    rows = [(f"1988-{month:02}", 1, n, 0.001) for month in range(1, 5) for n in BONDS]
    file = tmp_path / "means.csv"
    pd.DataFrame(rows, columns=["origin", "horizon", "maturity", "mean"]).to_csv(file, index=False)
    with pytest.raises(InputError, match=r"no mean for the 6-.*asked for the zeros of \[6, "):
        study.replace(models=read_forecasts(file, units="decimal"), horizons=1).run()


def test_bad_input_is_refused_before_the_run(study, sample):
    with pytest.raises(InputError, match="bonds must be"):
        study.replace(bonds="coupon")
    no_short_end = Market(sample.quotes().loc[:, 12:], units="decimal")
    options = {"market": no_short_end, "maturities": [24, 120], "horizons": 12}
    study.replace(bonds="zero", **options)
    with pytest.raises(InputError, match=r"coupon is beyond the curve.*6-month.*extrapolate"):
        study.replace(**options)
    long = FUND.replace(
        constraints=strategies.Constraints(long_only=True, budget=1, duration=(8, 9))
    )
    study.replace(bonds="zero", allocators=long)
    with pytest.raises(InputError, match=r"par bonds have durations of 6\.\d+, .* cannot hold"):
        study.replace(allocators=long)


def test_the_words_say_that_these_are_par_bonds(study, result):
    assert "Par bonds of 27, 60 and 120 months" in str(result.summary())
    outlook = study.replace(models=models.EH()).forecast("1988-02")
    assert "coupon bonds, bought at par" in " ".join(repr(outlook).split())


def test_a_leak_is_caught_and_an_honest_model_is_not(sample):
    class Leaks(models.EH):
        def predict(self, history, target):
            honest = super().predict(history, target)
            later = sample.excess_returns(target.horizon, target.maturities).loc[history.month]
            return honest.rescaled(shift=0.2 * later.to_numpy())

    options = {"maturities": 120, "horizons": 12, "start": "1975-01", "end": "1989-12"}
    with pytest.warns(models.PlausibilityWarning):
        found = Backtest(
            sample, [models.RandomWalk(), Leaks(name="Leaks")], bonds="par", **options
        ).run()
    assert list(found.verdict().suspect) == ["Leaks"]


def test_a_bootstrap_and_the_kit_take_par_bonds(study):
    short = study.replace(models=models.EH(), end="1988-03", horizons=1)
    assert (
        short.bootstrap(lambda r: r.forecasts, curves=1).query("maturity == 120").duration < 10
    ).all()
    band = strategies.Constraints(duration=(1, 1.5), bounds=(-2, 2))
    check_allocator(FUND.replace(constraints=band), examples=5, bonds="par")


def test_a_study_file_may_ask_for_par_bonds(command, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    answer = command("run", "study.toml")
    assert answer.status == 0, answer.err
    assert "Par bonds of 24 and 120 months" in answer.out


def test_the_thirty_year_bond_has_half_the_risk_of_the_zero(data):
    market = datafeeds.read_yields(data / "feds200628.csv").between("1986-01", "2025-12")
    for bonds, volatility, duration in ("par", 0.135, 15.5), ("zero", 0.25, 30):
        returns = market.arrays.excess_returns(1, 360, bonds=bonds)
        assert returns.std() * 12**0.5 == pytest.approx(volatility, rel=0.1)
        assert market.arrays.durations(360, bonds=bonds).mean() == pytest.approx(duration, rel=0.1)


def test_japan_has_negative_coupons_and_no_short_end(data):
    japan = datafeeds.read_yields(data / "abroad/jgbcme_all.csv").between("2005-01", "2017-12")
    options = {"maturities": [24, 120], "bonds": "par", "horizons": 12, "start": "2016-07"}
    with pytest.raises(InputError, match="coupon is beyond the curve"):
        Backtest(japan, models.RandomWalk(), **options)
    rows = Backtest(japan.extrapolate(), models.RandomWalk(), **options).run().forecasts
    assert (rows["duration"][:2] > [2, 10]).all()
    assert_allclose(rows["yield_mean"], rows["yield_now"], atol=0.1e-4)
    assert (rows["yield_now"][:2] < 0).all()
