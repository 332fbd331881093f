"""What the states are, and what drives risk premia: the paper's Tables IA.2 and IA.3."""

import numpy as np
import pandas as pd

import models
from examples.sarno_schneider_wagner.design import Design
from examples.sarno_schneider_wagner.in_sample import with_hindsight
from models.inference.least_squares import least_squares, with_constant


def states(study: Design, fit: models.AffineFit) -> pd.DataFrame:
    """The rotated states' correlations with the curve's shape at zero maturity, in percent.

    That shape uses no model: it is a quadratic through the yields of up to a year, as three
    principal components of all the yields give them.
    """
    scores, loadings, _ = components(study.market.yields(study.yields))
    short = (scores @ loadings.T).loc[:, :12]
    terms = np.polynomial.polynomial.polyfit(short.columns.to_numpy(float), short.T, 2)
    shape = pd.DataFrame(terms.T, short.index, ["level", "slope", "curvature"])
    return 100 * _explained(_rotated(fit), by=shape)


def drivers(study: Design, fit: models.AffineFit) -> pd.DataFrame:
    """The principal components of the premia a year, against the rotated states, in percent."""
    premia = [
        with_hindsight(fit).expected_returns(h, [h + left for left in study.grid]) * 12 / h
        for h in study.grid
    ]
    scores, _, shares = components(pd.concat(premia, axis=1, ignore_index=True))
    variation = shares.cumsum().to_frame("variation").T
    return 100 * pd.concat([variation, _explained(scores, by=_rotated(fit))])


def components(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Three principal components' scores, loadings and shares. Loadings have a positive sum."""
    names = ["PC1", "PC2", "PC3"]
    variances, vectors = np.linalg.eigh(np.cov(table.to_numpy(), rowvar=False))
    vectors = vectors[:, :-4:-1]
    loadings = pd.DataFrame(vectors * np.sign(vectors.sum(axis=0)), table.columns, names)
    shares = pd.Series(variances[:-4:-1] / variances.sum(), names)
    return (table - table.mean()) @ loadings, loadings, shares


def _rotated(fit: models.AffineFit) -> pd.DataFrame:
    return with_hindsight(fit).rotated().factors.set_axis(["Y1", "Y2", "Y3"], axis=1)


def _explained(series: pd.DataFrame, by: pd.DataFrame) -> pd.DataFrame:
    """Each series' correlation with each of `by`, and its R² on them all."""
    table = pd.DataFrame({name: by.corrwith(column) for name, column in series.items()})
    residuals = least_squares(with_constant(by.to_numpy()), series.to_numpy()).residuals
    table.loc["R²"] = 1 - residuals.var(axis=0) / series.var(ddof=0)
    return table
