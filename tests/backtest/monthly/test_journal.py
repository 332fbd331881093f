import json
import shutil

import numpy as np
import pandas as pd
import pytest

import datafeeds
import models
import strategies
from backtest import Result
from datafeeds import DataWarning, InputError
from tests.backtest.monthly.funds import (
    INDEX,
    Breaks,
    Fixed,
    clock,
    curve,
    files,
    fund,
    investor,
    live,
    market,
    words,
)

MONTHS = ["1990-06", "1990-07", "1990-08", "1990-09"]


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    for month in MONTHS[:3]:
        live(folder, month)
    return folder


@pytest.fixture
def journal(kept, tmp_path):
    """Three live months."""
    return shutil.copytree(kept, tmp_path / "journal")


@pytest.mark.parametrize(
    "changes",
    [
        {"bonds": "par"},
        pytest.param(
            {
                "horizons": [1, 2],
                "allocators": [investor(), strategies.PowerUtility(bounds=(-1, 2))],
                "models": [models.EH(), models.EqualWeight([models.EH(), models.RandomWalk()])],
                "costs": strategies.Costs(5e-4, rolling=True, borrowing_spread=0.01),
            },
            marks=pytest.mark.slow,
        ),
    ],
    ids=["par", "zero"],
)
def test_an_untouched_record_is_the_backtest_of_its_months(tmp_path, changes):
    for month in MONTHS:
        record = live(tmp_path, month, **changes).record
    ours, theirs = record.result(), fund(MONTHS[-1], **changes).run().between(MONTHS[0])
    for name in ("forecasts", "positions", "ledger"):
        keys = [
            key
            for key in ("model", "allocator", "portfolio", "horizon", "origin")
            if key in getattr(ours, name)
        ]
        pd.testing.assert_frame_equal(
            *(getattr(own, name).sort_values(keys, ignore_index=True) for own in (ours, theirs)),
            check_like=True,
            rtol=1e-9,
            atol=1e-12,
        )
    assert record.differences.empty
    by = ["model", "horizon"]
    for column, table in (
        ("r2_os", theirs.accuracy()),
        ("rmse", theirs.accuracy()),
        ("coverage", theirs.density_accuracy()),
    ):
        expected = table.groupby(by)[column].mean()
        np.testing.assert_allclose(record.accuracy.groupby(by)[column].mean(), expected)
    for column, table in (
        ("excess_return", theirs.economic_value()),
        ("active_return", theirs.active_performance()),
    ):
        both = record.returns.merge(table, on=[*by, "allocator", "portfolio"])
        assert len(both) == len(table)
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], atol=1e-12)
    assert "The live record: 3 decisions settled" in words(record)
    assert "far too few" in words(record)
    assert ours.density("EH", MONTHS[1], 1).mean.tolist() == (
        theirs.density("EH", MONTHS[1], 1).mean.tolist()
    )
    assert Result.load(ours.save(tmp_path / ".saved")).ledger.equals(ours.ledger)


def test_a_month_twice_adds_nothing_and_a_new_answer_leaves_the_record(journal):
    before = files(journal)
    again = live(journal, MONTHS[2]).record
    assert not again.added
    assert again.notes == ("1990-08 was recorded already, and nothing is added.",)

    revised = curve().copy()
    revised.loc["1990-07", 60] += 0.002
    with pytest.warns(DataWarning, match="answer for 1990-08 differs.*the data.*record stands"):
        record = fund(MONTHS[2], revised).forecast(journal=journal).record
    assert files(journal) == before
    assert set(record.differences["cause"]) == {"the data"}
    assert record.differences["month"].astype(str).unique().tolist() == MONTHS[1:3]
    assert record.entries["data_revised"].tolist() == [False, True, True]
    old, new = (fund(MONTHS[1], own).forecast().forecasts for own in (None, revised))
    gaps = (new["mean"] - old["mean"])[old["model"] == "RandomWalk"]
    row = record.differences.query("model == 'RandomWalk'").iloc[0]
    assert row["mean"] == pytest.approx(max(gaps, key=abs))
    recorded = record.result().between(MONTHS[1], MONTHS[1]).forecasts
    assert recorded["mean"].tolist() == old["mean"].tolist()


def test_a_changed_study_runs_on_and_pays_for_its_change_of_mind(tmp_path):
    live(tmp_path, MONTHS[0], allocators=Fixed([1, 0, 0]), models=models.EH())
    changed = Fixed([0, 0, 1])
    changed.name = Fixed([1, 0, 0]).name
    live(tmp_path, MONTHS[1], allocators=changed)
    record = live(tmp_path, MONTHS[2], allocators=changed, costs=0.01).record
    changes = record.entries["study_changes"].tolist()
    assert "the model RandomWalk was added" in changes[1]
    assert "changed from weights=(1, 0, 0) to weights=(0, 0, 1)" in changes[1]
    assert changes[2].startswith("costs changed from")
    (moved,) = record.differences.to_dict("records")
    assert (moved["cause"], abs(moved["weight"]), moved["mean"]) == ("the study", 1, 0)
    # The replay has always held the long bond. The record sold one and bought the other.
    assert record.result().ledger.query("model == 'EH'")["cost"].tolist() == pytest.approx(
        [0, 5e-4]
    )
    assert record.accuracy["months"].tolist() == [2, 1]


def test_an_entry_from_holdings_pays_for_its_own_trades(tmp_path):
    passive = Fixed(list(INDEX.values()))
    live(tmp_path, MONTHS[0], allocators=passive)
    outlook = live(tmp_path, MONTHS[1], {24: 1}, allocators=passive)
    ledger = live(tmp_path, MONTHS[2], allocators=passive).record.result().ledger
    first, second = ledger[ledger["model"] == "EH"].to_dict("records")
    assert first["wealth"] == pytest.approx(first["index_wealth"], abs=1e-14)
    assert second["cost"] == pytest.approx(0.6e-4 + 0.7e-4 + 1e-4)
    assert second["cost"] == outlook.portfolios["cost"][0]


def test_holdings_are_named_as_the_cause_of_other_weights(tmp_path):
    slow = investor(turnover=0.02)
    live(tmp_path, MONTHS[0], INDEX, allocators=slow)
    assert live(tmp_path, MONTHS[0], INDEX, allocators=slow).record.differences.empty
    record = live(tmp_path, MONTHS[1], allocators=slow).record
    assert set(record.differences["cause"]) == {"the holdings"}


def test_a_skipped_month_and_its_backfill_never_pass_as_live(journal):
    outlook = live(journal, "1990-10")
    assert "There is no entry for 1990-09" in words(outlook)
    assert "Changes are since 1990-08, the journal's last entry" in words(outlook)
    before = live(journal, "1990-11").record.result()
    with clock("1990-12-03"):
        filled = fund("1990-11").forecast("1990-09", journal=journal).record
    assert "recorded as backfilled" in filled.notes[0]
    assert "goes on for 2 months" in words(filled)
    record = live(journal, "1990-11").record
    assert record.entries["timing"].tolist() == [*["live"] * 3, "backfilled", "live", "live"]
    assert record.result().ledger.equals(before.ledger)
    assert record.accuracy.groupby("entries")["months"].max().to_dict() == {"live": 4, "all": 5}
    assert "NOT A LIVE RECORD" in words(record)
    assert "no live record: 1 of its 6 months" in words(record.result(late=True).summary())


@pytest.mark.parametrize(
    ("day", "last", "timing"),
    [
        ("1990-06-29", "1990-06", "live"),
        ("1990-07-30", "1990-06", "live"),
        ("1990-07-31", "1990-06", "late"),
        ("1990-08-01", "1990-07", "backfilled"),
    ],
)
def test_an_entry_is_live_until_the_next_month_ends(tmp_path, day, last, timing):
    with clock(day):
        record = fund(last).forecast("1990-06", journal=tmp_path).record
    assert record.entries["timing"].tolist() == [timing]
    assert ("30 days after" in words(record)) == (day == "1990-07-30")
    if timing != "live":
        with pytest.raises(InputError, match=r"no live entry.*late=True"):
            record.result()


def test_an_unfinished_month_is_neither_recorded_nor_scored(journal, tmp_path):
    before = files(journal)
    with clock("1990-09-14"), pytest.warns(DataWarning, match="1990-09 is not recorded"):
        record = fund("1990-09").forecast(journal=journal).record
    assert record.accuracy["months"].max() == 2

    days = pd.bdate_range("1984-01-01", "1990-09-14")
    daily = 100 * curve().loc[days.to_period("M")].set_axis(days).rename(columns="{}M".format)
    daily.to_csv(tmp_path / "daily.csv", index_label="date")
    study = fund().replace(
        market=datafeeds.read_yields(tmp_path / "daily.csv", kind="zero", unfinished="keep")
    )
    assert "its quotes stop on 1990-09-14" in live(journal, "1990-09", study=study).record.notes[0]
    assert files(journal) == before
    with clock("1990-09-15"):
        assert (
            study.forecast("1990-08", journal=tmp_path / "new")
            .record.notes[0]
            .endswith("as a live forecast.")
        )


def test_a_stand_in_is_recorded_as_one(tmp_path):
    own = market("1990-06", curve().drop(columns=1)).with_short_rate(curve().loc[:"1990-05", 1])
    study = fund().replace(market=own.extrapolate())
    record = live(tmp_path, "1990-06", study=study).record
    assert record.entries["stand_in"].tolist() == [True]
    assert "stand-in in 1990-06" in words(record)


def test_a_failure_loses_no_month_and_its_gap_can_be_filled(tmp_path, monkeypatch):
    chosen = {"models": [models.EH(), Breaks()]}
    live(tmp_path, MONTHS[0], **chosen)
    monkeypatch.setattr(Breaks, "months", [MONTHS[1]])
    with clock("1990-08-02"), pytest.warns(DataWarning, match="Breaks failed at 1990-07"):
        assert fund(MONTHS[1], **chosen).forecast(journal=tmp_path).record.added
    assert not live(tmp_path, MONTHS[1], **chosen).record.added
    record = live(tmp_path, MONTHS[2], **chosen).record
    assert record.accuracy.set_index("model")["months"].to_dict() == {"EH": 2, "Breaks": 1}
    assert "no room" in "".join(record.result().warnings["message"])

    before = files(tmp_path)
    monkeypatch.setattr(Breaks, "months", [])
    record = live(tmp_path, MONTHS[2], **chosen).record
    assert record.entries["name"].tolist()[-2:] == ["1990-08", "1990-08_2"]
    assert before.items() <= files(tmp_path).items()
    assert not live(tmp_path, MONTHS[2], **chosen).record.added
    record = live(tmp_path, MONTHS[3], **chosen).record
    assert record.returns.set_index("model")["months"].to_dict() == {"EH": 3, "Breaks": 2}


def test_a_month_with_no_forecast_stays_open(tmp_path, monkeypatch):
    monkeypatch.setattr(Breaks, "months", [MONTHS[0]])
    outlook = live(tmp_path, MONTHS[0], models=Breaks())
    assert "no model gave a forecast" in words(outlook)
    assert json.loads(outlook.to_json())["failures"][0]["model"] == "Breaks"
    assert not files(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturities": [24, 60], "index": {24: 1}}, r"bonds are of \[24, 60, 120\]"),
        ({"horizons": 3}, "the horizons are"),
        ({"bonds": "par"}, "bonds='zero', and here bonds='par'"),
        ({"models": models.AR()}, "none of them"),
        ({"quotes": curve() + 0.01}, "another market's"),
    ],
)
def test_the_journal_of_another_study_is_refused(journal, changes, message):
    before = files(journal)
    with pytest.raises(InputError, match=f"another study.*{message}"):
        live(journal, MONTHS[3], **changes)
    assert files(journal) == before


def test_other_files_are_left_alone(journal, tmp_path):
    (journal / "notes.txt").write_text("mine")
    assert "left alone: notes.txt" in words(live(journal, MONTHS[3]))
    with pytest.raises(InputError, match="not a journal, and holds other files: journal"):
        live(tmp_path, MONTHS[0])
    with pytest.raises(InputError, match="is a file"):
        live(journal / "notes.txt", MONTHS[0])
