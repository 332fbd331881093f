"""Sarno, Schneider and Wagner (2016): do affine models beat the expectations hypothesis?

Needs Liu and Wu's curve, the Bank of England's, and Jurado, Ludvigson and Ng's uncertainty in the
data folder, and for --japan the finance ministry's jgbcme_all.csv: see docs/downloads.md.
"""

import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

import models
from backtest import Result
from datafeeds import InputError
from examples import common
from examples.sarno_schneider_wagner import (
    causes,
    chart,
    factors,
    in_sample,
    out_of_sample,
    published,
    reruns,
    tables,
)
from examples.sarno_schneider_wagner.design import ACM_BONDS, Design


def main() -> None:
    options = _options()
    on = partial(Design.on, quick=options.quick, draws=options.draws, equations=options.equations)
    studies = [on(curve, refit_every=options.refit_every) for curve in ("US", "UK")]
    studies += [on("Japan")] if options.japan else []
    studies += [on("US afterwards")] if options.afterwards else []
    us, run = studies[0], partial(_run, options=options)
    schedule = ", ".join(f"{study.curve} {study.refit_every}" for study in studies)
    print(f"Months between the latent models' refits: {schedule}. Their states move every month.")

    measures, errors, chains = [], {}, {}
    for study in studies:
        result = run(study)
        measures.append(out_of_sample.measures(study, result))
        if study.bayesian:
            chains[study.curve] = out_of_sample.chains(result)
        if study.curve == "US afterwards":
            continue
        fitted = replace(us, families=(*us.families, "noisy")) if study is us else study
        fits = {model.name: model.fit(study.market) for model in fitted.forecasters()}
        errors[study.curve] = in_sample.pricing_errors(fits)
        measures.append(in_sample.measures(study, fits))
        if study is us:
            _show_figures(us, result, options.out)
            _show_factors(us, fits)

    ours = common.beside(pd.concat(errors), published.PRICING_ERRORS)
    common.show("In-sample pricing errors by maturity in months, RMSE in bp", ours, 1)
    common.show("The chains of the latent models", pd.concat(chains))
    table = pd.concat(measures, ignore_index=True).fillna({"regime": "all"})
    tables.show_grids(table)
    tables.show_acm(
        in_sample.compare(us.market, 1, models.ACM().fit(us.market).expected_returns(1, ACM_BONDS)),
        out_of_sample.compare(us.acm_study().run(options.jobs), "ACM", "EH"),
    )
    tables.show_counts(table)
    table.to_csv(options.out / "measures.csv", index=False)
    print(f"\nEvery measure, benchmark and regime: {options.out / 'measures.csv'}")

    if options.reruns:
        common.show("US, other latent models", reruns.summary(us, reruns.MODELS, run))
        common.show("US, other return equations", reruns.summary(us, reruns.EQUATIONS, run))
    if options.causes:
        # The experiments need the whole sample, and are cheap on it.
        whole = Design.on("US") if options.quick else us
        common.show("US, R² of a regression, by months left at sale", causes.look_ahead(whole))
        common.show("US, the ceiling on volatility, in-sample", causes.shocks(us), 0)
        common.show("US, the ceiling, out of sample", reruns.summary(us, reruns.CEILING, run))


def _options() -> Namespace:
    parser = common.parser(__doc__, "sarno_schneider_wagner")
    add, flag = parser.add_argument, partial(parser.add_argument, action="store_true")
    add("--refit-every", type=int, default=12, help="months (default 12; the paper's is 1)")
    add("--draws", type=int, default=8000, help="per refit (default 8000; the paper's 100000)")
    add(
        "--equations",
        type=int,
        choices=(25, 34, 44),
        default=25,
        help="returns in the extended likelihood (default 25, those evaluated; the paper has 34)",
    )
    flag("--paper", help="monthly refits in the US and the UK, with 34 equations")
    flag("--japan", help="add Japan, by maximum likelihood with yearly refits")
    flag("--afterwards", help="add the US from 2013 to the end of the curve, with yearly refits")
    flag("--reruns", help="add A0(4), A1(3) and each set of equations, by maximum likelihood")
    flag("--causes", help="add the experiments on why the paper's figures differ")
    flag("--reuse", help="read the backtests that an earlier run saved in --out, where there are")
    if parser.parse_args().paper:
        parser.set_defaults(refit_every=1, equations=34)
    return parser.parse_args()


def _run(study: Design, options: Namespace) -> Result:
    if options.quick:
        return study.study().run(options.jobs)
    folder = options.out / study.label
    if options.reuse and folder.exists():
        print(f"Read from {folder}")
        return Result.load(folder)
    result = study.study().run(options.jobs, checkpoints=options.out / "checkpoints")
    result.save(folder, overwrite=True, densities=False)
    return result


def _show_figures(us: Design, result: Result, out: Path) -> None:
    averages = in_sample.average_returns(us)
    both = common.beside(averages, published.AVERAGE_RETURNS)
    common.show("US, average excess returns in percent a year (Figure 1)", both)
    common.save(chart.average_returns(averages), out, "average_returns")
    shares = chart.foresight_shares(out_of_sample.investments(result, "EH"))
    common.save(shares, out, "perfect_foresight")
    for family in us.families:
        figure = chart.forecast_errors(result.forecasts, f"{family} extended")
        common.save(figure, out, f"forecast_errors_{family}")


def _show_factors(us: Design, fits: dict[str, models.AffineFit]) -> None:
    for title, make, theirs in (
        ("the rotated states and the curve's shape (Table IA.2)", factors.states, published.STATES),
        ("the drivers of risk premia (Table IA.3)", factors.drivers, published.DRIVERS),
    ):
        ours = pd.concat({name: make(us, fit) for name, fit in fits.items()})
        common.show(f"US, {title}, in percent", common.beside(ours, theirs), 1)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
