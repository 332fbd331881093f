"""Add a month to a journal, and say how its record stands."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import pandas as pd

from backtest.display.outlook import Outlook
from backtest.display.outlook_tables import as_outlook_table
from backtest.display.record import JournalRecord
from backtest.engine.plan import cut_at
from backtest.journal import timing
from backtest.journal.contents import entry_contents, rows_to_record
from backtest.journal.differences import NOT_REPLAYED, differences
from backtest.journal.entry import BACKFILLED, LATE, JournalEntry
from backtest.journal.folder import JournalFolder
from backtest.journal.scores import ScoredEntries
from backtest.journal.studies import StudyToday, changed_settings
from backtest.result import Result
from backtest.running import Setup
from backtest.text import counted, some
from datafeeds import DataWarning, Market

_NOT_LIVE = {
    LATE: "as late, since the next month-end has passed. It is no live forecast",
    BACKFILLED: "as backfilled, since later months were known. It is no live forecast",
}


class Journal:
    """A journal that has been found to be this study's. `market` is all of today's data."""

    def __init__(self, folder: str | os.PathLike[str], setup: Setup, market: Market) -> None:
        self._folder, self._today, self._market = JournalFolder(folder), StudyToday(setup), market
        self._month = setup.plan.months[-1]
        self._today.check(self._folder)

    def last_entries(self) -> list[JournalEntry]:
        """Those of the latest month before this one."""
        earlier = [entry for entry in self._folder.entries if entry.month < self._month]
        return [entry for entry in earlier if entry.month == earlier[-1].month]

    def keep(self, outlook: Outlook, result: Result) -> JournalRecord:
        """Record the month if it is new, and score what the journal holds up to it."""
        folder, today, month, time = self._folder, self._today, self._month, timing.now()
        early = timing.unfinished(self._market, month, time)
        added, action = False, f"{month} is not recorded, since it has not ended: {early}."
        # Another process may have written during the run.
        self._read()
        if not early:
            added, action = self._add(outlook, result, time)
        entries = [entry for entry in folder.entries if entry.month <= month]
        moved = differences(entries, result, today)
        alarms = list(self._alarms(moved[moved["month"] == month]))
        refused = not any(entry.month == month for entry in entries)
        for alarm in [action] * refused + alarms:
            warnings.warn(f"Journal: {alarm}", DataWarning, stacklevel=4)
        # The return to the middle of a month is no outcome.
        plan = (
            replace(today.plan, market=cut_at(today.plan.market, month - 1))
            if early
            else today.plan
        )
        held = [entry for entry in entries if plan.months[0] <= entry.month <= plan.months[-1]]
        scored, table = ScoredEntries(held, plan, result), self._table()
        record = JournalRecord(
            folder=folder.path,
            added=added,
            notes=(action, *alarms, *self._notes(table)),
            entries=table,
            damaged=dict(folder.damaged),
            differences=moved,
            **scored.headlines(),
        )
        record.__result__ = scored.result
        return record

    def _read(self) -> None:
        self._folder.read()
        self._today.check(self._folder)

    def _add(self, outlook: Outlook, result: Result, time: datetime) -> tuple[bool, str]:
        folder, month = self._folder, self._month
        if any(name.startswith(str(month)) for name in folder.damaged):
            return False, f"{month} is not recorded again, though its entry is damaged."
        recorded = [entry for entry in folder.entries if entry.month == month]
        rows = rows_to_record(outlook, recorded)
        if rows["forecasts"] or rows["trades"]:
            entered = [pd.Period(name[:7], "M") for name in folder.names]
            kind = timing.timing(self._market, month, entered, time)
            name = f"{month}_{len(recorded) + 1}" if recorded else str(month)
            contents = entry_contents(outlook, rows, result, self._today, time, kind)
            added = folder.write(name, *contents)
            self._read()
            if added:
                what = "What had failed in {} is added" if recorded else "{} is recorded"
                return True, f"{what.format(month)} {_NOT_LIVE.get(kind, 'as a live forecast')}."
        elif not recorded:
            return False, f"{month} is not recorded, since no model gave a forecast."
        return False, f"{month} was recorded already, and nothing is added."

    def _alarms(self, today: pd.DataFrame) -> Iterator[str]:
        for name, fault in self._folder.damaged.items():
            yield (
                f"The entry {name} is left out of every figure: {fault}. Restore "
                f"{self._folder.path / name} from a copy."
            )
        if len(today):
            causes = [cause for cause in today["cause"].unique() if cause != NOT_REPLAYED]
            yield (
                f"Today's answer for {self._month} differs from the recorded one for "
                f"{some(list(today['model'].unique()))}"
                + f" (changed: {', '.join(causes)})" * bool(causes)
                + ". The record stands."
            )

    def _notes(self, table: pd.DataFrame) -> Iterator[str]:
        folder, month = self._folder, self._month
        own = [entry for entry in folder.entries if entry.month == month]
        if own and own[-1].failures:
            yield "Its failures are recorded. Once they are mended, run it again to fill the gaps."
        if own and any(changes := list(changed_settings(own[0].settings, self._today.settings))):
            yield f"Since {month} was recorded, {'; '.join(changes)}."
        shown = table[table["month"] <= month]
        if months := _months(shown[shown["stand_in"]]):
            yield f"The one-month rate was a stand-in in {months}, and those entries keep it."
        if months := _months(shown[shown["data_revised"]]):
            yield f"The data behind {months} has been revised since it was recorded."
        for row in shown[shown["study_changes"] != ""].itertuples():
            yield f"The study changed in {row.month}, and its record runs on: {row.study_changes}."
        if folder.names:
            known = {name[:7] for name in folder.names}
            span = pd.period_range(min(known), month, freq="M").astype(str)[:-1]
            if skipped := [own for own in span if own not in known]:
                yield f"There is no entry for {some(skipped)}, and so no score."
        if later := len(table) - len(shown):
            yield f"The journal goes on for {counted(later, 'month')}, left out as of {month}."
        if months := _months(shown[shown["month"] < self._today.plan.months[0]]):
            yield f"Today's data does not reach back to {months}, left out of the scores."
        if folder.others:
            yield f"No part of the journal, and left alone: {some(folder.others)}."

    def _table(self) -> pd.DataFrame:
        entries: Sequence[JournalEntry] = self._folder.entries
        rows = [
            {name: getattr(entry, name) for name in ("name", "month", "days_after", "timing")}
            | {
                "written": entry.written.isoformat(),
                "from_holdings": entry.holdings is not None,
                "stand_in": entry.stand_in,
                "data_revised": self._today.data_hashes.get(entry.month, entry.data_hash)
                != entry.data_hash,
                "data_hash": entry.data_hash,
                "study_changes": "; ".join(changed_settings(before.settings, entry.settings)),
            }
            for before, entry in zip([*entries[:1], *entries], entries, strict=False)
        ]
        return as_outlook_table(rows, "entries")


def _months(entries: pd.DataFrame) -> str:
    return some(list(entries["month"].astype(str).unique())) if len(entries) else ""
