"""Restrictions on risk prices: the gap between the physical and the risk-neutral drift.

Drifts are coefficients on (1, factors, macro predictors), with a row for each factor.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice, as_count
from models.affine.dynamics import Unrestricted, predictors_of
from models.affine.jsz.cross_products import CrossProducts
from models.term_structure.pricing import Batch, side_by_side

# The free risk prices of Dubiel-Teleszynski, Kalogeropoulos and Karouzakis (2019, section 5), as
# (priced factor, regressor), counted from 1, with regressor 0 the constant.
_NAMED = {
    "M1": [(1, 0), (1, 1), (1, 2)],
    "M2": [(1, 0), (1, 2)],
    "M3": [(1, 1), (1, 2)],
    "M4": [(1, 2)],
    "M5": [(1, 1)],
    "M6": [(1, 1), (1, 2), (2, 3)],
}


@dataclass(frozen=True)
class ReducedRank:
    """Only `rank` combinations of the states move expected returns (Liu, 2017, section 1.4.2).

    With "aic" or "bic", that criterion chooses a rank from 1 up at every refit.
    """

    rank: int | str = "bic"

    def __post_init__(self) -> None:
        if isinstance(self.rank, str):
            as_choice(self.rank, "rank, unless it is a number,", ("aic", "bic"))
        else:
            object.__setattr__(self, "rank", as_count(self.rank, "rank", least=0))


Restriction: TypeAlias = str | ArrayLike | ReducedRank
Chart: TypeAlias = Callable[[Batch, Batch], Batch]
"""From `size` coordinates and the risk-neutral drift to a physical drift that obeys a rule."""


class ZeroRule:
    """Each coefficient of the physical drift is free, tied to its risk-neutral value, or zero."""

    def __init__(self, free: NDArray[np.bool_], tied: NDArray[np.bool_]) -> None:
        self.tied = tied
        self.rows, self.columns = free.nonzero()
        self.size = len(self.rows)
        self.unrestricted = bool(free.all())

    def best(self, data: CrossProducts, risk_neutral: Batch, precision: Batch) -> Batch:
        """The likeliest drift, given the inverse covariance of the shocks."""
        if self.unrestricted:
            return data.least_squares
        base = self.tied * risk_neutral
        information, score = self.normal_equations(data, base, precision)
        return self.moved(base, np.linalg.solve(information, score[..., None])[..., 0])

    def chart(self, data: CrossProducts, drift: Array, risk_neutral: Array, root: Array) -> Chart:
        """Coordinates around `drift`, in which one unit is a shock of typical size."""
        information, _ = self.normal_equations(data, drift, np.linalg.inv(root @ root.T))
        scale = np.linalg.inv(np.linalg.cholesky(information / data.count))
        return lambda steps, tied: self.moved(np.where(self.tied, tied, drift), steps @ scale)

    def normal_equations(
        self, data: CrossProducts, base: Batch, precision: Batch
    ) -> tuple[Batch, Batch]:
        """Those of generalised least squares, for what the free coefficients add to `base`."""
        rows, columns = self.rows, self.columns
        gram = data.x_root.T @ data.x_root
        information = precision[..., rows[:, None], rows] * gram[columns[:, None], columns]
        return information, -(precision @ data.misfit(base) @ data.x_root)[..., rows, columns]

    def moved(self, base: Batch, steps: Batch) -> Batch:
        """`base`, with `steps` added to its free coefficients."""
        drift = base + np.zeros((*steps.shape[:-1], 1, 1), steps.dtype)
        drift[..., self.rows, self.columns] += steps
        return drift


class RankRule:
    """The slopes of the risk prices have a given rank, and their intercepts are free."""

    unrestricted = False
    tied = True
    """Every coefficient moves with its risk-neutral value."""

    def __init__(self, rank: int, factors: int, regressors: int) -> None:
        self.rank = rank
        self.size = factors + rank * (factors + regressors - 1 - rank)

    def best(self, data: CrossProducts, risk_neutral: Batch, precision: Batch) -> Batch:
        """The reduced-rank regression of Liu's Appendix C."""
        # The risk prices are at their optimum, so holding them still changes no derivative.
        root = np.linalg.cholesky(precision.real).mT
        gap = data.least_squares - risk_neutral.real
        whitened = root @ gap[..., 1:] @ data.x_root[1:, 1:].T
        weak = np.linalg.eigh(whitened @ whitened.mT)[1][..., : gap.shape[-2] - self.rank]
        dropped = np.linalg.solve(root, weak @ weak.mT @ root @ gap[..., 1:])
        means = data.x_root[0, 1:] / data.x_root[0, 0]
        return risk_neutral + gap - side_by_side(-dropped @ means, dropped)

    def chart(self, data: CrossProducts, drift: Array, risk_neutral: Array, root: Array) -> Chart:
        """Coordinates around `drift`, in which one unit is a shock of typical size."""
        rank, factors = self.rank, len(drift)
        spread = data.spread
        whitened = np.linalg.solve(root, drift - risk_neutral) @ spread.T
        basis = np.linalg.svd(whitened[:, 1:])[0]
        basis = basis * np.where(basis[:1] < 0, -1, 1)
        strong, weak = basis[:, :rank], basis[:, rank:]
        unwhiten = np.linalg.inv(spread.T)

        def moved(steps: Batch, tied: Batch) -> Batch:
            batch = steps.shape[:-1]
            mean, tilt, slopes = np.split(steps, [factors, factors + weak.shape[1] * rank], -1)
            priced = strong + weak @ tilt.reshape(*batch, factors - rank, rank)
            slopes = strong.T @ whitened[:, 1:] + slopes.reshape(*batch, rank, len(spread) - 1)
            return tied + root @ side_by_side(whitened[:, 0] + mean, priced @ slopes) @ unwhiten

        return moved


Rule: TypeAlias = ZeroRule | RankRule


def rules_of(
    restriction: Restriction, dynamics: Unrestricted, factors: int, *, provisional: bool = False
) -> list[Rule]:
    """The rule that a restriction and the dynamics make together, or the rules to choose among.

    They are `provisional` while the signals of any predictors are yet to be counted.
    """
    allowed = dynamics.allowed(factors)
    if provisional and predictors_of(dynamics) and allowed.shape[1] > 1 + factors:
        columns = max([allowed.shape[1], *np.array(restriction, dtype=object).shape[1:2]])
        allowed = np.ones((factors, columns), dtype=bool)
    if not isinstance(restriction, ReducedRank):
        priced = _mask(restriction, factors, allowed.shape[1])
        if (~priced & ~allowed).any():
            raise InputError(
                "Triangular dynamics set a coefficient to zero that the restriction ties to its "
                "risk-neutral value. Leave the risk prices above the diagonal free."
            )
        return [ZeroRule(priced & allowed, ~priced)]
    if not allowed.all():
        raise InputError("Triangular dynamics cannot also have reduced rank. Drop one of the two.")
    rank = restriction.rank
    if not isinstance(rank, str) and rank > factors:
        raise InputError(f"rank must be at most the {factors} factors, not {rank}.")
    return [
        RankRule(rank, *allowed.shape) if rank < factors else ZeroRule(allowed, ~allowed)
        for rank in (range(1, factors + 1) if isinstance(rank, str) else [rank])
    ]


def restriction_label(restriction: Restriction) -> str:
    """A word for a model's name, or none for no restriction."""
    if isinstance(restriction, ReducedRank):
        return restriction.rank if isinstance(restriction.rank, str) else f"rank{restriction.rank}"
    if isinstance(restriction, str):
        return "" if restriction == "M0" else restriction
    return "mask"


def _mask(restriction: str | ArrayLike, factors: int, columns: int) -> NDArray[np.bool_]:
    """Which risk prices are free."""
    if isinstance(restriction, str):
        if as_choice(restriction, "restriction", ("M0", *_NAMED)) == "M0":
            return np.ones((factors, columns), dtype=bool)
        mask = np.zeros((factors, columns), dtype=bool)
        if (needed := np.max(_NAMED[restriction])) > factors:
            raise InputError(f"{restriction} needs at least {needed} factors, not {factors}.")
        for factor, regressor in _NAMED[restriction]:
            mask[factor - 1, regressor] = True
            mask[factor - 1, 1 + factors :] = True
        return mask
    values = np.array(restriction, dtype=object)
    if values.shape != (factors, columns) or not all(value in (0, 1) for value in values.flat):
        macro = ", then each macro series" if columns > factors + 1 else ""
        raise InputError(
            f"A mask of risk prices must have {factors} rows (the factors) of {columns} entries "
            f"(the constant, then each factor{macro}), each 1 if free and 0 if zero, "
            f"not {restriction!r}."
        )
    return values.astype(bool)
