"""The test's regression, made again from each simulated curve."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.arithmetic import excess_return, log_price
from datafeeds.errors import InputError
from datafeeds.resampling import ending_with, last_curves
from models.inference.least_squares import least_squares, orthonormalise, with_constant
from models.regressions.classic_predictors import factor_bonds
from models.regressions.in_sample import InSample
from models.regressions.spanning.null_curves import NullCurves
from models.regressions.spanning.roles import RegressorRoles

# Numbers in the yields of one batch of draws. It bounds memory, and keeps the work in the cache.
_BATCH = 200_000


class Samples:
    """Gives the regressors, controls first, and the returns, for the data or a batch of draws.

    Regressors are (draws, equations or 1, months, columns), and returns (draws, equations, months).
    Months before the regression's first stay as they were, since a predictor may look back.
    """

    def __init__(
        self,
        sample: InSample,
        roles: RegressorRoles,
        panel: Sequence[int],
        components: Array,
        corrected: bool,
        expectations: bool,
    ) -> None:
        self._sample, self._roles, self._components = sample, roles, components
        history, first = sample.history, roles.first
        self._shortest, curves = last_curves(history, len(history) - first)
        whole = list(range(self._shortest, self._shortest + curves.shape[1]))
        read = sorted({*roles.maturities, *panel})
        # A predictor that is called may read any maturity.
        simulated = whole if roles.rebuilt else read
        self._read = [simulated.index(maturity) for maturity in read]
        self._maturities, self._panel = np.array(read), panel
        # Products with matrices are quick, but would spread a NaN. Masks keep its month out.
        self._real = np.nan_to_num(history.arrays.yields(read))
        stages = {column: sample.first_stages[column] for column in roles.refitted}
        self._fitted_rows = {column: self._first_stage_rows(column) for column in stages}
        self._outside = {column: roles.values[column] for column in roles.outside} | {
            column: stage.signals for column, stage in stages.items() if not stage.forwards
        }
        outside = np.hstack([np.empty((len(history), 0)), *self._outside.values()])[first:]
        yields = curves[:, np.array(simulated) - self._shortest]
        self.null = NullCurves(yields, components[first:], outside, corrected)
        if expectations:
            short = self._real[first:, read.index(min(panel))]
            loadings = least_squares(with_constant(components[first:]), short).coefficients[1:]
            self.null.impose_expectations(simulated, loadings)
        self.batch = max(_BATCH // (len(history) * (len(simulated) + len(roles.values))), 1)

    def real(self) -> tuple[Array, Array]:
        columns = {column: values[None] for column, values in enumerate(self._roles.values)}
        return self._regression(self._real[None], self._components[None], columns)

    def simulated(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        sample, roles = self._sample, self._roles
        curves, drawn = self.null.draw(count, rng)
        yields = self._after(self._real, curves[..., self._read] if roles.rebuilt else curves)
        columns, start = {}, 0
        for column, real in self._outside.items():
            columns[column] = self._after(real, drawn[..., start : start + real.shape[1]])
            start += real.shape[1]
        for column in roles.refitted:
            forwards = sample.first_stages[column].forwards
            signals = self._forwards(yields, *forwards) if forwards else columns[column]
            columns[column] = self._factor(signals, yields, self._fitted_rows[column])
        if roles.rebuilt:
            columns |= self._rebuilt(curves)
        estimated_on = yields if not roles.first else yields[:, ~np.isnan(self._components[:, 0])]
        weights = _component_weights(estimated_on, self._chosen(self._panel), len(roles.added))
        return self._regression(yields, yields @ weights, columns)

    def _regression(
        self, yields: Array, components: Array, columns: dict[int, Array]
    ) -> tuple[Array, Array]:
        roles = self._roles
        regressors = [components[..., k : k + 1] for k in roles.added]
        regressors += [columns[column] for column in (*roles.controls, *roles.tested)]
        x = np.stack(np.broadcast_arrays(*(each[:, roles.rows].mT for each in regressors)), axis=-1)
        returns = self._returns(yields, self._sample.target.maturities, self._sample.returns)
        return x, returns[:, roles.rows].mT

    def _after(self, real: Array, drawn: Array) -> Array:
        """Each draw, after the real months that come before it."""
        earlier = real[: self._roles.first]
        if not len(earlier):
            return drawn
        return np.concatenate([np.broadcast_to(earlier, (len(drawn), *earlier.shape)), drawn], 1)

    def _chosen(self, maturities: Sequence[int]) -> Array:
        """The matrix that picks those yields. A bond that has matured has none."""
        return np.equal.outer(self._maturities, maturities).astype(float)

    def _prices(self, maturities: Sequence[int]) -> Array:
        """The matrix that turns yields into those bonds' log prices."""
        return log_price(self._chosen(maturities), maturities)

    def _forwards(self, yields: Array, ends: tuple[int, ...], tenor: int) -> Array:
        """Over their tenor, and not per year: the first stage does not mind the unit."""
        return yields @ (self._prices([end - tenor for end in ends]) - self._prices(ends))

    def _returns(
        self, yields: Array, bonds: Sequence[int], combined: Callable[[Array], Array]
    ) -> Array:
        """Those of `bonds`, after a linear function has `combined` them."""
        horizon = self._sample.target.horizon
        sale, purchase, bill = (
            combined(self._prices(maturities))
            for maturities in ([bond - horizon for bond in bonds], bonds, [horizon] * len(bonds))
        )
        bought = yields[:, :-horizon]
        return excess_return(yields[:, horizon:] @ sale, bought @ purchase, bought @ bill)

    def _first_stage_rows(self, column: int) -> NDArray[np.intp]:
        horizon = self._sample.target.horizon
        returns = self._sample.history.arrays.excess_returns(horizon, factor_bonds(horizon))
        signals = self._sample.first_stages[column].signals[:-horizon]
        return np.flatnonzero(np.isfinite(signals.sum(axis=1) + returns.sum(axis=1)))

    def _factor(self, signals: Array, yields: Array, rows: NDArray[np.intp]) -> Array:
        """The fitted values of each draw's average return on its `signals`."""
        bonds = factor_bonds(self._sample.target.horizon)
        y = self._returns(yields, bonds, lambda each: each.mean(axis=-1, keepdims=True))
        x = with_constant(signals)
        basis, root = orthonormalise(x[:, rows])
        return x @ (root @ (basis.mT @ y[:, rows]))

    def _rebuilt(self, curves: Array) -> dict[int, Array]:
        sample, roles = self._sample, self._roles
        histories = (ending_with(sample.history, self._shortest, curve) for curve in curves)
        draws = [roles.on(history, roles.rebuilt) for history in histories]
        columns = {
            column: np.stack(np.broadcast_arrays(*(draw[column] for draw in draws)))
            for column in roles.rebuilt
        }
        for column, values in columns.items():
            if not np.isfinite(values[:, roles.rows]).all():
                raise InputError(
                    f"{sample.names[column]} has no finite value in some month of a simulated "
                    "curve, whose yields may be negative. Make its predictor work on any curve."
                )
        return columns


def _component_weights(yields: Array, chosen: Array, count: int) -> Array:
    """For a stack of panels, the weights of the first components of the `chosen` yields."""
    total = np.ones((1, yields.shape[-2])) @ yields
    products = yields.mT @ yields - total.mT * (total / yields.shape[-2])
    return chosen @ np.linalg.eigh(chosen.T @ products @ chosen)[1][..., : -count - 1 : -1]
