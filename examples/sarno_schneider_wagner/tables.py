"""How the measures are printed."""

from itertools import product

import pandas as pd

from examples.common import beside, show
from examples.sarno_schneider_wagner import published
from examples.sarno_schneider_wagner.design import CURVES

HEADING = ["curve", "sample", "model", "benchmark", "regime"]
TITLES = {
    "slope": "slope of realised on expected returns",
    "regression_r2": "R² of realised on expected returns",
    "r2": "R² against {benchmark}",
    "hits": "correct signs over those of {benchmark}",
    "mean-variance": "Θ against {benchmark} for the mean-variance investor, in bp a year",
    "power": "Θ against {benchmark} for the power-utility investor, in bp a year",
}


def show_grids(table: pd.DataFrame) -> None:
    """Each grid that the paper has too, and two that show what smoothing does."""
    theirs = published.grids()
    for curve in ("US", "UK"):
        theirs[curve, "in-sample", "latent extended, filtered", "EH", "r2", "all"] = pd.DataFrame()
    groups = dict(iter(table.groupby(HEADING)))
    for key in sorted(theirs, key=lambda key: (list(CURVES).index(key[0]), key[1])):
        curve, sample, model, benchmark, measure, regime = key
        versions = {"ours": model}
        if model.startswith("latent"):
            versions["ours, noisy"] = model.replace("latent", "noisy")
        ours = {
            label: _cells(groups[heading], measure)
            for label, name in versions.items()
            if (heading := (curve, sample, name, benchmark, regime)) in groups
        }
        if ours:
            what = TITLES[measure].format(benchmark="EH" if benchmark == "EH" else "the standard")
            when = "" if regime == "all" else f", {regime}"
            title = f"{curve}, {sample}, {model}{when}: {what}"
            paper = theirs[key].reindex_like(ours["ours"])
            show(title, pd.concat(ours | {"paper": paper}, axis=1), _digits(measure))
    print(
        "\nColumns are maturities at sale. A star marks a slope that differs from zero at 5%, "
        "or an\nout-of-sample R² or hit ratio whose bootstrap test rejects at 10%.\n"
        '"Noisy" is A0(3) with pricing errors of the sizes that the paper estimates in-sample.'
    )


def gains(pairs: pd.DataFrame) -> pd.Series:
    """How many pairs of horizon and maturity have a gain by each measure, and the mean gains."""
    means = {"pairs": len(pairs), "R²": pairs["r2"].mean(), "Θ": pairs["mean-variance"].mean()}
    return pd.concat([(pairs[["r2", "mean-variance", "power"]] > 0).sum(), pd.Series(means)])


def show_counts(table: pd.DataFrame) -> None:
    """The findings at a glance."""
    measures = ["r2", "mean-variance", "power"]
    table = table[~table["model"].str.endswith("standard")]
    whole = table[table["regime"] == "all"]
    counts = whole.groupby(HEADING[:-1], sort=False).apply(gains)
    theirs = pd.concat({"US": pd.DataFrame(published.COUNTS).T})
    show("Pairs of horizon and maturity with a gain", beside(counts[measures], theirs), 0)
    show("Means over the pairs", counts.drop(columns=measures))

    parts = table[(table["regime"] != "all") & ~table["regime"].str.contains("middle|before")]
    means = parts.groupby(["curve", "model", "regime", "benchmark"], sort=False)[
        measures[:2]
    ].mean()
    means = means.unstack(sort=False)[list(product(measures[:2], ["EH", "standard"]))]
    show("Out of sample, by regime: mean R² and Θ over the pairs, by benchmark", means)


def show_acm(in_sample: pd.DataFrame, out_of_sample: pd.DataFrame) -> None:
    ours = {
        "in-sample slope": in_sample["slope"],
        "in-sample R²": in_sample["r2"],
        "in-sample Θ": in_sample["mean-variance"],
        "R²": out_of_sample["r2"],
        "Θ": out_of_sample["mean-variance"],
    }
    table = pd.DataFrame(ours).set_axis(out_of_sample["remaining"] + 1).rename_axis("maturity")
    show("US, ACM against EH, one month ahead", beside(table, published.ACM))


def _cells(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    figures = rows[measure].map(f"{{:.{_digits(measure)}f}}".format, na_action="ignore")
    marks = rows.get(f"{measure}_mark", pd.Series("", rows.index)).fillna("")
    rows = rows.assign(cell=figures.fillna("-") + marks.str.ljust(1))
    return rows.pivot(index="horizon", columns="remaining", values="cell")


def _digits(measure: str) -> int:
    return 0 if "Θ" in TITLES[measure] else 2
