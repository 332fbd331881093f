import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datafeeds import Market
from datafeeds.audit import monthly_hashes, scramble_after
from tests.datafeeds.macro.files import curve
from tests.datafeeds.macro.test_dataset import LEVELS, VINTAGES

pytestmark = pytest.mark.filterwarnings("ignore::datafeeds.DataWarning")

OTHERS = LEVELS.set_axis(["c", "d"], axis=1)


def build(yields=None, table=OTHERS, vintages=VINTAGES, lag=1):
    market = Market(curve() if yields is None else yields).with_macro(table, lag={"d": lag})
    return market.with_macro(vintages, max(lag, 1), transforms=5, accept_revised=True)


def first_change(one, other):
    pairs = zip(one.months, monthly_hashes(one), monthly_hashes(other), strict=False)
    return next((str(month) for month, a, b in pairs if a != b), None)


@given(row=st.integers(0, 70), lag=st.integers(0, 3), seed=st.integers(0, 2**32))
def test_scrambling_changes_the_next_month_and_none_before(row, lag, seed):
    market = build(lag=lag)
    month = market.months[row]
    scrambled = pickle.loads(pickle.dumps(scramble_after(market, month, seed)))
    for earlier in {month, market.months[row // 2]}:
        one, other = market.at(earlier), scrambled.at(earlier)
        assert one.yields([1, 30]).equals(other.yields([1, 30]))
        assert one.macro.equals(other.macro)
        assert one.macro_panel.equals(other.macro_panel)
        assert one.macro_series("d", growth=12).equals(other.macro_series("d", growth=12))
    one, other = market.at(month + 1), scrambled.at(month + 1)
    assert (one.yields().iloc[-1] != other.yields().iloc[-1]).all()
    for name in "cd" if month >= pd.Period("1990-06") else "abcd":
        assert one.macro_series(name).iloc[-1] != other.macro_series(name).iloc[-1]
    assert first_change(market, scrambled) == str(month + 1)


def test_a_later_vintage_is_scrambled_in_its_past_too():
    market = build()
    one, other = (m.at("1989-07").macro["a"] for m in (market, scramble_after(market, "1989-06")))
    assert (one != other).all()
    assert (other > 0).all()


def test_more_data_leaves_earlier_hashes_as_they_were():
    last = pd.Period("1989-10")
    known = {month: table for month, table in VINTAGES.items() if month <= last}
    longer = curve().assign(longest=np.nan).rename(columns={"longest": 120})
    longer.loc["1990-01":, 120] = 0.06
    new_series = OTHERS.assign(e=OTHERS["c"].loc["1990-01":])
    before = build(curve().loc[:last], OTHERS.loc[: last - 1], known)
    after = monthly_hashes(build(longer, new_series))
    assert monthly_hashes(before) == after[: len(before)]
    assert len(set(after)) == len(after)


def test_a_hash_changes_from_the_month_in_which_a_change_became_known():
    def nudged(frame, month):
        frame = frame.copy()
        frame.loc[month, frame.columns[-1]] += 1e-9
        return frame

    market, month = build(), pd.Period("1989-05")
    assert first_change(market, build()) is None
    assert first_change(market, build(nudged(curve(), "1987-03"))) == "1987-03"
    assert first_change(market, build(table=nudged(OTHERS, "1987-03"))) == "1987-04"
    assert first_change(market, build(table=nudged(OTHERS, "1984-03"))) == "1985-01"
    revised = VINTAGES | {month: nudged(VINTAGES[month], "1986-01")}
    assert first_change(market, build(vintages=revised)) == "1989-05"
    assert first_change(market, build(lag=2)) == "1985-01"
    assert market.fingerprint() != build(vintages=revised).fingerprint()
