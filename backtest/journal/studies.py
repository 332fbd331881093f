"""Is today's study the journal's, and how has it changed?"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.cache import software
from backtest.engine.fingerprints import Identity
from backtest.engine.jobs import short_hash
from backtest.journal.entry import JournalEntry
from backtest.journal.folder import JournalFolder
from backtest.running import Setup
from backtest.storage.strict_json import plain
from datafeeds import InputError
from datafeeds.audit import monthly_hashes

RECENT = 36
"""The months of yields that an entry keeps, by which its market is known."""
MOST_GAP, MOST_GAP_IN_MOVES = 25e-4, 5e-4
"""Two curves are of one market if their yields, and their moves, are usually within these."""

# These follow from the data or from other settings, or decide no forecast and no weight.
_NO_CHANGE = ("end", "market", "caveats", "limits", "on_error", "benchmark")
_LISTS = {"models": "model", "allocators": "allocator"}


class StudyToday:
    """What an entry records of the study and its data, as they are in this run."""

    def __init__(self, setup: Setup) -> None:
        self.plan, self.settings, self._nodes = setup.plan, plain(setup.settings), setup.nodes

    @cached_property
    def data_hashes(self) -> dict[pd.Period, str]:
        """For each month, a hash of all that was known by its end."""
        return dict(zip(self.plan.months, monthly_hashes(self.plan.market), strict=True))

    @cached_property
    def yields(self) -> dict[str, float]:
        """The zero yield at the maturity of the first bond, wherever the curve has one."""
        values = self.plan.yields[:, self.plan.targets[0].maturities[0]].tolist()
        months = pd.PeriodIndex(self.plan.months).astype(str)
        return {month: own for month, own in zip(months, values, strict=True) if np.isfinite(own)}

    @cached_property
    def code(self) -> dict[str, dict[str, str]]:
        """A hash of each model and allocator that holds a user's code."""
        models = {node.model.name: node.identity for node in self._nodes if node.reported}
        allocators = {own.name: Identity(own) for own in self.plan.allocators}
        return {
            kind: {name: short_hash(own.digest) for name, own in found.items() if not own.built_in}
            for kind, found in (("models", models), ("allocators", allocators))
        }

    def check(self, journal: JournalFolder) -> None:
        """Refuse a journal whose entries cannot stand in one record with this study's."""
        for entry in journal.entries:
            fault = self._other_bonds(entry)
            # A study may change a little each month, so only the last entry need be like it.
            if entry is journal.entries[-1]:
                fault = fault or self._other_market(entry) or self._other_models(entry)
            if fault:
                raise InputError(
                    f"The journal in {journal.path} is that of another study: in its entry "
                    f"{entry.name}, {fault}. Give this study a journal of its own."
                )

    def causes(self, entry: JournalEntry, model: str, *, of_weights: bool) -> str:
        """What is not as it was for this entry, of all that can move a model's figures."""
        then, now = entry.settings, self.settings
        ignored = ("allocators", "costs", "index") * (not of_weights)
        before, after = (
            {key: value for key, value in own.items() if key not in ignored}
            | {"models": {model: own["models"].get(model)}}
            for own in (then, now)
        )
        index = self.plan.index_at(self.row(entry)) if of_weights and self.decides(entry) else None
        passive = next(iter(entry.horizons.values()))["index"]
        holdings = self.plan.holdings if entry.month == self.plan.months[-1] else None
        found = {
            "the data": self.data_hashes.get(entry.month) != entry.data_hash,
            "the study": any(changed_settings(before, after, additions=False))
            or (index is not None and passive and passive["weights"] != index.tolist()),
            "the holdings": of_weights and entry.holdings != plain(holdings),
        }
        if causes := [cause for cause, changed in found.items() if changed]:
            return " and ".join(causes)
        # Hashes of code change with much that moves no figure, so they are the last resort.
        own_code = entry.code["models"].get(model) != self.code["models"].get(model)
        if own_code or (of_weights and entry.code["allocators"] != self.code["allocators"]):
            return "your code"
        return "the software" if entry.software != software() else "unknown"

    def row(self, entry: JournalEntry) -> int:
        return int(entry.month.ordinal - self.plan.months[0].ordinal)

    def decides(self, entry: JournalEntry) -> bool:
        return self.plan.start <= self.row(entry) <= self.plan.last

    def _other_bonds(self, entry: JournalEntry) -> str:
        theirs = {int(horizon): own["maturities"] for horizon, own in entry.horizons.items()}
        ours = {target.horizon: list(target.maturities) for target in self.plan.targets}
        if sorted(theirs) != sorted(ours):
            return f"the horizons are {sorted(theirs)}, and here they are {sorted(ours)}"
        for horizon, bonds in ours.items():
            if bonds != theirs[horizon]:
                return f"the bonds are of {theirs[horizon]} months, and here of {bonds}"
        kinds = entry.settings["bonds"], self.settings["bonds"]
        return "" if kinds[0] == kinds[1] else "bonds={!r}, and here bonds={!r}".format(*kinds)

    def _other_market(self, entry: JournalEntry) -> str:
        """A file's name may change each month and its yields may be revised, so neither decides."""
        shared = [month for month in entry.recent_yields if month in self.yields]
        gaps = np.array([self.yields[month] - entry.recent_yields[month] for month in shared])
        if len(gaps) < 3:
            return ""
        level, moves = np.median(abs(gaps)), np.median(abs(np.diff(gaps)))
        if level <= MOST_GAP and moves <= MOST_GAP_IN_MOVES:
            return ""
        return (
            f"the yields are another market's: from {shared[0]} to {shared[-1]} they usually "
            f"differ from these by {1e4 * level:.0f} bp, and their moves by {1e4 * moves:.0f}"
        )

    def _other_models(self, entry: JournalEntry) -> str:
        theirs = entry.settings["models"]
        if theirs.keys() & self.settings["models"].keys():
            return ""
        return f"the models are {', '.join(theirs)}, and this study has none of them"


def changed_settings(
    before: Mapping[str, Any], after: Mapping[str, Any], *, additions: bool = True
) -> Iterator[str]:
    """A phrase for each difference between two studies' settings."""
    for key, noun in _LISTS.items():
        old, new = before.get(key, {}), after.get(key, {})
        for name in {**old, **new}:
            if name in old and name in new and old[name] != new[name]:
                yield f"the {noun} {name} {_how_changed(old[name], new[name])}"
            elif name not in new:
                yield f"the {noun} {name} was dropped"
            elif name not in old and additions:
                yield f"the {noun} {name} was added"
    # A setting that only a later release has was not changed by the user.
    for key in dict.fromkeys([*before, "index"]):
        if key not in (*_LISTS, *_NO_CHANGE) and before.get(key) != after.get(key):
            yield f"{key} changed from {before.get(key)} to {after.get(key)}"


def _how_changed(old: str, new: str) -> str:
    """Only the arguments that differ, since a whole description can run to several lines."""
    before, after = _arguments(old), _arguments(new)
    gone = ", ".join(own for own in before if own not in after)
    come = ", ".join(own for own in after if own not in before)
    if gone and come:
        return f"changed from {gone} to {come}"
    return f"gained {come}" if come else f"lost {gone}" if gone else f"changed from {old} to {new}"


def _arguments(description: str) -> list[str]:
    """Such as ["MeanVariance", "constraints=Constraints", "bounds=(0, 1)"]."""
    pieces = re.split(r"(?:\(|, )(?=\w+=)", description.replace("()", ""))
    return [own[: len(own) - max(own.count(")") - own.count("("), 0)] for own in pieces]
