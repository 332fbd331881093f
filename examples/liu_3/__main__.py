"""Liu (2017), chapter 3: do long-run components of growth and inflation explain the yield curve?

Needs LW_monthly.xlsx, from Jing Cynthia Wu's page, and FRED-MD, which `backtest fetch` downloads.
"""

import argparse
import sys
import warnings
from pathlib import Path

from datafeeds import DataWarning, InputError, Market, data_folder
from examples import common
from examples.liu_3 import charts, design, forecasts, in_sample, surveys
from models import ConvergenceWarning


def arguments() -> argparse.Namespace:
    parser = common.parser(__doc__, "liu_3")
    add = parser.add_argument
    add("--refit-every", type=int, default=12, help="months (default 12; the paper's is 1)")
    add("--yields", type=Path, default=data_folder() / "LW_monthly.xlsx", help="another curve")
    add("--macro", type=Path, help="a FRED-MD file or archive of vintages, in place of ours")
    add("--lag", type=int, default=0, help="months until macro data is seen (default 0, like hers)")
    add("--surveys", action="store_true", help="add Figure 3.5 B, after `backtest fetch surveys`")
    add("--paper", action="store_true", help="monthly refits")
    only = parser.add_mutually_exclusive_group().add_argument
    only("--in-sample", action="store_true", help="leave out the forecasts")
    only("--afterwards", action="store_true", help="only forecasts made after her sample")
    if parser.parse_args().paper:
        parser.set_defaults(refit_every=1)
    return parser.parse_args()


def study_whole_sample(market: Market, quick: bool, folder: Path, surveyed: bool) -> None:
    """Sections 3.4 to 3.7. Nothing here passes through a backtest."""
    if quick:
        market = market.between("2003")
    # The likelihoods have many peaks, and these three fits are read in detail.
    fits = {name: design.model(name, starts=1 if quick else 16).fit(market) for name in "123"}
    print(f"\nIN-SAMPLE: estimated once on {market.months[0]} to {market.months[-1]}.")
    in_sample.show_parameters(fits)
    in_sample.show_correlations(fits["1"], market)
    in_sample.show_autocorrelations(fits, market)
    in_sample.show_variance_shares(fits)
    in_sample.show_predictability(fits)
    common.save(charts.components(fits, market), folder, "components")
    if surveyed:
        tables = surveys.expectations(fits, market)
        surveys.show_gaps(tables)
        common.save(surveys.chart(tables), folder, "surveys")
    if not quick:
        common.save(charts.responses(fits), folder, "responses")
        common.save(charts.premia(fits, market), folder, "premia")


def main() -> None:
    options = arguments()
    warnings.filterwarnings("ignore", ".*Revised macro", DataWarning)
    period = design.AFTERWARDS if options.afterwards else design.HERS
    market = design.market(options.yields, options.macro, options.lag, period)
    study = design.study(market, period, options.refit_every, options.quick)
    source = options.macro or f"FRED-MD's vintage of {period.vintage}, revised as hers is"
    print(f"Macro data: {source}, seen after {options.lag} months.\n")
    for name, (description, _) in design.MODELS.items():
        print(f"{name:5}{description}")

    if not options.afterwards:
        study_whole_sample(market, options.quick, options.out, options.surveys)
    if not options.in_sample:
        # They are listed under the tables.
        warnings.filterwarnings("ignore", category=ConvergenceWarning)
        file = options.out / ("rmse_afterwards.csv" if options.afterwards else "rmse.csv")
        forecasts.show(study.run(options.jobs), options.refit_every, file)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
