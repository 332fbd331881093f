"""A fitted latent-factor model, for study outside a backtest."""

from copy import copy, deepcopy
from typing import Self

from datafeeds.arguments import Array
from models.latent.estimate import LatentEstimate
from models.term_structure.fit import AffineFit


class LatentFit(AffineFit):
    """An `AffineFit` whose factors are filtered: each month's uses the data up to that month."""

    _estimate: LatentEstimate

    @property
    def values(self) -> dict[str, Array]:
        """Each parameter by name, in its own shape, with the entries that were held fixed."""
        return deepcopy(self._estimate.values)

    def smoothed(self) -> Self:
        """The same fit, with each month's factors inferred from all the months."""
        fit: Self = copy(self)
        fit._states = self._estimate.filter(self._history).smoothed()[0]
        return fit
