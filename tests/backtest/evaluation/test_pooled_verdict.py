import numpy as np
import pandas as pd
import pytest

from backtest.evaluation.comparisons import comparisons
from backtest.evaluation.gains import gains_of, pooled
from backtest.evaluation.inference import mean_estimate
from datafeeds import InputError
from tests.backtest.evaluation import pooling
from tests.backtest.evaluation.synthetic import build, contest, failing, overlapping, remade, row_of


@pytest.fixture(scope="module")
def result():
    return contest(strength=0.3)


def judged(results, per, benchmarks=("EH", "EH")):
    cells = [gains_of(*cell, costs=False) for cell in zip(results, benchmarks, strict=False)]
    return comparisons(cells, 0.05, per)


def test_its_gains_are_the_leagues_and_stand_beside_it(result):
    table, summary = result.verdict(per="model").table, result.summary()
    league = summary.table.query("model == 'Good'")
    good = table.query("model == 'Good'")
    assert good["gain"].tolist() == pytest.approx(league[["r2_os", "cer_gain"]].mean().tolist())
    assert good["cases"].tolist() == [2, 4]
    shown = [
        text for row in good.itertuples() for text in (f"{row.gain:+.2%}", f"{row.adjusted_p:.3f}")
    ]
    assert ["Good", *shown] in [line.split() for line in summary.splitlines()]
    assert "Pooled tests" in summary.html
    with pytest.raises(InputError, match="per"):
        result.verdict(per="bond")


def test_one_bond_and_one_investor_leave_nothing_to_pool():
    result = contest(bonds=1, preferences=pooling.POWER)
    columns = ["model", "question", "gain", "p", "adjusted_p", "beats"]
    apart, together = (result.verdict(per=per).table[columns] for per in ("comparison", "model"))
    pd.testing.assert_frame_equal(apart, together)
    assert "Pooled" not in result.summary()


def test_a_model_is_not_judged_on_what_it_survived(result):
    table = failing(result, "Good", "1999-01", "MV").verdict(per="model").table
    assert table.query("model == 'Good'")["status"].tolist() == ["ok", "failed"]
    ledger = result.ledger.copy()
    ledger.loc[(ledger["model"] == "Good").idxmax(), ["wealth", "ruined"]] = -0.1, True
    row = row_of(remade(result, ledger=ledger).verdict(per="model").table, "Good", question="money")
    assert (row["status"], row["beats"]) == ("ruined", False)
    assert np.isnan(row["p"])


def test_a_case_that_the_benchmark_lost_is_left_out_with_a_note(result):
    table = failing(result, "EH", "1999-01", "MV").verdict(per="model").table
    row = row_of(table, "Good", question="money")
    assert row["cases"] == 2
    assert row["p"] < 1
    assert row["note"].startswith("2 of 4 left out: the benchmark failed")


def test_no_verdict_without_rivals_or_months():
    alone = build([0.01, 0.02], {"EH": 0.0})
    assert "is the only model" in alone.verdict(per="model").headline
    assert "too few months" in contest(months=6).verdict(per="model").details[0]


def test_the_last_in_the_league_does_not_come_closest():
    returns = overlapping(np.random.default_rng(0), 120, 1, bonds=2)
    means = {"EH": 0.0, "Uneven": returns * [0.1, -0.5]}
    said = build(returns, means, preferences={}).verdict(level=1e-30).details[0]
    assert "Uneven has the best single result" in said
    assert "it is behind EH" in said
    means["Even"] = 0.1 * returns + 0.1 * returns[::-1]
    verdict = build(returns, means, preferences={}).verdict(level=1e-30)
    assert verdict.table.sort_values("p")["model"].iloc[0] == "Uneven"
    assert "Even comes closest" in verdict.details[0]


def test_no_winner_comes_with_the_gain_that_could_have_shown():
    result = contest(strength=0.05, months=120)
    verdict = result.verdict(per="model")
    assert verdict.winners == []
    size = 100 * verdict.table.query("question == 'money'")["detectable"].median()
    assert (
        f"a true gain of about {size:.2g}% a year to win four times in five" in verdict.details[1]
    )
    assert "a true R² of about" in result.verdict().details[0]


@pytest.mark.parametrize("horizon", [1, 12])
def test_a_detectable_gain_is_found_about_four_times_in_five(horizon):
    noise = overlapping(np.random.default_rng(0), 300, horizon, 400).T
    gain = np.median([mean_estimate(each, horizon).detectable(0.01, 0.8) for each in noise])
    found = [mean_estimate(each + gain, horizon).test(1).p <= 0.01 for each in noise]
    assert 0.74 < np.mean(found) < 0.87


@pytest.mark.parametrize("per", ["comparison", "model"])
def test_a_copy_of_a_result_costs_and_adds_nothing(result, per):
    once, twice = judged([result], per), judged([result, result], per)
    assert twice["p"][: len(once)].tolist() == pytest.approx(once["p"].tolist())
    assert twice["adjusted_p"][: len(once)].tolist() == pytest.approx(once["adjusted_p"], abs=0.02)


def test_results_are_aligned_by_month_and_keep_their_own_benchmarks(result):
    early, late = result.between(last="1990"), result.between("1991")
    apart = judged([early, late], "comparison", ["EH", "Noise"])
    assert set(apart.query("cell == 1")["model"]) == {"EH", "Good"}
    # Tests on different months are unrelated, so the second result makes a win dearer.
    alone = judged([early], "comparison")
    assert (apart["detectable"][: len(alone)] > 1.02 * alone["detectable"]).all()
    cells = judged([early, late], "comparison").query("model == 'Good' and question == 'accuracy'")
    row = row_of(judged([early, late], "model"), "Good")
    assert (row["cases"], row["months"]) == (4, 180)
    assert row["gain"] == pytest.approx(cells["gain"].mean())


def test_another_market_adds_evidence(result):
    one, two = (
        row_of(judged(cells, "model"), "Good")["detectable"]
        for cells in ([result], [result, contest(1, strength=0.3)])
    )
    assert two / one == pytest.approx(0.5**0.5, abs=0.15)


def test_a_short_result_does_not_borrow_the_months_of_a_long_one():
    long, short = contest(months=600, horizon=12), contest(1, months=48, horizon=12)
    cells = [gains_of(each, "EH", costs=False) for each in (long, short)]
    assert all(gains.estimate.df < 3 for gains in pooled(cells[0] + cells[1]))


def test_rates_on_simulated_curves():
    rng = np.random.default_rng(0)
    assert np.mean(pooling.unpredictable(rng, 300, 1, 10)["No predictability, per model"]) <= 0.1
    assert np.mean(pooling.weak_signal(rng, 300, 1, 10)["Power: a weak signal, per model"]) >= 0.3
