import numpy as np
import pytest
from arch.bootstrap import MCS, SPA

from backtest.evaluation.bootstrap import block_length
from backtest.evaluation.comparisons import step_down
from tests.backtest.evaluation import curves, nulls
from tests.backtest.evaluation.synthetic import build, contest, failing, overlapping, row_of


def test_confidence_set_and_spa_equal_arch():
    result = contest(bonds=1, strength=0.3)
    wide = result.forecasts.pivot(index="origin", columns="model")
    losses = ((wide["realised"] - wide["mean"]) ** 2).to_numpy()
    block = block_length(losses - losses.mean(axis=1, keepdims=True), 1)
    expected = MCS(losses, 0.1, reps=100, block_size=block, method="max", seed=0)
    expected.compute()
    table = result.confidence_set(draws=100)
    assert table["mcs_p"].tolist() == expected.pvalues.sort_index()["Pvalue"].tolist()
    assert list(np.flatnonzero(table["included"])) == expected.included

    block = block_length(losses[:, :1] - losses[:, 1:], 1)
    expected = SPA(losses[:, 0], losses[:, 1:], block_size=block, reps=100, seed=0)
    expected.compute()
    assert result.superior_ability(draws=100)["spa_p"].item() == expected.pvalues["consistent"]


@pytest.mark.parametrize("loss", ["squared", "absolute", "log_score", "crps", "utility"])
def test_every_loss_finds_the_good_model(loss):
    result = contest(bonds=1, strength=1)
    assert set(result.confidence_set(loss=loss, draws=100).query("included")["model"]) == {"Good"}
    spa = result.superior_ability(loss=loss, draws=100)
    assert (spa["best"] == "Good").all()
    assert spa["spa_p"].max() < 0.05


def test_twins_share_a_place_in_the_confidence_set():
    returns = np.random.default_rng(0).normal(0, 0.01, 100)
    table = build(returns, {"EH": 0.02, "A": 0, "Twin": 0}).confidence_set(draws=100)
    assert table["included"].tolist() == [False, True, True]


def test_adjustment_is_sidak_for_unrelated_tests_and_free_for_copies():
    p = np.array([0.5, 0.02, 0.6, 0.1, 0.7])
    unrelated, needed = step_down(p, np.eye(5), 0.05)
    assert needed == pytest.approx(1 - 0.95**0.2, abs=0.002)
    assert unrelated[[1, 3]] == pytest.approx([1 - 0.98**5, 1 - 0.9**4], abs=0.015)
    copies, needed = step_down(p, np.ones((5, 5)), 0.05)
    assert [*copies, needed] == pytest.approx([*p, 0.05], abs=0.015)


@pytest.mark.parametrize("horizon", [1, 12])
def test_the_verdict_finds_a_strong_model(horizon):
    result = contest(months=480, horizon=horizon, strength=1.5)
    verdict = result.verdict()
    assert verdict.headline.endswith(
        "At face value: Good beats EH both statistically and in money."
    )
    assert verdict.suspect == ["Good"]
    assert verdict.winners == verdict.more_accurate == verdict.more_valuable == ["Good"]
    best = row_of(verdict.table, "Good", question="money")
    expected = row_of(result.economic_value(), "Good")
    assert best[["gain", "p", "break_even_cost"]].tolist() == pytest.approx(
        expected[["cer_gain", "cer_gain_p", "break_even_cost"]].tolist()
    )
    assert ("vanishes at a cost of" if horizon == 1 else "No realistic") in verdict.details[1]
    assert "12 comparisons of 2 models" in " ".join(verdict.details)


def test_the_verdict_does_not_judge_a_failed_model():
    verdict = failing(contest(strength=1.5), "Good", "1999-01").verdict()
    assert verdict.winners == []
    assert verdict.details[-1].endswith("Good.")


def test_the_luckiest_of_many_is_no_winner():
    rng = np.random.default_rng(0)
    verdict = nulls.equally_good(rng, 200, 1, 10, models=12).verdict("Rival 2")
    assert (verdict.table["p"] < 0.05).sum() > 10
    assert verdict.winners == []
    assert "not as the best of many" in " ".join(verdict.details)


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.parametrize(
    ("experiment", "runs"),
    [(nulls.nested, 100), (nulls.pairwise, 60), (nulls.calibrated, 100), (nulls.verdicts, 10)],
)
def test_true_nulls_are_seldom_rejected(experiment, runs, horizon):
    """Ignoring the overlap would reject more than half the time at horizon 12."""
    for test, rejected in experiment(np.random.default_rng(horizon), 300, horizon, runs).items():
        assert rejected.mean() <= 0.2, test


def test_the_verdict_on_simulated_curves():
    rng = np.random.default_rng(0)
    assert curves.study(rng, 96, 1).verdict().winners == []
    assert "Signal" in curves.study(rng, 96, 1, strength=1).verdict().more_accurate


def test_the_best_bond_does_not_hide_the_others():
    returns = overlapping(np.random.default_rng(0), 120, 1, bonds=2)
    means = {"EH": 0.0, "Uneven": returns * [0.5, -1], "Even": returns * 0.001}
    for other, behind in (("Even", True), ("Uneven", False)):
        rest = {name: mean for name, mean in means.items() if name != other}
        verdict = build(returns, rest, preferences={}).verdict()
        assert verdict.winners
        assert ("it is behind EH" in verdict.details[0]) == behind
