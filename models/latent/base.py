"""The class that a state-space model of the yield curve extends."""

import inspect
import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable
from copy import deepcopy
from types import SimpleNamespace
from typing import Any, ClassVar, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Maturities, as_count
from datafeeds.errors import ShortHistoryError
from models.core.model import Window, once_a_month
from models.core.plausibility import PlausibilityWarning
from models.inference.optimise import Minimum
from models.latent.estimate import LatentEstimate
from models.latent.finalists import disagree
from models.latent.fit import LatentFit
from models.latent.multistart import best, best_of_many, descend, rank
from models.latent.objectives import FilterLikelihood, FilterLoss
from models.latent.parameters import Parameters
from models.latent.problem import StateSpaceProblem
from models.latent.system import Data, System
from models.term_structure.base import AffineModel
from models.term_structure.estimate import Estimate
from models.term_structure.estimators import (
    Estimator,
    as_estimator,
)
from models.term_structure.maturities import as_maturities, default_maturities

MOST_FACTORS = 10
_MOST_STARTS = 1000
_LEAST_MONTHS = 24
# As the sample changes, another peak of the likelihood can overtake the one being followed.
_SEARCH_EVERY = 120

_Peaks: TypeAlias = tuple[list[Minimum], pd.Period]


class Options(TypedDict, total=False):
    """The arguments of `LatentFactorModel`, for a subclass to pass on."""

    maturities: Maturities | None
    estimator: str | Estimator
    starts: int
    pricing_errors: str
    refit_every: int
    name: str | None
    window: Window
    uncertainty: str


class LatentFactorModel(AffineModel):
    """A model whose yields are linear in hidden states. Give `parameters` and `system`.

    It is estimated on the yields at `maturities`, by default the usual ones that are quoted.
    The first fit, and one in every ten years, searches from `starts`
    points. The others, every `refit_every` months, go on from the last estimates. With
    `uncertainty="parameters"`, error in the estimates widens the density.
    """

    state_names: tuple[str, ...] = ()
    vectorised = False
    """True if `system` takes parameters with a leading axis, and keeps it in each matrix."""
    fit: Callable[..., LatentFit]
    _fit_class = LatentFit
    _defaults: ClassVar[Options] = {}
    """The options to which a subclass gives defaults of its own."""
    _most_volatility = np.inf
    """The ceiling on each yield's monthly shock, as a multiple of the data's."""
    _sharp = False
    """Whether its risk-neutral dynamics are free to explode, which bends long yields sharply."""

    def __init__(
        self,
        *,
        maturities: Maturities | None = None,
        estimator: str | Estimator = "likelihood",
        starts: int = 8,
        pricing_errors: str = "persist",
        refit_every: int = 1,
        name: str | None = None,
        window: Window = None,
        uncertainty: str = "shocks",
    ) -> None:
        super().__init__(
            pricing_errors=pricing_errors,
            refit_every=refit_every,
            name=name,
            window=window,
            uncertainty=uncertainty,
        )
        chosen = as_maturities(maturities)
        self.maturities = chosen and tuple(sorted(chosen))
        self.estimator = as_estimator(estimator)
        self.starts = as_count(starts, "starts", most=_MOST_STARTS)
        self._by_horizon = self.estimator.by_horizon
        if self.estimator.weights == "free":
            raise InputError(
                "Latent factors are filtered, so they have no weights to free. "
                'Leave out weights="free", or use JSZ.'
            )
        self._check_uncertainty()

    def _check_uncertainty(self) -> None:
        if self.uncertainty == "parameters" and (self.estimator.error or self.estimator.sets_drift):
            raise InputError(
                'uncertainty="parameters" takes its errors from the likelihood of the yields at '
                f"its peak, which {self.estimator.method} does not seek. Use "
                'estimator="likelihood", or wrap the model in models.Calibrated.'
            )

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """Spell out `**options: Unpack[Options]`, for `help`, `repr` and study files."""
        super().__init_subclass__(**kwargs)
        signature = inspect.signature(cls.__init__)
        *own, last = signature.parameters.values()
        if last.annotation == Unpack[Options]:
            shared = inspect.signature(LatentFactorModel.__init__).parameters
            own += [
                each.replace(default=cls._defaults.get(name, each.default))
                for name, each in shared.items()
                if name not in signature.parameters
            ]
            cls.__init__.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]

    @abstractmethod
    def parameters(self, data: Data) -> Parameters:
        """A `Parameter` for each name that is estimated, and a plain value for each held fixed."""

    @abstractmethod
    def system(self, p: SimpleNamespace, maturities: tuple[int, ...]) -> System:
        """The matrices at the parameters `p`, with a row of loadings for each of `maturities`.

        These may be any maturities, in months. The yields' `error_sd`, if it is given, is read
        only when they begin with those of the data.
        """

    def series(self, history: History) -> pd.DataFrame | None:
        """Series that are observed besides yields, indexed by month. Gaps are filtered over."""
        return None

    def random_start(self, data: Data, rng: np.random.Generator) -> Parameters | None:
        """Other starting values, for some or all names. By default the first ones are jittered."""
        return None

    def _rival_starts(self, data: Data, best: SimpleNamespace) -> Iterable[Parameters]:
        """Changes to try on the best estimates, where other peaks are known to lie nearby."""
        return ()

    def _default_name(self) -> str:
        return self._labelled(self._family(), self.estimator.label)

    def _family(self) -> str:
        return type(self).__name__

    def _estimate(
        self, history: History, horizon: int | None, previous: Estimate | None
    ) -> LatentEstimate:
        history.require(_LEAST_MONTHS + (horizon or 0))
        data = self._data(history)
        self._check_data(data)
        problem = StateSpaceProblem(
            self, history, data, self._data, self._most_volatility, self._sharp
        )
        if len(self.state_names) not in (0, problem.layout.states):
            raise InputError(
                f"There are {len(self.state_names)} state_names for {problem.layout.states} states."
            )
        likelihood, last = FilterLikelihood(problem), None
        if isinstance(previous, LatentEstimate) and len(previous.point) == len(problem.space.start):
            last = previous
        (peak, *others), searched = self._shared_peaks(likelihood, last, history)
        if self.estimator.error:
            loss = FilterLoss(problem, horizon or 0, self.estimator.error == "absolute", peak.point)
            runs = [descend(loss, last.minimum)] if last else []
            if searched == history.month or runs[0].value == np.inf:
                runs.append(descend(loss, peak.point))
            estimate = LatentEstimate(loss, best(runs), searched, peak)
        else:
            estimate = LatentEstimate(likelihood, peak, searched)
        estimate.disputed = disagree(problem, peak, others)
        return estimate

    def _check(self, estimate: Estimate) -> None:
        super()._check(estimate)
        self._check_finalists(estimate)

    def _check_finalists(self, estimate: Estimate) -> None:
        if isinstance(estimate, LatentEstimate) and estimate.disputed:
            warnings.warn(
                "The search ended at peaks of the likelihood that fit almost equally well and "
                "disagree about the forecast, so the data barely favour the one that is used. "
                "Use a longer window or a smaller model, and compare fit(history, seed=...).",
                PlausibilityWarning,
                stacklevel=4,
            )

    def _shared_peaks(
        self, likelihood: FilterLikelihood, last: LatentEstimate | None, history: History
    ) -> _Peaks:
        """The likelihood is the same at every horizon, so those in the same state share a search.

        Each would have found the same by itself, so no horizon's forecast depends on the others.
        """
        if not self._by_horizon:
            return self._peaks(likelihood, last, history.month, self.rng)
        found, rng = self._searches(history)
        problem = likelihood.problem
        start = problem.systems(problem.space.start[None]).tobytes()
        key = start, last and (last.peak.point.tobytes(), last.searched)
        if key not in found:
            found[key] = self._peaks(likelihood, last, history.month, deepcopy(rng))
        return found[key]

    @once_a_month
    def _searches(self, history: History) -> tuple[dict[tuple, _Peaks], np.random.Generator]:
        return {}, self.rng

    def _peaks(
        self,
        likelihood: FilterLikelihood,
        last: LatentEstimate | None,
        month: pd.Period,
        rng: np.random.Generator,
    ) -> _Peaks:
        """The likelihood's peaks, best first, and the month of the latest wide search."""
        runs = []
        if last:
            runs.append(descend(likelihood, last.peak))
            # A search that keeps failing is repeated once a year, not every month.
            wait = _SEARCH_EVERY if runs[0].converged else 12
            if runs[0].value < np.inf and month.ordinal - last.searched.ordinal < wait:
                return runs, last.searched
        runs += best_of_many(likelihood, self.starts, rng, self._rival_starts)
        return sorted(runs, key=rank), month

    def _data(self, history: History, like: Data | None = None) -> Data:
        """What the model observes: afresh, or the same columns as `like`."""
        maturities = like.maturities if like else self.maturities or default_maturities(history, 3)
        months, yields = history.months, history.arrays.yields(maturities)
        frame = self.series(history)
        if frame is None:
            return Data(months, maturities, yields, np.empty((len(months), 0)))
        if isinstance(frame, pd.Series):
            frame = frame.to_frame()
        if not isinstance(frame, pd.DataFrame) or frame.index.dtype != months.dtype:
            raise InputError(
                "series() must return a frame indexed by month, such as history.macro[['CPI']]."
            )
        names = tuple(map(str, frame.columns))
        if like and names != like.series_names:
            raise InputError(
                f"series() gave {list(like.series_names)} at the last fit and {list(names)} now. "
                "Return the same columns every month."
            )
        series = frame.reindex(months).to_numpy(dtype=float)
        if np.isinf(series).any():
            raise InputError("series() gave an infinite value. Use NaN for what is missing.")
        return Data(months, maturities, yields, series, names)

    def _check_data(self, data: Data) -> None:
        for name, column in zip(data.series_names, data.series.T, strict=True):
            if (count := int((~np.isnan(column)).sum())) < _LEAST_MONTHS:
                raise ShortHistoryError(_LEAST_MONTHS, count, name)
        if np.ptp(data.filled_yields, axis=0).max() == 0:
            raise InputError("The yields never change, so there are no factors to estimate.")
