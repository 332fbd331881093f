"""Weights by each member's evidence (Fulop, Li and Wan, 2017, section 2.3)."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from datafeeds.arguments import Array, as_choice, as_number
from datafeeds.errors import InputError
from models.combinations.base import Combination
from models.combinations.record import Record, RunningRecord, kept
from models.core.model import Model, Window
from models.core.naming import describe
from models.core.quantities import EVIDENCE_MONTHS, LOG_EVIDENCE
from models.core.target import Target


class _ByEvidence(Combination):
    """What the schemes share: their options, and the log posterior odds of the members."""

    def __init__(
        self,
        members: Iterable[Model],
        *,
        forgetting: float = 1.0,
        evidence: bool | None = None,
        prior: Sequence[float] | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(members, name=name, window=window)
        self.forgetting = as_number(forgetting, "forgetting", above=0, most=1)
        self.evidence = as_choice(evidence, "evidence", (None, True, False))
        self.prior = _as_prior(prior, len(self.members))

    def _log_odds(self, record: Record, target: Target) -> Array:
        """Members by bonds, with the best at zero."""
        total = kept(record, _Evidence, self, record, target).update(record)
        total = total + np.log(self.prior)[:, None]
        return total - total.max(axis=0)


class BMA(_ByEvidence):
    """Bayesian model averaging: weights by cumulative log predictive density, bond by bond.

    Scores of overlapping h-month returns count 1/h each. Every month multiplies the evidence so
    far by `forgetting`. `prior` gives the members' prior probabilities, by default equal.

    Where every member records a `log_evidence` of the same data, that counts too: `evidence=True`
    insists on it, and False ignores it. Evidence of each bond's returns is added for the training
    months. Evidence of the whole curve, such as `BayesianJSZ`'s, replaces the scores.
    """

    def weights(self, record: Record, target: Target) -> Array:
        odds = np.exp(self._log_odds(record, target))
        return odds / odds.sum(axis=0)


class BestModel(_ByEvidence):
    """The member with the best evidence so far, bond by bond. Members that tie share the weight.

    The evidence and the options are those of `BMA`.
    """

    def weights(self, record: Record, target: Target) -> Array:
        best = self._log_odds(record, target) > -1e-10
        return best / best.sum(axis=0)


class _Evidence:
    """The members' discounted log evidence, as a running total."""

    def __init__(self, scheme: _ByEvidence, record: RunningRecord, target: Target) -> None:
        self._forgetting, self._horizon = scheme.forgetting, target.horizon
        self._month, self._scored = record.history.month.ordinal, 0
        used = scheme.evidence is not False and _is_comparable(scheme, record)
        self._of_curve = used and all(record.is_of_curve(LOG_EVIDENCE))
        shape = len(record.names), len(target.maturities)
        self._total = self._last = record.recorded(LOG_EVIDENCE) if used else np.zeros(shape)

    def update(self, record: Record) -> Array:
        now = record.history.month.ordinal
        self._total = self._total * self._forgetting ** (now - self._month)
        self._month = now
        if self._of_curve:
            # The yields' likelihood covers the returns, whose scores would count a second time.
            latest = record.recorded(LOG_EVIDENCE)
            if lacking := _lacking(record, latest):
                raise InputError(
                    f"{lacking} recorded no finite {LOG_EVIDENCE} this month. Record it every "
                    "month, or weigh by forecasts alone with evidence=False."
                )
            self._total, self._last = self._total + (latest - self._last), latest
        elif len(record) > self._scored:
            self._total = self._total + record.log_score[self._scored :].sum(axis=0) / self._horizon
            self._scored = len(record)
        # A point forecast that misses scores minus infinity, and all the members might be such.
        self._total = np.maximum(self._total, -1e100)
        return self._total


def _is_comparable(scheme: _ByEvidence, record: RunningRecord) -> bool:
    """Whether the members' evidence can be used. It is no surprise that some have none."""
    if lacking := _lacking(record, record.recorded(LOG_EVIDENCE)):
        obstacle = f"{lacking} recorded no {LOG_EVIDENCE}"
    elif not (obstacle := _difference(scheme.members, record)):
        return True
    if scheme.evidence:
        raise InputError(
            f"evidence=True needs evidence of the same data from every member, but {obstacle}. "
            "Change the members, or weigh by forecasts alone with evidence=False."
        )
    if not lacking:
        warnings.warn(
            f"The members' own evidence is left out, because {obstacle}. They are weighed by "
            "their forecasts alone, which evidence=False asks for without this warning.",
            stacklevel=2,
        )
    return False


def _difference(members: Sequence[Model], record: RunningRecord) -> str:
    """What keeps the members' evidence from being of the same data, if anything does."""
    kinds, months = record.is_of_curve(LOG_EVIDENCE), record.recorded(EVIDENCE_MONTHS)
    for index, member in enumerate(members):
        pair = f"{members[0].name} and {member.name}"
        if kinds[index] != kinds[0]:
            return f"of {pair} one has evidence of yields and the other of returns"
        if not np.array_equal(months[index], months[0], equal_nan=True):
            return f"{pair} learned from different months"
        first, own = members[0].evidence_data(), member.evidence_data()
        for setting in first | own if kinds[0] else ():
            if describe(first.get(setting)) != describe(own.get(setting)):
                return f"{pair} differ in {setting}"
    return ""


def _lacking(record: Record, values: Array) -> str:
    return ", ".join(record.names[i] for i in np.flatnonzero(~np.isfinite(values).all(axis=1)))


def _as_prior(prior: Sequence[float] | None, members: int) -> tuple[float, ...]:
    if prior is None:
        return (1.0,) * members
    if np.shape(prior) != (members,):
        raise InputError(
            f"prior must list a probability for each of the {members} members, not {prior!r}."
        )
    return tuple(as_number(value, "Each prior probability", above=0) for value in prior)
