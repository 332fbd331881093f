"""Predictors that read the curve alone: forward rates, principal components and momentum."""

from dataclasses import dataclass

import numpy as np

from datafeeds.arguments import Array, Maturities, as_count, as_months
from datafeeds.errors import InputError, ShortHistoryError
from datafeeds.history import History
from datafeeds.maturities import LONGEST
from models.core.target import Target
from models.inference.principal_components import principal_axes
from models.regressions.signals import ONLY, BuiltInPredictor, Signals, by_name

YEARLY = tuple(range(12, 121, 12))


class CurvePredictor(BuiltInPredictor):
    """One that reads the yields at its `maturities`."""

    maturities: Maturities

    def __post_init__(self) -> None:
        self._keep(maturities=as_distinct(self.maturities))

    def _priced(self, history: History, shorter: int = 0) -> tuple[int, ...]:
        return priced(self.maturities, history, type(self).__name__, shorter)


@dataclass(frozen=True, repr=False)
class Forwards(CurvePredictor):
    """Forward rates as predictors, each a signal of its own, named `f12`, `f24` and so on.

    Args:
        maturities: The months at which the loans end. The default is each year from 1 to 10.
        tenor: The months that each loan runs.

    Example:
        >>> import datafeeds, models
        >>> fit = models.Regression(models.Forwards([12, 36, 60])).fit(
        ...     datafeeds.sample(), models.Target(12, 60)
        ... )
        >>> list(fit.coefficients.index)
        ['constant', 'f12', 'f36', 'f60']
    """

    maturities: Maturities = YEARLY
    tenor: int = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        shortest = min(as_months(self.maturities))
        self._keep(tenor=as_count(self.tenor, "tenor"))
        if self.tenor > shortest:
            raise InputError(
                f"A {self.tenor}-month forward rate cannot end after {shortest} months. "
                "Give longer maturities, or a shorter tenor."
            )

    def _signals(self, history: History, target: Target) -> Signals:
        ends = self._priced(history, self.tenor)
        return by_name([f"f{end}" for end in ends], history.arrays.forwards(ends, self.tenor))


@dataclass(frozen=True, repr=False)
class YieldComponents(CurvePredictor):
    """The principal components of yields as predictors, named `PC1`, `PC2` and so on.

    They are estimated afresh each month from the covariance of the yields.

    Args:
        components: How many. Three are the level, slope and curvature.
        maturities: Those of the yields. The default is each year from 1 to 10.

    Example:
        >>> import datafeeds, models
        >>> history = datafeeds.sample().at("1980-12")
        >>> list(models.YieldComponents()(history, models.Target(12, 60)))
        ['PC1', 'PC2', 'PC3']
    """

    components: int = 3
    maturities: Maturities = YEARLY

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(components=_as_components(self.components, self.maturities))

    def _signals(self, history: History, target: Target) -> Signals:
        return _components(history.arrays.yields(self._priced(history)), self.components, "PC")


@dataclass(frozen=True, repr=False)
class YieldChanges(CurvePredictor):
    """The principal components of changes in yields (Hoogteijling, Martens and van der Wel, 2026).

    The changes are not standardised, and the components are estimated afresh each month. They are
    named `dPC1`, `dPC2` and so on.

    Args:
        months: The span of each change.
        components: How many. None gives the changes themselves, named `dy12`, `dy24` and so on.
        maturities: Those of the yields. The default is each year from 1 to 10.

    Example:
        >>> import models
        >>> models.Regression(models.YieldChanges(months=6)).name
        'YieldChanges(months=6)-CV'
    """

    months: int = 12
    components: int | None = 3
    maturities: Maturities = YEARLY

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(months=as_count(self.months, "months", most=LONGEST))
        if self.components is not None:
            self._keep(components=_as_components(self.components, self.maturities))

    def _signals(self, history: History, target: Target) -> Signals:
        history.require(self.months + 1)
        maturities = self._priced(history)
        yields = history.arrays.yields(maturities)
        changes = np.full_like(yields, np.nan)
        changes[self.months :] = yields[self.months :] - yields[: -self.months]
        if self.components is None:
            return by_name([f"dy{maturity}" for maturity in maturities], changes)
        return _components(changes, self.components, "dPC")


@dataclass(frozen=True, repr=False)
class ReturnMomentum(CurvePredictor):
    """Last month's excess return, averaged over bonds, as a predictor (Sihvonen, 2024).

    Args:
        maturities: Those of the bonds at purchase. The default is each year from 1 to 10.

    Example:
        >>> import datafeeds, models
        >>> history = datafeeds.sample().at("1980-04")
        >>> momentum = models.ReturnMomentum()(history, models.Target(1, 60))
        >>> print(momentum.idxmax())
        1980-04
    """

    maturities: Maturities = YEARLY

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(as_months(self.maturities)) == 1:
            raise InputError("A one-month bond has no excess return. Give maturities from 2 up.")

    def _signals(self, history: History, target: Target) -> Signals:
        history.require(2)
        returns = history.arrays.excess_returns(1, self._priced(history, shorter=1))
        return {ONLY: np.append(np.nan, returns.mean(axis=1))[:, None]}


def as_distinct(maturities: Maturities) -> tuple[int, ...]:
    """Maturities from the shortest up, each once."""
    months = as_months(maturities)
    if len(set(months)) < len(months):
        raise InputError(f"maturities names a maturity twice in {months}. Give each once.")
    return tuple(sorted(months))


def priced(
    maturities: Maturities, history: History, user: str, shorter: int = 0
) -> tuple[int, ...]:
    """The maturities, once this month's curve is known to reach them and those `shorter`."""
    months = as_months(maturities)
    try:
        history.last(1).covering([*months, *(n - shorter for n in months if n > shorter)])
    except InputError as error:
        raise InputError(f"{error} Or give {user} other maturities=.") from None
    return months


def _as_components(components: int, maturities: Maturities) -> int:
    count, most = as_count(components, "components"), len(as_months(maturities))
    if count > most:
        raise InputError(
            f"{count} components need at least as many maturities, and there are {most}. "
            "Give more maturities or fewer components."
        )
    return count


def _components(values: Array, count: int, prefix: str) -> Signals:
    """Estimated on the months that have every column."""
    whole = values[np.isfinite(values.sum(axis=1))]
    if (missing := count + 1 - len(whole)) > 0:
        raise ShortHistoryError(len(values) + missing, len(values))
    mean = whole.mean(axis=0)
    variances, axes = principal_axes((whole - mean).T @ (whole - mean), count)
    if variances[-1] <= 1e-20:
        raise InputError(
            f"The yields move in fewer than {count} independent ways. Use fewer components, or a "
            "curve with more quoted maturities."
        )
    return by_name([f"{prefix}{k + 1}" for k in range(count)], (values - mean) @ axes)
