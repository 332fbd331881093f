"""Zero-coupon prices, and how to tell them from yields when the labels mislead."""

from collections.abc import Sequence

import numpy as np

from datafeeds.arguments import Array
from datafeeds.quotes import descriptions
from datafeeds.quotes.options import ReaderOptions
from datafeeds.quotes.series import RateSeries
from datafeeds.quotes.timing import warned
from datafeeds.tables.questions import OpenQuestionError
from datafeeds.units import typical_size, typical_slope


def from_prices(prices: Array, maturities: Sequence[int]) -> tuple[Array, int]:
    """The yields, and the face value that the prices were taken to be for."""
    face = _face(prices)
    return np.log(prices / face) * (-12 / np.array(maturities)), face


def doubt_coupons(zeros: Array, series: Sequence[RateSeries], year: int, name: str) -> list[str]:
    """Refuse prices that are more likely those of coupon bonds, or warn that they may be.

    Read as zero-coupon prices, those give the `zeros` of about the yield less the coupon, which
    is near 0. So are the yields of some real curves, but only rising ones, and from 1997 on.
    """
    marks = ("strips", "discount_factors")
    if any(descriptions.says(series, m) or descriptions.is_marked(series[0], m) for m in marks):
        return []
    word = descriptions.says(series, "coupon_prices")
    short, long = np.nanmedian(zeros[:, ~np.isnan(zeros).all(axis=0)], axis=0)[[0, -1]]
    if long > 0.01 and not word:
        return []
    sign = f"it says {word!r}" if word else f"as zero-coupon prices they yield only {long:.2%}"
    message = (
        f"{name} seems to hold the prices of coupon bonds ({sign}), which give no curve. Use their "
        "yields with kind='par', or pass kind='price' if they are zero-coupon prices."
    )
    if word or year < 1997 or long < short + 0.001 or np.nanmin(zeros) < -0.015:
        raise OpenQuestionError(message, kind="price")
    return [warned(message)]


def are_prices(
    values: Array,
    maturities: Sequence[int],
    series: Sequence[RateSeries],
    kind: str | None,
    options: ReaderOptions,
    name: str,
) -> bool:
    """Whether values that no label calls prices are prices all the same."""
    if kind == "svensson" or options.units or not _look_like_prices(values, maturities):
        return False
    said = descriptions.units_said(series)
    if kind != "par" and (not said or descriptions.says(series, "of_face")):
        return True
    # Yields of 0.98% are common, and yields of 98% are not.
    if _face(values) == 100 and said != "bp":
        raise _either(values, name)
    return False


def are_yields(
    values: Array,
    maturities: Sequence[int],
    series: Sequence[RateSeries],
    options: ReaderOptions,
    name: str,
) -> bool:
    """Whether values headed as prices are yields. Terminals and sites call any quote a price."""
    if descriptions.says(series, "discount_factors") or _look_like_prices(values, maturities):
        return False
    quoted = descriptions.is_traded(series[0].table) or descriptions.says(series, "ticker")
    large = max(typical_size(column, 0.5) for column in values.T) >= 25
    could_be = _could_be_prices(values, maturities, 0.08)
    if large and (could_be or not quoted):
        return False
    if not large and could_be and descriptions.says(series, "strips"):
        return False
    if not large and (quoted or not could_be or options.units):
        return True
    if not large and any(descriptions.is_marked(each, "says_yield") for each in series):
        return True
    if _face(values) == 1:
        return False
    raise _either(values, name)


def kind_of_yields(series: Sequence[RateSeries], name: str) -> str:
    """The kind of yields that are headed as prices. What is quoted like that is a traded bond."""
    kinds = set()
    for each in series:
        kind = descriptions.kind_of(each, but="price")
        kind = kind or (descriptions.kind_of_table(each.table) or [None])[0]
        # A terminal has tickers for curves of every kind.
        kind = kind or descriptions.kind_hinted(each) or descriptions.says([each], "ticker")
        kinds.add(kind or "par")
    if kinds in ({"zero"}, {"par"}):
        return kinds.pop()
    raise OpenQuestionError(
        f"{name} has yields under a heading of prices, and does not show what kind they are. "
        "Pass kind='zero' or kind='par'.",
        kind="zero",
    )


def _either(values: Array, name: str) -> OpenQuestionError:
    return OpenQuestionError(
        f"{name} could hold prices or yields: a typical value is {typical_size(values, 0.5):.4g}. "
        "Pass kind='price' for zero-coupon prices, or else kind='zero' or kind='par'.",
        kind="price",
    )


def _look_like_prices(values: Array, maturities: Sequence[int]) -> bool:
    """Prices start near their face value and leave it at about the same rate at each maturity."""
    if len(maturities) < 2 or not _could_be_prices(values, maturities, 0.04):
        return False
    near, far = (typical_size(np.log(values[:, end] / _face(values)), 0.5) for end in (0, -1))
    return far > 1.1 * near


def _could_be_prices(values: Array, maturities: Sequence[int], steepest: float) -> bool:
    if np.nanmin(values) <= 0:
        return False
    implied = from_prices(values, maturities)[0]
    within = np.nanmin(implied) > -0.03 and np.nanmax(implied) < 0.3
    return bool(within and typical_slope(implied) < steepest)


def _face(prices: Array) -> int:
    size = typical_size(prices, 0.9)
    return 1 if size < 2 else 100 if size < 200 else 1000
