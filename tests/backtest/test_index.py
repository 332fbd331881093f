"""A study with an index: its weights, its books, the verdict, and every way to ask for one."""

import json
from functools import cache
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import datafeeds
import models
import strategies
from backtest import Backtest, Result, read_study
from backtest.cli import app
from backtest.evaluation import active, to_latex
from backtest.testing import CheckError, check_allocator
from datafeeds import InputError
from strategies import Constraints, Costs, MeanVariance
from tests.backtest.toys import Constant, assert_same

BONDS, START = [24, 60, 120], "1986-01"
FIXED = {24: 0.4, 60: 0.35, 120: 0.25}
LIMITS = Constraints(long_only=True, net_leverage=1, active_duration=1.5, tracking_error=0.01)
FUND = MeanVariance(constraints=LIMITS, cost_aware=True, active=True, portfolio="joint", name="F")

pytestmark = pytest.mark.filterwarnings("ignore::models.PlausibilityWarning")


class Passive(strategies.Allocator):
    portfolio = "joint"

    def allocate(self, density, context):
        return context.index


sample = cache(datafeeds.sample)


@cache
def outcomes(horizon, maturities):
    return sample().excess_returns(horizon, maturities).reindex(sample().months).fillna(0)


class Seer(models.Model):
    """Told part of each outcome, so that it has something to win."""

    def predict(self, history, target):
        told = outcomes(target.horizon, target.maturities).loc[history.month].to_numpy()
        return models.EH().predict(history, target).rescaled(shift=0.5 * told)


def moving(seed=0):
    """Weights that change each month, with some cash."""
    months = pd.period_range("1980-01", sample().months[-1])
    weights = np.random.default_rng(seed).dirichlet([8, 8, 8, 1], len(months))
    return pd.DataFrame(weights, months, [*BONDS, "cash"])


def moving_to_one_bond(month):
    weights = moving()
    weights.loc[month] = [0, 1, 0, 0]
    return weights


def study(allocators=FUND, listed=None, **changes):
    given = {"maturities": BONDS, "start": START, "index": FIXED, "costs": 5e-4} | changes
    return Backtest(sample(), listed or models.EH(), allocators, **given)


@cache
def contest():
    return study(listed=[models.EH(), Seer(), Constant()]).run()


@pytest.mark.parametrize(
    "changes",
    [
        {"costs": 0},
        {"index": moving(), "horizons": [1, 12]},
        {"index": moving(1), "costs": Costs({24: 1e-4, 120: 1e-3}, rolling=True), "horizons": 3},
        {"index": moving(2), "maturities": None, "remaining": [60, 24, 108], "horizons": [1, 6]},
        {"index": {"cash": 0.5, "5y": "50%"}, "warmup": 5},
        {"index": moving(3), "bonds": "par"},
    ],
)
def test_holding_the_index_has_no_active_return(changes):
    if "remaining" in changes:
        changes = changes | {"index": changes["index"].rename(columns={120: 108})}
    result = study(Passive(), **changes).run()
    assert (result.ledger["cost"] > 0).all() == (changes.get("costs") != 0)
    assert not active.active_returns(result)["active_return"].any()
    table = result.between("1986-06").active_performance(by="decade")
    assert not table[["active_return", "tracking_error"]].dropna().to_numpy().any()
    assert not result.economic_value("index")["cer_gain"].any()
    durations = active.durations(result)
    assert durations["duration"].to_numpy() == pytest.approx(durations["index_duration"])


def test_a_decision_takes_the_row_of_its_own_month_and_no_later_one():
    weights, later = moving(), moving()
    later.loc["1989-01":] = moving(1).loc["1989-01":]
    first, second = (study([Passive(), FUND], index=own).run() for own in (weights, later))
    held = first.positions.query("allocator == 'Passive'")
    held = held.pivot(index="origin", columns="maturity", values="weight")
    assert held.to_numpy() == pytest.approx(weights.loc[START:, BONDS].to_numpy())
    assert_same(first.between(last="1988-12"), second.between(last="1988-12"))
    assert not first.positions.equals(second.positions)


@pytest.mark.parametrize("bonds", ["zero", "par"])
def test_a_fund_keeps_its_band_and_its_tracking_error(bonds):
    loose = FUND.replace(constraints=Constraints(long_only=True, active_duration=1.5), name="L")
    result = study([FUND, loose], Seer(), index=moving(), bonds=bonds).run()
    durations = active.durations(result)
    assert (durations["duration"] - durations["index_duration"]).abs().max() == pytest.approx(1.5)
    held = result.positions.query("allocator == 'F'").groupby("origin")["weight"]
    if bonds == "zero":
        passive = moving()[BONDS]
        bets = {month: w.to_numpy() - passive.loc[month].to_numpy() for month, w in held}
        risks = [12 * bet @ result.density("Seer", m, 1).cov @ bet for m, bet in bets.items()]
        assert max(risks) == pytest.approx(0.01**2)
    assert json.dumps(result.settings["limits"]["L"], allow_nan=False) == (
        '{"long_only": true, "active_duration": [-1.5, 1.5]}'
    )


def test_events_and_a_forecast_agree_with_a_run():
    backtest = study(index=moving(), start="1990-01")
    result = backtest.run()
    weights = [e.weights for e in backtest.events() if type(e).__name__ == "Allocated"]
    assert np.concatenate(weights).tolist() == result.positions["weight"].tolist()
    assert backtest.forecast().positions["weight"].tolist() == weights[-1].tolist()


def test_a_saved_result_keeps_its_index(tmp_path):
    loaded = Result.load(contest().save(tmp_path))
    pd.testing.assert_frame_equal(loaded.active_performance(), contest().active_performance())
    assert loaded.settings["index"] == {"24": 0.4, "60": 0.35, "120": 0.25}
    assert loaded.settings["limits"] == contest().settings["limits"]


def test_checkpoints_redo_only_the_months_whose_weights_are_new(tmp_path, monkeypatch):
    months, allocate = [], MeanVariance.allocate

    def counted(self, density, context):
        months.append(str(context.month))
        return allocate(self, density, context)

    monkeypatch.setattr(strategies.optimisers.Optimiser, "allocate", counted)
    weights, revised = moving(), moving_to_one_bond("1987-06")
    study(index=weights[:-1], end="1991-01").run(checkpoints=tmp_path)
    for index, redone in ((weights, "1991-02"), (revised, "1987-06")):
        months.clear()
        resumed = study(index=index).run(checkpoints=tmp_path)
        assert months == [redone] if index is weights else redone in months
        assert_same(resumed, study(index=index).run())


def test_the_verdict_tests_every_model_against_the_index():
    result = contest()
    verdict, table = result.verdict(), result.active_performance()
    rows = verdict.table.query("question == 'active'")
    assert rows["model"].tolist() == ["EH", "Seer", "Constant"]
    assert rows["gain"].tolist() == pytest.approx(table["active_return"].tolist())
    assert rows["p"].tolist() == pytest.approx(table["active_return_p"].tolist())
    assert (rows["adjusted_p"] >= rows["p"]).all()
    assert verdict.beat_index == ["Seer"]
    assert "Seer beats the index in active return." in verdict.headline
    assert result.verdict(per="model").beat_index == ["Seer"]
    assert "Against the index, held for 1 month" in result.summary()
    league = result.summary().table.set_index("model").loc[table["model"]]
    assert league["information_ratio"].tolist() == table["information_ratio"].tolist()
    assert f"${100 * table['active_return'][1]:.2f}^{{***}}$" in to_latex(table)


def test_the_break_even_cost_takes_away_the_active_return():
    row = contest().verdict().table.query("question == 'active' and model == 'Seer'").iloc[0]
    ledger = contest().ledger.query("model == 'Seer'")
    more = row["break_even_cost"] * (ledger["turnover"] - ledger["index_turnover"])
    assert more.mean() == pytest.approx(row["gain"] / 12)


def test_the_index_as_benchmark_is_the_same_as_an_investor_who_holds_it():
    class Holder(strategies.Allocator):
        portfolio: ClassVar = "joint"

        def allocate(self, density, context):
            return context.index + 20 * density.mean * (density.mean[0] != 0.001)

    result = study(Holder(), [models.EH(), Seer(), Constant()], index=moving()).run()
    ours, theirs = (result.economic_value(name)[:2] for name in ("index", "Constant"))
    pd.testing.assert_frame_equal(ours.drop(columns="benchmark"), theirs.drop(columns="benchmark"))
    paths = [result.portfolio_paths(name).query("model == 'EH'") for name in ("index", "Constant")]
    pd.testing.assert_frame_equal(*paths)
    spa = [
        result.superior_ability(name, loss="utility", draws=50) for name in ("index", "Constant")
    ]
    assert spa[0]["spa_p"].tolist() == spa[1]["spa_p"].tolist()


def test_accuracy_stays_with_a_model_when_the_index_is_the_benchmark():
    result = contest()
    pd.testing.assert_frame_equal(result.accuracy("index"), result.accuracy())
    assert set(result.superior_ability("index", draws=50)["benchmark"]) == {"EH"}
    verdict = result.verdict("index")
    assert "Seer beats EH statistically. Seer beats the index in money." in verdict.headline
    assert "accuracy is judged against EH" in repr(verdict).replace("\n", " ")
    assert "in place of the index" in result.summary("index")


def test_a_model_may_be_named_index_only_without_one():
    named = [models.EH(), Constant().replace(name="index")]
    result = study(strategies.SignRule(), named, index=None, benchmark="index").run()
    assert set(result.accuracy()["benchmark"]) == {"index"}
    assert "the index" not in result.summary()
    with pytest.raises(InputError, match="A model is named 'index'"):
        study(listed=named)
    with pytest.raises(InputError, match="the other a model named 'index'"):
        Result.merge([result, contest()])


def test_one_bond_portfolios_stand_beside_the_whole_index():
    result = study(strategies.BuyAndHold(), index={60: 1}).run()
    table = result.active_performance().set_index("portfolio")
    assert (table["tracking_error"] > 0).to_dict() == {"24m": True, "60m": False, "120m": True}


def test_merged_results_have_one_index():
    first, second = study().run(), study(listed=Seer()).run()
    both = Result.merge([first, second])
    pd.testing.assert_frame_equal(both.active_performance(), contest().active_performance()[:2])
    with pytest.raises(InputError, match="different indices, first at 1986-01"):
        Result.merge([first, study(listed=Seer(), index={24: 1}).run()])
    bare = study(strategies.SignRule(), [models.EH(), Constant()], index=None).run()
    mixed = Result.merge([bare, first])
    table = mixed.active_performance().set_index(["model", "allocator", "portfolio"])
    assert table.loc[("EH", "F", "joint"), "months"] == 61
    assert table.loc[("EH", "SignRule", "24m"), "note"] == "it was run without the index"
    pd.testing.assert_frame_equal(active.index_weights(mixed), active.index_weights(first))
    assert "Against the index" in mixed.summary()


def test_a_grid_can_vary_the_index(tmp_path):
    backtest = study(listed=[models.EH(), Seer()])
    found = backtest.grid(index={"fixed": FIXED, "moving": moving()}).run()
    table = found.active_performance()
    assert table["index"].tolist() == ["fixed", "fixed", "moving", "moving"]
    assert_same(found.cell(index="moving"), backtest.replace(index=moving()).run())
    assert found.verdict("index", per="model").beat_index == ["Seer"]
    summary = found.summary("index")
    assert "Out-of-sample R² over EH, in 1 specification" in summary
    assert "CER gain a year over the index" in summary
    assert "Return a year over the index" in found.report(tmp_path).read_text()


@pytest.mark.filterwarnings("ignore:.*bootstrap curves")
def test_a_bootstrap_keeps_the_index():
    table = study(Passive(), index=moving()).bootstrap(Result.active_performance, curves=2)
    assert table["active_return"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"index": {24: 0.5, 84: 0.5}}, "a bond of 84 months, but the study's bonds are of 24"),
        ({"index": {2: 0.5, 10: 0.5}}, "for years, write '2y'"),
        ({"index": {24: 40, 60: 60}}, "For 60%, write 0.6"),
        ({"index": {24: 0.4, 60: 0.4}}, "sum to 0.8.* or 'cash' with a weight of 0.2"),
        ({"index": {24: 0.6, 60: 0.6}}, "sum to 1.2"),
        ({"index": {24: 1.5, 60: -0.5}}, "no short position"),
        ({"index": moving().drop(pd.Period("1988-03"))}, "no weights for 1988-03\\."),
        ({"index": moving()[:-1]}, "no weights for 1991-02.*end the study at 1991-01"),
        ({"index": moving()["1986-04":]}, "1986-01 or 2 more.*start the study at 1986-04"),
        ({"index": None}, "active=True, of the allocator F, is relative to an index"),
        ({"index": {24: 1.1, "cash": -0.1}}, "The index itself breaks net_leverage=1 at 1986-01"),
        ({"allocators": MeanVariance(bounds=(0, 0.1), portfolio="joint")}, "itself breaks bounds"),
        ({"allocators": MeanVariance(active=True)}, "portfolio='joint'"),
        ({"allocators": (), "index": None, "benchmark": "index"}, "needs an index"),
        ({"benchmark": "Nobody"}, "benchmark must be one of 'EH', 'index'"),
        (
            {"allocators": FUND.replace(bounds=(0, 0.9)), "index": moving_to_one_bond("1988-05")},
            r"breaks bounds=\(0, 0.9\) at 1988-05",
        ),
        (
            {"allocators": FUND.replace(constraints=Constraints(duration=(0, 4)))},
            "its duration 5.05 years",
        ),
    ],
)
def test_bad_input_is_refused_before_the_run(changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


def test_an_investor_with_a_mandate_of_its_own_is_only_warned():
    with pytest.warns(UserWarning, match=r"The index itself breaks dv01=\(0, 0\)"):
        study(MeanVariance(constraints=Constraints(dv01=0), portfolio="joint"))


def test_rounded_weights_are_scaled_to_sum_to_one():
    settings = study(index=dict.fromkeys(BONDS, 0.333)).__setup__().settings
    assert list(settings["index"].values()) == pytest.approx([1 / 3] * 3)


def test_a_users_weights_are_held_to_its_tracking_error():
    class Drifter(Passive):
        constraints = Constraints(tracking_error=0.001)

        def allocate(self, density, context):
            return context.index + 0.2

    with pytest.raises(InputError, match=r"break tracking_error=0\.001"):
        study(Drifter()).run()
    with pytest.raises(CheckError, match=r"break tracking_error=0\.001"):
        check_allocator(Drifter(), examples=3)


@pytest.mark.parametrize(
    "limits",
    [{"bounds": (0, 0.2)}, {"budget": 0, "gross_leverage": 2}, {"bounds": (-1, -0.5)}],
)
def test_the_kit_gives_no_index_that_the_limits_forbid(limits, monkeypatch):
    def one_run(allocator, identity, market, trial):
        assert len(trial(market).run().positions)

    monkeypatch.setattr("backtest.testing.checks._check_repeats", one_run)
    check_allocator(MeanVariance(constraints=Constraints(**limits), portfolio="joint"), examples=2)


@pytest.mark.slow
def test_relative_limits_pass_the_conformance_kit():
    limits = Constraints(dv01=3, active_bounds=0.2, active_duration=1, tracking_error=0.01)
    check_allocator(strategies.PowerUtility(constraints=limits, portfolio="joint"), examples=15)


STUDY = """
market = "sample"
models = ["EH", "RandomWalk"]
maturities = ["2y", "5y", "10y"]
start = "1989-01"
benchmark = "index"
index = {}

[[allocators]]
class = "MeanVariance"
active = true
portfolio = "joint"
name = "Fund"

[allocators.constraints]
class = "Constraints"
active_duration = ["-18m", "1y"]
tracking_error = "50 bp"
active_bounds = {{2y = "20%", 5y = ["-10%", "none"], 120 = 0.1}}
dv01 = 8
"""


@pytest.mark.parametrize("index", ['{24 = 0.4, 5y = "35%", "10 Yr" = 0.25}', '"weights.csv"'])
def test_a_study_file_gives_the_index_the_benchmark_and_the_limits(tmp_path, index):
    (tmp_path / "weights.csv").write_text("bond,weight\n2y,0.4\n5y,0.35\n10y,0.25\n")
    (tmp_path / "study.toml").write_text(STUDY.format(index))
    result = read_study(tmp_path / "study.toml").run()
    assert result.verdict().benchmark == "index"
    assert result.settings["index"] == {"24": 0.4, "60": 0.35, "120": 0.25}
    assert result.settings["limits"]["Fund"] == {
        "dv01": [-8, 8],
        "active_duration": [-1.5, 1],
        "active_bounds": {"24": [-0.2, 0.2], "60": [-0.1, None], "120": [-0.1, 0.1]},
        "tracking_error": 0.005,
    }


def test_the_command_line_gives_the_index_and_the_benchmark(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.format('"absent.csv"'))
    flags = [
        "--index",
        "2y=0.5,10y=50%",
        "--benchmark",
        "RandomWalk",
        "--out",
        str(tmp_path / "out"),
    ]
    ran = CliRunner().invoke(app, ["run", str(tmp_path / "study.toml"), *flags])
    assert ran.exit_code == 0, ran.exception
    assert "RandomWalk (benchmark)" in ran.output
    assert Result.load(tmp_path / "out").settings["index"] == {"24": 0.5, "60": 0, "120": 0.5}


def test_an_active_investor_is_judged_on_tracking_error(tmp_path):
    fund = FUND.replace(risk_aversion=25)
    result = Result.load(study(fund, [models.EH(), Seer()], horizons=3).run().save(tmp_path))
    gaps = result.ledger.eval("wealth - index_wealth").groupby(result.ledger["model"])
    worth = 4 * (gaps.mean() - 25 / 2 * gaps.var(ddof=0))
    table = result.economic_value("index").set_index("model")
    assert table["cer_gain"].to_dict() == pytest.approx(worth.to_dict())
    assert table["cer"].to_dict() == pytest.approx(worth.to_dict())
    paths = result.portfolio_paths("index").groupby("model")["cer_gain"].last()
    assert paths.to_dict() == pytest.approx(worth.to_dict())
    over_eh = 4 * ((1 + worth["Seer"] / 4) / (1 + worth["EH"] / 4) - 1)
    assert result.economic_value()["cer_gain"].tolist() == pytest.approx([0, over_eh])
    rows = result.ledger.query("model == 'Seer'")
    more = table.loc["Seer", "break_even_cost"] * (rows["turnover"] - rows["index_turnover"])
    left = rows["wealth"] - rows["index_wealth"] - more
    assert left.mean() == pytest.approx(25 / 2 * left.var(ddof=0))
    assert "less a charge for tracking error" in " ".join(result.verdict().caveats)


def test_a_win_from_less_risk_alone_is_called_that():
    class Timid(Passive):
        preference = strategies.MeanVariancePreference(200)

        def allocate(self, density, context):
            return context.index / 2

    result = study(Timid(), [models.EH(), Constant()], benchmark="index").run()
    assert (result.active_performance()["active_return"] < 0).all()
    for per in ("comparison", "model"):
        headline = result.verdict(per=per).headline
        assert "beat the index only by taking less risk, with a lower return" in headline
        assert "in money" not in headline
    assert "who weighs return against total risk" in result.summary()
