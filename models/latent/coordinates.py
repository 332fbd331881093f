"""Coordinates in which the posterior of `A0` is nearly normal, for its sampler.

The data pin down the yields' shocks, their average curve and their average drift. A change in the
speeds rotates the factors, so in the model's own parameters those lie along thin, curved ridges.
"""

import numpy as np

from datafeeds.arguments import Array
from models.latent.diffusion import Diffusion
from models.latent.gaussian import cascade_drift
from models.latent.problem import StateSpaceProblem

_SIZES = ("volatility", "error_sd", "return_error_sd")
# A speed's coordinate is linear well below this, and logarithmic above.
_KNEE = 0.3


class Coordinates:
    """The parameters, with the logarithm of each standard deviation.

    The prior is flat in these. On a speed, a prior of 1/θ would make the posterior improper.
    `anchor` is a point near the posterior, which later months share so that their draws compare.
    """

    curved = 0
    """How many of the first coordinates still bend the others."""

    def __init__(self, problem: StateSpaceProblem, anchor: Array) -> None:
        self.anchor, self._space = anchor, problem.space
        sizes = [label.startswith(_SIZES) for label in self._space.labels()]
        self.logarithms = (self._space.least > 0) & sizes

    def of(self, points: Array) -> Array:
        """The coordinates of each row of parameters."""
        return np.where(self.logarithms, np.log(np.where(self.logarithms, points, 1)), points)

    def parameters(self, coordinates: Array) -> tuple[Array, Array]:
        """The parameters of each row, and the log density of the prior in these coordinates."""
        points = np.where(self.logarithms, np.exp(np.minimum(coordinates, 50)), coordinates)
        return points, np.zeros(len(points))

    def slopes(self, point: Array) -> Array:
        """The derivative of each parameter, by row, in each coordinate."""
        steps = 1e-7 * self._space.scale
        coordinates = self.of(np.vstack([point, point + np.diag(steps)]))
        return np.linalg.inv((coordinates[1:] - coordinates[0]).T / steps)


class YieldCoordinates(Coordinates):
    """Those of `A0`, stated in terms of as many yields as there are factors.

    - `volatility` is the Cholesky factor of those yields' monthly shocks. The longest comes first,
      so the ceiling on its volatility bounds a single coordinate.
    - `reversion` is that of factors whose shocks, at the anchor's for the yields, are uncorrelated.
    - `level` is measured from the one that fits the average curve, in its standard errors.
    - `drift` is that of the same factors, where they fit the average curve.

    Each depends only on those before it, so the volume of the change is a product.
    """

    def __init__(self, problem: StateSpaceProblem, anchor: Array) -> None:
        super().__init__(problem, anchor)
        space, data = problem.space, problem.data
        names = np.array([label.split("[")[0] for label in space.labels()])
        self._places = {name: np.flatnonzero(names == name) for name in space.parameters}
        self._maturities, self._mean = data.maturities, np.nanmean(data.yields, axis=0)
        at = space.values(anchor[None])
        self._factors = n = at.speeds.shape[1]
        self._free = {name: space.parameters[name].free for name in ("reversion", "volatility")}
        spread = np.linspace(len(self._maturities) - 1, 0, n).round().astype(int)
        self._yields = np.concatenate([spread[:1], spread[:0:-1]])
        variances = problem.layout.view(problem.systems(anchor[None])[0], "variances")
        self._weights = np.maximum(variances[: len(self._mean)], 1e-10) ** -0.5
        self._shocks = self._curves(at.speeds)[0, self._yields, 1:] @ at.volatility[0]

        self._plain = self.logarithms & (names != "volatility")
        first = [self._places["volatility"][0], *self._places["speeds"]]
        self._order = np.concatenate([first, np.delete(np.arange(len(anchor)), first)])
        self.logarithms, self.curved = self._plain[self._order], len(first)

    def of(self, points: Array) -> Array:
        p, place = self._space.values(points), self._places
        curves = self._curves(p.speeds)
        rotation = curves[:, self._yields, 1:]
        root = self._root(np.linalg.solve(rotation, self._shocks))
        shocks = rotation @ np.linalg.solve(_undamped(p.reversion), p.volatility)
        fitted, moves = self._average(p.speeds, curves, p.volatility)
        level = (p.level - fitted[:, 0]) / moves[:, 0]
        states = (fitted + level[:, None] * moves)[:, 1:]

        found = np.where(self._plain, np.log(np.where(self._plain, points, 1)), points)
        found[:, place["speeds"]] = np.log(p.speeds + _KNEE)
        reversion = np.linalg.solve(root, p.reversion @ root)
        found[:, place["reversion"]] = reversion[:, self._free["reversion"]]
        found[:, place["volatility"]] = self._root(shocks)[:, self._free["volatility"]]
        found[:, place["level"]] = level[:, None]
        found[:, place["drift"]] = np.matvec(
            np.linalg.inv(root), p.drift - np.matvec(p.reversion, states)
        )
        return found[:, self._order]

    def parameters(self, coordinates: Array) -> tuple[Array, Array]:
        try:
            with np.errstate(all="ignore"):
                return self._parameters(coordinates[:, self._order.argsort()])
        except np.linalg.LinAlgError:
            # Far out in a tail, the yields cannot tell the factors apart.
            if len(coordinates) == 1:
                return coordinates + np.nan, np.full(1, -np.inf)
            points, priors = zip(*map(self.parameters, coordinates[:, None]), strict=True)
            return np.concatenate(points), np.concatenate(priors)

    def _parameters(self, given: Array) -> tuple[Array, Array]:
        place, n = self._places, self._factors
        points = np.where(self._plain, np.exp(np.minimum(given, 50)), given)
        points[:, place["speeds"]] = speeds = np.exp(given[:, place["speeds"]]) - _KNEE
        curves = self._curves(speeds)
        inverse = np.linalg.inv(curves[:, self._yields, 1:])
        root = self._root(inverse @ self._shocks)
        reversion = root @ self._matrix(given, "reversion") @ np.linalg.inv(root)
        shocks, to_factors = self._matrix(given, "volatility"), _undamped(reversion) @ inverse
        volatility = self._root(to_factors @ shocks)
        fitted, moves = self._average(speeds, curves, volatility)
        fitted = fitted + given[:, place["level"]] * moves
        drift = np.matvec(reversion, fitted[:, 1:]) + np.matvec(root, given[:, place["drift"]])
        points[:, place["reversion"]] = reversion[:, self._free["reversion"]]
        points[:, place["volatility"]] = volatility[:, self._free["volatility"]]
        points[:, place["level"]], points[:, place["drift"]] = fitted[:, :1], drift

        # L L' has the volume Π L[i, i]^(n - i) in L, and M V M' has |M|^(n + 1) in V.
        powers, free = np.arange(n, 0, -1), self._free["reversion"]
        prior = (
            given[:, place["speeds"]].sum(axis=1)
            + _log_diagonal(root) @ (free.sum(axis=1) - free.sum(axis=0) + 1)
            + _log_diagonal(shocks) @ powers
            + (n + 1) * np.linalg.slogdet(to_factors)[1]
            - _log_diagonal(volatility) @ (powers + 1)
            + np.log(moves[:, 0])
        )
        return points, prior

    def _curves(self, speeds: Array) -> Array:
        """The yields' loadings on the level and then on each factor."""
        still = np.zeros((len(speeds), self._factors, self._factors))
        intercepts, loadings = self._priced(speeds, np.ones(len(speeds)), still)
        return np.concatenate([intercepts[..., None], loadings], axis=-1)

    def _average(self, speeds: Array, curves: Array, volatility: Array) -> tuple[Array, Array]:
        """The level and factors that fit the average curve, and their move per error of level."""
        convexity = self._priced(speeds, np.zeros(len(speeds)), volatility @ volatility.mT)[0]
        weighted = curves * self._weights[:, None]
        errors = np.linalg.inv(weighted.mT @ weighted)
        fitted = np.matvec(errors, np.vecmat((self._mean - convexity) * self._weights, weighted))
        return fitted, errors[:, 0] / np.sqrt(errors[:, :1, 0])

    def _priced(self, speeds: Array, level: Array, variances: Array) -> tuple[Array, Array]:
        pricing = Diffusion(*cascade_drift(speeds, level), variances[:, None])
        return pricing.loadings(0, np.eye(self._factors)[-1], self._maturities)

    def _matrix(self, given: Array, name: str) -> Array:
        matrix = np.zeros((len(given), self._factors, self._factors))
        matrix[:, self._free[name]] = given[:, self._places[name]]
        return matrix

    @staticmethod
    def _root(shocks: Array) -> Array:
        return np.asarray(np.linalg.cholesky(shocks @ shocks.mT), float)


def coordinates_of(problem: StateSpaceProblem, anchor: Array) -> Coordinates:
    """Those of the yields, unless a subclass has changed which of `A0`'s parameters are free."""
    free = {name: each.free.tolist() for name, each in problem.space.parameters.items()}
    n = problem.layout.states
    lower, every = np.tri(n, dtype=bool).tolist(), [True] * n
    usual = {"speeds": every, "level": True, "volatility": lower, "drift": every}
    same = {name: free.get(name) for name in usual} == usual
    if same and free.get("reversion") in (lower, [every] * n):
        return YieldCoordinates(problem, anchor)
    return Coordinates(problem, anchor)


def _undamped(reversion: Array) -> Array:
    """Roughly exp(reversion / 24): a month's shock has faded for half a month when it is seen."""
    return np.eye(reversion.shape[-1]) + reversion / 24 + reversion @ reversion / 1152


def _log_diagonal(matrices: Array) -> Array:
    return np.log(matrices.diagonal(axis1=1, axis2=2))
