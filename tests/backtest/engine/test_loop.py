import dataclasses
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import datafeeds
import models
import strategies
from backtest import Backtest, RunError, events
from datafeeds import InputError
from tests.backtest.toys import Breaks, ByError, Constant, Sticky, Wanderer

calls = []


class Spy(Constant):
    def predict(self, history, target):
        calls.append((self.name, str(history.month), len(history), target.horizon))
        return super().predict(history, target)


class Gives(models.Model):
    def __init__(self, make):
        self.make = make

    def predict(self, history, target):
        return self.make()


class Holds(strategies.Allocator):
    def __init__(self, weights):
        self.weights = weights

    def allocate(self, density, context):
        return self.weights


@pytest.fixture
def study(sample):
    calls.clear()

    def make(chosen, allocators=(), **changes):
        arguments = {"maturities": [36, 60], "start": "1980-01", "end": "1980-12", **changes}
        return Backtest(sample, chosen, allocators, **arguments)

    return make


def test_a_month_closes_settles_forecasts_and_allocates(study):
    stream = list(study([models.EH(), Wanderer()], Sticky(), maturities=36, warmup=2).events())
    kinds = [type(event).__name__ for event in stream if str(event.month) == "1980-02"]
    assert kinds == ["MonthClosed"] + ["Settled"] * 2 + ["Forecasted"] * 2 + ["Allocated"] * 2
    assert str(stream[0].month) == str(stream[0].history.month) == "1980-01"
    with pytest.raises(dataclasses.FrozenInstanceError):
        stream[0].month = None


def test_run_records_what_events_yields(study):
    members = [models.EH(), Wanderer()]
    backtest = study([ByError(members)], Sticky(), horizons=2, costs=0.001)
    result, stream = backtest.run(), list(backtest.events())
    settled = [event for event in stream if isinstance(event, events.Settled)]
    forecasts = result.forecasts.dropna(subset="realised")
    assert_allclose(forecasts["log_score"], np.ravel([event.log_score for event in settled]))
    wealth = [[paid.wealth for paid in event.investments] for event in settled]
    assert_allclose(result.ledger["wealth"], np.ravel(wealth, "F"))
    assert set(result.forecasts["model"]) == {"ByError"}


def test_forecasts_meet_the_return_that_followed_and_late_ones_stay_open(study, sample):
    table = study(Constant(), horizons=3).run().forecasts.set_index(["maturity", "origin"]).loc[60]
    realised = sample.excess_returns(3, 60)[60]["1980-01":"1980-09"]
    assert_allclose(table["realised"][:9], realised)
    assert table["realised"].isna().tolist() == [False] * 9 + [True] * 3
    assert_allclose(table["log_score"][:9], stats.norm(0.001, 0.01).logpdf(realised))
    assert_allclose(table["pit"][:9], stats.norm(0.001, 0.01).cdf(realised))
    yields = sample.yields(57)[57]
    assert_allclose(table["yield_realised"][:9], yields["1980-04":"1980-12"])
    assert_allclose(table["yield_now"], yields["1980-01":"1980-12"])
    assert_allclose(
        table["yield_upper"], stats.norm(table["yield_mean"], table["yield_sd"]).ppf(0.95)
    )


def test_remaining_gives_the_maturities_at_sale(study):
    table = study(Constant(), maturities=None, remaining=[24], horizons=[1, 12]).run().forecasts
    assert set(zip(table["horizon"], table["maturity"], strict=True)) == {(1, 25), (12, 36)}


def test_a_models_window_wins_and_members_inherit(study):
    chosen = [
        Spy(name="plain"),
        Spy(name="own", window=12),
        Spy(name="all", window="expanding"),
        models.EqualWeight([Spy(name="member")], window=30),
    ]
    study(chosen, window=24, end="1980-01").run()
    assert {name: months for name, _, months, _ in calls} == {
        "plain": 24,
        "own": 12,
        "all": 398,
        "member": 30,
    }


def test_a_sequential_learner_refuses_a_rolling_window(study):
    learner = type("Learner", (Constant,), {"sequential": True})
    with pytest.raises(InputError, match=r"cannot forget.*window='expanding'"):
        study(models.EqualWeight([learner()]), window=60)
    assert len(study(learner(window="expanding"), window=60).run().forecasts) == 24


def test_equal_members_run_once_and_once_a_month(study):
    inner = models.EqualWeight([Spy(), models.EH()], name="inner")
    study([Spy(), inner, models.EqualWeight([Spy(), inner])], warmup=1).run()
    assert [month for _, month, _, _ in calls] == list(
        pd.period_range("1979-12", "1980-12", freq="M").astype(str)
    )


def test_shared_work_runs_once_for_all_horizons(study):
    class Shares(Constant):
        @models.once_a_month
        def estimate(self, history):
            calls.append(history.month)
            self.record("months", len(history), lower=0)

        def predict(self, history, target):
            self.estimate(history)
            return super().predict(history, target)

    learning = study(Shares(), horizons=[1, 3, 6]).run().learning
    assert len(calls) == 12
    assert learning["value"].tolist() == list(range(398, 410))
    assert learning["horizon"].isna().all()


def test_no_two_months_horizons_bonds_or_models_share_random_numbers(sample):
    class Dice(Constant):
        def predict(self, history, target):
            self.record("draw", self.rng.random())
            draws = [self.rng_for(maturity).random() for maturity in target.maturities]
            self.record("draw", draws, maturity=target.maturities)
            return super().predict(history, target)

    both = [Dice(name="One"), Dice(name="Other")]
    result = Backtest(sample, both, maturities=[24, 60], horizons=[1, 3], start="1990-11").run()
    assert result.learning["value"].nunique() == 2 * 2 * 3 * 4


def test_a_combination_sees_settled_forecasts_only_and_all_of_them(study, sample):
    class Watches(models.EqualWeight):
        def weights(self, record, target):
            calls.append((record.origins, record.realised, record.log_score, record.risk_free))
            return super().weights(record, target)

    study(Watches([Constant()]), horizons=3, warmup=5, window=4).run()
    assert [len(seen[0]) for seen in calls] == [0, 0, 0, *range(1, 15)]
    origins, realised, log_score, risk_free = calls[-1]
    assert (str(origins[0]), str(origins[-1])) == ("1979-08", "1980-09")
    assert_allclose(realised, sample.excess_returns(3, [36, 60]).loc[origins])
    assert_allclose(log_score[:, 0], stats.norm(0.001, 0.01).logpdf(realised))
    assert_allclose(risk_free, sample.yields(3).loc[origins, 3] / 4)


def test_a_combination_works_outside_a_backtest_too(study, sample):
    combination, target = ByError([models.EH(), Constant()], window=60), models.Target(1, [36, 60])
    result = study(combination).run()
    means = [
        combination.predict(sample.at(m), target).mean for m in result.forecasts["origin"][::2]
    ]
    assert_allclose(np.ravel(means), result.forecasts["mean"])
    weights = result.learning.pivot(
        index=["origin", "maturity"], columns="quantity", values="value"
    )
    eh = study(models.EH(window=60)).run().forecasts["mean"].to_numpy()
    assert_allclose(
        np.ravel(means), weights["weight: EH"] * eh + weights["weight: Constant"] * 0.001
    )


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_recorded_failures_let_the_others_finish(study, n_jobs):
    broken = Breaks("1980-06")
    chosen = [Constant(), broken, models.EqualWeight([Constant(), broken])]
    allocators = [Sticky(), Holds(np.nan)]
    result = study(chosen, allocators, horizons=[1, 3], on_error="record").run(n_jobs)
    last = result.forecasts.groupby(["model", "horizon"])["origin"].max().astype(str)
    assert last["Constant", 1] == last["Breaks", 3] == "1980-12"
    assert last["Breaks", 1] == last["EqualWeight", 1] == "1980-05"
    causes = result.failures.query("allocator == ''").set_index("model")["cause"]
    assert causes["Breaks"].startswith("ZeroDivisionError: no yield (toys.py, line")
    assert causes["EqualWeight"].startswith("lost its member Breaks: ZeroDivisionError")
    assert set(result.ledger["allocator"]) == {"Sticky"}
    assert set(result.failures["allocator"]) == {"", "Holds(weights=nan)"}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_warning_reaches_the_user_once_with_its_models_and_months(study, n_jobs):
    class Warns(Constant):
        def predict(self, history, target):
            if history.month.month > 9:
                warnings.warn("Poor fit.", RuntimeWarning, stacklevel=1)
            return super().predict(history, target)

    with pytest.warns(RuntimeWarning) as heard:
        result = study([Warns(name="A"), Warns(name="B")], horizons=[1, 3]).run(n_jobs)
    assert [str(w.message) for w in heard] == [
        "A, B in 3 months from 1980-10 to 1980-12: Poor fit."
    ]
    assert result.warnings["count"].tolist() == [3, 3]


def test_ruin_is_recorded_as_ruin(study):
    ledger = study(Constant(), Holds(50)).run().ledger
    assert ledger["ruined"].any()
    assert (ledger["ruined"] == (ledger["wealth"] <= 0)).all()
    assert not ledger["utility"].isna().any()


def test_the_advice_on_a_short_history_works(study):
    def attempt(start):
        return study(models.EH(), start=start, horizons=12, warmup=2, end="1950").run()

    with pytest.raises(
        RunError, match=r"EH at 1947-04: needs 14 months of yields and has 5\. Start at 1948-03"
    ):
        attempt("1947-06")
    with pytest.raises(RunError):
        attempt("1948-02")
    assert len(attempt("1948-03").forecasts)
    with pytest.raises(RunError, match="Use a window of at least 14 months"):
        study(models.EH(), horizons=12, window=6).run()


def test_a_bond_that_starts_late_moves_the_default_start(sample):
    quotes = sample.quotes()
    quotes.loc[:"1959-12", 120] = np.nan
    market = datafeeds.Market(quotes)
    assert "decisions 1970-01" in repr(Backtest(market, models.EH(), maturities=120))
    with pytest.raises(InputError, match=r"curve of 1955-01 runs from 1 to 60.*start at 1960-01"):
        Backtest(market, models.EH(), maturities=120, start="1955")


def test_the_forecast_is_what_the_backtest_records(study):
    backtest = study([models.EH(), Wanderer()], Sticky(), horizons=[1, 3])
    result, outlook = backtest.run().between("1980-07", "1980-07"), backtest.forecast("1980-07")
    pd.testing.assert_frame_equal(outlook.forecasts, result.forecasts[outlook.forecasts.columns])
    pd.testing.assert_frame_equal(outlook.positions, result.positions)
    assert "realised" not in outlook.forecasts
    assert outlook.age == (pd.Period.now("M") - pd.Period("1980-08")).n
    assert "macro data known then runs to 1980-06" in " ".join(str(outlook).split())
    assert str(backtest.replace(start="1990-12", end=None).forecast().month) == "1991-02"
    with pytest.raises(InputError, match="from its start, 1980-01"):
        backtest.forecast("1979-01")


def test_the_progress_bar_changes_nothing(study, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert study(Wanderer()).run(progress=True).forecasts.equals(study(Wanderer()).run().forecasts)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"chosen": [models.EH]}, r"class EH, not an instance\. Write EH\(\)"),
        ({"chosen": [models.EH(), models.EH()]}, "named 'EH'"),
        ({"chosen": []}, "at least one model"),
        ({"chosen": ["EH"]}, "subclass of models.Model"),
        ({"allocators": [Sticky]}, r"Write Sticky\(\)"),
        ({"allocators": [Sticky(), Sticky()]}, "named 'Sticky'"),
        ({"maturities": [360]}, "360-month yield is outside the curve"),
        ({"maturities": None}, "Give the bonds"),
        ({"remaining": [24]}, "in one way"),
        ({"horizons": [36]}, "not below the maturity"),
        ({"horizons": [1, 1]}, "twice"),
        ({"start": "1930-01"}, "outside the data"),
        ({"start": "1985-01"}, "to 1980-12"),
        ({"start": "soon"}, "not a month"),
        ({"end": "2000-01"}, "outside the market"),
        ({"warmup": 900}, "shorten the warm-up"),
        ({"costs": -1}, "at least 0"),
        ({"on_error": "ignore"}, "'raise', 'record'"),
    ],
)
def test_bad_settings_are_refused_before_the_run(study, arguments, message):
    with pytest.raises(InputError, match=message):
        study(**{"chosen": models.EH(), **arguments})


@pytest.mark.parametrize(
    ("model", "allocators", "message"),
    [
        (Gives(lambda: 0.01), (), "Gives at 1980-01: predict returned float, not a density"),
        (Gives(lambda: models.Normal(0, 1)), (), r"1 bond\(s\) for a target of 2"),
        (Gives(lambda: models.Normal(np.nan, 1)), (), "Gives at 1980-01: .* NaN"),
        (Constant(), Holds([1, 2]), r"with Constant at 1980-01: in portfolio 36m.* shape \(2,\)"),
        (Constant(), Holds(np.nan), "NaN"),
        (type("Bad", (ByError,), {"weights": lambda *_: [2]})([Constant()]), (), "sum to one"),
        (type("Bad", (ByError,), {"weights": lambda *_: [1, 0]})([Constant()]), (), "shape"),
        (Gives(threading.Lock()), (), "cannot be copied"),
    ],
)
def test_bad_output_is_refused_with_its_source(study, model, allocators, message):
    with pytest.raises(InputError, match=message):
        study(model, allocators).run()
