"""Collect warnings, with the models and months that they came from."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from backtest.plausibility.findings import Finding, check_of
from models.core.plausibility import LookAheadWarning

FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


class Listener:
    """Whoever is about to run user code sets `model` and `month`."""

    def __init__(self) -> None:
        self.model = ""
        self.month = 0
        self.count = 0
        self.heard: dict[tuple[str, type[Warning]], dict[str, set[int]]] = {}
        self._told: set[tuple[str, type[Warning]]] = set()

    @contextmanager
    def listening(self) -> Iterator[None]:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = self._hear
            yield

    def add(self, model: str, message: str, category: type[Warning], months: Iterable[int]) -> None:
        self.heard.setdefault((message, category), {}).setdefault(model, set()).update(months)

    def merge(self, other: "Listener") -> None:
        for key, models in other.heard.items():
            for model, months in models.items():
                self.add(model, *key, months)

    def before(self, month: int) -> "Listener":
        """What was heard before the month with this ordinal."""
        earlier = Listener()
        for key, models in self.heard.items():
            for model, months in models.items():
                if kept := {own for own in months if own < month}:
                    earlier.heard.setdefault(key, {})[model] = kept
        return earlier

    def pass_on(self, member: str, combination: str) -> None:
        """A combination shares in its member's look-ahead."""
        for (_, category), models in self.heard.items():
            if issubclass(category, LookAheadWarning) and member in models:
                models.setdefault(combination, set()).update(models[member])

    def tell(self, stacklevel: int) -> None:
        """Raise each warning that has not been raised yet, once for all its models and months."""
        for key in sorted(self.heard.keys() - self._told, key=lambda key: key[0]):
            self._told.add(key)
            (message, category), models = key, self.heard[key]
            names = sorted(name for name in models if name)
            who = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
            months = set().union(*models.values())
            when = f"at {_month(min(months))}"
            if len(months) > 1:
                when = (
                    f"in {len(months)} months from {_month(min(months))} to {_month(max(months))}"
                )
            text = f"{who} {when}: {message}" if who else message
            try:
                warning = category(text)
            except TypeError:
                warning = UserWarning(text)
            warnings.warn(warning, stacklevel=stacklevel + 1)

    def rows(self) -> list[Finding]:
        # One message may come in two categories, and still has one row.
        when: dict[tuple[str, str, str], set[int]] = {}
        for (message, kind), models in self.heard.items():
            if not issubclass(kind, FOR_PROGRAMMERS):
                for model, months in models.items():
                    when.setdefault((model, message, check_of(kind)), set()).update(months)
        return sorted(
            Finding(model, message, _month(min(months)), _month(max(months)), len(months), check)
            for (model, message, check), months in when.items()
        )

    def _hear(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        self.count += 1
        self.add(self.model, str(message), category, [self.month])


def _month(ordinal: int) -> pd.Period:
    return pd.Period(ordinal=ordinal, freq="M")
