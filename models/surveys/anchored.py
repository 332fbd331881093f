"""Physical dynamics that agree with what surveys expect of the short rate."""

import warnings

import numpy as np

from datafeeds import DataWarning, InputError
from datafeeds.arguments import Array
from datafeeds.macro.table import month_of
from datafeeds.surveys.answers import (
    BILL,
    BILL_DECADE,
    PATIENCE,
    Answers,
    overdue,
    restated,
)
from datafeeds.surveys.dataset import Surveys
from datafeeds.surveys.read_surveys import as_surveys
from datafeeds.surveys.sources import SurveySource
from models.affine.dynamics import Adjusted, Dynamics, FactorHistory
from models.surveys.likelihood import AnchoredLikelihood, Forecasts
from models.surveys.rates import BILL_MONTHS, as_rates, basis
from models.term_structure.base import ConvergenceWarning

# BILL10 covers a decade that has just begun, and counts as a forecast of the rest of it.
_MOST_PAST = 0.1


class SurveyAnchored(Adjusted):
    """Dynamics that fit both the factors' own path and the bill rates that surveys expected.

    The answers for TBILL and BILL10 that have been released measure the model's expected
    three-month yield, averaged over their periods. Each question has an error variance of its own.
    It records the number of `survey_answers` and their root mean squared `survey_error`.

    Args:
        surveys: What `read_surveys` returns, or a path or frame for it to read. By default they
            are the market's own, with which a new release leaves checkpoints valid.
        dynamics: What is anchored: "unrestricted", or `UnspannedMacro(...)` in `JSZ`.

    Example:
        >>> import datafeeds, models, pandas as pd
        >>> answers = pd.DataFrame({"YEAR": range(1980, 1991), "QUARTER": 1, "BILL10": 9.0})
        >>> anchored = models.ACM(dynamics=models.SurveyAnchored(answers))
        >>> fits = [model.fit(datafeeds.sample()) for model in (models.ACM(), anchored)]
        >>> plain, high = (fit.term_premia(120).iloc[-1, 0] for fit in fits)
        >>> anchored.name, bool(high < plain)
        ('ACM-survey-anchored', True)
    """

    def __init__(
        self,
        surveys: Surveys | SurveySource | None = None,
        *,
        dynamics: str | Dynamics = "unrestricted",
    ) -> None:
        super().__init__(dynamics)
        self.surveys = None if surveys is None else as_surveys(surveys)
        if self.surveys and not {BILL, BILL_DECADE} & set(self.surveys.variables):
            raise InputError(
                f"{self.surveys!r} has no bill rate to anchor to. Give surveys of {BILL} or "
                f"{BILL_DECADE}."
            )

    def estimate(self, factors: FactorHistory) -> tuple[Array, Array]:
        """The drift and feedback at which `factors` and the surveys together are likeliest."""
        intercept, slopes = factors.loadings([BILL_MONTHS])
        short_rate = np.append(intercept, slopes)
        forecasts = self._forecasts(factors, intercept + factors.values @ slopes[0])
        peak = AnchoredLikelihood(factors.values, short_rate, forecasts).maximum()
        if not peak.converged:
            warnings.warn(
                "The search for dynamics that fit the surveys did not converge. Check that the "
                "surveys are of this market, or use a longer window.",
                ConvergenceWarning,
                stacklevel=2,
            )
        factors.record("survey_answers", len(peak.errors))
        factors.record("survey_error", np.sqrt(np.mean(peak.errors**2)))
        return peak.drift, peak.feedback

    def _default_name(self) -> str:
        return self._labelled("survey-anchored")

    def _forecasts(self, factors: FactorHistory, fitted: Array) -> Forecasts:
        """Those of the surveys that were taken within the factors' months."""
        history = factors.history
        now = history.month.ordinal
        first = now + 1 - len(fitted)
        released = [history.__answers__(name, self.surveys) for name in (BILL, BILL_DECADE)]
        for name, own in zip((BILL, BILL_DECADE), released, strict=True):
            _warn_if_stopped(own, name, now)
        answers = np.concatenate([restated(own) for own in released])
        gap = basis(answers, BILL, fitted, first, None)
        lead, length = answers["start"] - answers["survey"], answers["end"] - answers["start"] + 1
        used = (answers["survey"] > first) & (1 - lead <= _MOST_PAST * length)
        if not used.any():
            raise InputError(
                f"No survey that was released by {history.month} forecasts {BILL} or "
                f"{BILL_DECADE} within the months of the fit. Start later, or use a longer window."
            )
        answers, lead, length = answers[used], lead[used], length[used]
        asked = np.column_stack([length, np.maximum(lead, 0) // length])
        questions = np.unique(asked, axis=0, return_inverse=True)[1]
        rates = as_rates(answers, BILL) + gap
        last = lead + length - 1
        return Forecasts(answers["survey"] - first, np.maximum(lead, 1), last, rates, questions)


def _warn_if_stopped(answers: Answers, variable: str, month: int) -> None:
    if len(answers) and overdue(answers, month) > PATIENCE:
        warnings.warn(
            f"The surveys of {variable} stop with that of {month_of(int(answers['survey'].max()))}"
            ", so no later one anchors the dynamics. Use newer surveys.",
            DataWarning,
            stacklevel=3,
        )
