"""Another market's yields, as a market carries them and a history shows them."""

import pickle

import numpy as np
import pandas as pd
import pytest

from datafeeds import InputError, Market
from datafeeds.audit import alterations, monthly_hashes, scramble_after
from datafeeds.resampling import MarketChanges


def curve(first, last, seed=0):
    months = pd.period_range(first, last, freq="M")
    moves = np.random.default_rng(seed).normal(0, 0.001, (len(months), 3))
    return Market(pd.DataFrame(0.05 + moves.cumsum(axis=0), months, [3, 24, 120]), units="decimal")


HOME, ABROAD = curve("2000-01", "2005-12"), curve("2001-07", "2004-12", seed=1)
BOTH = HOME.with_curve("UK", ABROAD)


def test_a_history_shows_the_other_curve_up_to_its_own_month():
    shown = BOTH.at("2003-06").curve("UK")
    pd.testing.assert_frame_equal(shown.yields(), ABROAD.at("2003-06").yields())
    assert str(shown.excess_returns(12, 120).index[-1]) == "2002-06"


def test_windows_and_the_markets_start_apply():
    assert repr(BOTH.at("2003-06").last(6).curve("UK")) == "History(2003-01 to 2003-06)"
    assert repr(BOTH.between("2002-02").at("2003-06").curve("UK")) == "History(2002-02 to 2003-06)"


def test_the_curve_survives_all_that_rebuilds_a_market():
    rate = pd.Series(0.04, HOME.months, name="rate")
    market = BOTH.extrapolate(130).with_macro(rate).with_short_rate(rate).with_curve("JP", HOME)
    market = pickle.loads(pickle.dumps(market))
    history = market.at("2003-06").covering([3, 120])
    assert history.curve("UK").arrays.latest(24) == ABROAD.at("2003-06").arrays.latest(24)
    assert repr(market).endswith("curve 'UK', curve 'JP')")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: BOTH.at("2001-06").curve("UK"), "starts in 2001-07"),
        (lambda: BOTH.at("2005-01").curve("UK"), "stops at 2004-12"),
        (lambda: BOTH.at("2003-01").curve("uk"), "Did you mean 'UK'"),
        (lambda: HOME.at("2003-01").curve("UK"), "with_curve"),
        (lambda: BOTH.at("2003-01").curve("UK").yields(1), "outside the curve 'UK'"),
        (lambda: BOTH.at("2003-01").curve("UK").macro, "yields alone"),
        (lambda: BOTH.with_curve("UK", ABROAD), "already has"),
        (lambda: HOME.with_curve("", ABROAD), "must be some text"),
        (lambda: HOME.with_curve("UK", ABROAD.quotes()), "not a DataFrame"),
        (lambda: HOME.with_curve("UK", curve("1990-01", "1999-12")), "share no month"),
    ],
)
def test_errors(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_revised_yield_changes_the_hashes_from_its_month_and_a_new_one_none_before():
    quotes = ABROAD.quotes()
    quotes.loc["2003-03", 24] += 1e-6
    revised = HOME.with_curve("UK", Market(quotes, units="decimal"))
    shorter = HOME.with_curve("UK", ABROAD.between(last="2003-02"))
    for other in (revised, shorter):
        same = np.array(monthly_hashes(BOTH)) == monthly_hashes(other)
        assert (same == (HOME.months < "2003-03")).all()
    renamed = HOME.with_curve("JP", ABROAD)
    assert len({each.fingerprint() for each in (HOME, BOTH, revised, shorter, renamed)}) == 5


@pytest.mark.parametrize("how", [None, *alterations(BOTH, 120)[:3]], ids=str)
def test_scrambling_alters_the_later_months_alone(how):
    altered = scramble_after(BOTH, "2003-06", how=how).at("2004-12").curve("UK").quotes()
    same = (altered == ABROAD.quotes()).to_numpy()
    assert (same == (ABROAD.months <= "2003-06")[:, None]).all()


def test_a_bootstrap_moves_both_curves_in_the_same_order():
    home = HOME.between("2002-01", "2004-06")
    market = home.with_curve("UK", ABROAD).with_curve("late", ABROAD.between("2003-01"))
    order = np.arange(len(home) - 1)[::-1]
    history = MarketChanges(market).market(order).at("2004-06")
    real = ABROAD.between("2002-01", "2004-06").quotes().diff()[1:]
    np.testing.assert_allclose(history.curve("UK").quotes().diff()[1:], real[::-1], atol=1e-15)
    with pytest.raises(InputError, match="every month of the market"):
        history.curve("late")
