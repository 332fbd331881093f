"""Carriero, Kapetanios and Marcellino (2010): can a large Bayesian VAR beat the random walk?

Needs the Federal Reserve's curve, which `backtest fetch` downloads.
"""

import argparse
import sys
import warnings

import pandas as pd

from backtest import Result
from datafeeds import InputError, Market
from examples import common
from examples.carriero_kapetanios_marcellino import (
    afterwards,
    chart,
    design,
    gaps,
    published,
    tables,
)
from models import BVAR, Model, PlausibilityWarning


def main() -> None:
    parser = common.parser(__doc__, "carriero_kapetanios_marcellino")
    parser.add_argument("--bootstrap", action="store_true", help="also rerun on artificial curves")
    parser.add_argument("--curves", type=int, default=100, help="how many (default 100)")
    parser.add_argument("--affine", action="store_true", help="add Ang-Piazzesi and AFNS")
    parser.add_argument("--gaps", action="store_true", help="only test why the figures differ")
    parser.add_argument("--afterwards", action="store_true", help="only judge the years from 2009")
    options = parser.parse_args()
    if options.gaps:
        gaps.show_all(design.market())
    if options.afterwards:
        afterwards.show_all(options.jobs)
    if not (options.gaps or options.afterwards):
        replicate(options)


def replicate(options: argparse.Namespace) -> None:
    # The paper's portfolio has no bounds. A note under its table says what that leads to.
    warnings.filterwarnings("ignore", ".*A weight is more than")
    # Several of its models make wild forecasts. One line names them, in place of many warnings.
    warnings.filterwarnings("ignore", category=PlausibilityWarning)

    market, forecasters = design.market(), design.forecasters()
    direct = design.direct_forecasters()
    if options.quick:
        forecasters, direct = [m for m in forecasters if m.name in ("RW", "BVAR")], []
    affine = design.affine_forecasters() if options.affine else []
    errors, value, reread = on_real_curves(market, forecasters + affine, direct, options)
    readings = {"the headings": value, "the text": reread}
    if options.bootstrap:
        more = on_artificial_curves(market, forecasters, direct, options)
        errors, value = pd.concat([errors, more[0]]), pd.concat([value, more[1]])

    for sample in errors["sample"].unique():
        tables.show_errors(errors, sample)
        tables.show_sharpe(value, sample)
    tables.show_losses(value)
    tables.show_gaps(readings)
    print("\nStars: the Giacomini-White test against the random walk rejects at 10, 5 and 1%.")
    for name, table in (("errors", errors), ("value", value)):
        table.to_csv(options.out / f"{name}.csv", index=False)
    print(f"Every maturity: errors.csv and value.csv in {options.out}")


def on_real_curves(
    market: Market, forecasters: list[Model], direct: list[Model], options: argparse.Namespace
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Sections 5 and 6.1: the errors, the value, and the value over the other reading's months."""
    monthly = design.study(market, forecasters)
    if options.quick:
        monthly = monthly.replace(remaining=published.MATURITIES)
    traded = monthly.replace(allocators=design.RULES + design.BOOKS).run(options.jobs)
    held = monthly.replace(models=forecasters[0], allocators=design.HOLDERS).run()
    invested = monthly.replace(allocators=design.INVESTOR, remaining=design.PORTFOLIO)
    ahead = monthly.replace(
        models=forecasters + direct, horizons=12 if options.quick else [3, 6, 12]
    )
    draw(market, traded, held, options)
    forecasts, portfolios = [traded, ahead.run(options.jobs)], [traded, held]
    portfolios.append(invested.run(options.jobs))
    doubts = pd.concat(result.warnings for result in forecasts).query("check != ''")
    if len(doubts):
        print(
            "The plausibility check doubts some forecasts of", ", ".join(doubts["model"].unique())
        )
    return (
        pd.concat(tables.errors(result, design.SAMPLES) for result in forecasts),
        pd.concat(tables.value(result, design.SAMPLES) for result in portfolios),
        tables.value(traded, design.OTHER_READINGS),
    )


def draw(market: Market, traded: Result, held: Result, options: argparse.Namespace) -> None:
    """Figures 2 to 6."""
    bvar = design.study(market, [BVAR(maturities=design.YIELDS)])
    chosen = bvar.replace(remaining=60, horizons=range(1, 3 if options.quick else 13)).run()
    common.save(chart.marginal_likelihood(market), options.out, "marginal_likelihood")
    common.save(chart.chosen_tightness(chosen), options.out, "tightness")
    names = "cumulative_profits", "cumulative_profits_to_2000", "cumulative_profits_from_2001"
    for sample, name in zip(design.SAMPLES, names[: 1 if options.quick else 3], strict=False):
        common.save(chart.cumulative_profits(traded, held, sample), options.out, name)


def on_artificial_curves(
    market: Market, forecasters: list[Model], direct: list[Model], options: argparse.Namespace
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Section 6.2. Both studies see the same curves, since they share a market and a seed."""
    monthly = design.study(market, forecasters).replace(remaining=design.PORTFOLIO)
    drawing = {"curves": 2 if options.quick else options.curves, "floor": 0, "n_jobs": options.jobs}
    both = monthly.replace(allocators=[*design.RULES, design.INVESTOR]).bootstrap(
        lambda result: pd.concat([tables.errors(result), tables.value(result)]), **drawing
    )
    yearly = monthly.replace(models=forecasters + direct, horizons=12)
    ahead = yearly.bootstrap(tables.errors, **drawing)
    traded = both["allocator"].notna()
    errors = pd.concat([both.loc[~traded, ahead.columns], ahead]).astype({"horizon": int})
    value = both[traded].drop(columns=["horizon", "msfe"]).astype({"ruined": float})
    return tables.averaged(errors), tables.averaged(value)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
