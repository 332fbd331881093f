"""Prices of coupon bonds are not taken for zero-coupon prices."""

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataWarning, InputError, read_yields

YEARS = np.array([2, 5, 10])
YIELDS = 0.05 + 0.001 * YEARS + np.random.default_rng(0).normal(0, 0.002, (60, 1)).cumsum(axis=0)


def coupon_bonds(coupons):
    discount = np.exp(-YIELDS * YEARS)
    return coupons / YIELDS * (1 - discount) + discount


def written(path, prices, label="Price", start="2005-01"):
    months = pd.period_range(start, periods=len(prices), freq="M")
    pd.DataFrame(prices, months, [f"{label} {n}Y" for n in YEARS]).to_csv(path / "quotes.csv")
    return path / "quotes.csv"


@pytest.mark.parametrize("face", [100, 1000])
@pytest.mark.parametrize(
    ("coupons", "label", "start"),
    [
        (np.roll(YIELDS, 2, axis=0), "Price", "2005-01"),
        (YIELDS + 0.02, "Price", "2005-01"),
        (YIELDS - 0.001 * YEARS, "Price", "1985-01"),
        (0.01, "Clean price", "2005-01"),
    ],
)
def test_they_are_refused(tmp_path, coupons, label, start, face):
    with pytest.raises(InputError, match=r"prices of coupon bonds.*kind='price'"):
        read_yields(written(tmp_path, face * coupon_bonds(coupons), label, start))


def test_zero_coupon_prices_at_rates_near_zero_are_still_read(tmp_path):
    low = YIELDS / 5 - 0.01
    prices = 100 * np.exp(-low * YEARS)
    with pytest.warns(DataWarning, match="coupon bonds"):
        doubted = read_yields(written(tmp_path, prices))
    stated = read_yields(written(tmp_path, prices), kind="price")
    labelled = read_yields(written(tmp_path, prices, "Zero-coupon price"))
    for market in (doubted, stated, labelled):
        np.testing.assert_allclose(market.yields(), low, atol=1e-12)
        assert ("coupon bonds" in " ".join(market.notes)) == (market is doubted)
