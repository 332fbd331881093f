"""Surveys and other curves in whole studies."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import datafeeds
import models
import strategies
from backtest import Backtest, Result, RunError, read_study
from backtest.testing import CheckError, audit_look_ahead, check_model, markets
from backtest.testing.comparing import differences
from backtest.testing.generators import simulated_market, simulated_surveys
from datafeeds import InputError, Market
from tests.backtest.toys import assert_same
from tests.datafeeds.surveys.files import BOOK

HOME = simulated_market(0, 60, macro=())
MONTHS, START = HOME.months, 48
QUOTES = simulated_market(1, 60, macro=()).quotes()
ANSWERS = simulated_surveys(HOME).frame()


def world(answers=ANSWERS, quotes=QUOTES):
    return HOME.with_surveys(answers).with_curve("UK", Market(quotes, units="decimal"))


def abroad(history, target):
    return history.curve("UK").yields(120)[120]


def expected_bill(history, target):
    return history.survey_series("TBILL", ahead=4)


def study(market, chosen, **changes):
    investor = strategies.PowerUtility(bounds=(-1, 2))
    options = {"maturities": [24, 60], "start": MONTHS[START]} | changes
    return Backtest(market, chosen, investor, **options)


def altered(month, seed=0):
    """The raw answers and foreign yields, changed after `month`."""
    rng, answers, quotes = np.random.default_rng(seed), ANSWERS.copy(), QUOTES.copy()
    later = answers["released"].dt.to_period("M") > month
    answers.loc[later, "value"] += rng.normal(0, 0.5, later.sum())
    quotes.loc[month + 1 :] += rng.normal(0, 0.003, (len(quotes.loc[month + 1 :]), 1))
    return answers, quotes


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=2)
@given(st.integers(0, 2**16), st.integers(START, len(MONTHS) - 5), st.sampled_from([1, 3]))
def test_later_surveys_and_foreign_yields_change_nothing_decided_before(seed, row, horizon):
    def run(answers, quotes):
        chosen = [
            models.Regression(abroad),
            models.Regression(expected_bill),
            models.Survey(),
            models.Survey("changes", window=36),
            models.JSZ(dynamics=models.SurveyAnchored()),
            models.ACM(3, dynamics=models.SurveyAnchored(answers), window=40),
        ]
        return study(world(answers, quotes), chosen, horizons=horizon).run()

    month = MONTHS[row]
    real, other = run(ANSWERS, QUOTES), run(*altered(month, seed))
    assert differences(real, other, month) == []
    assert len(differences(real, other, month + 3)) == 6


def test_neither_feed_draws_a_warning():
    chosen = [models.Regression(abroad), models.Survey("changes")]
    assert study(world(), chosen).run().warnings.empty


class Holds(models.Model):
    """Its mean is a number that it works out from what it holds, and the history."""

    name = "Holds"

    def __init__(self, held, signal):
        self.held, self.signal = held, signal

    def predict(self, history, target):
        return models.EH().predict(history, target).rescaled(shift=self.signal(self.held, history))


def next_answer(answers, history):
    later = answers[answers["released"].dt.to_period("M") > history.month]
    return later["value"].iloc[0] / 1000


def next_yield(market, history):
    return market.at(history.month + 1).curve("UK").arrays.latest(120) / 10


@pytest.mark.parametrize(
    "model",
    [
        lambda market: Holds(market.at(MONTHS[-1]).surveys, next_answer),
        lambda market: Holds(market, next_yield),
        lambda _: Holds(simulated_surveys(HOME), lambda own, h: next_answer(own.frame(), h)),
    ],
    ids=["the market's surveys", "a foreign yield", "its own surveys"],
)
def test_the_audit_catches_a_peek(model):
    with pytest.raises(CheckError, match="looks ahead"):
        audit_look_ahead(lambda m: study(m, model(m), end=MONTHS[52]), world(), months=MONTHS[50])


def test_surveys_given_to_the_dynamics_pass_the_audit():
    model = models.ACM(3, dynamics=models.SurveyAnchored(ANSWERS))
    verdict = audit_look_ahead(lambda market: study(market, model), HOME, months=MONTHS[START])
    assert verdict.startswith("No look-ahead found")
    assert "unchecked" not in verdict


@settings(max_examples=2)
@given(markets(curves=["UK"], macro=()))
def test_generated_markets_have_both(market):
    history = market.at(market.months[-1])
    assert not history.curve("UK").quotes().equals(history.quotes())
    assert set(history.surveys["variable"]) == {"TBILL", "TBOND", "BILL10", "CPI10"}


@pytest.mark.slow
def test_the_kit_passes_a_model_that_reads_both():
    model = models.Regression([abroad, expected_bill])
    check_model(model, markets=markets(curves=["UK"]), targets=[models.Target(1, 24)], examples=1)


class Remembers(models.Survey):
    """Keeps histories from month to month, and notes each month that it works on."""

    def predict(self, history, target):
        with open(self.diary, "a") as file:  # noqa: PTH123
            print(history.month, file=file)
        before = vars(self).get("_before", (history, history.curve("UK")))
        self._before = history, history.curve("UK")
        shift = before[1].arrays.latest(24) + before[0].surveys["value"].mean() / 100
        return super().predict(history, target).rescaled(shift=shift / 100)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_checkpoints_keep_the_past_and_drop_what_a_revision_touches(tmp_path):
    model, diary = Remembers("changes"), tmp_path / "diary"
    model.diary = str(diary)

    def first_computed(market):
        diary.write_text("")
        resumed = study(market, model).run(checkpoints=tmp_path / "cache")
        months = diary.read_text().split()
        assert_same(resumed, study(market, model).run())
        return pd.Period(min(months))

    cut = MONTHS[54]
    early = world(ANSWERS[ANSWERS["survey"] <= cut], QUOTES[:cut]).between(last=cut)
    assert first_computed(early) == MONTHS[START]
    # The last month of a checkpoint is computed again, to verify it.
    assert first_computed(world()) == cut
    assert first_computed(world(quotes=altered(MONTHS[53])[1])) <= MONTHS[54]
    assert first_computed(world(answers=altered(MONTHS[50])[0])) <= MONTHS[52]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_checkpoints_know_the_surveys_that_a_model_holds(tmp_path):
    def anchored(answers):
        return study(HOME, models.ACM(3, dynamics=models.SurveyAnchored(answers)))

    anchored(ANSWERS).run(checkpoints=tmp_path)
    revised = anchored(altered(MONTHS[20])[0])
    assert_same(revised.run(checkpoints=tmp_path), revised.run())


def test_a_saved_result_knows_its_feeds(tmp_path):
    study(world(), models.Regression(abroad)).run().save(tmp_path / "saved")
    saved = Result.load(tmp_path / "saved")
    answers, quotes = altered(MONTHS[30])
    for other in (world(answers=answers), world(quotes=quotes)):
        with pytest.raises(InputError, match="surveys or other curves"):
            study(other, saved.replay())
        with pytest.raises(InputError, match="surveys or other curves"):
            Result.merge([saved, study(other, models.RandomWalk()).run()])
    study(world().between("1990-07"), saved.replay())
    merged = Result.merge([saved, study(HOME, models.RandomWalk()).run()])
    assert merged.forecasts["model"].nunique() == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bootstrap_keeps_other_curves_and_refuses_real_surveys():
    table = study(world(), models.Regression(abroad)).bootstrap(Result.accuracy, curves=2)
    assert table["rmse"].notna().all()
    for model in (models.Survey(), models.ACM(3, dynamics=models.SurveyAnchored(ANSWERS))):
        with pytest.raises(RunError, match="bootstrap curve has no surveys"):
            study(world(), model).bootstrap(Result.accuracy, curves=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_study_file(tmp_path):
    HOME.quotes().rename(columns="{}M".format).to_csv(tmp_path / "home.csv")
    QUOTES.rename(columns="{}M".format).to_csv(tmp_path / "uk.csv")
    ANSWERS.to_csv(tmp_path / "own.csv", index=False)
    (tmp_path / "mine.py").write_text(
        "def abroad(history, target):\n    return history.curve('UK').yields(120)[120]\n"
    )
    (tmp_path / "study.toml").write_text("""
        maturities = [24, 60]
        start = "1994-01"
        models = [
            { class = "Survey", use = "changes" },
            { class = "ACM", factors = 3, dynamics = { class = "SurveyAnchored" } },
            { class = "JSZ", dynamics = { class = "SurveyAnchored", surveys = "own.csv" } },
            { class = "Regression", predictors = { function = "mine.py:abroad" } },
        ]
        [market]
        yields = "home.csv"
        units = "decimal"
        surveys = { path = "own.csv", variables = ["TBILL", "TBOND"], release_dates = false }
        curves.UK = { yields = "uk.csv", units = "decimal" }
    """)
    chosen = [
        models.Survey("changes"),
        models.ACM(3, dynamics=models.SurveyAnchored()),
        models.JSZ(dynamics=models.SurveyAnchored(ANSWERS)),
        models.Regression(abroad),
    ]
    market = world(datafeeds.read_surveys(ANSWERS, variables=["TBILL", "TBOND"]))
    results = read_study(tmp_path / "study.toml").run(), study(market, chosen).run()
    pd.testing.assert_frame_equal(*(result.forecasts for result in results), atol=1e-7)


def test_inspect(command, tmp_path):
    (tmp_path / "meanLevel.xlsx").write_bytes(BOOK)
    report = command("inspect", "meanLevel.xlsx").out
    assert "2000-11 to 2001-05: TBILL" in report
    assert "quarter's end" in report
    assert "2001-02,2001-03-31,BILL10,2001-01,2010-12,4.5" in command("inspect", ".", "--csv").out
    (tmp_path / "undated.csv").write_text("TBILL2,TBILL3\n5.0,4.9\n")
    assert "has no dates" in command("inspect", "undated.csv", "--surveys").err
    assert "--kind is for yields" in command("inspect", ".", "--surveys", "--kind", "par").err
