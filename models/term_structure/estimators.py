"""What an affine model's estimates are chosen to do. Each family of models finds its own way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from datafeeds import InputError
from datafeeds.arguments import as_choice
from models.term_structure.maturities import as_spans

_ERRORS = ("equal", "by_maturity")


@dataclass(frozen=True, kw_only=True)
class MaximumLikelihood:
    """Maximise the likelihood of the yields.

    Pricing errors have one variance, or with `variances="by_maturity"` one whose logarithm is
    quadratic in maturity (Sarno, Schneider and Wagner, 2016, eq. 17).
    """

    variances: str = "equal"

    def __post_init__(self) -> None:
        as_choice(self.variances, "variances", _ERRORS)


@dataclass(frozen=True, kw_only=True)
class ExtendedLikelihood:
    """Also fit the excess returns that have finished (Sarno, Schneider and Wagner, eq. 20-21).

    They are returns over each of `horizons`, on the bonds with `remaining` months left at sale,
    or by default on those of the model's own maturities that outlive the horizon.
    """

    horizons: Sequence[int] = (1, 3, 6, 12)
    remaining: Sequence[int] | None = None
    variances: str = "by_maturity"

    def __post_init__(self) -> None:
        as_choice(self.variances, "variances", _ERRORS)
        object.__setattr__(self, "horizons", as_spans(self.horizons, "horizons"))
        if self.remaining is not None:
            object.__setattr__(self, "remaining", as_spans(self.remaining, "remaining"))

    def bonds(self, horizon: int, maturities: Sequence[int]) -> tuple[int, ...]:
        """The maturities at purchase whose returns over `horizon` are fitted."""
        if self.remaining is not None:
            return tuple(left + horizon for left in self.remaining)
        if max(maturities) <= horizon:
            raise InputError(
                f"No maturity of the model outlives the horizon of {horizon} months. "
                "Give the extended likelihood shorter horizons, or remaining=."
            )
        return tuple(maturity for maturity in maturities if maturity > horizon)


@dataclass(frozen=True, kw_only=True)
class _Loss:
    error: str = "squared"
    weights: str = "fixed"

    def __post_init__(self) -> None:
        as_choice(self.error, "error", ("squared", "absolute"))
        as_choice(self.weights, "weights", ("fixed", "free"))


class YieldLoss(_Loss):
    """Minimise the "squared" or "absolute" error of today's yields (Liu, 2017, eq. 2.1, 2.14).

    With `weights="free"`, the portfolios that serve as observed factors are estimated too.
    """


class ForecastLoss(_Loss):
    """Minimise the "squared" or "absolute" error of yield forecasts (Liu, eq. 2.3, 2.15).

    Each horizon has its own estimates. With `weights="free"`, the portfolios that serve as
    observed factors are estimated too (her section 2.4.4).
    """


Estimator: TypeAlias = MaximumLikelihood | ExtendedLikelihood | YieldLoss | ForecastLoss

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


def estimator_label(estimator: Estimator) -> str:
    """The words that an estimator adds to the name of a model."""
    if isinstance(estimator, MaximumLikelihood):
        return ""
    if isinstance(estimator, ExtendedLikelihood):
        return "extended"
    options = [
        word for word in (estimator.error, estimator.weights) if word in ("absolute", "free")
    ]
    return "-".join(
        ["yield_loss" if isinstance(estimator, YieldLoss) else "forecast_loss", *options]
    )
