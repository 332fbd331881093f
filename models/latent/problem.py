"""A model on one history: from a vector of parameters to a system that the filter can run."""

from collections.abc import Callable, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from datafeeds import History, InputError
from datafeeds.arguments import Array
from datafeeds.arithmetic import excess_return, log_price
from models.inference.kalman.filter import Filtered, Layout, Observations
from models.latent.ceiling import VolatilityCeiling
from models.latent.parameters import Parameter, Parameters, Space
from models.latent.system import (
    Data,
    System,
    check_system,
    given_matrices,
    stacked,
    volatile_states,
)
from models.term_structure.estimators import Estimator
from models.term_structure.maturities import quadratic

# A tenth of a basis point. Smoothed curves can be priced almost exactly, and a likelihood with no
# floor under its errors would then have no maximum.
LEAST_ERROR = 1e-5


class SystemSource(Protocol):
    """What a problem needs of a `LatentFactorModel`."""

    estimator: Estimator
    state_names: tuple[str, ...]
    vectorised: bool

    def parameters(self, data: Data) -> Parameters: ...
    def random_start(self, data: Data, rng: np.random.Generator) -> Parameters | None: ...
    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> System: ...


class StateSpaceProblem:
    """The observations are the yields, then other series, then any returns that are fitted.

    `read(history, like)` gives the data of another history, with the columns of `like`. `ceiling`
    is the most volatility that a yield may have, as a multiple of the data's. A `sharp` system
    can bend within a millionth of a parameter's scale, so its derivatives need smaller steps.
    """

    def __init__(
        self,
        model: SystemSource,
        history: History,
        data: Data,
        read: Callable,
        ceiling: float,
        sharp: bool = False,
    ) -> None:
        self.model, self.data, self._read, self.sharp = model, data, read, sharp
        self.returns = model.estimator.fitted_returns(data.maturities)
        """The bonds whose returns over each horizon are fitted."""
        needed = {n - less for h in self.returns for n in self.returns[h] for less in (0, h)}
        self._priced = (
            *data.maturities,
            *sorted((needed | set(self.returns)) - {*data.maturities}),
        )

        own = Space(model.parameters(data))
        batch = (1,) if model.vectorised else ()
        system = model.system(own.values(own.start.reshape(*batch, -1)), data.maturities)
        check_system(system, len(data.maturities), len(data.series_names), batch)
        self._own_errors = system.error_sd is not None
        errors = self._error_parameters()
        if taken := set(errors) & set(own.parameters):
            raise InputError(
                f"The parameter {taken.pop()!r} is estimated for you. "
                "Rename yours, or give it to System as error_sd."
            )
        self.space = Space(own.parameters | errors)
        self.observations = self._observe(history, data)
        self.layout = Layout(
            series=len(self.observations.filled),
            states=np.shape(system.feedback)[-1],
            volatile=volatile_states(system),
            stationary=system.initial_covariance is None,
        )
        self.ceiling = VolatilityCeiling(self.layout, data.yields, ceiling)

    def observe(self, history: History) -> Observations:
        """The same columns in another history."""
        return self._observe(history, self._read(history, self.data))

    def _observe(self, history: History, data: Data) -> Observations:
        """A return is observed in its month of purchase, and only once it has finished."""
        columns = [data.yields, data.series]
        for horizon, bonds in self.returns.items():
            finished = history.arrays.excess_returns(horizon, bonds)
            columns.append(np.full((len(data.yields), len(bonds)), np.nan))
            columns[-1][: len(finished)] = finished
        return Observations(np.hstack(columns))

    def matrices(self, points: Array, maturities: Sequence[int]) -> dict[str, Array]:
        """The model's own matrices at each row of `points`, ready to broadcast."""
        space, model, maturities = self.space, self.model, tuple(maturities)
        with np.errstate(all="ignore"):
            if not model.vectorised:
                return stacked([model.system(space.values(row), maturities) for row in points])
            return given_matrices(model.system(space.values(points), maturities))

    def loadings(self, points: Array, maturities: Sequence[int]) -> tuple[Array, Array]:
        """The yields' intercepts and loadings at each row of `points`."""
        return self._loadings(self.matrices(points, maturities), len(points), len(maturities))

    def systems(self, points: Array) -> Array:
        """A flat system for each row of `points`. Those that cannot be formed are NaN."""
        flat = self.layout.pack((len(points),))
        try:
            given = self.matrices(points, self._priced)
        except np.linalg.LinAlgError:
            return flat + np.nan
        parts = self.layout.unpack(flat)
        for name in given.keys() & parts.keys() - {"intercepts", "loadings"}:
            parts[name][:] = given[name]
        count = len(self.data.maturities)
        yields, series = slice(count), slice(count, count + len(self.data.series_names))
        intercepts, loadings = self._loadings(given, len(points), len(self._priced))
        parts["intercepts"][:, yields] = intercepts[:, yields]
        parts["loadings"][:, yields] = loadings[:, yields]
        if self.data.series_names:
            parts["intercepts"][:, series] = given["series_intercepts"]
            parts["loadings"][:, series] = given["series_loadings"]
            parts["variances"][:, series] = given["series_error_sd"] ** 2
        values = self.space.values(points)
        with np.errstate(all="ignore"):
            if self._own_errors:
                parts["variances"][:, yields] = np.atleast_1d(given["error_sd"])[..., yields] ** 2
            else:
                shape = np.exp(values.error_shape @ self._yield_shapes.T)
                parts["variances"][:, yields] = (values.error_sd[:, None] * shape) ** 2
            if self.returns:
                shape = np.exp(values.return_error_shape @ self._return_shapes.T)
                variances = (values.return_error_sd[:, None] * shape) ** 2
                parts["variances"][:, series.stop :] = variances
                self._add_returns(parts, series.stop, intercepts, loadings)
        return flat

    def filter(self, system: Array) -> Filtered:
        return Filtered(self.layout, system, self.observations)

    def _loadings(self, given: dict[str, Array], batch: int, count: int) -> tuple[Array, Array]:
        intercepts = np.empty((batch, count))
        loadings = np.empty((batch, count, given["loadings"].shape[-1]))
        intercepts[:], loadings[:] = given["intercepts"], given["loadings"]
        return intercepts, loadings

    def _add_returns(
        self, parts: dict[str, Array], row: int, intercepts: Array, loadings: Array
    ) -> None:
        """Expected excess returns, as affine functions of the state at purchase."""
        batch, _, n = loadings.shape
        # With a constant as the first state, the expected state is a power of one matrix.
        prices, monthly = (
            np.empty((batch, 1 + n, len(self._priced))),
            np.zeros((batch, 1 + n, 1 + n)),
        )
        prices[:, 0], prices[:, 1:] = intercepts, loadings.mT
        monthly[:, 0, 0], monthly[:, 0, 1:] = 1, parts["drift"]
        monthly[:, 1:, 1:] = parts["feedback"].mT
        prices = log_price(prices, self._priced)
        later, purchase, bill = (prices.take(each, axis=2) for each in self._return_columns)
        sale, first = np.empty_like(later), 0
        for horizon, bonds in self.returns.items():
            own = slice(first, first := first + len(bonds))
            sale[..., own] = np.linalg.matrix_power(monthly, horizon) @ later[..., own]
        returns = excess_return(sale=sale, purchase=purchase, bill=bill)
        parts["intercepts"][:, row:], parts["loadings"][:, row:] = returns[:, 0], returns[:, 1:].mT

    def _error_parameters(self) -> dict[str, Parameter]:
        errors = {}
        if not self._own_errors:
            errors["error_sd"] = Parameter(1e-3, least=LEAST_ERROR)
            errors["error_shape"] = _shape(np.zeros(self._yield_shapes.shape[1]))
        if self.returns:
            # A return's error is roughly the duration times a point a year of yield volatility.
            horizons, bonds = self._return_pairs
            sizes = np.log(0.01 * (bonds - horizons) / 12 * np.sqrt(horizons / 12))
            errors["return_error_sd"] = Parameter(np.exp(sizes.mean()), least=LEAST_ERROR)
            errors["return_error_shape"] = _shape(sizes @ self._return_shapes / len(sizes))
        return errors

    @cached_property
    def _yield_shapes(self) -> Array:
        if self.model.estimator.variances == "equal":
            return np.zeros((len(self.data.maturities), 0))
        return quadratic(self.data.maturities)

    @cached_property
    def _return_pairs(self) -> Array:
        return np.array([(h, bond) for h, bonds in self.returns.items() for bond in bonds]).T

    @cached_property
    def _return_columns(self) -> list[NDArray[np.intp]]:
        """Where each return's bond at sale, bond at purchase and bill lie among those priced."""
        horizons, bonds = self._return_pairs
        each = bonds - horizons, bonds, horizons
        return [np.array([self._priced.index(n) for n in maturities]) for maturities in each]

    @cached_property
    def _return_shapes(self) -> Array:
        return quadratic(*self._return_pairs)


def _shape(start: Array) -> Parameter:
    return Parameter(start, least=-4, most=4, scale=1)
