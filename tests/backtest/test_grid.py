"""Grids: cells equal studies run alone, share their forecasts, and are judged and saved as one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import models
import strategies
from backtest import Backtest, GridResult, Result, RunError, read_study
from backtest.evaluation.robustness import influence, robustness
from datafeeds import InputError, Market, sample
from tests.backtest.evaluation.synthetic import contest, failing
from tests.backtest.toys import Breaks, Constant, Sticky, Wanderer, assert_same

MARKET = sample().between("1975-01")
OTHER = Market(MARKET.between("1976-01", "1990-12").quotes() + 0.01, name="Other")
INVESTOR = strategies.PowerUtility(bounds=(-1, 2))
BASE = {
    "market": MARKET,
    "models": [models.EH(), models.RandomWalk()],
    "allocators": INVESTOR,
    "maturities": [24, 60],
    "start": "1989-06",
}
CHOICES = {
    "market": [MARKET, OTHER],
    "models": [
        [models.EH(), Wanderer()],
        [Wanderer(), models.EqualWeight([Wanderer(), models.EH()])],
    ],
    "allocators": [Sticky(), [INVESTOR, strategies.SignRule()]],
    "maturities": [[24], [24, 60]],
    "horizons": [[1], [1, 3]],
    "start": ["1990-01", "1990-03"],
    "end": [None, "1990-09"],
    "warmup": [0, 2],
    "window": [None, 60],
    "costs": [0, 5e-4],
    "seed": [0, 1],
}


def study(**changes):
    return Backtest(**BASE | changes)


@pytest.fixture(scope="module")
def results():
    grid = study(start="1985-12").grid(market={"US": MARKET, "<b>": OTHER}, window=[None, 60])
    return grid.run()


@settings(max_examples=6)
@given(st.lists(st.sampled_from(sorted(CHOICES)), min_size=2, max_size=2, unique=True))
def test_a_cell_equals_the_same_study_run_alone(names):
    base = {"models": [models.EH(), Wanderer()], "start": "1990-04"}
    ran = study(**base).grid(**{name: CHOICES[name] for name in names}).run()
    values = [(a, b) for a in CHOICES[names[0]] for b in CHOICES[names[1]]]
    for own, result in zip(values, ran.results, strict=True):
        alone = study(**base | dict(zip(names, own, strict=True))).run()
        assert_same(result, alone)
        assert result.settings == alone.settings


def test_each_market_has_its_own_default_start():
    grid = study(start=None).grid(market=[MARKET, OTHER])
    assert [repr(each) for each in grid.studies] == [
        repr(study(start=None, market=market)) for market in (MARKET, OTHER)
    ]


def test_cells_share_their_forecasts_and_resume(tmp_path, monkeypatch):
    calls, predict = [], models.EH.predict
    monkeypatch.setattr(models.EH, "predict", lambda *a: calls.append(1) or predict(*a))
    investors = [strategies.PowerUtility(aversion, bounds=(-1, 2)) for aversion in (3, 10)]
    grid = study().grid(allocators=investors, costs=[0, 1e-3])
    first = grid.run(checkpoints=tmp_path)
    assert len(calls) == first.results[0].forecasts["origin"].nunique()
    calls.clear()
    assert grid.run(checkpoints=tmp_path).economic_value().equals(first.economic_value())
    assert not calls


def test_workers_change_nothing(results):
    grid = study(start="1985-12").grid(market={"US": MARKET, "<b>": OTHER}, window=[None, 60])
    for ours, theirs in zip(grid.run(2).results, results.results, strict=True):
        assert_same(ours, theirs)


def test_tables_gain_a_column_for_each_varied_argument(results):
    table = results.economic_value()
    own = table[(table["market"] == "US") & (table["window"] == 60)].reset_index(drop=True)
    alone = study(start="1985-12", window=60).run().economic_value()
    pd.testing.assert_frame_equal(own.iloc[:, 2:], alone)
    assert results.cells.to_numpy().tolist() == [
        ["US", "expanding"],
        ["US", 60],
        ["<b>", "expanding"],
        ["<b>", 60],
    ]
    assert list(results.verdict().table)[:3] == ["market", "window", "model"]
    with pytest.raises(InputError, match=r"2 cells match.*window in \['expanding', 60\]"):
        results.cell(market="US")


@pytest.mark.parametrize(
    ("varied", "said"),
    [
        ({}, "needs something to vary"),
        ({"risk_aversion": [3, 5]}, "cannot vary 'risk_aversion'"),
        ({"costs": 0.001}, "costs needs a list"),
        ({"costs": []}, "costs has no values"),
        ({"window": [60, 60]}, "two values of window"),
        ({"seed": range(10**9)}, "may have 1,000 cells"),
        ({"seed": range(40), "warmup": range(40)}, "40 of seed by 40 of warmup makes 1,600"),
        ({"costs": [0], "maturities": [60, 360]}, "cell costs=0 bp, maturities=360"),
        ({"window": [60, 1]}, "cell window=1: EH cannot start in 1989-06.*Use a window"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(varied, said):
    with pytest.raises(InputError, match=said):
        study(models=[Breaks("1989-06"), models.EH()]).grid(**varied)


def test_a_failure_names_its_cell():
    grid = study().grid(models={"sound": Constant(), "broken": Breaks("1990-01")})
    with pytest.raises(RunError, match="In the cell models=broken: Breaks at 1990-01"):
        grid.run()


def test_copies_of_a_cell_cost_nothing_and_unrelated_cells_cost_a_test_each():
    cells = [contest(seed, strength=0.25, bonds=1, preferences={}) for seed in range(6)]
    labels = [{"seed": seed} for seed in range(6)]
    alone = cells[0].verdict().table["adjusted_p"].min()
    copies = GridResult(labels, cells[:1] * 6).verdict().table
    assert copies["adjusted_p"].min() == pytest.approx(alone, abs=0.005)
    best = GridResult(labels, [contest(s, strength=0.1, bonds=1, preferences={}) for s in range(6)])
    first = best.verdict().table.nsmallest(1, "p").iloc[0]
    assert first["adjusted_p"] == pytest.approx(1 - (1 - first["p"]) ** 12, abs=0.03)


def test_robustness_and_influence_on_a_worked_example():
    gains = {(60, 0): 0.03, (60, 1): 0.02, (120, 0): -0.01, (120, 1): -0.03, (240, 0): np.nan}
    rows = pd.DataFrame(gains.keys(), columns=["window", "costs"]).assign(
        model="A", question="money", gain=gains.values(), horizon_place=1, allocator_place=0
    )
    rows["status"] = np.where(rows["gain"].isna(), "ruined", "ok")
    assert robustness(rows).iloc[0, 2:].tolist() == pytest.approx([5, 0.4, 1, -0.03, 0.005, 0.03])
    assert influence(rows, ["window", "costs"]).iloc[:, 1:].to_numpy().tolist() == [
        ["window", pytest.approx(0.045), 1],
        ["costs", pytest.approx(0.015), 0],
    ]


def test_the_summary_and_the_report_open_with_robustness(results, tmp_path):
    summary = results.summary()
    value = results.economic_value().query("model == 'RandomWalk'")
    gains = value.groupby(["market", "window"])["cer_gain"].mean()
    row = summary.table.iloc[0]
    assert (row["worst"], row["best"]) == pytest.approx((gains.min(), gains.max()))
    assert summary.startswith("CER gain a year over EH, in 4 specifications")
    page = results.report(tmp_path).read_text(encoding="utf-8")
    assert page.index("How robust") < page.index("Specification curve") < page.index("matters most")
    assert "&lt;b&gt;" in page
    assert "<b>, window" not in page


def test_a_suspect_or_failed_model_in_one_cell_shows(tmp_path):
    cells = [failing(contest(strength=0.2), "Noise", "1995-01"), contest(strength=3)]
    grid = GridResult([{"seed": 0}, {"seed": 1}], cells)
    assert grid.verdict().suspect == ["Good"]
    assert "(In the cell seed=1.)" in grid.verdict().doubts[0]
    assert "Noise (lost 2)" in grid.summary()
    assert "it broke." in grid.report(tmp_path).read_text(encoding="utf-8")


def test_a_grid_is_saved_and_loaded_as_one(results, tmp_path):
    folder = results.save(tmp_path / "grid")
    (folder / "cells-1/1/mine.txt").write_text("kept")
    results.report(folder)
    with pytest.raises(InputError, match="already exists"):
        results.save(folder)
    loaded = GridResult.load(results.save(folder, overwrite=True))
    assert loaded.cells.equals(results.cells)
    assert loaded.verdict().table.equals(results.verdict().table)
    assert [p.name for p in (folder / "cells-1").rglob("*.*")] == ["mine.txt"]
    assert not (folder / "report.html").exists()
    with pytest.raises(InputError, match=r"GridResult\.load"):
        Result.load(folder)
    with pytest.raises(InputError, match="holds a grid"):
        results.results[0].save(folder, overwrite=True)


def test_a_save_that_fails_leaves_the_old_grid(results, tmp_path, monkeypatch):
    folder = results.save(tmp_path / "grid", densities=False)
    before = sorted(folder.rglob("*"))
    monkeypatch.setattr(results.results[2], "save", lambda *_, **__: open(tmp_path))  # noqa: PTH123, SIM115
    with pytest.raises(InputError, match="Nothing there was changed"):
        results.save(folder, overwrite=True)
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"format_version": 2}, "newer than this release"),
        ({"cells": [{"labels": {"seed": 1}, "folder": "../elsewhere"}]}, "damaged"),
        ({"cells": []}, "damaged"),
    ],
)
def test_a_manifest_that_cannot_be_followed_is_refused(tmp_path, change, said):
    manifest = {"format": "bondbacktest grid", "format_version": 1, "cells": []} | change
    (tmp_path / "grid.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=said):
        GridResult.load(tmp_path)


def test_a_grid_of_format_1_opens():
    loaded = GridResult.load(Path(__file__).parent / "storage/saved/grid-format-1")
    assert loaded.cells["window"].tolist() == ["expanding", 60]
    assert len(loaded.cell(window=None).forecasts) == 8


def test_a_study_file_makes_the_same_grid(tmp_path, command):
    (tmp_path / "study.toml").write_text(
        'models = ["EH", "RandomWalk"]\nmaturities = ["5Y"]\nstart = "1990-01"\n'
        '[grid]\nwindow = ["none", "5Y"]\n[grid.market]\nall = "sample"\n'
        'late = { source = "sample", first = "1975-01" }\n'
    )
    markets = {"all": sample(), "late": MARKET}
    alike = study(allocators=(), maturities=60, start="1990-01")
    expected = alike.grid(window=[None, 60], market=markets).run().accuracy()
    assert read_study(tmp_path / "study.toml").run().accuracy().equals(expected)
    assert command("run", "study.toml", "--out", "saved").status == 0
    assert GridResult.load("saved").accuracy().equals(expected)
    assert "has a [grid]" in command("forecast", "study.toml").err
    with pytest.raises(InputError, match=r"\[grid\] varies market"):
        read_study(tmp_path / "study.toml", MARKET)
