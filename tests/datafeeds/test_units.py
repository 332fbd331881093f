"""Decimals, percent or basis points: read rightly, or asked for, in files and in frames."""

import warnings

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataWarning, InputError, Market, read_yields
from tests.datafeeds.files import assert_quotes, curve, rows, text

pytestmark = pytest.mark.filterwarnings("error::datafeeds.DataWarning")

CURVE = curve(36)


def near_zero(levels, maturities, noise, places):
    shocks = np.random.default_rng(1).normal(0, noise, (36, 1)) * np.ones(len(levels))
    columns = pd.Index(maturities, name="maturity")
    return pd.DataFrame(np.abs(shocks + levels), CURVE.index, columns).round(places)


BILLS = near_zero([0.04, 0.06, 0.1, 0.15], [1, 3, 6, 12], 0.025, 2)
HIGH = (58 + 8 * (CURVE - 4)).round(2)


def read(frame, *title, **options):
    return read_yields(text([*title, *rows(frame)]).encode(), **options)


@pytest.mark.parametrize("maturities", [[1, 3, 6, 12], [1, 3], [3]])
@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_bills_near_zero(maturities, scale):
    assert_quotes(read(BILLS[maturities] * scale), BILLS[maturities])


def test_a_frame_of_bills_in_percent_is_refused():
    with pytest.raises(InputError, match="units='percent'"):
        Market(BILLS)
    with pytest.raises(InputError, match="units='percent'"):
        Market(CURVE / 100).with_short_rate(BILLS[1])
    with pytest.warns(DataWarning, match="units='percent'"):
        Market(BILLS[:3])
    assert_quotes(Market(BILLS, units="percent"), BILLS)
    assert_quotes(Market(BILLS / 100), BILLS)


def test_a_frame_with_a_pegged_rate_is_doubted():
    with pytest.warns(DataWarning, match="units='percent'"):
        Market(BILLS[[3]] * 0 + 0.38)


def test_still_rates_near_zero_are_asked_for():
    still = near_zero([0.1], [12], 0.004, 3)
    with pytest.raises(InputError, match="units='decimal' or units='percent'"):
        read(still)
    assert_quotes(read(still, units="percent"), still)


def test_a_close_call_is_announced():
    wild = near_zero([13.0], [3], 1.45, 2)
    with pytest.warns(DataWarning, match=r"read as 1\d.\d\d%, but could be 0.1\d%"):
        assert_quotes(read(wild / 100), wild)


@pytest.mark.parametrize("shift", [0, 5, 20])
def test_a_curve_near_sixty_percent_is_not_basis_points(shift):
    with pytest.raises(InputError, match="units='percent' or units='bp'"):
        read(HIGH + shift)
    assert_quotes(read(HIGH + shift, units="percent"), HIGH + shift)
    assert_quotes(read(HIGH + shift, ["In percent"]), HIGH + shift)


def test_decimals_may_be_sixty_percent_if_that_is_stated():
    assert_quotes(Market(HIGH / 100, units="decimal"), HIGH)
    assert_quotes(read(HIGH / 100, units="decimal"), HIGH)
    short = Market(HIGH, units="percent").with_short_rate(HIGH[3] / 100, units="decimal")
    np.testing.assert_allclose(short.yields([1])[1], HIGH[3] / 100)
    with pytest.raises(InputError, match="units='decimal'"):
        Market(HIGH / 100)
    with pytest.raises(InputError, match="units='percent'"):
        Market(CURVE, units="decimal")


@pytest.mark.parametrize("places", [1, 2, 3])
@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_an_ordinary_curve_however_it_is_rounded(places, scale):
    assert_quotes(read(CURVE.round(places) * scale), CURVE.round(places))
    assert_quotes(Market(CURVE.round(places) / 100), CURVE.round(places))


@pytest.mark.parametrize(
    ("file", "maturities"),
    [
        ("treasury-par-yield-curve-rates.csv", [3]),
        ("treasury-par-yield-curve-rates.csv", [3, 6, 12]),
        ("abroad/jgbcme_all.csv", [12]),
        ("abroad/jgbcme_all.csv", [12, 24, 60, 84]),
    ],
)
def test_no_window_of_a_public_curve_is_misread_in_silence(data, file, maturities):
    quotes = 100 * read_yields(data / file, kind="zero", first="1981").quotes()[maturities]
    for start in range(0, len(quotes) - 24, 24):
        window = quotes[start : start + 24]
        for scale in (0.01, 1, 100):
            with warnings.catch_warnings(action="error"):
                try:
                    assert_quotes(read(window * scale), window)
                except (InputError, DataWarning) as doubt:
                    assert "units=" in str(doubt)
