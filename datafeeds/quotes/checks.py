"""Signs that a curve was mistyped or misread."""

from itertools import pairwise

import numpy as np
import pandas as pd

from datafeeds.monthly import gaps, span


def jumps(curve: pd.DataFrame) -> list[str]:
    """The months with a move over 100 bp that is also eight times the usual one, largest first.

    The usual move is the median over the two years around it, since calm and wild periods differ.
    """
    moves = curve.reindex(pd.period_range(curve.index[0], curve.index[-1])).diff()
    usual = moves.abs().rolling(25, center=True, min_periods=1).median()
    # With few months the jump would be its own yardstick.
    if len(moves) < 8:
        usual[:] = 0.0025
    odd = moves.where((moves.abs() > 0.01) & (moves.abs() > 8 * usual)).dropna(how="all")
    found = [(month, row.abs().idxmax()) for month, row in odd.iterrows()]
    found.sort(key=lambda place: -abs(odd.at[place]))
    return [
        f"{month}: the {maturity}-month yield moves by {1e4 * odd.at[month, maturity]:+.0f} bp, "
        f"to {curve.at[month, maturity]:.2%}"
        for month, maturity in found
    ]


def slips(curve: pd.DataFrame) -> list[str]:
    """What no market does, and a file with mixed units or a number for "missing" would show."""
    size, found = curve.abs(), []
    by_month, by_bond = size.max(axis=1), size.max()
    for sizes, what in ((by_month, "The yields of {}"), (by_bond, "The {}-month yields")):
        for pair in pairwise(sizes.items()):
            (small, least), (_, most) = sorted(pair, key=lambda item: item[1])
            if most > max(0.015, 40 * least) and least:
                found.append(
                    f"{what.format(small)} are at most {least:.3%}, beside others of {most:.2%}. "
                    "Check that the whole file is in the same units."
                )
                break
    beside = np.fmin(curve.shift(1), curve.shift(-1))
    typical = size.median(axis=1).to_numpy()[:, None]
    zero = (curve == 0) & ((curve.shift(1) > 0.02) | (curve.shift(-1) > 0.02))
    spike = (size > 0.3) & (size > 5 * np.fmin(beside.abs(), typical))
    for odd, fix in ((zero, "pass missing='0'"), (spike, "pass that number as missing=")):
        for row, column in np.argwhere(odd)[:1]:
            found.append(
                f"The {curve.columns[column]}-month yield of {curve.index[row]} is "
                f"{curve.iat[row, column]:.2%}, far from its neighbours. If it stands for a "
                f"missing value, {fix}."
            )
    return found


def holes(curve: pd.DataFrame) -> list[str]:
    """The maturities that some months lack, grouped by the months that do have them."""
    groups: dict[str, list[int]] = {}
    for maturity in curve.columns[curve.isna().any()]:
        months = curve.index[np.flatnonzero(curve[maturity].notna())]
        text = f"quoted {span(months[0], months[-1])}"
        lacking = [gap for gap in gaps(months) if gap[0] in curve.index]
        if len(lacking) > 2:
            text += f", with {len(lacking)} gaps"
        elif lacking:
            text += ", but not " + " or ".join(span(*gap) for gap in lacking)
        groups.setdefault(text, []).append(maturity)
    return [f"{in_months(maturities)}: {text}" for text, maturities in groups.items()]


def in_months(maturities: list[int]) -> str:
    return "1 month" if maturities == [1] else f"{listed(maturities)} months"


def listed(maturities: list[int]) -> str:
    """Ascending maturities, with each long and even run shortened."""
    parts, start = [], 0
    steps = np.diff(maturities)
    while start < len(maturities):
        stop = start + 1
        while stop < len(maturities) and steps[stop - 1] == steps[start]:
            stop += 1
        if stop - start < 6:
            stop = start + 1
        every = f" (every {steps[start]})" if stop > start + 1 and steps[start] > 1 else ""
        parts.append(span(maturities[start], maturities[stop - 1]) + every)
        start = stop
    return ", ".join(parts)
