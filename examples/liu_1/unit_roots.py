"""Her check of the Diebold-Mariano test, which needs a difference in loss with no unit root."""

import numpy as np
import pandas as pd

from backtest import Result
from examples.common import show


def dickey_fuller(result: Result, model: str, benchmark: str) -> pd.DataFrame:
    """The augmented Dickey-Fuller test's `p` for the gain in squared error, by horizon and bond.

    She names no specification. This has a constant, and lags chosen by AIC.
    """
    from arch.unitroot import ADF

    def test(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
        if ours["model"].iloc[0] != model or len(ours) < 12:
            return {"p": np.nan}
        before, after = ((rows["realised"] - rows["mean"]) ** 2 for rows in (theirs, ours))
        gain = (before - after).to_numpy()
        return {"p": ADF(gain / gain.std(), max_lags=min(16, len(gain) // 4)).pvalue}

    table = result.evaluate(test, benchmark)
    return table[table["model"] == model]


def show_tests(p_values: dict[str, pd.Series], subject: str) -> None:
    """Each series has a level called horizon."""
    table = {
        name: p.groupby("horizon").agg(
            bonds="count", rejected=lambda p: sum(p < 0.05), most_p="max"
        )
        for name, p in p_values.items()
    }
    show(
        f"Dickey-Fuller tests at 5% of {subject}",
        pd.concat(table, axis=1),
        3,
        "She rejects a unit root for every maturity and horizon.",
    )
