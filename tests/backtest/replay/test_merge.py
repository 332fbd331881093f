"""Runs on one market merge into the result of a single run."""

import pandas as pd
import pytest

import datafeeds
import models
import strategies
from backtest import Result
from datafeeds import InputError
from tests.backtest.replay.test_replay import MARKET, reloaded, study
from tests.backtest.storage.test_saving import Exponential
from tests.backtest.toys import Simulator, Sticky, Wanderer, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")
EH = models.EH()


def test_runs_of_other_models_merge_into_the_run_of_all():
    investors = [Sticky(), strategies.MeanVariance(bounds=(0, 1), portfolio="joint")]
    whole = study([EH, Wanderer(), Simulator()], investors, horizons=[1, 3])
    parts = [whole.replace(models=[EH, own]).run() for own in (Wanderer(), Simulator())]
    merged, expected = Result.merge([parts[0], reloaded(parts[1])]), whole.run()
    assert_same(merged, expected)
    assert merged.settings == expected.settings
    assert_same(whole.replace(models=reloaded(merged).replay()).run(), expected)


def test_runs_of_other_horizons_investors_and_months_merge():
    whole = study(EH, [Sticky(), strategies.SignRule()], horizons=[1, 3])
    changes = [
        {"horizons": 1, "end": "1990-04"},
        {"horizons": 1, "allocators": Sticky()},
        {"horizons": 1, "allocators": strategies.SignRule()},
        {"horizons": 3},
        {"horizons": 3, "start": "1990-05"},
    ]
    merged = Result.merge(whole.replace(**own).run() for own in changes)
    assert_same(merged, whole.run())
    assert_same(whole.replace(models=merged.replay()).run(), merged)


def test_bonds_that_were_run_apart_have_no_joint_density():
    merged = Result.merge([study(EH, maturities=n).run() for n in (24, 60)])
    assert merged.settings["maturities"] == [24, 60]
    assert len(study(merged.replay(), maturities=60).run().forecasts) == 8
    with pytest.raises(InputError, match="separate runs"):
        merged.density("EH", "1990-01", 1)


def test_saved_preferences_of_a_users_own_keep_every_runs_figures():
    whole = study([EH, Wanderer(), Simulator()], Sticky(preference=Exponential(), name="Mine"))
    parts = [reloaded(whole.replace(models=[EH, m]).run()) for m in (Wanderer(), Simulator())]
    gains = [r.economic_value()["cer_gain"] for r in (reloaded(Result.merge(parts)), whole.run())]
    pd.testing.assert_series_equal(*gains)


SIGNAL = pd.Series(1.0, MARKET.months, name="signal")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"market": datafeeds.Market(MARKET.quotes() + 1e-6)}, "different markets.*yield of 1980"),
        ({"market": MARKET.with_macro(2 * SIGNAL)}, "different markets.*macro"),
        ({"models": models.RandomWalk(name="EH")}, "different models are named 'EH'.*mean"),
        ({"models": models.RandomWalk(name="EH"), "horizons": 3}, r"EH\(\) and RandomWalk"),
        ({"window": 60, "maturities": 36}, "on 60 months"),
        ({"costs": 0.001}, "different investors.*costs"),
        ({"allocators": strategies.SignRule(name="Sticky")}, "different investors"),
    ],
)
def test_what_does_not_belong_together_is_refused(changes, message):
    first = study(EH, Sticky(), MARKET.with_macro(SIGNAL))
    with pytest.raises(InputError, match=message):
        Result.merge([first.run(), first.replace(**changes).run()])


@pytest.mark.parametrize("given", [[], ["a folder"], None])
def test_only_results_merge(given):
    with pytest.raises(InputError, match="takes a list of results"):
        Result.merge(given)
