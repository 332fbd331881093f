import math

import numpy as np
import pandas as pd
import pytest

from datafeeds import InputError
from models import Normal, Target
from strategies import Costs
from tests.strategies.cases import Scripted, history

TARGET = Target(1, [24, 60])
TWO = Normal([0, 0], np.eye(2))


def bill(horizon):
    return history().yields(horizon).iloc[-1, 0] * horizon / 12


def test_the_ledger_by_hand():
    costs = Costs({12: 0.001, 60: 0.005}, borrowing_spread=0.012)
    account = Scripted([[2, -0.5], [1, 0]]).open_account(TARGET, costs)
    account.decide(TWO, history())
    first = account.settle(np.log([1.1, 0.8]))
    cost = 2 * 0.002 + 0.5 * 0.005 + 0.5 * (math.exp(bill(1) + 0.001) - math.exp(bill(1)))
    wealth = math.exp(bill(1)) * 1.3 - cost
    assert first == pytest.approx((bill(1), cost, 2.5, wealth, wealth**-4 / -4))

    account.decide(TWO, history())
    assert account.context.previous == pytest.approx([2.2 / 1.3, -0.4 / 1.3])
    second = account.settle(np.zeros(2))
    assert second.turnover == pytest.approx(1)
    assert second.cost == pytest.approx((0.9 * 0.002 + 0.4 * 0.005) / 1.3)


@pytest.mark.parametrize(("rolling", "expected"), [(False, 0), (True, 0.002)])
def test_an_unchanged_position_costs_only_its_roll(rolling, expected):
    account = Scripted([[1, 0]] * 2).open_account(TARGET, Costs(0.001, rolling=rolling))
    for _ in range(2):
        account.decide(TWO, history())
        settled = account.settle(np.array([0.05, 0.1]))
    assert (settled.cost, settled.turnover) == pytest.approx((expected, expected / 0.001))


def test_each_sleeve_trades_from_its_own_last_position():
    account, seen = Scripted([[m, 0] for m in range(1, 8)]).open_account(Target(3, [24, 60])), []
    for month in range(7):
        if month >= 3:
            assert account.settle(np.zeros(2)).risk_free == pytest.approx(bill(3))
        account.decide(TWO, history())
        seen.append(account.context.previous[0])
    assert seen == [0, 0, 0, 1, 2, 3, 4]


def test_a_ruined_sleeve_shows_its_loss_and_starts_again_from_cash():
    account = Scripted([[30, 0]] * 2).open_account(TARGET)
    account.decide(TWO, history())
    settled = account.settle(np.log([0.9, 1]))
    assert settled.wealth == pytest.approx(-2 * math.exp(bill(1)))
    assert settled.utility == -np.inf
    account.decide(TWO, history())
    assert not account.context.previous.any()


@pytest.mark.parametrize(
    "answer",
    [[1, 0], (1.0, 0.0), np.array([True, False]), pd.Series([1, 0]), pd.Series({60: 0, 24: 1})],
)
def test_weights_may_come_in_any_container(answer):
    assert Scripted([answer]).open_account(TARGET).decide(TWO, history()).tolist() == [1, 0]


@pytest.mark.parametrize("answer", [1, True, np.float32(1), np.array(1.0)])
def test_one_weight_may_be_a_number(answer):
    assert Scripted([answer]).open_account(Target(1, 60)).decide(Normal(0, 1), history()) == [1]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (1.0, r"shape \(\) for 2 bond"),
        ([1, 2, 3], r"shape \(3,\) for 2 bond"),
        (np.eye(2), r"shape \(2, 2\)"),
        ([np.nan, 1], "NaN"),
        ([np.inf, 1], "infinity"),
        (None, "returned None"),
        ("long", "not numbers"),
        (pd.Series({24: 1, 36: 0}), "labelled"),
    ],
)
def test_bad_weights(answer, message):
    with pytest.raises(InputError, match=message):
        Scripted([answer]).open_account(TARGET).decide(TWO, history())


def test_an_account_shares_nothing_with_its_caller():
    allocator = Scripted([np.array([1.0, 0])])
    account = allocator.open_account(TARGET)
    account.decide(TWO, history())[:] = 99
    assert len(allocator.answers) == 1
    assert account.settle(np.zeros(2)).turnover == 1


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        (5, "write 0.0005"),
        (-0.001, "at least 0"),
        ("cheap", "finite number"),
        ({"24": 0.001}, "leaves out the 60-month bond"),
    ],
)
def test_bad_costs(costs, message):
    with pytest.raises(InputError, match=message):
        Scripted([]).open_account(TARGET, costs)
