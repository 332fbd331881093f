"""The output gap, inflation and the real rate, which revert to endpoints that shift."""

import warnings
from types import SimpleNamespace
from typing import Unpack

import numpy as np
import pandas as pd

from datafeeds import History
from datafeeds.arguments import Array, as_choice
from datafeeds.errors import DataWarning
from models.latent.base import Options
from models.latent.parameters import Parameter, Parameters
from models.latent.starting import guess, random_speeds
from models.latent.system import Data
from models.macro_finance.base import MacroFinanceModel
from models.macro_finance.economy import Economy, Law, diagonal
from models.macro_finance.series import as_name, output_gap
from models.macro_finance.starting import drift, filled_series, speed, volatility
from models.term_structure.estimate import Estimate, persistence

_STATES = ("output_gap", "inflation", "real_rate", "long_run_inflation", "long_run_real_rate")
_WITHOUT_FEEDBACK = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]], dtype=bool)
# A monthly root above this more than triples a loading in twenty years.
_EXPLOSIVE = 1.005


class ShiftingEndpoints(MacroFinanceModel):
    """The output gap, inflation and the real rate revert to endpoints that shift (Liu, 2017).

    In the `form` "DL", after Dewachter and Lyrio (2006), the endpoint of inflation is a random
    walk and sets that of the real rate. In "DLM", after Dewachter, Lyrio and Maes (2006), each has
    a stationary endpoint of its own. Without `feedback`, the real rate and the two macro variables
    do not affect each other. Without `macro_errors`, those two are observed exactly.

    The gap is that of the series `output` from a one-sided trend, and inflation is the 12-month
    growth of `prices`. The other options are those of `LatentFactorModel`.
    """

    _sharp = True

    def __init__(
        self,
        form: str = "DL",
        *,
        feedback: bool = True,
        macro_errors: bool = True,
        output: str = "INDPRO",
        prices: str = "CPIAUCSL",
        **options: Unpack[Options],
    ) -> None:
        super().__init__(**options)
        self.form = as_choice(form, "form", ("DL", "DLM"))
        self.feedback = as_choice(feedback, "feedback", (False, True))
        self.macro_errors = as_choice(macro_errors, "macro_errors", (False, True))
        self.output, self.prices = as_name(output, "output"), as_name(prices, "prices")
        self.state_names = _STATES[: 4 if form == "DL" else 5]

    def series(self, history: History) -> pd.DataFrame:
        gap = output_gap(history, self.output)
        inflation = history.macro_series(self.prices, growth=12)
        return pd.DataFrame(np.column_stack([gap, inflation]), gap.index, _STATES[:2])

    def _economy(self, p: SimpleNamespace) -> Economy:
        batch, count = p.long_run_volatility.shape
        anchor, anchored = np.zeros((batch, 3 + count)), np.zeros((batch, 3 + count, count))
        anchored[:, 1 : 1 + count] = anchored[:, 3:] = np.eye(count)
        if self.form == "DL":
            anchor[:, 2], anchored[:, 2, 0] = p.policy_intercept, p.policy_slope
            push = reversion = np.zeros((batch, 1))
        else:
            push, reversion = p.long_run_reversion * p.mean, p.long_run_reversion

        def law(pull: Array, long_run_drift: Array) -> Law:
            """Each variable changes by -pull times the gaps from the endpoints, per year."""
            changes = diagonal(np.hstack([np.zeros((batch, 3)), -reversion]))
            changes[:, :3, :3], changes[:, :3, 3:] = -pull, pull @ anchored[:, :3]
            drifts = np.hstack([np.matvec(pull, anchor[:, :3]), long_run_drift])
            return Law(drifts / 12, np.eye(3 + count) + changes / 12)

        return Economy(
            physical=law(p.reversion, push),
            pricing=law(p.pricing_reversion, p.long_run_pricing_drift),
            shocks=diagonal(np.hstack([p.volatility, p.long_run_volatility]) / np.sqrt(12)),
            rate_intercept=np.zeros(batch),
            rate_loadings=np.tile(np.array([0.0, 1, 1, 0, 0])[: 3 + count], (batch, 1)),
            anchor=anchor,
            anchor_loadings=anchored,
            unit_root=self.form == "DL",
        )

    def _start(self, data: Data, rng: np.random.Generator | None) -> Parameters:
        series = filled_series(data)
        variables = np.column_stack([series, data.filled_yields[:, 0] - series[:, 1]])
        rough = guess(variables, np.eye(3, dtype=bool))
        count = len(self.state_names) - 3
        fast, slow, slope = np.array([0.6, 0.4, 0.8]), np.array([0.02, 0.2]), 0.0
        if rng is not None:
            fast = np.exp(rng.uniform(np.log(0.15), np.log(3), 3))
            slow, slope = rng.permutation(random_speeds(2, rng)), rng.uniform(-0.5, 1.5)

        def matrix(speeds: Array) -> Parameter:
            scale = rough.spread[:, None] / rough.spread
            return Parameter(np.diag(speeds), free=_WITHOUT_FEEDBACK | self.feedback, scale=scale)

        start = {
            "reversion": matrix(np.maximum(rough.reversion.diagonal(), 0.3)),
            "pricing_reversion": matrix(fast),
            "volatility": volatility(np.linalg.norm(rough.root, axis=1)),
            "long_run_volatility": volatility(np.full(count, 0.007)),
        }
        pushed = np.zeros(1) if self.form == "DL" else slow * rough.mean[1:]
        start["long_run_pricing_drift"] = drift(pushed, 0.002)
        if self.form == "DL":
            return start | {
                "policy_intercept": Parameter(rough.mean[2] - slope * rough.mean[1], scale=0.02),
                "policy_slope": Parameter(slope, least=-10, most=10, scale=1),
            }
        mean = Parameter(rough.mean[1:], scale=0.02)
        return start | {"mean": mean, "long_run_reversion": speed(slow)}

    def _check(self, estimate: Estimate) -> None:
        super()._check(estimate)
        if persistence(estimate.risk_neutral_feedback) > _EXPLOSIVE:
            warnings.warn(
                "The estimated risk-neutral dynamics explode, so bonds longer than the "
                f"{max(estimate.maturities)} months that were fitted may be priced far off. "
                "Add their maturities to maturities=, or use a longer window.",
                DataWarning,
                stacklevel=3,
            )

    def _family(self) -> str:
        dropped = "-no-feedback" * (not self.feedback) + "-exact" * (not self.macro_errors)
        return f"{type(self).__name__}-{self.form}{dropped}"
