"""Sarno, Schneider and Wagner (2016): do affine models beat the expectations hypothesis?

Needs Liu and Wu's curve, the Bank of England's, and Jurado, Ludvigson and Ng's uncertainty in the
data folder: see docs/downloads.md.
"""

import sys

import pandas as pd

import models
from datafeeds import InputError
from examples import common
from examples.sarno_schneider_wagner import chart, in_sample, out_of_sample, published, tables
from examples.sarno_schneider_wagner.design import ACM_BONDS, CURVES, Design


def main() -> None:
    parser = common.parser(__doc__, "sarno_schneider_wagner")
    add = parser.add_argument
    add("--refit-every", type=int, default=12, help="months (default 12; the paper's is 1)")
    add("--draws", type=int, default=8000, help="per refit (default 8000; the paper's 100000)")
    add(
        "--equations",
        type=int,
        choices=(25, 34, 44),
        default=25,
        help="returns in the extended likelihood (default 25, those evaluated; the paper has 34)",
    )
    add("--paper", action="store_true", help="monthly refits, with 34 equations")
    if parser.parse_args().paper:
        parser.set_defaults(refit_every=1, equations=34)
    options = parser.parse_args()
    settings = options.refit_every, options.draws, options.quick, options.equations
    us, uk = (Design.on(curve, *settings) for curve in CURVES)
    print(
        f"The latent models are refitted every {us.sampler['refit_every']} month(s), and their "
        "states every month. For the paper's schedule, give --paper."
    )

    measures, errors, chains = [], {}, {}
    for study in (us, uk):
        fits = {model.name: model.fit(study.market) for model in study.forecasters()}
        errors[study.curve] = in_sample.pricing_errors(fits)
        result = study.study().run(options.jobs)
        measures += [in_sample.measures(study, fits), out_of_sample.measures(study, result)]
        chains[study.curve] = _convergence(result.learning)
        if study is us:
            shares = chart.foresight_shares(out_of_sample.investments(result, "EH"))
            common.save(shares, options.out, "perfect_foresight")

    ours = common.beside(pd.concat(errors), published.PRICING_ERRORS)
    common.show("In-sample pricing errors by maturity in months, RMSE in bp", ours, 1)
    common.show("The chains of the latent models, over all refits", pd.concat(chains))
    table = pd.concat(measures, ignore_index=True).fillna({"regime": "all"})
    tables.show_grids(table)
    tables.show_acm(
        in_sample.compare(us.market, 1, models.ACM().fit(us.market).expected_returns(1, ACM_BONDS)),
        out_of_sample.compare(us.acm_study().run(options.jobs), "ACM", "EH"),
    )
    tables.show_counts(table)
    table.to_csv(options.out / "measures.csv", index=False)
    print(f"\nEvery measure, benchmark and regime: {options.out / 'measures.csv'}")


def _convergence(learning: pd.DataFrame) -> pd.DataFrame:
    recorded = learning[learning["quantity"].isin(["largest_r_hat", "least_effective_draws"])]
    values = recorded.groupby(["model", "quantity"], sort=False)["value"]
    return values.agg(["min", "median", "max"])


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
