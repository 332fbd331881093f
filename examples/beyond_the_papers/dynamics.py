"""Bias correction and survey anchoring, on the samples that others have used."""

from argparse import Namespace

import pandas as pd
from scipy.io import loadmat

import datafeeds
import models
from examples import common
from examples.beyond_the_papers import charts, published


def roots(options: Namespace) -> None:
    markets = {"GSW": datafeeds.us_treasuries(macro=None).between("1971-11")}
    if file := published.file("sample_zeros.mat", "Joslin, Singleton and Zhu's sample"):
        theirs = loadmat(file)
        months = pd.period_range("1990-01", periods=len(theirs["yields"]), freq="M")
        maturities = (12 * theirs["mats"].ravel()).round().astype(int)
        own = datafeeds.Market(pd.DataFrame(theirs["yields"], months, maturities))
        markets = {"JSZ's sample": own} | markets
    kinds = {"least squares": "unrestricted", "Pope": models.BiasCorrected()}
    if not options.quick:
        kinds["indirect inference"] = models.BiasCorrected(method="indirect")
    rows = {}
    for label, market in markets.items():
        model = models.JSZ(maturities=None if label == "GSW" else market.maturities)
        fits = {key: model.replace(dynamics=kind).fit(market) for key, kind in kinds.items()}
        span = f"{label}, {market.months[0]} to {market.months[-1]}"
        rows[span] = {key: fit.persistence["physical"] for key, fit in fits.items()}
    common.show("The largest physical root of three components", pd.DataFrame(rows).T, 4)


def term_premium(options: Namespace) -> None:
    """ACM's ten-year premium under each of its dynamics, against Kim and Wright's."""
    if (file := published.file("kim_wright*.csv", "Kim and Wright's premium")) is None:
        return
    daily = pd.read_csv(file, index_col=0, parse_dates=True)
    theirs = daily["THREEFYTP10"].resample("ME").last().to_period("M")
    market = datafeeds.us_treasuries(macro=None).between(last=theirs.index[-1])
    market = market.with_surveys(datafeeds.read_surveys())
    kinds = ["unrestricted", models.BiasCorrected(), models.UnitRoot(), models.SurveyAnchored()]
    fits = [models.ACM(dynamics=kind).fit(market) for kind in kinds]
    ours = pd.DataFrame({fit.name: 100 * fit.term_premia(120)[120] for fit in fits}).loc[
        theirs.index
    ]
    gaps = 100 * ours.sub(theirs, axis=0)
    table = {"RMSE, bp": (gaps**2).mean() ** 0.5, "mean gap": gaps.mean()}
    table["correlation, %"] = 100 * ours.corrwith(theirs)
    title = (
        f"The ten-year premium against Kim and Wright's, {theirs.index[0]} to {theirs.index[-1]}"
    )
    common.show(title, pd.DataFrame(table), 0)
    common.save(charts.term_premia(ours, theirs), options.out, "term_premium")
