"""The chapter's claims in her sample and after it."""

import pandas as pd

from backtest import Result
from datafeeds import Market
from examples.common import show
from examples.liu_1 import design, tables

HORIZONS = 1, 12, 24


def show_claims(market: Market, risk_aversion: int, jobs: int) -> None:
    """To the last month that has both of her macro series."""
    last = market.at(market.months[-1]).macro[list(design.SERIES)].dropna().index[-1]
    study = design.Study(market, design.affine_models(), HORIZONS, str(last), jobs)
    results = study.accuracy(), study.value([design.investors(risk_aversion)[1]])
    split = pd.Period(design.LAST_DECISION)
    spans = {f"to {split}": (None, split), f"{split + 1} to {last}": (split + 1, None)}
    found = {
        name: _claims(*(result.between(*span) for result in results))
        for name, span in spans.items()
    }
    show(
        "The claims in her sample and after it, by horizon",
        pd.concat(found, axis=1),
        note="RMSE ratios are means over the six bonds. The investor has no leverage.",
    )
    tables.show_doubts(results[0])


def _claims(accuracy: Result, value: Result) -> pd.DataFrame:
    errors, p = tables.errors(accuracy)
    ratios = 1 + errors / 100
    walk = accuracy.accuracy("spanned").query("model == 'unspanned'").set_index("horizon")
    gains = value.economic_value("spanned").query("model == 'unspanned'").set_index("horizon")
    better = (p["unspanned"] < 0.05) & (errors["unspanned"] < 0)
    rows = {
        "RMSE, chosen rank over full rank": errors["rank_ratio"],
        "RMSE, unspanned over spanned": ratios["unspanned"],
        "  share of bonds better at 5%": better,
        "RMSE, free moving weight over unspanned": ratios["free_moving"] / ratios["unspanned"],
        "RMSE, unspanned over the random walk": walk["yield_msfe_vs_rw"] ** 0.5,
        "CER gain of unspanned, percent a year": 100 * gains["cer_gain"],
        "  its one-sided p-value": gains["cer_gain_p"],
    }
    return pd.DataFrame({name: row.groupby("horizon").mean() for name, row in rows.items()}).T
