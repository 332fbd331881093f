"""The US study again with other latent models, by maximum likelihood and with fewer refits."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from backtest import Result
from examples.sarno_schneider_wagner.design import Design
from examples.sarno_schneider_wagner.out_of_sample import compare
from examples.sarno_schneider_wagner.tables import gains

# A family, the months between its refits, and its return equations.
MODELS = ("A0(3)", 12, 25), ("A0(4)", 24, 25), ("A1(3)", 24, 25)
CEILING = ("uncapped", 12, 25), ("uncapped-full", 12, 25), ("A0(3)", 12, 25)
EQUATIONS = ("A0(3)", 12, 25), ("A0(3)", 12, 34), ("A0(3)", 12, 44)


def summary(
    us: Design, variants: tuple[tuple[str, int, int], ...], run: Callable[[Design], Result]
) -> pd.DataFrame:
    """Out of sample: the pairs with a gain, the mean gains, and the mean R² at 12 months."""
    rows = {}
    for family, every, equations in variants:
        every = max(every, us.refit_every)
        result = run(replace(us, families=(family,), refit_every=every, equations=equations))
        for ours, theirs in (("extended", "standard"), ("extended", "EH"), ("standard", "EH")):
            benchmark = "EH" if theirs == "EH" else f"{family} {theirs}"
            pairs = compare(result, f"{family} {ours}", benchmark, tests=False)
            row = gains(pairs)
            if 12 in us.grid:
                row["R² at 12 months"] = pairs.query("horizon == 12")["r2"].mean()
            rows[family, equations, f"{ours} against {theirs}"] = row
    return pd.DataFrame(rows).T.rename_axis(["model", "equations", ""])
