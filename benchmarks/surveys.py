"""How the surveys forecast US returns, and how near anchoring brings premia to Kim and Wright's.

python -m benchmarks.surveys
"""

import time
import warnings

import numpy as np
import pandas as pd

import datafeeds
import models
from backtest import Backtest


def kim_wright() -> pd.Series:
    """Their ten-year premium at each month's end."""
    file = datafeeds.data_folder() / "published" / "kim_wright_2023-07.csv"
    return datafeeds.read_macro(file)["THREEFYTP10"] / 100


def distance(premia: pd.Series, published: pd.Series) -> float:
    """The root mean squared difference, in basis points."""
    return round(1e4 * float(np.sqrt(((premia - published) ** 2).mean())))


def main() -> None:
    market = datafeeds.us_treasuries(macro=None).with_surveys(datafeeds.read_surveys())
    anchored = models.SurveyAnchored()
    affine = [
        kind(dynamics=d) for kind in (models.ACM, models.JSZ) for d in ("unrestricted", anchored)
    ]
    chosen = [models.EH(), models.Survey(), models.Survey("changes"), *affine]
    span = {"start": "1992-02", "end": "2022-05"}
    result = Backtest(market, chosen, maturities=[24, 60, 120], horizons=[1, 12], **span).run()
    for table, column in ((result.accuracy(), "r2_os"), (result.density_accuracy(), "coverage")):
        figures = table.pivot_table(column, "model", ["horizon", "maturity"], sort=False)
        print(f"{column}, percent\n{(100 * figures).round(1)}\n")
    published = kim_wright()
    premia = result.learning.query("quantity == 'term_premium' and maturity == 120")
    print("Basis points from Kim and Wright's premium: one fit, in real time; seconds a fit")
    for model in affine:
        start = time.process_time()
        fit = model.fit(market.between(last="2023-07"))
        taken = time.process_time() - start
        real_time = premia[premia["model"] == model.name].groupby("origin")["value"].first()
        gaps = (distance(each, published) for each in (fit.term_premia(120)[120], real_time))
        print(model.name, *gaps, f"{taken:.3f}")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
