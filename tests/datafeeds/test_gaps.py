import numpy as np
import pytest

from datafeeds import Market, sample
from datafeeds.gaps import invented
from datafeeds.market import contents
from tests.datafeeds.files import curve, read_once


def flagged(market, maturities):
    """The maturities that are extrapolated in some month, and those in a hole."""
    flags = invented(contents(market).panel, maturities)
    return [np.array(maturities)[each.any(axis=0)].tolist() for each in flags]


@pytest.mark.parametrize(
    "quoted",
    [
        (1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360),
        (3, 6, 12, 24, 36, 60, 84, 120, 360),
        (1, 12, 24, 36, 48, 60),
        sample().maturities,
    ],
)
def test_ordinary_curves_have_no_wide_hole(quoted):
    market = Market(curve(3, quoted) / 100)
    assert flagged(market, range(400)) == [[], []]


def test_a_wide_hole_spares_the_maturities_beside_its_quotes():
    market = Market(curve(3, (3, 6, 11, 114)) / 100)
    assert flagged(market, [4, 11, 12, 24, 60, 96, 111, 114, 120]) == [[], [24, 60, 96]]


def test_each_month_is_judged_by_its_own_quotes():
    frame = curve(3, (3, 24, 60, 120)) / 100
    frame.iloc[1, 2] = frame.iloc[2, 3] = np.nan
    flags = invented(contents(Market(frame).extrapolate()).panel, [1, 60, 120])
    assert flags.extrapolated.astype(int).tolist() == [[1, 0, 0], [1, 0, 0], [1, 0, 1]]
    assert flags.in_hole.astype(int).tolist() == [[0, 0, 0], [0, 1, 0], [0, 0, 0]]


def test_a_formula_is_extrapolated_only_past_the_longest_quote(data):
    market = read_once(data / "feds200628.csv").between("1975", "1979").extrapolate(360)
    assert flagged(market, [1, 6, 119, 120, 240]) == [[240], []]


@pytest.mark.parametrize(
    "file", ["FRB_H15.csv", "treasury-par-yield-curve-rates.csv", "abroad/jgbcme_all.csv"]
)
def test_public_files_have_no_wide_hole(data, file):
    assert flagged(read_once(data / file), range(481)) == [[], []]


@pytest.mark.parametrize(
    ("below", "above", "maturity", "error", "wide"),
    [
        (12, 60, 24, 7.5, False),
        (60, 120, 84, 2.3, False),
        (120, 360, 240, 16.7, False),
        (24, 120, 60, 15.7, True),
        (24, 120, 108, 8.6, False),
        (11, 114, 60, 34.7, True),
        (11, 114, 12, 1.6, False),
        (24, 360, 120, 67.5, True),
    ],
)
def test_the_errors_in_the_manual(data, below, above, maturity, error, wide):
    usual = (1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360)
    quoted = [below, above, *(n for n in usual if n < below or above < min(n, 114))]
    dense = read_once(data / "feds200628.csv").between("1986", "2026-05")
    sparse = Market(dense.yields(quoted))
    misses = sparse.arrays.yields([maturity]) - dense.arrays.yields([maturity])
    assert 1e4 * np.sqrt(np.mean(misses**2)) == pytest.approx(error, abs=0.06)
    assert invented(contents(sparse).panel, [maturity]).in_hole.all() == wide
