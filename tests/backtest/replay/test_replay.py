"""A replay gives a model's forecasts again, with all that goes with them."""

import pickle
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import datafeeds
import models
import strategies
from backtest import Backtest, Result, RunError, read_study
from backtest.storage.densities import KINDS
from backtest.testing import markets
from datafeeds import DataWarning, InputError
from models.core.plausibility import LookAheadWarning
from tests.backtest.toys import Breaks, ByError, Constant, Simulator, Sticky, Wanderer, assert_same

pytestmark = pytest.mark.filterwarnings(
    "ignore::models.PlausibilityWarning", "error::backtest.engine.checkpoints.CheckpointWarning"
)
SAVED = Path(__file__).parents[1] / "storage" / "saved"
MARKET = datafeeds.sample().between("1980-01")

PORTFOLIOS = st.sampled_from(["each", "joint"])
BOUNDS = st.sampled_from([(-1, 2), (0, 1)])
ALLOCATORS = st.one_of(
    st.builds(strategies.PowerUtility, st.integers(1, 9), bounds=BOUNDS, portfolio=PORTFOLIOS),
    st.builds(strategies.MeanVariance, st.integers(1, 9), bounds=BOUNDS, portfolio=PORTFOLIOS),
    st.builds(Sticky, portfolio=PORTFOLIOS),
    st.builds(strategies.SignRule),
)


def study(chosen, allocators=(), market=MARKET, **changes):
    arguments = {"maturities": [60, 24], "start": "1990-01", "end": "1990-08"} | changes
    return Backtest(market, chosen, allocators, **arguments)


def reloaded(result, **options):
    with tempfile.TemporaryDirectory() as folder:
        return Result.load(result.save(folder, **options))


@settings(max_examples=max(settings().max_examples // 25, 3))
@given(markets(min_months=54, max_months=56, macro=()), ALLOCATORS, st.sampled_from([0, 0.001]))
def test_a_saved_replay_gives_the_same_tables_for_any_allocator(market, allocator, costs):
    members = [models.EH(), models.Regression("FB"), Wanderer()]
    chosen = [*members, Simulator(), ByError([models.BMA(members), models.RandomWalk()])]
    chosen += [models.Floored(models.EH(), floor="observed"), Breaks(str(market.months[51]), 3)]
    changes = {"start": market.months[49], "end": None, "horizons": [1, 3], "warmup": 2}
    original = study(chosen, (), market, window=40, on_error="record", **changes)
    saved = reloaded(original.run())
    if costs:
        saved.versions.clear()  # The scores of another release are worked out again.
    replays = saved.replay()
    expected = original.replace(allocators=allocator, costs=costs).run()
    found = original.replace(models=replays, allocators=allocator, costs=costs).run()
    assert_same(found, expected)
    assert found.settings == expected.settings


class OfCurve(Constant):
    def __init__(self, name, gain, factors=3):
        self.name, self.gain, self.factors = name, gain, factors

    def predict(self, history, target):
        self.record("log_evidence", self.gain * len(history), lower=0, upper=1, level=0.9)
        return super().predict(history, target).rescaled(shift=self.gain / 10)


def test_replays_combine_as_their_models_do_with_their_evidence():
    members = [OfCurve("a", 0.01), OfCurve("b", 0.02), OfCurve("c", 0.03, factors=2)]
    a, b, c = reloaded(study(members, warmup=2).run()).replay()
    expected = study(models.BMA(members[:2], evidence=True), Sticky(), warmup=2).run()
    for pair in ([a, b], [a, members[1]]):
        assert_same(study(models.BMA(pair, evidence=True), Sticky(), warmup=2).run(), expected)
    with pytest.raises(RunError, match="a and c differ in factors"):
        study(models.BMA([a, c], evidence=True)).run()


def test_a_replay_serves_some_of_its_bonds_horizons_and_months():
    model = models.BMA([models.EH(), models.Regression("FB")])
    whole = study(model, Sticky(), maturities=[60, 36, 24], horizons=[1, 3]).run()
    some = {"maturities": [24, 60], "horizons": 3, "start": "1990-03", "end": "1990-07"}
    part = study(reloaded(whole).replay(), Sticky(), **some).run()
    for name in ("forecasts", "learning"):
        rows = getattr(whole.between("1990-03", "1990-07"), name)
        rows = rows.query("horizon == 3 and maturity != 36").reset_index(drop=True)
        columns = ["mean", "sd", "lower"] if name == "forecasts" else ["value"]
        pd.testing.assert_frame_equal(getattr(part, name)[columns], rows[columns])


def test_a_replay_runs_in_workers_and_resumes(tmp_path):
    members = [models.EH(), Wanderer()]
    original = study([*members, models.BMA(members)], Sticky()).run()
    folder = original.save(tmp_path / "result")

    def again(source, n_jobs):
        replays = source.replay()[:2]
        return study([*replays, models.BMA(replays)], Sticky()).run(n_jobs, checkpoints=cache)

    cache = tmp_path / "cache"
    assert_same(again(Result.load(folder), 2), original)
    written = {file: file.stat().st_mtime_ns for file in cache.iterdir()}
    assert_same(again(pickle.loads(pickle.dumps(original)), 1), original)
    assert {file: file.stat().st_mtime_ns for file in cache.iterdir()} == written
    other = study(members, seed=1).run()
    with pytest.warns(UserWarning, match="Computing Wanderer, BMA again"):
        assert_same(again(other, 1), study([*members, models.BMA(members)], Sticky(), seed=1).run())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturities": [24, 36]}, r"maturities \[24, 36\] together.*\[60, 24\] at horizon 1"),
        ({"horizons": 3}, "at horizon 3"),
        ({"warmup": 1}, "Start, with any warmup, at 1990-01"),
        ({"end": "1990-12"}, "end at 1990-09 or earlier"),
    ],
)
def test_what_was_not_forecast_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study(study(models.EH()).run().replay(), **changes).run()


def test_a_market_with_other_data_is_refused():
    signal = pd.Series(1.0, MARKET.months, name="signal")
    own = MARKET.with_macro(signal)
    replay = reloaded(study(models.EH(), market=own).run()).replay("EH")
    quotes = MARKET.quotes().copy()
    quotes.loc["1981-03", 12] += 1e-6
    revised = datafeeds.Market(quotes).with_macro(signal)
    with pytest.raises(InputError, match=r"data differs.*12-month yield of 1981-03"):
        study(models.EqualWeight([replay]), market=revised, on_error="record")
    for other in (MARKET, MARKET.with_macro(signal, lag=2), MARKET.with_macro(2 * signal)):
        with pytest.raises(InputError, match=r"data differs.*macro data"):
            study(replay, market=other)
    with pytest.raises(InputError, match="curves of 1990-02 differ"):
        replay.predict(datafeeds.Market(quotes + 0.01).at("1990-02"), models.Target(1, 24))
    more = datafeeds.sample().with_macro(signal).with_macro(signal.rename("other"))
    with pytest.warns(DataWarning, match="No forecast is left"):
        longer = study(replay, market=more, end="1990-09").run()
    assert longer.forecasts["realised"].notna().all()


class Knows(Constant):
    def predict(self, history, target):
        outcome = MARKET.excess_returns(1, target.maturities).loc[history.month]
        return super().predict(history, target).rescaled(shift=outcome.to_numpy())


class Doubted(Constant):
    def predict(self, history, target):
        if history.month.month == 1:
            warnings.warn("Revised macro data was used.", DataWarning, stacklevel=1)
            warnings.warn("It has seen later rows.", LookAheadWarning, stacklevel=1)
        return super().predict(history, target)


class Grumbles(Sticky):
    def allocate(self, density, context):
        warnings.warn("No convergence.", stacklevel=1)
        return super().allocate(density, context)


@pytest.mark.filterwarnings("ignore:.*(Revised macro|No convergence)")
def test_doubts_stay_with_a_replay_on_any_months_and_in_any_combination():
    chosen = [models.EH(), Knows(), models.EqualWeight([Doubted(), models.EH()])]
    original = study(chosen, Grumbles(), start="1985-01", maturities=60)
    result = reloaded(original.run())
    assert set(result.verdict().suspect) == {"Knows", "Doubted", "EqualWeight"}
    assert_same(original.replace(models=result.replay()).run(), result)
    for _ in range(2):
        result = reloaded(study(result.replay(), start="1990-07", maturities=60).run())
        assert set(result.verdict().suspect) == {"Knows", "Doubted", "EqualWeight"}
        assert "Revised macro data" in " ".join(str(result.summary()).split())
        assert "No convergence." not in set(result.warnings["message"])
    both = models.BMA(result.replay()[:2])
    assert (
        "BMA" in study([models.EH(), both], start="1990-07", maturities=60).run().verdict().suspect
    )


def test_a_result_of_format_1_replays_as_normal_densities():
    old = Result.load(SAVED / "format-1")
    sample = datafeeds.Market(old.yields.pivot(index="month", columns="maturity", values="value"))
    with pytest.warns(DataWarning, match="normal ones stand in"):
        replays = old.replay()
    arguments = {"maturities": 60, "horizons": [1, 2], "start": "1990-01", "end": None}
    investor = strategies.MeanVariance(risk_aversion=3, bounds=(-1, 2))
    backtest = study(replays, investor, sample, costs=0.0005, on_error="record", **arguments)
    with pytest.warns(DataWarning):
        new = backtest.run()
    assert_array_equal(new.forecasts[["mean", "sd"]], old.forecasts[["mean", "sd"]])
    assert_same(new, old, ["learning", "failures"])
    ledger = old.ledger[old.ledger["allocator"] == investor.name]
    assert_allclose(new.ledger["wealth"], ledger["wealth"])
    assert "normal ones stand in" in " ".join(str(new.summary()).split())
    with pytest.raises(InputError, match="data differs"):
        backtest.replace(market=datafeeds.Market(sample.quotes() + 1e-4))


def test_a_study_file_replays_a_saved_model(tmp_path):
    result = study(Wanderer(), market=datafeeds.sample()).run()
    result.save(tmp_path / "earlier")
    (tmp_path / "study.toml").write_text(
        'market = "sample"\nmaturities = [60, 24]\nstart = "1990-01"\nend = "1990-08"\n'
        'models = [{ class = "replay", path = "earlier", name = "Wanderer" }]\nallocators = []'
    )
    assert_same(read_study(tmp_path / "study.toml").run(), result)


def test_a_result_of_format_2_opens_and_replays_exactly():
    """Never regenerate the folder: add one for each new format."""
    old = Result.load(SAVED / "format-2")
    assert set(pd.read_parquet(SAVED / "format-2" / "density_parts.parquet")["kind"]) == set(KINDS)
    assert set(old.learning["level"].dropna()) == {0.9}
    assert "look-ahead" in set(old.warnings["check"])
    market = datafeeds.Market(old.yields.pivot(index="month", columns="maturity", values="value"))
    market = market.with_macro(pd.Series(1.0, market.months, name="signal"))
    investor = strategies.PowerUtility(bounds=(-1, 2), portfolio="joint")
    arguments = {key: old.settings[key] for key in ("start", "end", "warmup", "costs")}
    old.versions.clear()  # So that the densities are scored again.
    new = study(old.replay(), investor, market, **arguments).run()
    assert old.forecasts["energy_score"].notna().any()
    # The saved CRPS of a mixture with Student-t parts is right to four digits, and so is the energy
    # score that it corrects.
    rough = ["crps", "energy_score"]
    for name in ("forecasts", "positions", "ledger", "learning"):
        ours, saved = (
            getattr(each, name).drop(columns=rough, errors="ignore") for each in (new, old)
        )
        pd.testing.assert_frame_equal(ours, saved, rtol=1e-5)
    pd.testing.assert_frame_equal(new.forecasts[rough], old.forecasts[rough], rtol=1e-4)
    assert new.verdict().suspect == ["Doubted"]
