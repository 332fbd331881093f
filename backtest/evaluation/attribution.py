"""Where each investment's excess return came from: time passing, the curve moving, and costs.

Each bond is priced at its sale again and again: at the yield at which it was bought, on an
unchanged curve, and then with each shape of the curve's move added in turn. A part is the step from
one price to the next, so convexity belongs to the move that caused it.

A result keeps only the quoted yields, and a curve from a formula differs between them from our
interpolation. That would bias roll-down, so the return on an unchanged curve comes from the
forecasts' `yield_now`, which is the aged bond's yield on the true curve. The interpolated curve
only gives the shapes and weighs coupons.
"""

import numpy as np
import pandas as pd

from backtest.evaluation.curve_shapes import SHAPES, fitted_moves
from backtest.storage.schema import BOND, INVESTMENT
from backtest.storage.tables import ResultTables, bonds_of
from datafeeds import InputError
from datafeeds.arguments import Array
from datafeeds.arithmetic import extend_flat, interpolate, log_price
from datafeeds.bonds import (
    Bonds,
    Dates,
    cash_flows,
    payment_returns,
    unchanged_returns,
    yields_to_maturity,
)

MARKET_PARTS = ("carry", "roll_down", *SHAPES, "residual")
PARTS = (*MARKET_PARTS, "cost")

_AGAIN = "Run the study again, or use gain_attribution(), which needs no curve."


def attribution(result: ResultTables) -> pd.DataFrame:
    """The ledger with the `PARTS`, and with the index's own as `index_carry` and so on."""
    twins = [f"index_{name}" for name in PARTS] if "index_cost" in result.ledger else []
    table = result.ledger.drop(columns=[*PARTS, *twins], errors="ignore")
    if table.empty:
        return table.reindex(columns=[*table, *PARTS, *twins])
    bonds = bond_parts(result)
    held = result.positions[[*INVESTMENT, "maturity", "weight"]].merge(bonds, on=BOND)
    parts = _weighted(table, held, "weight", INVESTMENT)
    if parts.isna().any(axis=None):
        row = table[parts.isna().any(axis=1)].iloc[0]
        raise InputError(
            f"Attribution needs each investment's positions, returns and curves, and this result "
            f"lacks some for {row['model']} at {row['origin']}. {_AGAIN}"
        )
    table = table.join(parts.assign(cost=0.0 - result.ledger["cost"]))
    if twins:
        parts = _weighted(table, bonds, "index_weight", BOND[:2])
        table = table.join(
            parts.add_prefix("index_").assign(index_cost=0.0 - result.ledger["index_cost"])
        )
    return table


def bond_parts(result: ResultTables) -> pd.DataFrame:
    """The parts of each bond's settled excess return, for one unit of money."""
    if result.yields.empty:
        raise InputError(f"Attribution needs the yield curve, and this result has none. {_AGAIN}")
    figures = ["realised", "yield_now", "yield_realised", "index_weight"]
    settled = result.forecasts.reindex(columns=[*BOND, *figures]).dropna(subset="realised")
    rates = result.ledger.groupby(BOND[:2])["risk_free"].first().reset_index()
    table = settled.groupby(BOND).first().reset_index().merge(rates, on=BOND[:2])
    origins, parts = table["origin"].array.asi8, np.empty((len(table), len(MARKET_PARTS)))
    if len(table):
        first, last = origins.min(), (origins + table["horizon"]).max()
        curves = _curves(result.yields, first, last, table["maturity"].max())
    bonds = bonds_of(result)
    for (horizon, maturity), rows in table.groupby(BOND[1:]).indices.items():
        own = table.iloc[rows]
        parts[rows] = _parts(own, curves, origins[rows] - first, horizon, maturity, bonds)
    return table[[*BOND, "index_weight"]].assign(**dict(zip(MARKET_PARTS, parts.T, strict=True)))


def _parts(
    bond: pd.DataFrame, curves: Array, rows: Dates, horizon: int, maturity: int, bonds: Bonds
) -> Array:
    """One bond's parts by month of purchase. `rows` are those months' places in `curves`."""
    safe = np.exp(bond["risk_free"].to_numpy())
    gross, now = safe * np.exp(bond["realised"].to_numpy()), bond["yield_now"].to_numpy()
    whole = extend_flat(curves)
    flows = cash_flows(whole[rows], maturity, bonds)
    held, left = flows.dates > horizon, flows.dates - horizon

    def aged_price(yields: Array) -> Array:
        return (flows.amounts * np.exp(log_price(yields[:, None], left)))[:, held].sum(axis=1)

    coupons = flows.shares[:, ~held] * np.exp(
        payment_returns(whole, horizon, flows.dates[~held])[rows]
    )
    # This scale takes the interpolation's error out of the payments.
    scale = (gross - safe * coupons.sum(axis=1)) / aged_price(bond["yield_realised"].to_numpy())
    values = (
        safe[:, None] * flows.shares * np.exp(unchanged_returns(whole[rows], horizon, flows.dates))
    )
    values[:, held] *= (scale * aged_price(now) / values[:, held].sum(axis=1))[:, None]
    amounts = flows.amounts * np.where(held, scale[:, None], 1)
    own_yield = yields_to_maturity(np.ones(len(rows)), amounts, flows.dates / 12, now)[0]
    moved = values * np.exp(_price_moves(curves, rows, horizon, flows.dates).cumsum(axis=0))
    steps = [safe, np.exp(own_yield * horizon / 12), values.sum(axis=1), *moved.sum(axis=2), gross]
    return np.diff(steps, axis=0).T


def _price_moves(curves: Array, rows: Dates, horizon: int, dates: Dates) -> Array:
    """What each shape did to the log of each payment's worth: shapes by months by payments."""
    left, today = dates - horizon, curves[rows]
    moves = np.empty((len(SHAPES), len(rows), len(left)))
    # A coupon within the horizon is reinvested on the curve of its own month.
    months = np.minimum(dates, horizon)
    for later in np.unique(months):
        due = months == later
        moves[:, :, due] = fitted_moves(today, curves[rows + later], np.abs(left[due]))
    return log_price(moves, left)


def _curves(yields: pd.DataFrame, first: int, last: int, longest: int) -> Array:
    """A row for each month from `first` to `last`, with NaN beyond that month's quotes."""
    months, maturities = yields["month"].array.asi8, yields["maturity"].to_numpy()
    quotes = np.full((last - first + 1, max(longest, maturities.max()) + 1), np.nan)
    kept = (first <= months) & (months <= last)
    quotes[months[kept] - first, maturities[kept]] = yields["value"].to_numpy()[kept]
    return interpolate(quotes)


def _weighted(
    ledger: pd.DataFrame, held: pd.DataFrame, weight: str, keys: list[str]
) -> pd.DataFrame:
    """For each row of the ledger, the sums of its bonds' parts times their weights."""
    parts = held[list(MARKET_PARTS)].mul(held[weight], axis=0)
    sums = parts.groupby([held[key] for key in keys], sort=False).sum(skipna=False).reset_index()
    return ledger[keys].merge(sums, how="left")[list(MARKET_PARTS)].set_axis(ledger.index)
