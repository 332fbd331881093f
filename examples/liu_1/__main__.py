"""Liu (2017), chapter 1: do unspanned growth and inflation help to forecast bond returns?

Needs the Federal Reserve's curve, CFNAIMA3 and CPILFESL, which `backtest fetch` downloads.
--experiments also needs its surveys.
"""

import argparse
import sys
import warnings
from pathlib import Path

from backtest import Result
from datafeeds import DataWarning, InputError, data_folder
from examples import common
from examples.liu_1 import afterwards, charts, design, experiments, tables
from models import PlausibilityWarning


def arguments() -> argparse.Namespace:
    parser = common.parser(__doc__, "liu_1")
    add = parser.add_argument
    add("--yields", type=Path, default=data_folder() / "feds200628.csv", help="another curve")
    add("--lag", type=int, default=0, help="months until macro data is seen (default 0, like hers)")
    add("--risk-aversion", type=int, default=5, choices=(3, 5, 10), help="default 5")
    add("--no-investors", action="store_true", help="leave out Tables 1.6 to 1.9")
    add("--experiments", action="store_true", help="instead, test the causes of the gaps")
    add("--afterwards", action="store_true", help="instead, test her claims on later years")
    return parser.parse_args()


def show_forecasts(result: Result, folder: Path) -> None:
    scores = tables.criteria(result)
    tables.show_ranks(scores)
    common.save(charts.criteria(scores), folder, "rank")

    ours = "model == 'unspanned'"
    constant, moving = (table.query(ours) for table in result.hindsight_weights("spanned"))
    tables.show_errors(result, constant)
    tables.show_unit_roots(result)
    tables.show_doubts(result)
    moving = moving.query("horizon in (1, 12, 60) and (maturity - horizon) in (1, 12, 60)")
    common.save(charts.weights(moving, "squared error"), folder, "squared_weights")

    constant, moving = result.hindsight_weights("spanned", loss="utility")
    tables.show_utility_weights(constant.query(ours))
    common.save(charts.weights(moving.query(ours), "utility"), folder, "utility_weights")


def main() -> None:
    options = arguments()
    print(
        f"Growth and inflation are revised data, seen after {options.lag} months. The Federal "
        "Reserve's yields under a year are unreliable before 1980. Her study shares both faults."
    )
    warnings.filterwarnings(
        "ignore", ".*(Revised macro|GSW yields under|No forecast is left)", DataWarning
    )
    # They are listed under the tables.
    warnings.filterwarnings("ignore", ".*It expects yield moves", PlausibilityWarning)
    # Her main investor has no constraints.
    warnings.filterwarnings("ignore", ".*A weight is more than")

    market = design.market(options.yields, options.lag)
    if options.experiments:
        experiments.show_rank_penalties(market, range(1981, 1983 if options.quick else 2008))
        experiments.show_explosive_root(market)
        experiments.show_surveys(market)
    if options.afterwards:
        afterwards.show_claims(market, options.risk_aversion, options.jobs)
    if options.experiments or options.afterwards:
        return

    tables.show_persistence(market)
    horizons, last = ([1], "1983-05") if options.quick else (design.MONTHS, design.LAST_DECISION)
    study = design.Study(market, design.affine_models(), horizons, last, options.jobs)
    show_forecasts(study.accuracy(), options.out)
    if not options.no_investors:
        result = study.value(design.investors(options.risk_aversion))
        tables.show_value(result, options.risk_aversion)
        tables.show_doubts(result)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
