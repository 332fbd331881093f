import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import models
import strategies
from backtest import Outlook
from datafeeds import InputError
from tests.backtest.monthly.funds import (
    BONDS,
    RATES,
    Fixed,
    Stays,
    curve,
    fund,
    investor,
    market,
    words,
)

HELD = {24: 0.5, 60: 0.2, 120: 0.3}


def of(table, model="EH"):
    return table[table["model"] == model]


@pytest.mark.parametrize(("bonds", "rolling"), [("zero", True), ("par", False)])
def test_the_trades_are_those_that_the_backtest_is_charged_for(bonds, rolling):
    costs = strategies.Costs(RATES, rolling=rolling, borrowing_spread=0.01)
    allocators = [investor(), strategies.PowerUtility(bounds=(-1, 2))]
    study = fund(allocators=allocators, horizons=[1, 3], costs=costs, bonds=bonds)
    outlook = study.forecast("1990-08")
    both = outlook.portfolios.merge(
        study.run().between("1990-08", "1990-08").ledger,
        on=["model", "allocator", "portfolio", "horizon"],
    )
    assert len(both) == 16
    np.testing.assert_allclose(both["cost_x"], both["cost_y"], atol=1e-15)
    np.testing.assert_allclose(both["turnover_x"], both["turnover_y"], atol=1e-12)
    assert max(map(len, str(outlook).splitlines())) <= 80


def test_trades_costs_and_durations_by_hand():
    outlook = fund(allocators=Fixed([0.2, 0.3, 0.4])).forecast(holdings={"2y": 0.5, "10y": "30%"})
    trades, (totals,) = of(outlook.trades), of(outlook.portfolios).to_dict("records")
    assert trades["held"].tolist() == [0.5, 0, 0.3]
    assert trades["trade"].tolist() == pytest.approx([-0.3, 0.3, 0.1])
    assert trades["cost"].tolist() == pytest.approx([0.3e-4, 0.6e-4, 0.4e-4])
    assert [totals[name] for name in ("cash", "turnover", "cost")] == pytest.approx(
        [0.1, 0.7, 13e-5]
    )
    assert totals["duration"] == pytest.approx(0.4 + 1.5 + 4 + 0.1 / 12)
    assert totals["held_duration"] == pytest.approx(1 + 3 + 0.2 / 12)
    assert totals["index_duration"] == pytest.approx(0.8 + 1.75 + 2.5)
    assert outlook.holdings == {24: 0.5, 60: 0, 120: 0.3}
    assert "trade -30.0 +30.0 +10.0 -10.0 +1.89 1.30" in words(outlook)


def test_the_band_and_the_limits_that_bind():
    outlook = fund(allocators=investor(duration=(0, 5.5))).forecast()
    totals = of(outlook.portfolios).iloc[0]
    assert [totals["duration_lower"], totals["duration_upper"]] == pytest.approx([4.05, 5.5])
    assert np.isclose(totals["duration"], [4.05, 5.5], atol=1e-5).any()
    assert of(outlook.limits)["limit"].str.startswith("duration is at its").sum() == 1
    assert "at least 4.05 and at most 5.50 years, and the index's is 5.05" in words(outlook)


@pytest.mark.filterwarnings("ignore:.*opening purchase")
def test_a_turnover_limit_applies_to_what_is_really_held():
    study = fund(allocators=investor(turnover=0.05))
    outlook = study.forecast(holdings=HELD)
    for model in ("EH", "RandomWalk"):
        moved = of(outlook.positions, model)["weight"] - list(HELD.values())
        assert moved.abs().sum() == pytest.approx(0.05, abs=1e-6)
    assert "turnover is at its limit of 5.0%" in words(outlook)

    # Ten years must come down to 6.05, by the least trade: from the longest into the shortest.
    with pytest.warns(UserWarning, match="least trade"):
        far = study.forecast(holdings={120: 1})
    assert of(far.trades)["trade"].tolist() == pytest.approx([3.95 / 8, 0, -3.95 / 8], abs=1e-5)
    assert "Your holdings break active_duration=(-1, 1)" in words(far)
    assert "past its limit of 5.0%" in words(far)
    assert any("least trade" in text for text in far.warnings)


@pytest.mark.parametrize("horizon", [1, 3])
def test_an_allocator_keeps_its_state_and_each_bond_its_holding(horizon):
    outlook = fund(allocators=Stays(), horizons=horizon).forecast("1990-07", holdings=HELD)
    assert outlook.trades["trade"].tolist() == pytest.approx([0.07] * 6)
    assert of(outlook.trades)["portfolio"].tolist() == ["24m", "60m", "120m"]
    assert ("3 parts that take turns" in words(outlook)) == (horizon == 3)


@pytest.mark.parametrize(
    "allocator", [pytest.param(Stays(), marks=pytest.mark.slow), investor(turnover=0.1)]
)
@pytest.mark.filterwarnings("ignore:.*turnover")
def test_checkpoints_never_mix_up_holdings(tmp_path, allocator):
    other = {24: 0.3, 60: 0.5, 120: 0.2}
    steps = [("06", HELD), ("06", None), ("06", other), ("07", None), ("08", HELD), ("07", HELD)]
    for month, holdings in steps:
        study = fund(f"1990-{month}", allocators=allocator, models=models.EH())
        resumed = study.forecast(holdings=holdings, checkpoints=tmp_path)
        pd.testing.assert_frame_equal(resumed.trades, study.forecast(holdings=holdings).trades)
    whole = study.replace(market=market())
    whole.forecast(holdings=HELD, checkpoints=tmp_path)
    pd.testing.assert_frame_equal(whole.run(checkpoints=tmp_path).positions, whole.run().positions)


def test_old_months_of_a_checkpoint_give_way_to_a_revision(tmp_path):
    revised = curve().copy()
    revised.loc["1987-09"] += 0.001
    plain = {"models": models.EH(), "allocators": strategies.SizeRule(), "start": "1985-01"}
    for last, quotes in ("1987-06", None), ("1989-06", None), ("1990-12", revised), (None, revised):
        study = fund(last, quotes, **plain)
        with warnings.catch_warnings(action="ignore"):
            resumed = study.run(checkpoints=tmp_path)
        pd.testing.assert_frame_equal(resumed.forecasts, study.run().forecasts)
        pd.testing.assert_frame_equal(resumed.ledger, study.run().ledger)


def test_a_dated_file_gives_the_row_of_the_decision(tmp_path):
    file = tmp_path / "held.csv"
    file.write_text("date,2Y,5Y,7Y,cash\n1991-01-31,0,0.5,0.5,0\n1991-02-28,0.4,0.5,0,0.1\n")
    assert fund().forecast(holdings=file).holdings == {24: 0.4, 60: 0.5, 120: 0}


def test_bonds_that_are_set_by_remaining_maturity_go_by_either_name():
    study = fund(maturities=None, remaining=[24, 60], index=None, allocators=Stays())
    for held in ({60: 0.5}, {61: 0.5}):
        assert of(study.forecast(holdings=held).trades)["held"].tolist() == [0, 0.5]


class Unused(models.Model):
    def predict(self, history, target):
        raise AssertionError("The run has begun.")


class OwnAccount(Stays):
    def open_account(self, target, costs=0):
        return object()


@pytest.mark.parametrize(
    ("holdings", "changes", "message"),
    [
        ({84: 1}, {}, "bond of 84 months, but the study's bonds are of 24, 60, 120"),
        ({24: 40, 60: 60}, {}, "For 60%, write 0.6"),
        ({24: 4, 60: 6}, {}, "For 6%, write 0.06"),
        ({24: 0.4, "cash": 0.4}, {}, "sum to 0.8 with its cash"),
        ({"1990-12": {24: 1}, "1991-01": {24: 1}}, {}, "no weights for 1991-02"),
        ("nowhere.csv", {}, "nowhere.csv"),
        (HELD, {"allocators": []}, "this study has none"),
        (HELD, {"allocators": OwnAccount()}, "accounts of its own kind"),
    ],
)
def test_bad_holdings_are_refused_before_the_run(holdings, changes, message):
    with pytest.raises(InputError, match=message):
        fund(models=Unused(), **changes).forecast(holdings=holdings)


def test_changes_are_from_the_month_before():
    study = fund()
    now, before = study.forecast(), study.forecast("1991-01")
    changes = dict(list(now.changes.groupby("quantity")))
    for name, table in {"mean": "forecasts", "weight": "trades", "duration": "portfolios"}.items():
        expected = getattr(now, table)[name] - getattr(before, table)[name]
        np.testing.assert_allclose(changes[name]["change"], expected, atol=1e-12)
    moves = market().yields([n - 1 for n in BONDS]).diff().iloc[-1]
    np.testing.assert_allclose(changes["yield_now"]["change"], moves)
    assert "Changes are since 1991-01, as replayed today" in words(now)
    assert study.forecast("1990-01").changes.empty


def test_long_names_and_many_bonds_fit_eighty_columns():
    model = models.EH()
    model.name = "A very long name, " * 3 + "<b>"
    outlook = fund(
        models=model, maturities=range(12, 121, 6), index=None, costs=1e-4, allocators=Stays()
    ).forecast()
    assert max(map(len, str(outlook).splitlines())) <= 80
    assert "<b>" not in outlook._repr_html_()
    parts = outlook.forecasts, outlook.positions, outlook.failures
    assert "would hold" in str(Outlook(outlook.month, *parts, None))


STUDY = """
market = "sample"
maturities = [24, 60]
start = "1990-06"
costs = "5 bp"
models = ["EH", "mine.py:Noisy"]
allocators = [{ class = "MeanVariance", portfolio = "joint", bounds = [0, 1] }]
"""
NOISY = """
import os, warnings, models

print("imported")

class Noisy(models.RandomWalk):
    def predict(self, history, target):
        print("thinking")
        os.write(1, b"aloud")
        warnings.warn("A word of warning.")
        return super().predict(history, target)
"""


@pytest.fixture
def study_file(tmp_path):
    (tmp_path / "mine.py").write_text(NOISY)
    (tmp_path / "held.csv").write_text("bond,weight\n2y,0.25\n5y,0.7\ncash,0.05\n")
    (tmp_path / "a.toml").write_text(STUDY)
    return "a.toml"


def test_json_is_strict_and_alone(command, study_file):
    answer = command("forecast", study_file, "--json", "--holdings", "held.csv", "--journal", "j")
    document = json.loads(answer.out, parse_constant=pytest.fail)
    assert (answer.status, document["format_version"], document["month"]) == (0, 1, "1991-02")
    assert [row["held"] for row in document["trades"]] == [0.25, 0.7] * 2
    assert document["portfolios"][0]["index_duration"] is None
    assert sum("A word of warning" in text for text in document["warnings"]) == 1
    assert document["record"]["entries"][0]["timing"] == "late"
    assert "thinking" in answer.err


def test_csv_has_each_forecast_beside_its_trade(command, study_file):
    table = pd.read_csv(io.StringIO(command("forecast", study_file, "--csv").out))
    document = json.loads(command("forecast", study_file, "--json").out)
    for name, column in (("forecasts", "mean"), ("trades", "trade")):
        np.testing.assert_allclose(table[column], [row[column] for row in document[name]])
    for flags in (["--json", "--csv"], ["--json", "--holdings", "gone.csv"]):
        assert command("forecast", study_file, *flags)[:2] == (1, "")
