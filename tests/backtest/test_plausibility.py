"""The plausibility check: what it must find, where it shows, and when it must be quiet."""

import warnings

import numpy as np
import pandas as pd
import pytest

import datafeeds
import models
import strategies
from backtest import Backtest, Result
from backtest.demo import demo
from backtest.plausibility.results import ceiling
from datafeeds import Market
from models import PlausibilityWarning
from tests.backtest.evaluation.synthetic import build, contest

pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
FUTURE = datafeeds.sample()


def future_returns(history, target):
    returns = FUTURE.excess_returns(target.horizon, target.maturities)
    return returns.reindex([history.month]).fillna(0).to_numpy()[0]


class Leaks(models.Model):
    def __init__(self, share=1.0, noise=0.0):
        self.share, self.noise = share, noise

    def predict(self, history, target):
        usual = models.EH().predict(history, target)
        seen = future_returns(history, target) + self.noise * usual.sd * self.rng.normal()
        return models.Normal(self.share * seen, usual.cov)


class Rescaled(models.Model):
    def __init__(self, scale=1.0, shift=0.0, month=None):
        self.scale, self.shift, self.month = scale, shift, month

    def predict(self, history, target):
        usual = models.EH().predict(history, target)
        shift = self.shift if self.month in (None, str(history.month)) else 0
        return models.Normal(usual.mean + shift, self.scale**2 * usual.cov)


class Peeks(strategies.Allocator):
    def allocate(self, density, context):
        return np.sign(future_returns(context.history, context.target))


def study(model, market=FUTURE, allocators=(), **options):
    options = {"maturities": [60], "start": "1975-12"} | options
    return Backtest(market, [models.EH(), model], allocators, **options)


def checks(result):
    warned = result.warnings[result.warnings["check"] != ""]
    return set(zip(warned["model"], warned["check"], strict=True))


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.parametrize("leak", [Leaks(), Leaks(0.02), Leaks(0.8, noise=0.4)], ids=repr)
def test_a_model_that_reads_the_future_is_suspect(leak, horizon):
    with pytest.warns(PlausibilityWarning, match="Leaks: Its forecasts .*explain"):
        verdict = study(leak, horizons=[horizon]).run().verdict()
    assert verdict.suspect == ["Leaks"]
    assert verdict.headline.startswith("The results of Leaks are too good to be true. The usual")


def test_the_doubt_leads_every_display_and_survives_saving(tmp_path):
    backtest = study(Leaks(), allocators=strategies.PowerUtility(bounds=(-1, 2)), start="1988-12")
    result = Result.load(backtest.run().save(tmp_path / "saved"))
    for shown in (result.summary(), backtest.forecast()):
        assert str(shown).startswith("Doubt: Leaks: Its forecasts explain 100%")
        assert shown._repr_html_().startswith("<p><strong>Doubt:</strong> Leaks")
    assert "Leaks (suspect)" in result.summary()
    page = result.report(tmp_path).read_text(encoding="utf-8")
    assert page.index("too good") < page.index("explain 100%") < page.index("Accuracy")
    assert result.between("1989-06").verdict("Leaks").suspect == ["Leaks"]


def test_a_run_that_is_stepped_through_is_checked_too():
    with pytest.warns(PlausibilityWarning, match="explain 100%"):
        list(study(Leaks(), start="1989-12").events())


@pytest.mark.parametrize("horizon", [1, 12])
def test_an_allocator_that_reads_the_future_is_found_by_its_sharpe_ratio(horizon):
    class Sizes(Peeks):
        def allocate(self, density, context):
            return (0.01 / future_returns(context.history, context.target)).clip(-3, 3)

    investor = Peeks() if horizon == 1 else Sizes()
    with np.errstate(divide="ignore"):
        verdict = (
            study(models.RandomWalk(), allocators=investor, horizons=[horizon]).run().verdict()
        )
    assert verdict.suspect == ["EH", "RandomWalk"]
    assert "Sharpe ratio" in verdict.doubts[0]


def test_a_poor_benchmark_makes_nobody_suspect():
    result = study(Rescaled(shift=0.2)).run()
    assert result.accuracy("Rescaled")["r2_os"].max() > 0.9
    assert result.verdict("Rescaled").suspect == []


def test_a_bias_of_more_than_the_returns_spread_is_doubted():
    assert ("Rescaled", "errors") in checks(study(Rescaled(shift=0.035)).run())
    assert not checks(study(Rescaled(shift=0.01)).run())


@pytest.mark.parametrize(("horizon", "true_r2"), [(1, 0.11), (12, 0.33)])
def test_the_best_honest_forecast_is_seldom_doubted(horizon, true_r2):
    rng, periods = np.random.default_rng(0), 240 // horizon
    signal = rng.normal(0, true_r2**0.5, (periods, 4000))
    noise = rng.normal(0, (1 - true_r2) ** 0.5, signal.shape)
    r2 = 1 - np.mean(noise**2, axis=0) / np.var(signal + noise, axis=0)
    assert 0.002 < np.mean(r2 > ceiling(horizon, 60, periods)) < 0.02
    assert contest(horizon=horizon, strength=0.3).verdict().suspect == []


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_predictor_with_later_rows_is_suspect_and_so_is_its_combination(n_jobs):
    def whole(history, target):
        return FUTURE.yields(60)[60]

    def cut(history, target):
        return whole(history, target).loc[: history.month]

    pool = models.EqualWeight([models.Regression(whole), models.EH()])
    with pytest.warns(PlausibilityWarning, match="predictor whole returns rows dated after"):
        result = Backtest(
            FUTURE, [models.EH(), models.Regression(cut), pool], maturities=60, start="1990-06"
        ).run(n_jobs)
    assert sorted(result.verdict().suspect) == ["EqualWeight", "whole-CV"]
    assert "look-ahead" in result.verdict().headline


def test_one_wild_month_is_found_and_named():
    result = study(Rescaled(shift=0.2, month="1985-03")).run()
    assert checks(result) == {("Rescaled", "yield move")}
    assert "In 1985-03 it expects +20.0% from the 60-month bond" in result.verdict().doubts[0]
    assert result.verdict().suspect == []
    assert result.between("1986-01").verdict().doubts == ()


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.parametrize(("scale", "said"), [(0.2, "hold only"), (8, "times as wide")])
def test_intervals_that_are_far_off_are_found(scale, said, horizon):
    result = study(Rescaled(scale), horizons=[horizon], start="1965-12", end="1979-06").run()
    assert checks(result) == {("Rescaled", "coverage")}
    assert said in result.verdict().doubts[0]


def test_a_bond_beyond_the_fitted_maturities_is_named():
    model = models.DieboldLi(maturities=[3, 12, 24, 36, 60])
    result = study(model, maturities=[61, 120], start="1990-06").run()
    assert checks(result) == {("DieboldLi", "model")}
    assert "up to 60 months, so its forecasts for bonds of 120 months" in result.verdict().doubts[0]


def test_diebold_and_li_on_the_thirty_year_bond(data):
    market = datafeeds.us_treasuries(data, macro=None)
    outlook = study(models.DieboldLi(), market, maturities=[360], start="2025-12").forecast()
    assert str(outlook).startswith("Doubt: DieboldLi: It was fitted on yields up to 120")


def test_extrapolated_prices_are_named_with_their_months():
    quotes = FUTURE.quotes()
    quotes.loc["1985-01":"1985-06", 120] = np.nan
    backtest = study(models.RandomWalk(), Market(quotes).extrapolate(), maturities=[60, 120])
    with pytest.warns(
        PlausibilityWarning, match="120 months are invented in 6 months from 1985-01"
    ):
        next(backtest.events())
    result = backtest.run()
    assert checks(result) == {("", "prices")}
    assert result.between("1986-01").verdict().doubts == ()
    assert not checks(backtest.replace(maturities=[60]).run())


def test_prices_in_a_wide_hole_are_invented_and_those_near_a_quote_are_not():
    backtest = study(models.RandomWalk(), Market(FUTURE.quotes()[[1, 3, 6, 11, 120]]))
    assert "across a wide hole" in backtest.run().verdict().doubts[0]
    assert backtest.replace(maturities=[12, 120]).run().verdict().doubts == ()


def spoiled(quotes, rows, columns, change):
    quotes.loc[rows, columns] = change(quotes.loc[rows, columns])
    return quotes


@pytest.mark.parametrize(
    ("misread", "said"),
    [
        (lambda q: q + 0.46, "120-month yield is usually"),
        (lambda q: q * q.columns / 24, "points above the shortest"),
        (lambda q: q / 100, "moves by only"),
        (lambda q: q - 0.1, "fall to"),
        (lambda q: spoiled(q, slice("1972-01", None), q.columns, lambda y: y / 100), "in 1972-01"),
        (lambda q: spoiled(q, "1965-03", 60, lambda y: 10 * y), "in 1965-03"),
        (lambda q: spoiled(q, "1965-03", 60, lambda y: 0), "to 0.00% in 1965-03"),
    ],
)
def test_yields_that_no_market_has_had_are_doubted_before_the_run(misread, said):
    market = Market(misread(FUTURE.quotes()), units="decimal")
    backtest = study(models.RandomWalk(), market, start="1990-06")
    with pytest.warns(PlausibilityWarning, match=f"unlike any market's: .*{said}"):
        next(backtest.events())
    assert "may have been misread" in backtest.run().verdict().headline


@pytest.mark.parametrize(
    "file", ["feds200628.csv", "FRB_H15.csv", "abroad/jgbcme_all.csv", "ACMTermPremium.csv"]
)
@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
def test_real_curves_are_not_doubted(data, file):
    market = datafeeds.read_yields(data / file)
    options = {"maturities": [60], "horizons": [12], "start": market.months[-2]}
    assert not checks(study(models.RandomWalk(), market, **options).run())


def test_the_demo_is_quiet():
    with warnings.catch_warnings(action="error", category=PlausibilityWarning):
        verdict = demo(FUTURE)[0].run().verdict()
    assert (verdict.suspect, verdict.doubts) == ([], ())


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("returns", [[0.0] * 40, [0.01], [np.nan] * 40, [np.inf, 0.01] * 20])
def test_the_check_never_stops_on_odd_tables(returns):
    from backtest import plausibility

    with np.errstate(all="ignore"):
        result = build(returns, {"EH": 0.0, "Other": 0.001})
    found = plausibility.of_result(result)
    assert plausibility.suspects(found) == []


def test_bonds_from_par_yields_are_called_zero_coupon_and_the_range_comes_first(command, tmp_path):
    quotes = 100 * FUTURE.between("1985-01").quotes()[[1, 3, 6, 12, 36, 60]]
    quotes.rename(columns="{}M".format).round(3).to_csv(tmp_path / "curve.csv")
    answer = command("run", "--yields", "curve.csv", "--kind", "par", "--out", "saved")
    assert answer.out.splitlines()[1].startswith("Yields run from 3.")
    assert "Zero-coupon bonds of" in answer.out
    assert "zero-coupon bonds, from" in (tmp_path / "saved/report.html").read_text(encoding="utf-8")
    assert "zero-coupon bonds" in command("forecast", "--yields", "curve.csv", "--kind", "par").out


def test_replacing_the_market_takes_in_its_new_months():
    short = study(models.RandomWalk(), FUTURE.between(last="1990-06"), start="1990-01")
    last = [
        each.replace(market=FUTURE).run().forecasts["origin"].max()
        for each in (short, short.replace(seed=1), short.replace(end="1990-04"))
    ]
    assert last == [pd.Period(month, "M") for month in ("1991-02", "1991-02", "1990-04")]
    early = Backtest(FUTURE.between(last="1960"), models.EH(), maturities=60)
    assert repr(early.replace(market=FUTURE)) == repr(Backtest(FUTURE, models.EH(), maturities=60))
