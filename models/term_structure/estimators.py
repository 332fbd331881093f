"""What an affine model's estimates are chosen to do. Each family of models finds its own way."""

from collections.abc import Sequence
from dataclasses import dataclass

from datafeeds import InputError
from datafeeds.arguments import as_choice
from models.term_structure.maturities import as_spans

_ERRORS = ("equal", "by_maturity")


class Estimator:
    """What a model asks of its estimator. The answers here are those of maximum likelihood."""

    method = "maximum likelihood"
    """In a few words, for a fit's summary."""
    by_horizon = False
    """Whether it fits forecasts, so that each horizon has estimates of its own."""
    sets_drift = False
    """Whether it moves the physical drift away from the likeliest one."""
    variances: str = "equal"
    weights: str = "fixed"
    error: str | None = None
    """The kind of error in yields that it minimises. None is for a likelihood."""

    @property
    def label(self) -> str:
        """The words that it adds to the name of a model."""
        return ""

    def fitted_returns(self, maturities: Sequence[int]) -> dict[int, tuple[int, ...]]:
        """The bonds whose returns it fits, by horizon, beside the yields at `maturities`."""
        return {}


@dataclass(frozen=True, kw_only=True)
class MaximumLikelihood(Estimator):
    """Maximise the likelihood of the yields.

    Pricing errors have one variance, or with `variances="by_maturity"` one whose logarithm is
    quadratic in maturity (Sarno, Schneider and Wagner, 2016, eq. 17).
    """

    variances: str = "equal"

    def __post_init__(self) -> None:
        as_choice(self.variances, "variances", _ERRORS)


@dataclass(frozen=True, kw_only=True)
class ExtendedLikelihood(Estimator):
    """Also fit the excess returns that have finished (Sarno, Schneider and Wagner, eq. 20-21).

    They are returns over each of `horizons`, on the bonds with `remaining` months left at sale,
    or by default on those of the model's own maturities that outlive the horizon. `variances`
    is as in `MaximumLikelihood`.
    """

    method = "extended likelihood"
    label = "extended"
    sets_drift = True

    horizons: Sequence[int] = (1, 3, 6, 12)
    remaining: Sequence[int] | None = None
    variances: str = "by_maturity"

    def __post_init__(self) -> None:
        as_choice(self.variances, "variances", _ERRORS)
        object.__setattr__(self, "horizons", as_spans(self.horizons, "horizons"))
        if self.remaining is not None:
            object.__setattr__(self, "remaining", as_spans(self.remaining, "remaining"))

    def fitted_returns(self, maturities: Sequence[int]) -> dict[int, tuple[int, ...]]:
        if self.remaining is not None:
            return {h: tuple(left + h for left in self.remaining) for h in self.horizons}
        if max(maturities) <= max(self.horizons):
            raise InputError(
                f"No maturity of the model outlives the horizon of {max(self.horizons)} months. "
                "Give the extended likelihood shorter horizons, or remaining=."
            )
        return {h: tuple(n for n in maturities if n > h) for h in self.horizons}


@dataclass(frozen=True, kw_only=True)
class _Loss(Estimator):
    error: str = "squared"
    weights: str = "fixed"

    def __post_init__(self) -> None:
        as_choice(self.error, "error", ("squared", "absolute"))
        as_choice(self.weights, "weights", ("fixed", "free"))

    @property
    def label(self) -> str:
        options = [word for word in (self.error, self.weights) if word in ("absolute", "free")]
        return "-".join([self.method.replace(" ", "_"), *options])


@dataclass(frozen=True, kw_only=True)
class YieldLoss(_Loss):
    """Minimise the "squared" or "absolute" error of today's yields (Liu, 2017, eq. 2.1, 2.14).

    With `weights="free"`, the portfolios that serve as observed factors are estimated too.
    """

    method = "yield loss"


@dataclass(frozen=True, kw_only=True)
class ForecastLoss(_Loss):
    """Minimise the "squared" or "absolute" error of yield forecasts (Liu, eq. 2.3, 2.15).

    Each horizon has its own estimates. With `weights="free"`, the portfolios that serve as
    observed factors are estimated too (her section 2.4.4).
    """

    method = "forecast loss"
    by_horizon = sets_drift = True


_BY_NAME: dict[str, Estimator] = {
    "likelihood": MaximumLikelihood(),
    "extended": ExtendedLikelihood(),
    "yield_loss": YieldLoss(),
    "forecast_loss": ForecastLoss(),
}


def as_estimator(value: str | Estimator) -> Estimator:
    """An estimator, or the one that a name stands for."""
    if isinstance(value, Estimator):
        return value
    return _BY_NAME[as_choice(value, "estimator", _BY_NAME)]
