"""Curves and outside series, simulated so that nothing but the curve's components predicts it."""

import numpy as np

from datafeeds.arguments import Array
from models.inference.autoregression import impulse_responses, persistence
from models.inference.bias import bias_corrected
from models.inference.least_squares import least_squares, orthonormalise, with_constant

# Pricing errors below a ten-thousandth of a basis point are rounding.
_LEAST_ERROR = 1e-8
_MOST_ERRORS = 40


class NullCurves:
    """One VAR for the curve's `components`, and another for the `outside` series.

    Their residuals are resampled in pairs. The `yields` load on the components, and what is left
    of them is normal, with its own covariance and persistence. On a smooth curve, errors that were
    independent across maturities or months would swamp forward rates and monthly returns.
    All three arrays are by month, and every draw starts from the first.
    """

    def __init__(self, yields: Array, components: Array, outside: Array, corrected: bool) -> None:
        from scipy.linalg import block_diag

        self._mean, self._outside_mean = yields.mean(axis=0), outside.mean(axis=0)
        states, series = components - components.mean(axis=0), outside - self._outside_mean
        # One series may be a combination of others, as in a frame that differs by bond.
        basis = orthonormalise(series)[0] if series.size else series
        basis = basis[:, basis.any(axis=0)]
        self._outside_loadings = basis.T @ series
        blocks = [_autoregression(each, corrected) for each in (states, basis) if each.size]
        self.roots = [float(persistence(feedback)) for feedback, _ in blocks]
        """The largest of each VAR."""
        self._feedback = block_diag(*(feedback for feedback, _ in blocks))
        self._shocks = np.hstack([shocks for _, shocks in blocks])
        self._start = np.append(states[0], basis[0])

        fit = least_squares(states, yields - self._mean)
        self._loadings = fit.coefficients
        errors, sizes, shapes = np.linalg.svd(fit.residuals, full_matrices=False)
        count = min(np.count_nonzero(sizes > _LEAST_ERROR * np.sqrt(len(yields))), _MOST_ERRORS)
        errors = errors[:, :count]
        self._error_roots = (errors[1:] * errors[:-1]).sum(axis=0)
        scale = np.sqrt((1 - self._error_roots**2) / len(yields))
        self._error_loadings = (scale * sizes[:count])[:, None] * shapes[:count]
        self._first_errors = errors[0] / scale

    def impose_expectations(self, maturities: list[int], short_rate: Array) -> None:
        """Make each yield a constant plus the average short rate that its VAR expects.

        `short_rate` holds that rate's loadings on the components.
        """
        size = len(self._loadings)
        expected = short_rate @ impulse_responses(self._feedback[:size, :size], max(maturities))
        months = np.array(maturities)
        self._loadings = expected.cumsum(axis=0)[months - 1].T / months

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The yields and the outside series, each as draws by months by columns."""
        from models.inference.simulation import accumulate, autoregression_paths

        steps, size = len(self._shocks), len(self._loadings)
        rows = rng.integers(steps, size=(count, steps))
        paths = autoregression_paths(self._feedback, self._start, self._shocks, rows)
        errors = rng.standard_normal((count, steps + 1, len(self._error_roots)))
        errors[:, 0] = self._first_errors
        accumulate(self._error_roots, errors)
        yields = errors @ self._error_loadings
        yields += paths[..., :size] @ self._loadings
        outside = paths[..., size:] @ self._outside_loadings
        # NumPy adds a whole table many times faster than it broadcasts a short row.
        yields += np.tile(self._mean, (steps + 1, 1))
        outside += np.tile(self._outside_mean, (steps + 1, 1))
        return yields, outside


def _autoregression(values: Array, corrected: bool) -> tuple[Array, Array]:
    """The feedback of a VAR(1), and its least-squares residuals plus its intercept."""
    fit = least_squares(with_constant(values[:-1]), values[1:])
    intercept, feedback = fit.coefficients[0], fit.coefficients[1:].T
    # A series that trends has no mean to revert to, and keeps its drift.
    if corrected and persistence(feedback) < 1 - 1e-8:
        intercept, feedback, _ = bias_corrected(values, "pope", np.random.default_rng(0))
    return feedback, intercept + fit.residuals
