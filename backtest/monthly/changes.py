"""One month's figures beside another's, or beside the same month's from another run."""

import pandas as pd

from backtest.display.outlook_tables import PORTFOLIO, as_outlook_table
from backtest.evaluation.active import durations
from backtest.storage.tables import ResultTables

KEYS = ["quantity", *PORTFOLIO, "maturity"]


def figures(
    forecasts: pd.DataFrame, positions: pd.DataFrame, portfolios: pd.DataFrame
) -> dict[tuple[object, ...], float]:
    """A month's figures by their `KEYS`, of which those that do not apply are blank."""
    found: dict[tuple[object, ...], float] = {}
    columns = ["model", "horizon", "maturity", "yield_now", "mean", "sd"]
    for model, horizon, maturity, now, mean, sd in forecasts[columns].to_numpy().tolist():
        found["yield_now", "", "", "", horizon, maturity] = now
        found["mean", model, "", "", horizon, maturity] = mean
        found["sd", model, "", "", horizon, maturity] = sd
    for *key, weight in positions[[*PORTFOLIO, "maturity", "weight"]].to_numpy().tolist():
        found["weight", *key] = weight
    for *key, duration in portfolios[[*PORTFOLIO, "duration"]].to_numpy().tolist():
        found["duration", *key, None] = duration
    return found


def replayed(result: ResultTables, month: pd.Period) -> dict[tuple[object, ...], float]:
    """The figures of one month of a run."""
    tables = result.forecasts, result.positions, durations(result)
    return figures(*(table[table["origin"] == month] for table in tables))


def changes(
    now: dict[tuple[object, ...], float],
    before: dict[tuple[object, ...], float],
    since: pd.Period,
    source: str,
) -> pd.DataFrame:
    """The table `changes` of an `Outlook`. It has the figures that both months have."""
    rows = [
        dict(zip(KEYS, key, strict=True))
        | {"since": since, "source": source, "before": before[key], "now": value}
        | {"change": value - before[key]}
        for key, value in now.items()
        if key in before
    ]
    return as_outlook_table(sorted(rows, key=lambda row: str(row["quantity"])), "changes")
