"""Weights by bond, in every form that they come in."""

import numpy as np
import pandas as pd
import pytest

from datafeeds import InputError
from datafeeds.weights import read_weights

MONTHS = pd.period_range("2020-01", periods=2, freq="M")
WIDE = pd.DataFrame([[0.4, 0.6], [0.25, 0.75]], MONTHS, [24, 120])
LONG = WIDE.stack().rename_axis(["month", "maturity"]).rename("weight")


def read(source, folder):
    if isinstance(source, str):
        (folder / "w.csv").write_text(source, encoding="utf-8")
        source = folder / "w.csv"
    return read_weights(source)


@pytest.mark.parametrize(
    "source",
    [
        {24: 0.4, 120: 0.6},
        {"10 Yr": "60%", "2y": 0.4, "Total": 1},
        pd.Series([0.4, 0.6], ["24", "120"]),
        pd.DataFrame({"maturity": [24, 120], "weight": [0.4, 0.6]}),
        pd.DataFrame({"w": [0.4, 0.6]}, [24, 120]),
        pd.DataFrame({"2y": [0.4], "10y": [0.6]}),
        "24,120\n0.4,0.6\n",
        "24,0.4\n120,0.6\n",
        "2y 0.4\n10y 0.6\n",
        "Fund,2Y,10Y,Total\nOurs,40%,60%,100%\n",
        "2y;0,4\n10y;0,6\n",
        "2y (%),10y (%),cash (%)\n40,60,\n",
        "Held at 2024-12-31\n\nBond,Weight (%)\n10 Yr,60\n2 Yr,40\nTotal,100\n\nFrom the bank\n",
        "As of,2024-12-31\nbond,weight\n2y,0.4\n10y,0.6\n",
        "bond,weight (%)\n2y,0.4\n10y,0.6\n",
        "maturity (years),price,weight\n2,99.5,0.4\n10,101.25,0.6\n",
        ",maturity,weight\n0,24,0.4\n1,120,0.6\n",
    ],
)
def test_fixed_weights(source, tmp_path):
    weights = read(source, tmp_path)
    assert (weights.months, weights.bonds) == (None, (24, 120))
    assert weights.values == pytest.approx(np.array([[0.4, 0.6]]))


@pytest.mark.parametrize(
    "source",
    [
        WIDE,
        WIDE.T,
        WIDE[::-1].to_timestamp(how="end"),
        WIDE.rename_axis("date").reset_index(),
        LONG,
        LONG.reset_index(),
        {"2020-01": {24: 0.4, 120: 0.6}, "2020-02": {"2y": 0.25, "10y": 0.75}},
        "date,2y,10y\n2020-01-15,0.9,0.1\n2020-01-31,0.4,0.6\n2020-02-28,0.25,0.75\n",
        "date;2y;10y\n31.01.2020;40,0%;60,0%\n28.02.2020;25%;75%\n28.02.2020;25%;75%\n",
        "month,weight,bond\n2020-01,.4,2y\n2020-01,.6,10y\n2020-02,.25,2y\n2020-02,.75,10y\n",
    ],
)
def test_weights_by_month(source, tmp_path):
    weights = read(source, tmp_path)
    assert (weights.months, weights.bonds) == (tuple(MONTHS), (24, 120))
    assert weights.values == pytest.approx(WIDE.to_numpy())


def test_a_bond_that_is_left_out_or_blank_has_no_weight(tmp_path):
    weights = read("date,2y,30y,cash\n2020-01,0.9,,0.1\n2020-02,0.5,0.5,\n", tmp_path)
    assert weights.of([360, 60, 24]).values.tolist() == [[0, 0, 0.9], [0.5, 0, 0.5]]
    assert weights.cash == pytest.approx([0.1, np.nan], nan_ok=True)


def test_a_frame_is_read_to_the_last_digit():
    frame = WIDE * np.random.default_rng(0).random((2, 2))
    assert read_weights(frame).values.tolist() == frame.to_numpy().tolist()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({24: 40, 120: 60}, "For 60%, write 0.6"),
        ("bond,weight\n2y,40\n10y,60\n", "For 60%, write 0.6"),
        ("bond,market value\n2y,4e6\n10y,6e6\n", "amounts of money, divide"),
        ({24: 0.5, "2y": 0.5}, "the 24-month bond twice"),
        ({"1-3y": 1}, "'1-3y', which is not a bond"),
        ({24: np.nan}, "the weight of 24 must be a finite number"),
        ({}, "has no weights"),
        ([0.4, 0.6], "must be weights by bond"),
        (pd.DataFrame(), "has no weights"),
        ("bond,weight\n2y,\n10y,0.6\n30y,0.4\n", "row 2: '' is not a weight"),
        ("bond,weight\n2y,0.4\n10y,0.6\n30y,n/a\n", "row 4: 'n/a' is not a weight"),
        ("bond,weight\n2y,0.4\nTIPS,0.6\n", "row 3: 'TIPS' is not a bond"),
        ("date,2y,10y\n2020-01,#REF!,0.6\n", "row 2: '#REF!' is not a weight"),
        ("date,2y,10y,yield\n2020-01,0.4,0.6,1.5\n", "under 'yield', which is not a bond"),
        ("date,2y\n2020-01-31,1\n2020-01-31,0.9\n", "twice for 2020-01-31"),
        ("bond,index weight,fund weight\n2y,0.4,0.5\n10y,0.6,0.5\n", "could be the weights"),
    ],
)
def test_bad_weights_are_refused(source, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(source, tmp_path)
