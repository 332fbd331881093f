"""The answers of many surveys, each with the day of its release."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from datafeeds.macro.table import month_of
from datafeeds.surveys.answers import ANSWER, Answers, known_from


class Surveys:
    """Surveys as they were released. Get them from `read_surveys`. They never change."""

    def __init__(self, answers: Mapping[str, Answers], notes: Sequence[str] = ()) -> None:
        self._answers = {
            name: own[np.lexsort([own[key] for key in ("end", "start", "survey", "released")])]
            for name, own in sorted(answers.items())
            if len(own)
        }
        self.notes = tuple(notes)
        """What was assumed in reading them."""

    def __repr__(self) -> str:
        names = self.variables
        if not names:
            return "Surveys(none)"
        months = np.concatenate([own["survey"] for own in self._answers.values()])
        what = ", ".join(names) if len(names) <= 4 else f"{len(names)} variables"
        return f"Surveys({month_of(months.min())} to {month_of(months.max())}: {what})"

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Surveys) and self.fingerprint() == other.fingerprint()

    def __hash__(self) -> int:
        return hash(self.fingerprint())

    @property
    def variables(self) -> tuple[str, ...]:
        """What the surveys ask about, such as "TBILL"."""
        return tuple(self._answers)

    def frame(self) -> pd.DataFrame:
        """A row for each answer, in order of release. `read_surveys` takes such a frame too."""
        rows = np.concatenate([np.empty(0, ANSWER), *self._answers.values()])
        names = np.repeat(np.array(self.variables, object), list(map(len, self._answers.values())))
        order = np.lexsort((rows["survey"], rows["released"]))
        rows = rows[order]
        survey, start, end = (
            pd.PeriodIndex.from_ordinals(rows[key], freq="M") for key in ("survey", "start", "end")
        )
        columns = {"survey": survey, "released": rows["released"], "variable": names[order]}
        return pd.DataFrame(columns | {"start": start, "end": end, "value": rows["value"]})

    def fingerprint(self) -> str:
        """A SHA-256 hash of the answers and their dates."""
        return hashlib.sha256(b"".join(self._news.values())).hexdigest()

    def answers(self, variable: str, first: int | None = None, stop: int | None = None) -> Answers:
        """A copy of those released in the months whose ordinals are from `first` up to `stop`."""
        own = self._answers.get(variable, np.empty(0, ANSWER))
        rows = (
            None if month is None else int(own["released"].searchsorted(np.datetime64(month, "M")))
            for month in (first, stop)
        )
        return own[slice(*rows)].copy()

    def released(self, first: int | None, stop: int) -> "Surveys":
        """Those of every variable."""
        return Surveys({name: self.answers(name, first, stop) for name in self._answers})

    def news(self, first: int, stop: int) -> list[bytes]:
        """What came out in each of those months. The first also brings all before it."""
        before = b"".join(news for month, news in self._news.items() if month <= first)
        return [before, *(self._news.get(month, b"") for month in range(first + 1, stop))]

    def adding(self, other: "Surveys") -> "Surveys":
        """These and `other`, whose variables take the place of any of the same name."""
        return Surveys(self._answers | {name: other.answers(name) for name in other.variables})

    @cached_property
    def _news(self) -> dict[int, bytes]:
        digests = defaultdict(hashlib.sha256)  # type: ignore[var-annotated]
        for name, own in self._answers.items():
            months, starts = np.unique(known_from(own), return_index=True)
            for month, rows in zip(months.tolist(), np.split(own, starts[1:]), strict=True):
                digests[month].update(repr(name).encode() + rows.tobytes())
        return {month: digests[month].digest() for month in sorted(digests)}
