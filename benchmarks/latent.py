"""The Kalman likelihood and a whole AFNS fit, beside statsmodels.

The data are GSW yields from 1985 to 2008 at 18 maturities, or without the data folder the last
288 months of the sample.
"""

import warnings
from functools import partial
from itertools import product

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from statsmodels.tsa.statespace.mlemodel import MLEModel

import datafeeds
import models
from benchmarks.common import compare, seconds
from models.inference.kalman.filter import Layout, Observations, log_likelihoods

MATURITIES = (1, 3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120)
YEARS = np.array(MATURITIES) / 12
FIELDS = {
    "loadings": "design",
    "drift": "state_intercept",
    "feedback": "transition",
    "covariance": "state_cov",
}
UNITS = np.array([1, *[0.01] * 3, *[1] * 3, *[0.01] * 3, 0.001])


def afns(parameters):
    """Independent factors, by the closed forms of Christensen, Diebold and Rudebusch (2011)."""
    (decay,), mean, reversion, volatility, (error,) = np.split(parameters, [1, 4, 7, 10])
    x = decay * YEARS
    once, twice = np.exp(-x), np.exp(-2 * x)
    slope, squared = (1 - once) / x, (1 - twice) / x
    convexity = [
        x**2 / 6,
        0.5 - slope + squared / 4,
        0.5 + once - x * twice / 4 - 3 * twice / 4 - 2 * slope + 5 * squared / 8,
    ]
    kept = np.exp(-reversion / 12)
    return {
        "intercepts": -(volatility**2) @ convexity / decay**2,
        "loadings": np.column_stack([np.ones_like(x), slope, slope - once]),
        "variances": np.full(len(x), error**2),
        "drift": (1 - kept) * mean,
        "feedback": np.diag(kept),
        "covariance": np.diag(volatility**2 * (1 - kept**2) / (2 * reversion)),
    }


def load(peer, matrices, yields):
    if peer.filter_collapsed:
        # Its collapse takes no intercept, so the yields must lose theirs first.
        peer.endog = np.asfortranarray((yields - matrices["intercepts"]).T)
        peer._representations, peer._statespaces, peer._kalman_filters = {}, {}, {}
    else:
        peer["obs_intercept"] = matrices["intercepts"]
    for ours, theirs in FIELDS.items():
        peer[theirs] = matrices[ours]
    peer["obs_cov"] = np.diag(matrices["variances"])


class PeerAFNS(MLEModel):
    def __init__(self, yields, **settings):
        super().__init__(yields, k_states=3, initialization="stationary")
        self["selection"] = np.eye(3)
        for name, value in settings.items():
            setattr(self.ssm, name, value)

    def transform_params(self, free):
        return np.where(np.isin(range(11), [1, 2, 3]), free, np.exp(free)) * UNITS

    def untransform_params(self, parameters):
        free = parameters / UNITS
        return np.where(np.isin(range(11), [1, 2, 3]), free, np.log(np.abs(free)))

    def update(self, params, **options):
        load(self.ssm, afns(super().update(params, **options)), self.endog)


def vector(values):
    diagonals = [np.diag(values[name]) for name in ("reversion", "volatility")]
    return np.hstack([values["decay"], values["mean"], *diagonals, values.get("error_sd", 1e-3)])


def likelihood(yields, matrices):
    """Time one evaluation. Returns the peer's fastest settings among those that agree with us."""
    layout, observations = Layout(len(MATURITIES), 3), Observations(yields)
    system = layout.pack(**matrices)

    def ours():
        return log_likelihoods(layout, system[None], observations)[0]

    times = []
    for univariate, collapsed, tolerance in product(
        [False, True], [False, True], [0, 1e-19, 1e-15]
    ):
        settings = {
            "filter_univariate": univariate,
            "filter_collapsed": collapsed,
            "tolerance": tolerance,
        }
        peer = KalmanFilter(len(MATURITIES), 3, selection=np.eye(3), initialization="stationary")
        peer.bind(np.ascontiguousarray(yields))
        for name, value in settings.items():
            setattr(peer, name, value)
        load(peer, matrices, yields)
        gap = abs(peer.loglike() / ours() - 1)
        assert tolerance or gap < 1e-8, gap
        # Its steady state is an approximation, which we let it use.
        if gap < 1e-5:
            times.append((seconds(peer.loglike, calls=20), settings))
    theirs, settings = min(times, key=lambda each: each[0])
    print(f"The likelihoods agree to 1e-8. The fastest settings of statsmodels: {settings}")
    work = f"A likelihood, {len(yields)} months, {len(MATURITIES)} yields, 3 states"
    compare(work, seconds(ours, repeats=15, calls=100), theirs, "statsmodels", 20)
    return settings


def whole_fit(history, settings):
    """Both search once, from the same least-squares start."""
    model = models.AFNS(maturities=MATURITIES, starts=1)
    data = model._data(history)
    start = vector({name: each.start for name, each in model.parameters(data).items()})

    def peer_fit(method, options):
        peer = PeerAFNS(data.yields, **settings)
        found = peer.fit(start, method=method, maxiter=1000, disp=0, return_params=True, **options)
        return peer.loglike(found)

    times = []
    for method, options in [("lbfgs", {}), ("bfgs", {"gtol": 1e-4})]:
        search = partial(peer_fit, method, options)
        taken, gap = seconds(search), model.fit(history).log_likelihood - search()
        print(f"statsmodels with {method}: {taken:.2f} s, {gap:.4f} below our log-likelihood")
        if abs(gap) < 0.1:
            times.append(taken)
    assert times, "statsmodels did not reach the same optimum"
    ours = seconds(lambda: model.fit(history))
    compare("An AFNS fit from one start", ours, min(times), "statsmodels", 20)
    default = seconds(lambda: models.AFNS(maturities=MATURITIES).fit(history), repeats=1)
    print(f"Our default fit, from eight starts: {default:.2f} s")


def main():
    warnings.simplefilter("ignore")
    try:
        history = datafeeds.us_treasuries(macro=None).at("2008-12").last(288)
    except datafeeds.InputError:
        history = datafeeds.sample().at("1991-02").last(288)
    fit = models.AFNS(maturities=MATURITIES, starts=1).fit(history)
    settings = likelihood(history.arrays.yields(MATURITIES), afns(vector(fit.values)))
    whole_fit(history, settings)


if __name__ == "__main__":
    main()
