"""A latent-factor model at many values of its parameters, each with a filter of its own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds import History
from datafeeds.arguments import Array
from models.core.target import Target
from models.inference.autoregression import steps_ahead
from models.inference.kalman.filter import Filtered, Observations
from models.latent.problem import StateSpaceProblem


class Ensemble:
    """The model at each row of `points`. Its filters read the last `memory` months, or all."""

    def __init__(self, problem: StateSpaceProblem, points: Array, memory: int = 0) -> None:
        self._problem, self._points, self._memory = problem, points, memory
        self._systems = problem.systems(points)
        self.parts = problem.layout.unpack(self._systems)
        self._loadings: dict[tuple[int, ...], tuple[Array, Array]] = {}
        self._latest: tuple[pd.Period, Array, Array] | None = None

    def loadings(self, maturities: Sequence[int]) -> tuple[Array, Array]:
        if (key := tuple(maturities)) not in self._loadings:
            self._loadings[key] = self._problem.loadings(self._points, key)
        return self._loadings[key]

    def filtered(self, history: History) -> tuple[Array, Array]:
        """The mean and covariance of today's state at each point."""
        if self._latest is None or self._latest[0] != history.month:
            recent = Observations(self._problem.observe(history).values[-self._memory :])
            passes = [Filtered(self._problem.layout, system, recent) for system in self._systems]
            states = np.array([each.states[-1] for each in passes])
            self._latest = history.month, states, np.array([each.covariance() for each in passes])
        return self._latest[1:]

    def expected_yields(self, history: History, target: Target) -> Array:
        """Those at sale, at each point."""
        drift, feedback = steps_ahead(self.parts["drift"], self.parts["feedback"], target.horizon)
        later = drift + np.matvec(feedback, self.filtered(history)[0])
        intercepts, slopes = self.loadings(target.remaining)
        return intercepts + np.matvec(slopes, later)
