"""What each model expects, and each allocator would hold, as of one month."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from typing import Any

import pandas as pd

from backtest import plausibility
from backtest.display.blocks import Block, blocks_html, blocks_text
from backtest.display.export import to_csv
from backtest.display.outlook_tables import PORTFOLIO, as_outlook_table
from backtest.display.outlook_text import OneHorizon, failure_lines, horizon_blocks
from backtest.display.record import JournalRecord, record_blocks
from backtest.display.summary import from_par_yields
from backtest.plausibility.findings import as_sentences
from backtest.storage.strict_json import as_json
from backtest.storage.tables import ResultTables, bonds_of
from backtest.text import counted, doubts_html, doubts_text

FORMAT, FORMAT_VERSION = "bondbacktest outlook", 1
"""Of the JSON. A version may gain keys, and never loses or redefines one."""

OUTCOMES = ["realised", "log_score", "crps", "pit", "yield_realised", "energy_score"]
ZEROS = "These are zero-coupon bonds and their yields, bootstrapped from the file's par yields."
PAR = (
    "These are coupon bonds, bought at par. A yield is the bond's yield to maturity once it has "
    "aged to its sale, continuously compounded."
)
STAND_IN = (
    "The one-month rate is a stand-in, read off the curve because its own series ends earlier. "
    "These figures will be restated when that series catches up. For US bonds, the rate of "
    "--short-rate treasury, or us_treasuries(short_rate='treasury'), never is."
)


@dataclass(frozen=True, eq=False, repr=False)
class Outlook:
    """One month's forecasts and decisions. Print it, or read its tables."""

    month: pd.Period
    forecasts: pd.DataFrame
    """Excess returns, and yields at the sale, with 90% intervals."""
    positions: pd.DataFrame
    failures: pd.DataFrame
    macro_month: pd.Period | None
    """The latest month that any macro series describes, if the market has any."""
    doubts: tuple[str, ...] = ()
    """What the plausibility check found in the run up to this month, the gravest first."""
    notes: tuple[str, ...] = ()
    """What else a reader should know about the bonds and their prices."""
    _: KW_ONLY
    trades: pd.DataFrame = field(default_factory=partial(as_outlook_table, [], "trades"))
    """For each position what was held, the new weight, and the trade with its cost."""
    portfolios: pd.DataFrame = field(default_factory=partial(as_outlook_table, [], "portfolios"))
    """Each portfolio's turnover and cost, and its duration beside the index's and its band."""
    limits: pd.DataFrame = field(default_factory=partial(as_outlook_table, [], "limits"))
    """The limits that bind, and those that the holdings break."""
    changes: pd.DataFrame = field(default_factory=partial(as_outlook_table, [], "changes"))
    """Each figure beside that of the journal's last entry, or else of the replay's last month."""
    holdings: Mapping[int, float] | None = None
    """The weights by bond that the decisions started from, if any were given."""
    warnings: tuple[str, ...] = ()
    """The run's warnings that are not doubts."""
    record: JournalRecord | None = None
    """How the journal stands, if there is one."""

    @property
    def age(self) -> int:
        """Whole months that have ended since `month`."""
        return max(int(pd.Period.now("M").ordinal - self.month.ordinal) - 1, 0)

    def to_json(self) -> str:
        """The outlook as strict JSON: a table is a list of rows, and what is missing is null.

        Example:
            >>> import json, backtest, datafeeds, models
            >>> study = backtest.Backtest(datafeeds.sample(), models.EH(), maturities=60)
            >>> json.loads(study.forecast().to_json())["forecasts"][0]["origin"]
            '1991-02'
        """
        document = {"format": FORMAT, "format_version": FORMAT_VERSION, "age": self.age}
        record = self.record and _public_fields(self.record)
        return as_json(document | _public_fields(self) | {"record": record})

    def to_csv(self) -> str:
        """The forecasts as CSV, each beside the trades that rest on it.

        Example:
            >>> import backtest, datafeeds, models
            >>> study = backtest.Backtest(datafeeds.sample(), models.EH(), maturities=60)
            >>> study.forecast().to_csv().splitlines()[1][:15]
            'EH,1991-02,1,60'
        """
        totals = self.portfolios[[*PORTFOLIO, "duration", "index_duration"]]
        trades = self.trades.merge(totals.rename(columns={"duration": "portfolio_duration"}))
        forecasts = self.forecasts.drop(columns="index_weight", errors="ignore")
        return to_csv(forecasts.merge(trades, on=["model", "horizon", "maturity"], how="left"))

    def __repr__(self) -> str:
        doubts = [doubts_text(self.doubts)] if self.doubts else []
        return "\n\n".join([*doubts, blocks_text(list(self._blocks()))])

    def _repr_html_(self) -> str:
        return doubts_html(self.doubts) + blocks_html(list(self._blocks()))

    def _opening(self) -> str:
        years, months = divmod(self.age, 12)
        age = " and ".join(counted(n, u) for n, u in ((years, "year"), (months, "month")) if n)
        text = f"As of the end of {self.month}. "
        text += f"The yields are {age} old." if age else "That is the latest month-end."
        if self.macro_month is not None:
            text += f" The macro data known then runs to {self.macro_month}."
        return " ".join([text, *self.notes])

    def _blocks(self) -> Iterator[Block]:
        yield self._opening()
        tables = [getattr(self, name) for name in OneHorizon._fields]
        for horizon in sorted(self.forecasts["horizon"].unique()):
            rows = OneHorizon(*(table[table["horizon"] == horizon] for table in tables))
            yield from horizon_blocks(rows, self.month, from_holdings=self.holdings is not None)
        yield from failure_lines(self.failures)
        if self.record:
            yield from record_blocks(self.record)


def _public_fields(whole: Any) -> dict[str, Any]:
    return {own.name: getattr(whole, own.name) for own in fields(whole) if own.name[0] != "_"}


def outlook(
    result: ResultTables, month: pd.Period, macro_month: pd.Period | None, stand_in: bool
) -> Outlook:
    forecasts, positions = (
        table[table["origin"] == month].reset_index(drop=True)
        for table in (result.forecasts.drop(columns=OUTCOMES), result.positions)
    )
    notes = (ZEROS,) * from_par_yields(result) + (PAR,) * (bonds_of(result) == "par")
    notes += (STAND_IN,) * stand_in
    doubts = tuple(as_sentences(plausibility.of_result(result)))
    return Outlook(month, forecasts, positions, result.failures, macro_month, doubts, notes)
