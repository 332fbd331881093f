"""What is forecast once serves other investors, other settings, revised data and other studies."""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import datafeeds
import models
import strategies
from backtest import Backtest, RunError, running
from backtest.engine.checkpoints import CheckpointWarning
from tests.backtest.toys import Breaks, ByError, Constant, Sticky, Wanderer, assert_same

pytestmark = pytest.mark.filterwarnings("error::backtest.engine.checkpoints.CheckpointWarning")


def note(who, month):
    with Path(os.environ["CALLS"]).open("a") as file:
        file.write(f"{who} {month}\n")


class Noted(Wanderer):
    def predict(self, history, target):
        note(self.name, history.month)
        return super().predict(history, target)


class NotedInvestor(Sticky):
    def allocate(self, density, context):
        note(self.name, context.month)
        return super().allocate(density, context)


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Returns the calls made since it was last asked."""
    monkeypatch.setenv("CALLS", str(file := tmp_path / "calls"))

    def since():
        lines = file.read_text().splitlines() if file.exists() else []
        file.unlink(missing_ok=True)
        return sorted(lines)

    return since


@pytest.fixture
def run(tmp_path, calls):
    """Runs with checkpoints, compares with a run without, and returns the calls of the first."""

    def checked(backtest):
        calls()
        result = backtest.run(checkpoints=tmp_path / "cache")
        made = calls()
        assert_same(result, backtest.run())
        return made

    return checked


def study(**changes):
    settings = {"market": datafeeds.sample(), "models": [Noted(), models.EH()], "maturities": [60]}
    settings |= {"allocators": [Sticky()], "start": "1989-01", "end": "1990-06", "warmup": 2}
    return Backtest(**settings | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"costs": 0.002},
        {"allocators": [strategies.MeanVariance(portfolio="joint")]},
        {"start": "1989-03", "warmup": 4},
        {"start": "1988-11", "warmup": 0},
        {"models": [ByError([Noted(), models.EH()])]},
        {"on_error": "record"},
    ],
)
def test_other_investors_and_combinations_repeat_one_month(run, changes):
    run(study())
    assert run(study(**changes)) == ["Noted 1990-06"]


def test_a_member_is_scored_and_invested_in_when_it_comes_to_be_listed(run):
    run(study(models=[ByError([Noted(), models.EH()])]))
    assert run(study()) == ["Noted 1990-06"]


def test_a_built_in_model_is_never_called_again(run, tmp_path, monkeypatch):
    plain = study(models=models.EH(), allocators=strategies.SignRule())
    run(plain)
    monkeypatch.setattr(models.EH, "predict", None)
    plain.replace(allocators=Sticky(), costs=0.001).run(checkpoints=tmp_path / "cache")
    monkeypatch.setattr(strategies.SignRule, "allocate", None)
    plain.replace(end="1989-02").run(checkpoints=tmp_path / "cache")


def test_one_more_allocator_leaves_the_others_alone(run):
    run(study(models=models.EH(), allocators=NotedInvestor()))
    both = study(models=models.EH(), allocators=[strategies.SignRule(), NotedInvestor()])
    assert run(both) == ["NotedInvestor 1990-06"]


@pytest.mark.parametrize(
    "changes", [{"seed": 1}, {"costs": 0.01}, {"end": "1991-02"}, {"warmup": 0}]
)
def test_going_back_repeats_one_month(run, changes):
    first = study(models=Noted(), allocators=NotedInvestor(), end="1989-06")
    run(first)
    with warnings.catch_warnings(action="ignore", category=CheckpointWarning):
        run(first.replace(**changes))
    assert run(first) == ["Noted 1989-06", "NotedInvestor 1989-06"]


@pytest.mark.parametrize("months", [1, 12])
def test_only_revised_months_are_computed_again(run, sample, months):
    quotes = sample.quotes().loc[:"1990-06"].copy()
    chosen = [Noted(), ByError([Noted(), models.EH()])]
    first = study(market=datafeeds.Market(quotes), models=chosen, horizons=3)
    run(first)
    quotes.iloc[-months:] += 1e-4
    with pytest.warns(CheckpointWarning, match=f"data has changed from {quotes.index[-months]}"):
        made = run(first.replace(market=datafeeds.Market(quotes)))
    assert made == [f"Noted {month}" for month in quotes.index[-months - 1 :]]
    assert run(first) == ["Noted 1990-06"]


class Keeps(Constant):
    """State of many kinds, all of which moves every month."""

    def __init__(self):
        self.levels, self.total = [], np.zeros(2)

    def predict(self, history, target):
        note("Keeps", history.month)
        self.levels.append(history.arrays.latest(12))
        self.total += self.levels[-1]
        self.count, self.latest = getattr(self, "count", 0) + 1, history.yields(12)
        return super().predict(history, target)


class Weighs(ByError):
    def weights(self, record, target):
        note("Weighs", record.history.month)
        return super().weights(record, target)


def spread(history, target):
    note("spread", history.month)
    return history.yields(60)[60] - history.yields(12)[12]


@pytest.mark.parametrize(
    "model", [Keeps(), Weighs([models.EH(), models.RandomWalk()]), models.Regression([spread])]
)
def test_state_that_moves_every_month_is_verified_by_one(run, model):
    run(study(models=model))
    assert [call.split()[1] for call in run(study(models=model))] == ["1990-06"]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_studies_that_run_together_share_forecasts_and_keep_their_results(calls, sample, n_jobs):
    base = study(models=[Noted(), ByError([Noted(), models.EH()])], end="1989-06")
    shifted = datafeeds.Market(sample.quotes() + 1e-3)
    studies = [
        base,
        base.replace(costs=0.001, market=sample.between(last="1990-01")),
        base.replace(allocators=[Sticky(), strategies.PowerUtility(bounds=(0, 1))]),
        base.replace(start="1988-11", warmup=0, on_error="record"),
        base.replace(models=[ByError([Noted(), Constant()])]),
        base.replace(seed=1),
        base.replace(window=60),
        base.replace(market=shifted),
    ]
    results = run_together(studies, n_jobs)
    assert set(Counter(calls()).values()) == {4}
    for result, alone in zip(results, studies, strict=True):
        expected = alone.run()
        assert_same(result, expected)
        assert result.settings == expected.settings


def test_studies_resume_from_one_folder(calls, sample, tmp_path):
    base = study(models=Noted(), end="1989-06")
    others = {"seed": 1}, {"market": datafeeds.Market(sample.quotes() + 1e-3)}, {"end": "1989-08"}
    studies = [base, *(base.replace(**changes) for changes in others)]
    first = run_together(studies, checkpoints=tmp_path / "cache")
    calls()
    again = run_together(studies, checkpoints=tmp_path / "cache")
    assert calls() == ["Noted 1989-06"] * 3 + ["Noted 1989-08"]
    for pair in zip(first, again, strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_error_names_the_study_that_asked_to_stop(n_jobs):
    broken = study(models=Breaks("1989-03"))
    with pytest.raises(RunError, match="Breaks at 1989-03") as caught:
        run_together([study(models=Constant()), broken.replace(on_error="record"), broken], n_jobs)
    assert caught.value.study_index == 2


def test_a_shared_failure_gives_each_study_its_own_advice():
    early = study(models=models.EH(), horizons=12, start="1947-06", end="1950", on_error="record")
    results = run_together([early, early.replace(start="1947-04", warmup=0)])
    advice = [result.failures["cause"].item().partition("Start at ")[2] for result in results]
    assert advice == ["1948-03 or later.", "1948-01 or later."]


def run_together(studies, n_jobs=1, checkpoints=None):
    return running.run([each.__setup__() for each in studies], n_jobs, checkpoints, None)
