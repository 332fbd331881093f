"""What every fitted term structure model offers, whether or not its yields are affine."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_count
from datafeeds.arithmetic import excess_return, log_price
from datafeeds.curves import check_horizon
from models.core.target import Target
from models.inference.hac import Kernel
from models.regressions import Regression
from models.regressions.fit import RegressionFit
from models.regressions.in_sample import ModelFactor
from models.term_structure import fit_text
from models.term_structure.estimate import Estimate, persistence
from models.term_structure.maturities import as_spans


class CurveFit:
    """A model's estimates on one history, and the yields and premia that they give."""

    def __init__(self, name: str, estimate: Estimate, history: History) -> None:
        self.name = name
        self._estimate = estimate
        self._states = estimate.states(history)
        self._history = history.last(len(self._states))

    @property
    def maturities(self) -> tuple[int, ...]:
        """The yields that the model was estimated on."""
        return self._estimate.maturities

    @property
    def converged(self) -> bool:
        """Whether the search for the estimates ended at an optimum."""
        return bool(self._estimate.converged)

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log-likelihood at the estimates, with yields in decimals."""
        return float(self._estimate.log_likelihood)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A row per parameter, with its `estimate` and `standard_error`."""
        return self._estimate.parameters()

    @property
    def factors(self) -> pd.DataFrame:
        """The states, month by month."""
        columns = pd.Index(self._estimate.state_names, name="factor")
        # States may go on beyond the factors, to what is known of a month, such as a bound.
        factors = self._states[:, : len(columns)]
        return pd.DataFrame(factors, index=self._history.months, columns=columns, copy=True)

    @property
    def dynamics(self) -> pd.DataFrame:
        """A row per factor: its monthly `intercept`, `feedback` and mean shock `covariance`."""
        dynamics, names = self._estimate.dynamics, list(self._estimate.state_names)
        typical = self.factors.to_numpy().mean(axis=0)
        blocks = {
            "intercept": pd.DataFrame(dynamics.intercept, names, [""]),
            "feedback": pd.DataFrame(dynamics.feedback, names, names),
            "covariance": pd.DataFrame(dynamics.forecast(typical, 1)[1], names, names),
        }
        return pd.concat(blocks, axis=1)

    @property
    def persistence(self) -> pd.Series:
        """The largest eigenvalue of the monthly feedback: `physical` and `risk_neutral`."""
        feedback = {
            "physical": self._estimate.dynamics.feedback,
            "risk_neutral": self._estimate.risk_neutral_feedback,
        }
        values = {measure: float(persistence(matrix)) for measure, matrix in feedback.items()}
        return pd.Series(values, name="persistence")

    def fitted_yields(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """The model's yields, at any maturities."""
        maturities = self._chosen(maturities)
        return self._frame(self._estimate.yields(self._states, maturities), maturities)

    def pricing_errors(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """The market's yields less the model's."""
        maturities = self._chosen(maturities)
        return self._history.yields(maturities) - self.fitted_yields(maturities)

    def fitted_forwards(self, maturities: Maturities | None = None, tenor: int = 1) -> pd.DataFrame:
        """The model's rates for loans of `tenor` months that end at each maturity."""
        return self._forwards(self._estimate.yields, maturities, tenor)

    def term_premia(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """Each fitted yield less the average one-month rate expected over the bond's life."""
        maturities = self._chosen(maturities)
        return self._frame(self._estimate.term_premia(self._states, maturities), maturities)

    def forward_term_premia(
        self, maturities: Maturities | None = None, tenor: int = 1
    ) -> pd.DataFrame:
        """Each fitted forward rate less the average one-month rate expected during its loan."""
        return self._forwards(self._estimate.term_premia, maturities, tenor)

    def expected_returns(self, horizon: int, maturities: Maturities) -> pd.DataFrame:
        """Expected log excess returns by month of purchase, with all prices from the model."""
        bonds, horizon = as_spans(maturities), as_count(horizon, "horizon")
        check_horizon(horizon, bonds)
        estimate, states = self._estimate, self._states
        remaining = [bond - horizon for bond in bonds]
        returns = excess_return(
            sale=log_price(estimate.expected_yields(states, remaining, horizon), remaining),
            purchase=log_price(estimate.yields(states, bonds), bonds),
            bill=log_price(estimate.yields(states, [horizon]), horizon),
        )
        return self._frame(returns, bonds)

    def return_regression(
        self,
        horizon: int,
        maturities: Maturities,
        *,
        lags: int | None = None,
        kernel: Kernel = "newey-west",
    ) -> RegressionFit:
        """Realised excess returns regressed on the factors at purchase (Liu, 2017, eq. 3.17)."""
        predictors = [ModelFactor(factor) for _, factor in self.factors.items()]
        target = Target(horizon, as_spans(maturities))
        return Regression(predictors).fit(self._history, target, lags=lags, kernel=kernel)

    def summary(self) -> str:
        """The fit, the parameters and the pricing errors, as text."""
        return fit_text.as_text(self._heading(), self._tables())

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return fit_text.as_html(self._heading(), self._tables())

    def _heading(self) -> list[str]:
        months, roots = self._history.months, self.persistence
        method = f" by {self._estimate.method}" if self._estimate.method else ""
        return [
            f"{self.name}, fitted{method} on {months[0]} to {months[-1]} ({len(months)} months)",
            *([] if self.converged else ["The estimation did not converge."]),
            f"Log-likelihood {self.log_likelihood:.2f}",
            f"Largest eigenvalue {roots['physical']:.4f} (physical), "
            f"{roots['risk_neutral']:.4f} (risk-neutral)",
        ]

    def _tables(self) -> fit_text.Tables:
        errors = fit_text.error_table(self.pricing_errors())
        return fit_text.parameter_tables(self.parameters) | errors

    def _forwards(
        self,
        rates: Callable[[Array, Sequence[int]], Array],
        maturities: Maturities | None,
        tenor: int,
    ) -> pd.DataFrame:
        tenor = as_count(tenor, "tenor")
        if maturities is None:
            maturities = [maturity for maturity in self.maturities if maturity >= tenor] or tenor
        ends = as_spans(maturities)
        if min(ends) < tenor:
            raise InputError(
                f"A {tenor}-month forward rate cannot end after {min(ends)} months. "
                "Ask for longer maturities or a shorter tenor."
            )
        starts = [end - tenor for end in ends]
        near = rates(self._states, [max(start, 1) for start in starts]) * starts
        return self._frame((rates(self._states, ends) * ends - near) / tenor, ends)

    def _chosen(self, maturities: Maturities | None) -> tuple[int, ...]:
        return self.maturities if maturities is None else as_spans(maturities)

    def _frame(self, values: Array, maturities: Sequence[int]) -> pd.DataFrame:
        columns = pd.Index(np.array(maturities), name="maturity")
        return pd.DataFrame(values, index=self._history.months, columns=columns, copy=False)
