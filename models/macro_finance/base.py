"""What the macro-finance models share: an error for each yield, and what a backtest records."""

from abc import abstractmethod
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from models.latent.base import LatentFactorModel
from models.latent.ceiling import MOST_VOLATILITY
from models.latent.estimate import LatentEstimate
from models.latent.parameters import Parameter, Parameters
from models.latent.system import Data, System
from models.macro_finance.economy import Economy
from models.macro_finance.fit import MacroFinanceFit
from models.term_structure.estimate import Estimate

# With a variance for each yield, every choice of a few to price almost exactly is a peak of the
# likelihood. Five basis points, about the error of a fitted curve, level most of those peaks.
_LEAST_YIELD_ERROR = 5e-4
# Macro data are no finer than a basis point, and a search cannot come back from an error of zero.
_LEAST_MACRO_ERROR = 1e-4


class MacroFinanceModel(LatentFactorModel):
    """A subclass gives its `_economy`, and `_start` gives that economy's parameters."""

    vectorised = True
    macro_errors = False
    fit: Callable[..., MacroFinanceFit]
    _fit_class = MacroFinanceFit
    _most_volatility = MOST_VOLATILITY

    @abstractmethod
    def _economy(self, p: SimpleNamespace) -> Economy: ...

    @abstractmethod
    def _start(self, data: Data, rng: np.random.Generator | None) -> Parameters:
        """The usual start, or with `rng` a random one."""

    def parameters(self, data: Data) -> Parameters:
        return {**self._errors(data), **self._start(data, None)}

    def random_start(self, data: Data, rng: np.random.Generator) -> Parameters:
        return self._start(data, rng)

    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> System:
        return self._economy(p).system(maturities, p.error_sd, getattr(p, "macro_error_sd", None))

    def _errors(self, data: Data) -> Parameters:
        sizes = np.full(len(data.maturities), 2e-3)
        errors = {"error_sd": Parameter(sizes, least=_LEAST_YIELD_ERROR)}
        if data.series_names:
            spread = np.nanstd(data.series, axis=0)
            errors["macro_error_sd"] = Parameter(
                0.5 * spread * self.macro_errors,
                least=_LEAST_MACRO_ERROR,
                free=self.macro_errors,
                scale=spread,
            )
        return errors

    def _check_data(self, data: Data) -> None:
        super()._check_data(data)
        for name, column in zip(data.series_names, data.series.T, strict=True):
            if np.nanstd(column) < 1e-7:
                raise InputError(
                    f"{name!r} never changes from {data.months[0]} to {data.months[-1]}, so its "
                    "dynamics cannot be estimated. Choose another series, or a longer window."
                )

    def _record(self, estimate: Estimate, state: Array) -> None:
        super()._record(estimate, state)
        assert isinstance(estimate, LatentEstimate)
        for name, value in zip(estimate.state_names, state.tolist(), strict=True):
            if name.startswith("long_run"):
                self.record(name, value)
        problem = estimate.problem
        fitted = estimate.yields(problem.filter(estimate.system).states, estimate.maturities)
        rmse = np.sqrt(np.nanmean((problem.data.yields - fitted) ** 2, axis=0))
        self.record("in_sample_rmse", rmse, maturity=estimate.maturities)
