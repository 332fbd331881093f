"""A study that is run again at its break-even cost has no gain."""

import numpy as np
import pandas as pd
import pytest

import models
from backtest import Backtest, Result
from strategies import Costs, MeanVariance, SizeRule
from tests.backtest.evaluation.synthetic import remade

pytestmark = pytest.mark.filterwarnings("ignore")


class Leaning(models.Model):
    """Expects more of the bonds than the benchmark does, and so holds and rolls more."""

    def __init__(self, lean, name):
        self.lean, self.name = lean, name

    def predict(self, history, target):
        mean = self.lean * (1 + 0.9 * np.sin(0.8 * history.month.ordinal))
        return models.Normal([mean, mean], 0.002 * np.eye(2))


def run(sample, horizon, costs, allocator=None):
    return Backtest(
        sample,
        [Leaning(0.001, "EH"), Leaning(0.004, "Bold")],
        allocator or [SizeRule(), MeanVariance(3, portfolio="joint")],
        maturities=[24, 60],
        horizons=horizon,
        start="1982-01",
        end="1987-01",
        costs=costs,
    ).run()


def bold(result):
    return result.economic_value().query("model == 'Bold'")


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.parametrize("rolling", [False, True])
@pytest.mark.parametrize("rates", [(0, 0), (0.0001, 0.0004)])
def test_the_gain_vanishes_at_the_break_even_cost(sample, horizon, rolling, rates):
    def charging(further):
        table = {12: rates[0] + further, 120: rates[1] + further}
        costs = Costs(table if any(rates) else further, rolling=rolling, borrowing_spread=0.01)
        return run(sample, horizon, costs)

    result = charging(0)
    costs = bold(result)["break_even_cost"].tolist()
    assert result.verdict().table["break_even_cost"].dropna().tolist() == costs
    # One bond alone, and the joint portfolio.
    for row in (0, 2):
        assert 0 < costs[row] < 0.1
        assert bold(charging(costs[row]))["cer_gain"].iloc[row] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("horizon", [1, 12])
def test_turnover_is_what_the_rate_is_charged_on(sample, horizon):
    result = run(sample, horizon, Costs(0.001, rolling=True))
    assert result.ledger["turnover"].tolist() == pytest.approx(list(result.ledger["cost"] / 0.001))
    paid = result.ledger.query("model == 'Bold' and portfolio == 'joint'")["cost"].mean()
    assert bold(result)["turnover"].iloc[2] == pytest.approx(12 / horizon * paid / 0.001)


@pytest.mark.parametrize("horizon", [1, 12])
@pytest.mark.parametrize(("scale", "rate"), [(100, 0.001), (100_000, 0)])
def test_a_result_saved_without_its_roll_is_evaluated_with_it(
    sample, tmp_path, horizon, scale, rate
):
    """Release 0.1.0 recorded the turnover of a run that does not roll."""
    rule = SizeRule(scale, portfolio="joint")
    right = run(sample, horizon, Costs(rate, rolling=True), rule)
    assert right.ledger["ruined"].any() == (scale > 100)
    unrolled = run(sample, horizon, rate, rule).ledger["turnover"]
    old = remade(right, ledger=right.ledger.assign(turnover=unrolled))
    loaded = Result.load(old.save(tmp_path))
    pd.testing.assert_frame_equal(loaded.ledger, old.ledger, check_exact=True)
    assert loaded.ledger["turnover"].sum() < right.ledger["turnover"].sum()
    pd.testing.assert_frame_equal(loaded.economic_value(), right.economic_value())
    pd.testing.assert_frame_equal(loaded.verdict().table, right.verdict().table)
    pd.testing.assert_frame_equal(*(r.between("1984").economic_value() for r in (loaded, right)))
