"""The ten-year term premium of each affine model, beside the New York Fed's.

Needs the Federal Reserve's curve and the bill rate, which `backtest fetch` downloads. Like the New
York Fed's, these estimates use the whole sample. Only the last month is what was known then.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import datafeeds
import models
from datafeeds import data_folder, read_tables
from examples import common

MATURITIES = [12, 24, 36, 48, 60, 84, 120]


def term_premia(quick: bool) -> pd.DataFrame:
    treasuries = datafeeds.us_treasuries(macro=None)
    market = treasuries.between("2000-01" if quick else None)
    # The New York Fed takes every maturity, in every month, from the curve's own formula.
    formula = datafeeds.read_yields(data_folder(None) / "feds200628.csv").extrapolate()
    fits = [models.ACM().fit(formula)]
    for model in (
        models.JSZ(maturities=MATURITIES),
        models.JSZ(maturities=MATURITIES, restriction=models.ReducedRank(1)),
        models.JSZ(maturities=MATURITIES, restriction="M4"),
        models.JSZ(maturities=MATURITIES, estimator="extended"),
        models.BayesianJSZ(
            maturities=MATURITIES, restriction="M1", particles=200 if quick else 2000
        ),
    ):
        fits.append(model.fit(market))
    return 100 * pd.DataFrame({fit.name: fit.term_premia(120)[120] for fit in fits})


def new_york_fed(path: Path) -> pd.Series:
    """The month's last ten-year premium, from their workbook or a sheet of it as CSV."""
    for table in read_tables(path):
        if "ACMTP10" in (frame := table.frame()):
            return frame["ACMTP10"].to_period("M").groupby(level=0).last()
    raise datafeeds.InputError(f"{path} has no column ACMTP10. Give the New York Fed's own file.")


def chart(premia: pd.DataFrame, folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, series in premia.to_timestamp().items():
        style = (
            {"color": "black", "linewidth": 1.8} if name == "New York Fed" else {"linewidth": 0.9}
        )
        axes.plot(series, label=name, **style)
    axes.axhline(0, color="grey", linewidth=0.7)
    axes.set(title="Ten-year term premium, estimated on the whole sample", ylabel="Percent a year")
    figure.legend(loc="outside right upper", frameon=False)
    common.save(figure, folder, "term_premia")


def main() -> None:
    parser = common.parser(__doc__, "term_premia")
    parser.add_argument(
        "--new-york-fed",
        type=Path,
        default=data_folder(None) / "ACMTermPremium.csv",
        help="their estimates, as Excel or CSV (default: ACMTermPremium.csv in the data folder)",
    )
    options = parser.parse_args()
    # The New York Fed uses those yields too.
    warnings.filterwarnings("ignore", "GSW yields under one year", datafeeds.DataWarning)
    premia = term_premia(options.quick)
    table = pd.DataFrame({str(premia.index[-1]): premia.iloc[-1], "mean": premia.mean()})
    if options.new_york_fed.is_file():
        theirs = new_york_fed(options.new_york_fed).reindex(premia.index)
        month = theirs.last_valid_index()
        premia.insert(0, "New York Fed", theirs)
        table = table.reindex(premia.columns).assign(mean=premia.mean())
        table[str(month)] = premia.loc[month]
        table["correlation"] = premia.corrwith(theirs).map("{:.4f}".format)
        table["RMSE"] = (premia.sub(theirs, axis=0) ** 2).mean() ** 0.5
    else:
        print(f"There is no {options.new_york_fed}, so the New York Fed's estimate is left out.")
    common.show("Ten-year term premium, percent a year", table)
    chart(premia, options.out)


if __name__ == "__main__":
    try:
        main()
    except datafeeds.InputError as error:
        sys.exit(str(error))
