"""What each investment's weights traded, earned and risked, as columns of the ledger."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.evaluation.active import index_weights
from backtest.evaluation.benchmarks import has_index
from backtest.evaluation.inference import ROUNDING
from backtest.storage.schema import BOND, INVESTMENT
from backtest.storage.tables import ResultTables
from datafeeds.arguments import Array


def ledger_with_rolls(result: ResultTables) -> pd.DataFrame:
    """The ledger, with a turnover that counts the roll if the run was charged for it.

    A result saved by release 0.1.0 holds only the change of weight, but its positions say the rest.
    """
    ledger = result.ledger
    if "rolling=True" not in str(result.settings.get("costs")) or ledger.empty:
        return ledger
    ledger, held = ledger.reset_index(drop=True), _settled_positions(result, _realised(result))
    parts = held[INVESTMENT].assign(
        bought=held["weight"].abs(),
        aged=held["weight"].abs() * np.exp(held["realised"]),
        earned=held["weight"] * np.expm1(held["realised"]),
    )
    sums = _with_sums(ledger, parts)
    sold = (sums["aged"] / (1 + sums["earned"])).where(~sums["ruined"], 0.0)
    later = pd.PeriodIndex.from_ordinals(sums["origin"].array.asi8 + sums["horizon"], freq="M")
    sales = sums[INVESTMENT].assign(origin=later, sold=sold)
    traded = sums["bought"] + _with_sums(ledger, sales)["sold"].fillna(0.0)
    short = traded > ledger["turnover"] * (1 + ROUNDING)
    return ledger.assign(turnover=ledger["turnover"].mask(short, traded))


def ledger_with_exposures(result: ResultTables) -> pd.DataFrame:
    """The ledger, with what each investment's weights earned, could have earned, and risked."""
    realised = _realised(result)
    parts = _exposures(_settled_positions(result, realised), realised, INVESTMENT)
    ledger = _with_sums(ledger_with_rolls(result), parts)
    if not has_index(result):
        return ledger
    held, when = index_weights(result).merge(realised), BOND[:2]
    sums = _exposures(held, realised, when).groupby(when).sum().add_prefix("index_")
    return ledger.merge(sums.reset_index(), on=when, how="left")


def _exposures(held: pd.DataFrame, realised: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each position's part in the figures of its investment, which `keys` identify."""
    weights = held["weight"].to_numpy()
    investments = held.groupby(keys, sort=False).ngroup().to_numpy()
    risk = np.zeros(len(held))
    for horizon, returns in realised.groupby("horizon"):
        by_bond = returns.pivot(index="origin", columns="maturity", values="realised")
        here = (held["horizon"] == horizon).to_numpy()
        bonds = by_bond.columns.get_indexer(held.loc[here, "maturity"])
        cov = by_bond.cov(ddof=0).to_numpy()
        risk[here] = _risk_contributions(weights[here], investments[here], bonds, cov)
    earned = weights * np.expm1(held["realised"])
    return held[keys].assign(
        earned=earned, attainable=earned.abs(), log_excess=weights * held["realised"], variance=risk
    )


def _risk_contributions(
    weights: Array, investments: NDArray[np.intp], bonds: NDArray[np.intp], cov: Array
) -> Array:
    """Each position's part of its investment's variance w'Σw.

    There is a one-bond portfolio for every bond, so a row of all the weights for each of those
    would take memory quadratic in the bonds. Only the others get one.
    """
    risk = weights**2 * cov.diagonal()[bonds]
    joint = np.bincount(investments)[investments] > 1
    distinct, rows = np.unique(investments[joint], return_inverse=True)
    matrix = np.zeros((len(distinct), len(cov)))
    matrix[rows, bonds[joint]] = weights[joint]
    risk[joint] = weights[joint] * (matrix @ cov)[rows, bonds[joint]]
    return risk


def _realised(result: ResultTables) -> pd.DataFrame:
    """Each bond's settled returns, which all models share."""
    return result.forecasts[[*BOND, "realised"]].dropna().drop_duplicates(BOND)


def _settled_positions(result: ResultTables, realised: pd.DataFrame) -> pd.DataFrame:
    return result.positions[[*INVESTMENT, "maturity", "weight"]].merge(realised, on=BOND)


def _with_sums(ledger: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """The ledger, with each investment's totals of the figures in `parts`."""
    sums = parts.groupby(INVESTMENT, sort=False).sum(skipna=False).reset_index()
    # A user's further column may have the name of one of these.
    theirs = [name for name in sums if name in ledger and name not in INVESTMENT]
    return ledger.drop(columns=theirs).merge(sums, on=INVESTMENT, how="left")
