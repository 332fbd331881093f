"""Liu (2017), chapter 2: does estimating a model on its forecast errors improve its forecasts?

Needs LW_monthly.xlsx, from Jing Cynthia Wu's page, in the data folder.
"""

import argparse
import sys
from pathlib import Path

from datafeeds import InputError, Market
from examples import common
from examples.liu_2 import charts, design, forecasts, gap, in_sample, published


def arguments() -> argparse.Namespace:
    parser = common.parser(__doc__, "liu_2")
    add = parser.add_argument
    add("--refit-every", type=int, default=24, help="months (default 24; the paper's is 1)")
    add("--horizons", type=int, nargs="+", default=[1, 6, 9, 12], help="hers are 1-6, 9 and 12")
    add("--twenty-years", action="store_true", help="add the 20-year yield, from 1981-07")
    add("--paper", action="store_true", help="monthly refits, her horizons and the 20-year yield")
    add("--jsz", action="store_true", help="only her main comparison, which is cheap")
    add("--earlier", type=Path, help="for --gap: a file of yields from before 1961-06")
    only = parser.add_mutually_exclusive_group().add_argument
    only("--afterwards", action="store_true", help="only forecasts made after her sample")
    only("--gap", action="store_true", help="only the experiments on why our figures differ")
    if parser.parse_args().paper:
        parser.set_defaults(refit_every=1, horizons=published.HORIZONS, twenty_years=True)
    options = parser.parse_args()
    if options.earlier and not options.gap:
        parser.error("--earlier is for an experiment of --gap. Give that too.")
    if options.earlier and options.quick:
        parser.error("--quick starts in 1995, so it has no use for --earlier. Leave one out.")
    return options


def study_whole_sample(
    market: Market, pairs: dict[str, design.Rivals], horizons: list[int], folder: Path
) -> in_sample.Fits:
    """Show the fits to all the months, and return JSZ's."""
    # The other models are costly, so their fit is shown at the longest horizon only.
    fits = {
        label: in_sample.fits(market, pair, horizons if label == "JSZ" else horizons[-1:])
        for label, pair in pairs.items()
        if not label.startswith("JSZ,")
    }
    jsz = fits["JSZ"]
    in_sample.show_pricing_errors(fits)
    in_sample.show_factors(market, jsz)
    print()
    common.save(charts.standard(jsz), folder, "standard_loss")
    for part in charts.PARTS:
        common.save(charts.differences(jsz, part), folder, f"change_in_{part}")
    common.save(charts.term_premia(jsz), folder, "term_premia")
    return jsz


def main() -> None:
    options = arguments()
    twenty, horizons = options.twenty_years and not options.gap, sorted(options.horizons)
    if options.afterwards:
        market, start = design.market(twenty, last=None), design.HER_LAST_MONTH
    else:
        market, start = design.market(twenty), design.START
    pairs = design.rivals(options.refit_every, 1 if options.quick else 3, twenty)
    if options.quick:
        market, start, horizons = market.between("1995"), str(market.months[-49]), [12]
        pairs = {label: pairs[label] for label in ("JSZ", "AFNS")}
    print(f"Decisions from {start}, on data from {market.months[0]} to {market.months[-1]}.")
    if options.gap:
        gap.show_gap(market, horizons, start, options.jobs, options.earlier)
        return
    if options.jsz:
        pairs = {"JSZ": pairs["JSZ"]}
    elif options.refit_every > 1:
        print(
            f"JSZ under a squared loss is refitted every month, and the rest every "
            f"{options.refit_every}. For the paper's schedule, give --paper."
        )

    errors = forecasts.errors(market, pairs, horizons, start, options.jobs, twenty)
    shorter = errors.drop(design.TWENTY_YEARS, level="maturity", errors="ignore")
    forecasts.show_errors(shorter)
    if twenty:
        forecasts.show_twenty_years(errors.xs(design.TWENTY_YEARS, level="maturity"))
    name = "errors_afterwards.csv" if options.afterwards else "errors.csv"
    options.out.mkdir(parents=True, exist_ok=True)
    errors.to_csv(options.out / name)
    print(f"\nEvery model, horizon and maturity: {options.out / name}")

    if not options.afterwards:
        jsz = study_whole_sample(market, pairs, horizons, options.out)
        in_sample.show_hindsight(market, jsz, shorter.loc["JSZ"], start)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
