"""Models with known parameters, written as Liu (2017) writes them, apart from the code tested."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

import models
from datafeeds import Market

MATURITIES = (3, 12, 24, 48, 84, 120, 180)
# Above the floor on errors, at which an estimate has no standard error.
ERROR, MACRO_ERROR = 7e-4, 1e-3


class Direct:
    """Reads the two macro variables as they are, since a simulation has no raw series."""

    def series(self, history):
        return history.macro[["activity", "inflation"]]


class Taylor(Direct, models.TaylorRule):
    pass


class Endpoints(Direct, models.ShiftingEndpoints):
    pass


@dataclass
class Truth:
    model: type
    options: dict
    values: dict
    step: Callable
    """From rows of states and of unit shocks to next month's states, under "P" or "Q"."""
    rate: Callable
    state: np.ndarray
    scale: np.ndarray | float = 1.0
    """The package's states are the paper's times this."""

    def make(self, **options):
        return self.model(**{"maturities": MATURITIES, **self.options, **options})

    def held(self, **options):
        """The model with all but its errors held at the truth."""
        kind = type("Held", (self.model,), {"_start": lambda *_: self.values})
        return replace(self, model=kind).make(starts=1, **options)

    def system(self, maturities=MATURITIES):
        values = {name: np.array([value], dtype=float) for name, value in self.values.items()}
        return self.make().system(SimpleNamespace(**values, error_sd=ERROR), tuple(maturities))

    @property
    def macro_error(self):
        return MACRO_ERROR * self.make().macro_errors

    def market(self, months, seed=0):
        rng, path = np.random.default_rng(seed), [self.state[None]]
        for shocks in rng.normal(size=(months - 1, 1, len(self.state))):
            path.append(self.step(path[-1], shocks, "P"))
        states, quoted = np.vstack(path) * self.scale, (1, *MATURITIES)
        system = self.system(quoted)
        yields = system.intercepts[0] + states @ system.loadings[0].T
        yields += ERROR * rng.normal(size=yields.shape)
        macro = states[:, :2] + self.macro_error * rng.normal(size=(months, 2))
        index = pd.period_range("1950-01", periods=months, freq="M")
        market = Market(pd.DataFrame(yields, index, quoted), units="decimal")
        return market.with_macro(pd.DataFrame(macro, index, ["activity", "inflation"]), lag=0)


def component(
    alpha=(0.01 / 12, 0.5 / 12, 1.2 / 12),
    rho=((0.90, 0.70), (0.92, 0.75)),
    sigma=(0.005, 0.003),
    theta=((6e-5, 1.8e-4), (5e-5, 5e-5)),
    phi=((0.97, 0.98), (0.96, 0.996)),
    omega=(3e-4, 5e-4),
    long_run="stationary",
):
    """Eq. 3.1, 3.2 and 3.7, per month. A pair of pairs is under P and then under Q."""
    alpha, rho, sigma, theta, phi, omega = map(np.array, (alpha, rho, sigma, theta, phi, omega))

    def step(states, shocks, measure):
        m = "PQ".index(measure)
        mu = theta[m] + phi[m] * states[:, 2:] + omega * shocks[:, 2:]
        return np.hstack([mu + rho[m] * states[:, :2] + sigma * shocks[:, :2], mu])

    lift = 1 / (1 - rho[0])
    values = {
        "rate_intercept": 12 * alpha[0],
        "rate_loadings": 12 * alpha[1:],
        "reversion": 12 * (1 - rho[0]),
        "pricing_reversion": 12 * (1 - rho[1]),
        "volatility": np.sqrt(12) * sigma,
        "long_run_volatility": np.sqrt(12) * omega * lift,
        "long_run_pricing_drift": 12 * theta[1] * lift,
    }
    if long_run == "stationary":
        values["mean"] = theta[0] * lift / (1 - phi[0])
        values["long_run_reversion"], values["long_run_pricing_reversion"] = 12 * (1 - phi)
    state, scale = np.r_[0.02, 0.03, [0.02, 0.03] / lift], np.r_[1, 1, lift]

    def rate(states):
        return 12 * (alpha[0] + states[:, :2] @ alpha[1:])

    return Truth(Taylor, {"long_run": long_run}, values, step, rate, state, scale)


def macro_only(
    alpha=(0.01 / 12, 0.5 / 12, 1.2 / 12),
    rho=((0.93, 0.97), (0.95, 0.993)),
    sigma=(0.005, 0.003),
    mu=((1.4e-3, 9e-4), (1.2e-3, 3e-4)),
):
    alpha, rho, sigma, mu = map(np.array, (alpha, rho, sigma, mu))
    values = {"rate_intercept": 12 * alpha[0], "rate_loadings": 12 * alpha[1:]}
    values |= {"mean": mu[0] / (1 - rho[0]), "pricing_drift": 12 * mu[1]}
    values["reversion"], values["pricing_reversion"] = 12 * (1 - rho)
    values["volatility"] = np.sqrt(12) * sigma
    return Truth(
        Taylor,
        {"long_run": "constant"},
        values,
        lambda x, shocks, m: mu["PQ".index(m)] + rho["PQ".index(m)] * x + sigma * shocks,
        lambda x: 12 * (alpha[0] + x @ alpha[1:]),
        values["mean"],
    )


def independent(level=0.05):
    rho = np.array([[0.98, 0.95, 0.88], [0.998, 0.965, 0.85]])
    sigma, mu = np.array([0.002, 0.003, 0.004]), np.array([[0, 0, 0], [1e-4, 2e-4, -1e-4]])
    values = {"rate_intercept": level, "latent_volatility": np.sqrt(12) * sigma}
    values["latent_reversion"], values["latent_pricing_reversion"] = 12 * (1 - rho)
    values["latent_pricing_drift"] = 12 * mu[1]
    return Truth(
        models.IndependentFactors,
        {},
        values,
        lambda x, shocks, m: mu["PQ".index(m)] + rho["PQ".index(m)] * x + sigma * shocks,
        lambda x: level + x.sum(axis=1),
        np.zeros(3),
    )


def with_factors(macro, **options):
    latent = independent(0.0)

    def step(x, shocks, measure):
        own = macro.step(x[:, :2], shocks[:, :2], measure)
        return np.hstack([own, latent.step(x[:, 2:], shocks[:, 2:], measure)])

    return Truth(
        Taylor,
        macro.options | {"factors": 3} | options,
        latent.values | macro.values,
        step,
        lambda x: macro.rate(x[:, :2]) + latent.rate(x[:, 2:]),
        np.r_[macro.state, latent.state],
    )


def endpoints(form, feedback, gamma=(0.015, 0.3)):
    """Eq. G.1-G.3 and G.6-G.7, with each variable's change on the left."""
    kappa = np.array([[-0.08, -0.02, -0.05], [0.03, -0.06, -0.02], [0.02, 0.03, -0.10]])
    if not feedback:
        kappa[2, :2] = kappa[:2, 2] = 0
    kappa = {"P": kappa, "Q": kappa * [[0.8], [0.7], [1.3]]}
    count = 1 if form == "DL" else 2
    sigma = np.array([0.005, 0.003, 0.004, 0.0012, 0.002])[: 3 + count]
    phi, mean = np.array([0.995, 0.975]), np.array([0.03, 0.02])
    premium = np.array([6e-5, 1e-4])[:count]

    def step(x, shocks, measure):
        stars = x[:, 3:]
        real = gamma[0] + gamma[1] * stars[:, 0] if form == "DL" else stars[:, 1]
        gaps = x[:, :3] - np.column_stack([np.zeros(len(x)), stars[:, 0], real])
        later = (stars if form == "DL" else mean + phi * (stars - mean)) + premium * (
            measure == "Q"
        )
        return np.hstack([x[:, :3] + gaps @ kappa[measure].T, later]) + sigma * shocks

    values = {"reversion": -12 * kappa["P"], "pricing_reversion": -12 * kappa["Q"]}
    values["volatility"], values["long_run_volatility"] = np.split(np.sqrt(12) * sigma, [3])
    if form == "DL":
        values |= {"policy_intercept": gamma[0], "policy_slope": gamma[1]}
        values["long_run_pricing_drift"] = 12 * premium
    else:
        values |= {"mean": mean, "long_run_reversion": 12 * (1 - phi)}
        values["long_run_pricing_drift"] = 12 * (premium + (1 - phi) * mean)
    state = np.array([0, 0.03, 0.02, 0.03, 0.02])[: 3 + count]
    options = {"form": form, "feedback": feedback}
    return Truth(Endpoints, options, values, step, lambda x: x[:, 1] + x[:, 2], state)


TRUTHS = {
    "component": component(),
    "unit-root": component(
        theta=((0, 0), (2e-6, 1e-5)),
        phi=np.ones((2, 2)),
        omega=(1.5e-4, 3e-4),
        long_run="unit-root",
    ),
    "macro-only": macro_only(),
    "latent": independent(),
    "macro-latent": with_factors(macro_only()),
    "DL": endpoints("DL", True),
    "DL-no-feedback": endpoints("DL", False),
    "DLM": endpoints("DLM", True),
    "DLM-no-feedback": endpoints("DLM", False),
}
