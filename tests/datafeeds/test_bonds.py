"""The arithmetic of par bonds, against plain loops and published figures."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from datafeeds import InputError, Market, read_yields
from datafeeds.arithmetic import svensson

MONTHS = pd.period_range("2000-01", periods=30, freq="M")


def random_market(seed, level):
    rng = np.random.default_rng(seed)
    moves = rng.normal(0, 0.002, (len(MONTHS), 1)) + rng.normal(0, 0.0005, (len(MONTHS), 5))
    quotes = level + np.linspace(0, 0.01, 5) + moves.cumsum(axis=0)
    return Market(pd.DataFrame(quotes, MONTHS, [1, 12, 60, 120, 360]), units="decimal")


def flat(rate, maturities=(1, 360)):
    return Market(pd.DataFrame(rate, MONTHS, list(maturities)), units="decimal")


def by_hand(market, row, horizon, maturity):
    """The coupon, the duration and the log excess return, one payment at a time."""
    yields = market.arrays.yields(range(1, maturity + 1))

    def price(month, left):
        return math.exp(-yields[row + month, left - 1] * left / 12) if left else 1.0

    accrued = {date: min(date, 6) / 12 for date in range(maturity, 0, -6)}
    coupon = (1 - price(0, maturity)) / sum(a * price(0, date) for date, a in accrued.items())
    cost = duration = wealth = 0.0
    for date, years in accrued.items():
        amount = coupon * years + (date == maturity)
        cost += amount * price(0, date)
        duration += amount * price(0, date) * date / 12
        if date >= horizon:
            wealth += amount * price(horizon, date - horizon)
        else:
            wealth += amount / price(date, horizon - date)
    assert cost == pytest.approx(1, abs=1e-13)
    return coupon, duration, math.log(wealth * price(0, horizon))


@given(
    seed=st.integers(0, 10**6),
    level=st.floats(-0.015, 0.15),
    horizon=st.integers(1, 25),
    left=st.integers(1, 335),
    row=st.integers(0, 4),
)
def test_a_par_bond_earns_what_its_zeros_do(seed, level, horizon, left, row):
    market, maturity = random_market(seed, level), horizon + left
    found = (
        market.arrays.cash_flows(maturity, bonds="par").coupon[row],
        market.arrays.durations(maturity, bonds="par")[row, 0],
        market.excess_returns(horizon, maturity, bonds="par").iloc[row, 0],
    )
    assert_allclose(found, by_hand(market, row, horizon, maturity), atol=1e-12)


def test_a_flat_curve_gives_the_textbook_figures():
    arrays = flat(2 * math.log(1.03)).arrays
    assert_allclose(arrays.cash_flows(360, bonds="par").coupon, 0.06)
    assert_allclose(arrays.durations(360, bonds="par"), 1.03 / 0.06 * (1 - 1.03**-60))
    assert_allclose(arrays.excess_returns(12, [24, 357], bonds="par"), 0, atol=1e-14)


def test_a_negative_coupon_makes_the_duration_longer_than_the_life():
    arrays = flat(-0.005).arrays
    assert (arrays.cash_flows(120, bonds="par").coupon < 0).all()
    assert (arrays.durations(120, bonds="par") > 10).all()


def test_a_zero_is_the_bond_with_one_payment():
    arrays = random_market(0, 0.05).arrays
    assert_array_equal(arrays.durations([7, 360]), [[7 / 12, 30]] * len(MONTHS))
    assert_array_equal(
        arrays.excess_returns(1, [3, 6], bonds="par"), arrays.excess_returns(1, [3, 6])
    )


def test_a_history_has_the_market_s_figures_to_the_last_digit():
    market = random_market(1, 0.05)
    for short in (market.at(MONTHS[13]), market.between(last=MONTHS[13])):
        assert_array_equal(
            short.arrays.excess_returns(12, [120, 360], bonds="par"),
            market.arrays.excess_returns(12, [120, 360], bonds="par")[:2],
        )
    assert_array_equal(
        market.at(MONTHS[9]).last(1).arrays.durations(360, bonds="par")[0],
        market.arrays.durations(360, bonds="par")[9],
    )


def test_a_coupon_beyond_the_curve_is_refused():
    with pytest.raises(InputError, match="6-month yield is outside the curve"):
        flat(0.01, [12, 120]).excess_returns(12, 60, bonds="par")
    with pytest.raises(InputError, match="360-month yield is outside the curve"):
        flat(0.01, [1, 120]).arrays.durations(360, bonds="par")
    with pytest.raises(InputError, match="bonds must be"):
        flat(0.01).excess_returns(1, 60, bonds="coupon")


def test_par_yields_are_those_that_the_federal_reserve_publishes(data):
    file = data / "feds200628-five-rows.csv"
    published = pd.read_csv(file, skiprows=9).dropna(subset="BETA0")
    months = np.arange(1, 361)
    for _, row in published.iterrows():
        parameters = np.array([*row.filter(like="BETA") / 100, *row.filter(like="TAU") * 12], float)
        curve = pd.DataFrame(svensson(parameters[None], months), MONTHS[:1], months)
        arrays, theirs = Market(curve, units="decimal").arrays, row.filter(like="SVENPY").dropna()
        ours = [arrays.cash_flows(12 * int(n[-2:]), bonds="par").coupon[0] for n in theirs.index]
        assert len(ours) >= 7
        assert_allclose(ours, theirs.to_numpy(float) / 100, atol=0.01e-4, rtol=0)


@pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")
def test_the_ten_year_bond_follows_the_duration_and_convexity_formula_on_h15(data):
    gsw = read_yields(data / "feds200628.csv").between("1971-12", "2019-02")
    excess = gsw.excess_returns(1, 120, bonds="par")[120]
    ours = np.expm1(excess + gsw.yields(1)[1].loc[excess.index] / 12)
    daily = pd.read_csv(data / "FRB_H15.csv", skiprows=5, index_col=0, na_values="ND")
    daily = daily["RIFLGFCY10_N.B"].dropna() / 100
    rates = daily.groupby(pd.PeriodIndex(daily.index, freq="M")).last()
    before, after = rates.loc[ours.index].to_numpy(), rates.loc[ours.index + 1].to_numpy()
    left, growth, change = 119 / 12, 1 + after / 2, after - before
    duration = (1 - growth ** (-2 * left)) / after
    convexity = 2 * duration / after - 2 * left / (after * growth ** (2 * left + 1))
    theirs = before / 12 - duration * change + convexity * change**2 / 2
    assert np.corrcoef(ours, theirs)[0, 1] >= 0.98
