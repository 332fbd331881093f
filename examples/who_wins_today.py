"""Who wins today? Every family of models in three countries, over windows and costs, as one grid.

`curves.py` says which files it needs. Bonds are held for a year: Japan quotes nothing shorter.
"""

import sys
import warnings
from itertools import islice

import datafeeds
import models
import strategies
from backtest import Backtest
from examples import common
from examples.curves import curves


def forecasters(quick: bool) -> list[models.Model]:
    """One or two of each family that needs yields alone. The costly ones are refitted yearly."""
    simple = [models.RandomWalk(), models.Regression("FB")]
    if quick:
        return [models.EH(), *simple]
    simple += [models.Regression("CP12"), models.BVAR(), models.DieboldLi()]
    curve_models = [
        models.JSZ(refit_every=12),
        models.AFNS(refit_every=12),
        models.IndependentFactors(refit_every=12),
        models.ShadowRate(bound="observed", refit_every=12),
    ]
    pool = models.EqualWeight([*simple, *curve_models])
    return [models.EH(), *simple, *curve_models, pool, models.Calibrated(pool)]


def main() -> None:
    options = common.parser(__doc__, "who_wins_today").parse_args()
    # The summary opens with the doubts, and the report lists every warning.
    warnings.simplefilter("ignore", UserWarning)
    markets = dict(islice(curves(), 1 if options.quick else None))
    study = Backtest(
        markets["US"],
        forecasters(options.quick),
        strategies.PowerUtility(risk_aversion=5, bounds=(-1, 2)),
        maturities=[24, 60, 120],
        horizons=[12],
        start="2019-12" if options.quick else "1999-12",
    )
    grid = study.grid(market=markets, window=[None, 120], costs=[0, 1e-3])
    results = grid.run(options.jobs, checkpoints=options.out / "checkpoints")
    print(results.summary())
    money = results.economic_value().query("model != 'EH'")
    gains = money.groupby(["model", "market", "window"], sort=False)["cer_gain"].mean(skipna=False)
    common.show(
        "Gain in certainty equivalent by market and window, percent a year",
        100 * gains.unstack(["market", "window"], sort=False),
        note="Averages over bonds and costs.",
    )
    print(f"Report: {results.report(options.out / 'report.html')}")


if __name__ == "__main__":
    try:
        main()
    except datafeeds.InputError as error:
        sys.exit(str(error))
