"""How a preference is saved without its code.

The built-in preferences are saved by name. A user's own is saved as numbers: its certainty
equivalent of each portfolio in the ledger, and, if it is an expected utility, its utility curve,
from which that of any other set of months follows.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.storage.schema import PORTFOLIO
from backtest.storage.tables import ResultTables, Undefined
from datafeeds.arguments import Array
from strategies.preferences import from_dict

SAVED_COLUMNS = {
    "allocator": "str",
    "series": "int64",
    "wealth": "float64",
    "value": "float64",
}
_CURVE = -1  # The `series` of a utility curve's rows.


class SavedPreference:
    """A user's preference as a saved result remembers it."""

    def __init__(self, description: str, risk_aversion: float, rows: pd.DataFrame) -> None:
        self.description = description
        self.risk_aversion = risk_aversion
        self.rows = rows
        series = {
            number: (part["wealth"].to_numpy(), part["value"].to_numpy())
            for number, part in rows.groupby("series")
        }
        self.curve = series.pop(_CURVE, None)
        self._scores = {wealth.tobytes(): scores for wealth, scores in series.values()}

    def __repr__(self) -> str:
        return self.description

    def known_scores(self, wealths: Array) -> Array | None:
        return self._scores.get(np.asarray(wealths, dtype=float).tobytes())

    def utility(self, wealth: Array) -> Array:
        if self.curve is None:
            raise Undefined(
                f"the preference {self.description} was saved for whole portfolios only; "
                "for more, give it again in Result.load(folder, preferences=...)"
            )
        return np.interp(wealth, *self.curve, left=-np.inf)

    def certainty_equivalent(self, wealths: Array) -> float:
        scores = self.known_scores(wealths)
        if scores is not None:
            return float(scores.mean())
        average = self.utility(wealths).mean()
        assert self.curve is not None
        return float(np.interp(average, self.curve[1], self.curve[0], left=0.0))


def preferences_as_data(
    result: ResultTables, scorers: dict[str, Any]
) -> tuple[dict[str, Any], pd.DataFrame]:
    """What run.json says of each preference, and the table that holds users' own.

    `scorers` are the evaluation's, by allocator. Their answers are what is saved.
    """
    entries = {}
    tables = [pd.DataFrame(columns=list(SAVED_COLUMNS)).astype(SAVED_COLUMNS)]
    for name, preference in result.preferences.items():
        scorer = scorers[name]
        entries[name] = {"kind": scorer.kind, "risk_aversion": scorer.risk_aversion}
        if isinstance(preference, SavedPreference):
            entries[name]["description"] = preference.description
            tables.append(preference.rows)
        elif scorer.kind == "own":
            entries[name]["description"] = type(preference).__name__
            ledger = result.ledger[result.ledger["allocator"] == name].sort_values("origin")
            tables += [part.assign(allocator=name) for part in _tabulated(scorer, ledger)]
    return entries, pd.concat(tables, ignore_index=True).astype(SAVED_COLUMNS)


def preferences_from_data(entries: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: from_dict(entry)
        if entry["kind"] != "own"
        else SavedPreference(
            entry["description"], entry["risk_aversion"], table[table["allocator"] == name]
        )
        for name, entry in entries.items()
    }


def merged_preference(several: Sequence[Any]) -> Any:
    """One allocator's preference in several results: itself if any has it, else all they saved."""
    if live := [own for own in several if not isinstance(own, SavedPreference)]:
        return live[0]
    first, rows, count = several[0], [], 0
    for own in several:
        portfolios = own.rows[own.rows["series"] != _CURVE]
        rows.append(portfolios.assign(series=portfolios["series"] + count))
        count += portfolios["series"].nunique()
    if all(own.curve is not None for own in several):
        points = pd.concat([own.rows[own.rows["series"] == _CURVE] for own in several])
        rows.append(points.drop_duplicates("wealth").sort_values("wealth"))
    return SavedPreference(first.description, first.risk_aversion, pd.concat(rows))


def _tabulated(scorer: Any, ledger: pd.DataFrame) -> list[pd.DataFrame]:
    series = [part.to_numpy() for _, part in ledger.groupby(["model", *PORTFOLIO])["wealth"]]
    with np.errstate(all="ignore"):
        parts = [
            pd.DataFrame({"series": number, "wealth": wealth, "value": scorer.scores(wealth)})
            for number, wealth in enumerate(series)
        ]
        try:
            curve = _utility_curve(scorer, [wealth for wealth in series if wealth.min() > 0])
        except Exception:
            # The run never asked for these wealths, and a refusal must not cost the whole save.
            curve = None
    return parts if curve is None else [*parts, curve]


def _utility_curve(scorer: Any, series: list[Array]) -> pd.DataFrame | None:
    """The utility of wealth on a fine grid, if that reproduces the preference's own answers."""
    if not series:
        return None
    realised = np.concatenate(series)
    # The stretch below what was realised serves the search for a break-even cost.
    below = np.linspace(realised.min() / 2, realised.min(), 500)
    grid = np.unique([*below, *np.linspace(realised.min(), realised.max(), 4000), *realised])
    grid = grid[np.append(np.diff(grid) > 1e-12, True)]
    try:
        utility = np.asarray(scorer.preference.utility(grid), dtype=float)
    except (TypeError, ValueError):  # It takes one number at a time.
        utility = np.array([scorer.preference.utility(wealth) for wealth in grid], dtype=float)
    if utility.shape != grid.shape or not np.isfinite(utility).all():
        return None
    if (np.diff(utility) <= 0).any():
        return None
    curve = pd.DataFrame({"series": _CURVE, "wealth": grid, "value": utility})
    saved = SavedPreference("", scorer.risk_aversion, curve)
    trials = [*series, *(wealth[len(wealth) // 2 :] for wealth in series)]
    gaps = [saved.certainty_equivalent(w) - scorer.certainty_equivalent(w) for w in trials]
    return curve if np.abs(gaps).max() < 1e-7 else None
