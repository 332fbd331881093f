"""Calibrated: right on simulated data whose volatility is known, and on real curves."""

import numpy as np
import pytest
from scipy import stats

import datafeeds
import models
from backtest import Backtest, read_forecasts
from datafeeds import DataWarning, InputError
from tests.models.wrappers.helpers import (
    SAMPLE,
    NoChange,
    learned,
    market_of,
    moving_volatility,
    run,
    settled,
)


def uniformity(pit, horizon):
    """The least p-value of the series that do not overlap, with Bonferroni's bound."""
    sleeves = [pit[first::horizon] for first in range(horizon)]
    return horizon * min(stats.kstest(sleeve, "uniform").pvalue for sleeve in sleeves)


@pytest.mark.parametrize("horizon", [1, 12])
def test_pits_are_uniform_under_moving_volatility(horizon):
    market, sd = moving_volatility(3600, seed=1)
    # The member has the right mean, and the right variance on average.
    plain = NoChange(np.sqrt(horizon * np.mean(sd**2)))
    ours = models.Calibrated(plain)
    result = run(market, [plain, ours], maturities=[60], horizons=horizon)
    pit, before = (settled(result, model)["pit"].to_numpy() for model in (ours, plain))
    assert uniformity(pit, horizon) > 0.05 > uniformity(before, horizon)
    # Uniform overall is not enough: calm and stormy months must each be covered.
    stormy, inside = sd[60 : 60 + len(pit)] > np.median(sd), abs(pit - 0.5) < 0.45
    error = 0.3 * (len(pit) / 2 / horizon) ** -0.5
    for months in (stormy, ~stormy):
        assert inside[months].mean() == pytest.approx(0.9, abs=max(2 * error, 0.04))
    assert (abs(before[~stormy] - 0.5) < 0.45).mean() > 0.98


def test_it_scores_nearly_as_well_as_the_garch_that_made_the_data():
    from arch.univariate import GARCH, StudentsT, ZeroMean

    garch = ZeroMean(volatility=GARCH(), distribution=StudentsT(seed=np.random.default_rng(2)))
    path = garch.simulate([0.01, 0.12, 0.87, 5.0], 1500) * 1e-3
    ours = models.Calibrated(NoChange())
    result = run(market_of(0.08 + path["data"].cumsum()), ours, maturities=[61])
    truth = stats.t.logpdf(5 * path["data"], 5, scale=5 * path["volatility"] * 0.6**0.5)[61:]
    assert -0.03 < settled(result, ours)["log_score"].mean() - truth.mean() < 0.005
    assert 4 < np.median(learned(result, "degrees_of_freedom")) < 8


def test_normal_shocks_give_thin_tails_and_the_true_scale():
    changes = 0.001 * np.random.default_rng(3).standard_normal(700)
    result = run(market_of(0.08 + changes.cumsum()), models.Calibrated(NoChange()), first=400)
    assert np.median(learned(result, "degrees_of_freedom")) > 12
    assert result.forecasts["yield_sd"].mean() == pytest.approx(0.001, rel=0.08)
    df = learned(result, "degrees_of_freedom").repeat(2)
    sd = learned(result, "scale") * np.sqrt(df / (df - 2))
    assert np.sort(sd) == pytest.approx(np.sort(result.forecasts["sd"]))


class Informed(models.Model):
    """Knows next month's yield but for noise a third as large as its move."""

    def __init__(self, signal):
        self.signal = signal

    def predict(self, history, target):
        future = models.Normal(self.signal[len(history)], 1.0)
        return models.returns_from_yields(future, history, target)


@pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
def test_the_width_is_that_of_the_models_own_errors():
    shocks = 0.001 * np.random.default_rng(4).standard_normal((2, 501))
    levels = 0.08 + shocks[0].cumsum()
    for member, sd in [(Informed(levels + shocks[1] / 3), 1 / 3), (NoChange(bias=0.005), 26**0.5)]:
        ours = models.Calibrated(member)
        rows = settled(run(market_of(levels[:-1]), ours, maturities=[60], first=200), ours)
        assert rows["yield_sd"][-150:].mean() == pytest.approx(0.001 * sd, rel=0.25)


def test_the_correlation_moves():
    shocks = 0.001 * np.random.default_rng(5).standard_normal((2, 400))
    # At first the curve only shifts. Then it also turns, about the short end.
    market = market_of(0.08 + shocks[0].cumsum(), (4 * shocks[1] * (np.arange(400) > 200)).cumsum())
    model, target = models.Calibrated(NoChange()), models.Target(1, [2, 120])
    early, late = (model.predict(market.at(market.months[row]), target) for row in (200, 399))
    assert early.cov[0, 1] / early.sd.prod() > 0.999
    assert late.cov[0, 1] / late.sd.prod() == pytest.approx(17**-0.5, abs=0.2)


@pytest.mark.parametrize("horizon", [1, 5, 24])
def test_it_keeps_the_mean_from_its_members_first_month(horizon):
    pair = [models.EH(), models.Calibrated(models.EH())]
    market = SAMPLE.between("1970-01", "1974-12")
    result = run(market, pair, maturities=[36, 60], horizons=horizon, first=horizon + 1)
    plain, ours = (settled(result, model) for model in pair)
    assert set(ours["model"]) == {"EH-calibrated"}
    assert ours["mean"].tolist() == plain["mean"].tolist()
    assert np.isfinite(ours[["sd", "log_score", "crps", "pit"]]).all(axis=None)


@pytest.mark.filterwarnings("ignore:.*made elsewhere")
def test_a_file_of_point_forecasts(tmp_path):
    options = {"maturities": [36, 60], "first": -30}
    expected = run(SAMPLE, models.Calibrated(models.EH()), **options).forecasts
    expected[["origin", "horizon", "maturity", "mean"]].to_csv(tmp_path / "mine.csv", index=False)
    model = models.Calibrated(read_forecasts(tmp_path / "mine.csv", units="decimal"))
    result = run(SAMPLE, model, **options)
    assert result.forecasts["sd"].tolist() == pytest.approx(expected["sd"].tolist())
    assert "made elsewhere" in str(result.summary())


def test_calls_outside_a_backtest_agree_with_it_whatever_came_before():
    model, target = models.Calibrated(models.EH()), models.Target(3, [24, 60])
    expected = run(SAMPLE, model, horizons=3, first=-12).forecasts.sort_values("origin")
    other = market_of(0.05 + 0.001 * np.sin(np.arange(100)))
    for earlier in (other.at(other.months[-1]), SAMPLE.at(SAMPLE.months[-2])):
        model.predict(earlier, target)
        # Each month is asked for twice.
        sd = [model.predict(SAMPLE.at(month), target).sd for month in SAMPLE.months[-12:].repeat(2)]
        assert np.sort(sd[1::2]).ravel().tolist() == (
            expected.groupby("origin")["sd"].apply(sorted).sum()
        )


def test_a_constant_curve_gets_a_stated_volatility_until_it_moves():
    moves = 0.001 * np.random.default_rng(6).standard_normal(300) * (np.arange(300) > 150)
    model = models.Calibrated(NoChange())
    with pytest.warns(DataWarning, match=r"yield has not moved.*0\.1 basis points"):
        rows = settled(run(market_of(0.05 + moves.cumsum()), model, maturities=[60]), model)
    assert np.isfinite(rows[["log_score", "crps", "pit"]]).all(axis=None)
    assert rows["yield_sd"].iloc[0] == pytest.approx(1e-5, rel=0.01)
    assert rows["yield_sd"].iloc[-100:].mean() == pytest.approx(0.001, rel=0.3)


def test_the_scale_matrix_is_valid_with_more_bonds_than_months():
    target = models.Target(1, range(12, 121, 12))
    for month in SAMPLE.months[[2, 5, 20, 400]]:
        density = models.Calibrated(NoChange(bias=0.001)).predict(SAMPLE.at(month), target)
        assert (density.scale == density.scale.T).all()
        assert np.linalg.eigvalsh(density.scale).min() > 0
        assert density.df > 2
        assert not density.scale.flags.writeable


def test_too_short_a_record_says_when_to_start():
    with pytest.raises(InputError, match="Start at 1700-03"):
        run(moving_volatility(20, 0)[0], models.Calibrated(NoChange()), first=1)


def test_months_that_lack_a_yield_are_passed_over():
    quotes = SAMPLE.quotes()
    quotes.loc[:"1960-12", 120] = quotes.loc["1975-03":"1975-05", 120] = np.nan
    model, target = models.Calibrated(NoChange()), models.Target(1, [120])
    market = datafeeds.Market(quotes)
    holed, whole = (model.predict(each.at("1990-12"), target).sd for each in (market, SAMPLE))
    assert holed == pytest.approx(whole, rel=0.1)


def test_the_gains_on_us_treasuries(data):
    market = datafeeds.us_treasuries(data, macro=None).between("1971-11")
    pair = [models.EH(), models.Calibrated(models.EH())]
    study = Backtest(market, pair, maturities=[24, 60, 120], horizons=[1, 12], start="1989-12")
    table = study.run().density_accuracy().query("model == 'EH-calibrated'")
    monthly, annual = (table[table["horizon"] == horizon] for horizon in (1, 12))
    assert monthly["coverage"].between(0.86, 0.94).all()
    assert (monthly["log_score_gain"].to_numpy() >= [0.36, 0.11, 0.07]).all()
    assert annual["coverage"].between(0.82, 0.96).all()
    assert annual["log_score_gain"].gt(0).tolist() == [True] * 3
