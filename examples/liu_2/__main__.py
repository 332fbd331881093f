"""Liu (2017), chapter 2: does estimating a model on its forecast errors improve its forecasts?

Needs LW_monthly.xlsx, from Jing Cynthia Wu's page, in the data folder.
"""

import sys

from datafeeds import InputError
from examples import common
from examples.liu_2 import design, forecasts, in_sample, published


def main() -> None:
    parser = common.parser(__doc__, "liu_2")
    add = parser.add_argument
    add("--refit-every", type=int, default=24, help="months (default 24; the paper's is 1)")
    add("--horizons", type=int, nargs="+", default=[1, 6, 9, 12], help="hers are 1-6, 9 and 12")
    add("--twenty-years", action="store_true", help="add the 20-year yield, from 1981-07")
    add("--paper", action="store_true", help="monthly refits, her horizons and the 20-year yield")
    if parser.parse_args().paper:
        parser.set_defaults(refit_every=1, horizons=published.HORIZONS, twenty_years=True)
    options = parser.parse_args()
    twenty = options.twenty_years
    market, start, horizons = design.market(twenty), design.START, sorted(options.horizons)
    pairs = design.rivals(options.refit_every, 1 if options.quick else 3, twenty)
    if options.quick:
        market, start, horizons = market.between("1995"), "2008-12", [12]
        pairs = {label: pairs[label] for label in ("JSZ", "AFNS")}
    print(
        f"JSZ under a squared loss is refitted every month, and the rest every "
        f"{options.refit_every}. For the paper's schedule, give --paper."
    )

    errors = forecasts.errors(market, pairs, horizons, start, options.jobs, twenty)
    shorter = errors.drop(design.TWENTY_YEARS, level="maturity", errors="ignore")
    forecasts.show_errors(shorter)
    if twenty:
        forecasts.show_twenty_years(errors.xs(design.TWENTY_YEARS, level="maturity"))

    # The other models are costly, so their fit is shown at the longest horizon only.
    fits = {
        label: in_sample.fits(market, pair, horizons if label == "JSZ" else horizons[-1:])
        for label, pair in pairs.items()
        if not label.startswith("JSZ,")
    }
    in_sample.show_pricing_errors(fits)
    in_sample.show_factors(market, fits["JSZ"])
    in_sample.show_hindsight(market, fits["JSZ"], shorter.loc["JSZ"], start)
    print()
    common.save(in_sample.term_premia(fits["JSZ"]), options.out, "term_premia")
    errors.to_csv(options.out / "errors.csv")
    print(f"Every model, horizon and maturity: {options.out / 'errors.csv'}")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
