"""The in-sample regression, for reading."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, as_count
from datafeeds.history import History
from models.core.target import Target
from models.inference.hac import Kernel, default_lags, standard_errors
from models.inference.least_squares import least_squares
from models.regressions.predictors import Predictor, design, usable_rows


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit:
    """Least squares on the whole of a history, with a column for each bond.

    `Regression.fit` makes it. `title` says what was regressed on what. `coefficients` and their
    `standard_errors` have a row for each regressor; `r2` and `observations` are by bond.
    `predictors` has a column for each predictor and bond: `fit.predictors["FB"][60]`. Like
    `residuals`, it is indexed by the month of purchase.
    """

    title: str
    coefficients: pd.DataFrame
    standard_errors: pd.DataFrame
    r2: pd.Series
    observations: pd.Series
    predictors: pd.DataFrame
    residuals: pd.DataFrame

    @property
    def t_values(self) -> pd.DataFrame:
        """The coefficients over their HAC standard errors."""
        return self.coefficients / self.standard_errors

    def __repr__(self) -> str:
        return f"{self.title}\n{self._table().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.title)}</p>{self._table().to_html()}"

    def _table(self) -> pd.DataFrame:
        labels, rows = [], []
        for name in self.coefficients.index:
            labels += [name, ""]
            rows.append(self.coefficients.loc[name].map("{:#.3g}".format))
            rows.append(self.standard_errors.loc[name].map("({:#.3g})".format))
        rows += [self.r2.map("{:.1%}".format), self.observations.astype(str)]
        return pd.DataFrame(rows, index=[*labels, "R²", "months"]).rename(columns="{}m".format)


def fit_in_sample(
    predictors: tuple[Predictor, ...],
    history: History,
    target: Target,
    lags: int | None,
    kernel: Kernel,
) -> RegressionFit:
    """Regress each bond's finished returns on `predictors`."""
    history.require(target.horizon + 1)
    x, names, _ = design(predictors, history, target)
    returns = history.excess_returns(target.horizon, target.maturities)
    if lags is None:
        overlap = kernel == "hansen-hodrick"
        lags = target.horizon - 1 if overlap else default_lags(len(returns), target.horizon)
    lags = as_count(lags, "lags", least=0)
    coefficients, errors, r2 = [], [], []
    residuals = np.full(returns.shape, np.nan)
    for bond, y in enumerate(returns.to_numpy().T):
        rows = usable_rows(x[bond], y, x.shape[2] + 1, len(history))
        regressors = x[bond, : len(y)][rows]
        fit = least_squares(regressors, y[rows])
        coefficients.append(fit.coefficients)
        errors.append(standard_errors(regressors, fit, lags, kernel=kernel))
        r2.append(1 - fit.residuals.var() / y[rows].var())
        residuals[rows, bond] = fit.residuals
    bonds = returns.columns

    def by_bond(columns: list[Array]) -> pd.DataFrame:
        return pd.DataFrame(np.transpose(columns), index=["constant", *names], columns=bonds)

    series = {
        name: pd.DataFrame(x[:, :, column].T, index=history.months, columns=bonds)
        for column, name in enumerate(names, start=1)
    }
    unexplained = pd.DataFrame(residuals, index=returns.index, columns=bonds)
    bought = unexplained.dropna(how="all").index
    return RegressionFit(
        title=(
            f"{target.horizon}-month excess returns on {', '.join(names)}, bought {bought[0]} to "
            f"{bought[-1]}\n{kernel.title()} standard errors in brackets, {lags} lags"
        ),
        coefficients=by_bond(coefficients),
        standard_errors=by_bond(errors),
        r2=pd.Series(r2, index=bonds, name="r2"),
        observations=unexplained.count().rename("observations"),
        predictors=pd.concat(series, axis=1, names=["predictor"]),
        residuals=unexplained,
    )
