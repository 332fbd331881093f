"""The in-sample regression, for reading and testing."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, Maturities, as_count
from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.target import Target
from models.inference.hac import Kernel, coefficient_covariance, default_lags, wald_statistic
from models.inference.least_squares import least_squares, with_constant
from models.regressions.caveats import caveats_of
from models.regressions.classic_predictors import factor_coefficients
from models.regressions.first_stage import first_stage_of
from models.regressions.in_sample import Average, InSample
from models.regressions.predictors import Predictor, design
from models.regressions.rows import usable_rows
from models.regressions.spanning.bootstrap import Null, spanning_test
from models.regressions.spanning.result import SpanningTest, equation_label


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit:
    """Least squares on the whole of a history, with a column for each bond or one, "average".

    `Regression.fit` makes it. `title` says what was regressed on what. `coefficients` and their
    `standard_errors` have a row for each regressor; `r2` and `observations` are by bond.
    `predictors` has a column for each predictor and bond: `fit.predictors["FB"][60]`. Like
    `residuals`, it is indexed by the month of purchase. `first_stage` maps CP or LN to the
    coefficients that make it, and `caveats` say why the standard errors may be too small.
    """

    title: str
    coefficients: pd.DataFrame
    standard_errors: pd.DataFrame
    r2: pd.Series
    observations: pd.Series
    predictors: pd.DataFrame
    residuals: pd.DataFrame
    first_stage: dict[str, pd.Series] = field(default_factory=dict)
    caveats: tuple[str, ...] = ()
    _estimated: tuple[InSample, list[Array]] | None = field(default=None, init=False)
    """What it was run on, and the covariance of each equation's coefficients."""

    @property
    def t_values(self) -> pd.DataFrame:
        """The coefficients over their HAC standard errors."""
        return self.coefficients / self.standard_errors

    @property
    def adjusted_r2(self) -> pd.Series:
        """R² less what that many regressors would explain by chance, by bond."""
        inflation = (self.observations - 1) / (self.observations - len(self.coefficients))
        return (1 - (1 - self.r2) * inflation).rename("adjusted_r2")

    def wald(self, names: str | Sequence[str]) -> pd.DataFrame:
        """The usual joint test that some coefficients are all zero, with the fit's HAC errors.

        Its p-value holds in large samples, and the fit's `caveats` apply to it.

        Args:
            names: One row of `coefficients`, or several. A predictor's name means all its signals.

        Returns:
            A row for each bond, with the statistic `wald`, its `df` and its chi-squared `p_value`.

        Example:
            >>> import datafeeds, models
            >>> model, target = models.Regression(["FB", "CP"]), models.Target(12, [36, 60])
            >>> fit = model.fit(datafeeds.sample(), target)
            >>> fit.wald(["FB", "CP"])["df"].to_dict()
            {36: 2, 60: 2}
        """
        from scipy.special import chdtrc

        sample, covariances = self._parts()
        places, statistics = sample.places_of(names, constant=True), []
        for column in (column for column in sample.collinear if 1 + column in places):
            raise InputError(
                f"{sample.names[column]} follows from the others exactly, so its coefficient "
                "cannot be tested. Drop regressors until none does."
            )
        for bond, covariance in zip(self.coefficients, covariances, strict=True):
            sds = np.sqrt(covariance.diagonal()[places])
            correlation = covariance[np.ix_(places, places)] / np.outer(sds, sds).clip(1e-300)
            if np.linalg.eigvalsh(correlation)[0] < 1e-11:
                raise InputError(
                    "The covariance of these coefficients is not positive definite, so they have "
                    "no joint test. Drop a regressor that follows from the others, or, under "
                    'Hansen-Hodrick errors, fit with kernel="newey-west".'
                )
            t_values = self.coefficients[bond].to_numpy()[places] / sds
            statistics.append(wald_statistic(t_values, correlation))
        table = {"wald": statistics, "df": len(places), "p_value": chdtrc(len(places), statistics)}
        return pd.DataFrame(table, index=self.coefficients.columns)

    def spanning_test(
        self,
        names: str | Sequence[str] | None = None,
        *,
        draws: int = 5000,
        seed: int = 0,
        bias_corrected: bool = True,
        null: Null = "spanning",
        components: int = 3,
        maturities: Maturities | None = None,
    ) -> SpanningTest:
        """Bauer and Hamilton's (2018) bootstrap: do regressors add to the curve's own components?

        Each draw simulates a curve that only its principal components predict, and reruns the
        regression. Predictors that read the curve are rebuilt from it, CP and LN are refitted,
        and other series follow a VAR of their own. Components that the regression lacks are added
        to it, so a test of "CP12" alone asks what CP adds to them.

        Args:
            names: The regressors to test, as for `wald`. The default is all but the components.
            draws: The number of simulated samples.
            seed: Decides the draws.
            bias_corrected: Whether the VARs are corrected by Pope's formula.
            null: "spanning", or "expectations" to ask whether returns are predictable at all. The
                curves then obey the expectations hypothesis, and no component is added.
            components: How many principal components span the curve.
            maturities: The yields that they are made of. The default is those of the regression's
                `YieldComponents`, or else each year from 1 to 10 that the curve reaches.

        Returns:
            A `SpanningTest`, with p-values, critical values, the usual test's true size and the
            rise in R² under the null. Print it to see what was tested.

        Example:
            >>> import datafeeds, models
            >>> target = models.Target(12, [24, 36, 48, 60])
            >>> fit = models.Regression("CP12").fit(datafeeds.sample(), target, average=True)
            >>> test = fit.spanning_test(draws=199, seed=1)
            >>> test.tested, test.controls
            (('CP12',), ('PC1', 'PC2', 'PC3'))
            >>> bool(test.table.loc["average", "usual_size"] > 0.2)
            True
        """
        sample = self._parts()[0]
        return spanning_test(
            sample, names, draws, seed, bias_corrected, null, components, maturities
        )

    def __repr__(self) -> str:
        caveats = [textwrap.fill(caveat, 100) for caveat in self.caveats]
        return "\n".join([self.title, self._table().to_string(), *caveats])

    def _repr_html_(self) -> str:
        caveats = "".join(f"<p>{escape(caveat)}</p>" for caveat in self.caveats)
        return f"<p>{escape(self.title)}</p>{self._table().to_html()}{caveats}"

    def _table(self) -> pd.DataFrame:
        labels, rows = [], []
        for name in self.coefficients.index:
            labels += [name, ""]
            rows.append(self.coefficients.loc[name].map("{:#.3g}".format))
            rows.append(self.standard_errors.loc[name].map("({:#.3g})".format))
        rows += [self.r2.map("{:.1%}".format), self.observations.astype(str)]
        return pd.DataFrame(rows, index=[*labels, "R²", "months"]).rename(columns=equation_label)

    def _parts(self) -> tuple[InSample, list[Array]]:
        if self._estimated is None:
            raise InputError("This fit holds its tables alone. Test one from Regression.fit.")
        return self._estimated


def fit_in_sample(
    predictors: tuple[Predictor, ...],
    history: History,
    target: Target,
    lags: int | None,
    kernel: Kernel,
    average: Average = False,
) -> RegressionFit:
    """Regress each bond's finished returns, or their `average`, on `predictors`."""
    history.require(target.horizon + 1)
    x, names, sources = design(predictors, history, target)
    if lags is None:
        overlap, finished = kernel == "hansen-hodrick", len(history) - target.horizon
        lags = target.horizon - 1 if overlap else default_lags(finished, target.horizon)
    lags = as_count(lags, "lags", least=0)
    stages = {
        column: stage
        for column, place in enumerate(sources)
        if (stage := first_stage_of(predictors[place], history, target))
    }
    return _estimate(
        InSample(
            predictors, history, target, average, lags, kernel, x[:, :, 1:], names, sources, stages
        )
    )


def _estimate(sample: InSample) -> RegressionFit:
    history, horizon, equations = sample.history, sample.target.horizon, sample.equations
    returns = sample.returns(history.arrays.excess_returns(horizon, sample.target.maturities))
    shape = len(history), len(equations)
    regressors = [np.broadcast_to(sample.regressor(each), shape) for each in sample.x.T]
    coefficients, covariances, r2, replaced = [], [], [], []
    residuals = np.full(returns.shape, np.nan)
    for bond, y in enumerate(returns.T):
        x = with_constant(np.column_stack([each[: len(y), bond] for each in regressors]))
        rows = usable_rows(x, y, x.shape[1] + 1, len(history))
        fit = least_squares(x[rows], y[rows])
        errors = x[rows], fit, fit.residuals, sample.lags
        coefficients.append(fit.coefficients)
        covariances.append(coefficient_covariance(*errors, sample.kernel))
        r2.append(1 - fit.residuals.var() / y[rows].var())
        residuals[rows, bond] = fit.residuals
        if sample.kernel == "hansen-hodrick" and sample.lags:
            fading = coefficient_covariance(*errors, "newey-west")
            replaced += [equation_label(equations[bond])] * np.array_equal(covariances[-1], fading)

    def by_bond(columns: list[Array]) -> pd.DataFrame:
        return pd.DataFrame(np.transpose(columns), ["constant", *sample.names], equations)

    series = {
        name: pd.DataFrame(values, history.months, equations, copy=True)
        for name, values in zip(sample.names, regressors, strict=True)
    }
    unexplained = pd.DataFrame(residuals, history.months[: len(returns)], equations)
    bought = unexplained.dropna(how="all").index
    result = RegressionFit(
        title=(
            f"{sample.explained} on {', '.join(sample.names)}, bought {bought[0]} to {bought[-1]}\n"
            f"{sample.kernel.title()} standard errors in brackets, {sample.lags} lags"
            + f" (Newey-West for {', '.join(replaced)}, where a variance was negative)"
            * bool(replaced)
        ),
        coefficients=by_bond(coefficients),
        standard_errors=by_bond([np.sqrt(each.diagonal()) for each in covariances]),
        r2=pd.Series(r2, index=equations, name="r2"),
        observations=unexplained.count().rename("observations"),
        predictors=pd.concat(series, axis=1, names=["predictor"]),
        residuals=unexplained,
        first_stage={
            sample.names[column]: pd.Series(
                factor_coefficients(stage.signals, history, horizon)[0],
                index=["constant", *stage.names],
                name=sample.names[column],
            )
            for column, stage in sample.first_stages.items()
        },
        caveats=tuple(caveats_of(sample)),
    )
    vars(result)["_estimated"] = sample, covariances
    return result
