"""What each model expects, and each allocator would hold, as of one month."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from backtest import plausibility
from backtest.display.summary import from_par_yields
from backtest.plausibility.findings import as_sentences
from backtest.storage.tables import ResultTables, bonds_of
from backtest.text import as_html, counted, doubts_html, doubts_text, printable

RETURN = {"mean": "return", "lower": "5%", "upper": "95%"}
YIELD = {
    "yield_now": "yield now",
    "yield_mean": "at sale",
    "yield_lower": "5% ",
    "yield_upper": "95% ",
}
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
    """The rows that a backtest records for `month`. Print it, or read its tables."""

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

    @property
    def age(self) -> int:
        """Whole months that have ended since `month`."""
        return max(int(pd.Period.now("M").ordinal - self.month.ordinal) - 1, 0)

    def __repr__(self) -> str:
        blocks = [doubts_text(self.doubts)] if self.doubts else []
        blocks.append(textwrap.fill(self._opening(), 80))
        for title, table in self._tables():
            shown = table.rename(index=printable, columns=printable).to_string(
                float_format="{:.2f}".format, na_rep="-"
            )
            blocks.append(f"{textwrap.fill(printable(title), 80)}\n{shown}")
        return "\n\n".join([*blocks, *map(printable, self._failures())])

    def _repr_html_(self) -> str:
        blocks = [doubts_html(self.doubts), f"<p>{as_html(self._opening())}</p>"]
        for title, table in self._tables():
            shown = table.to_html(float_format="{:.2f}".format, na_rep="-")
            blocks.append(f"<p>{as_html(title)}</p>{shown}")
        return "".join([*blocks, *(f"<p>{as_html(line)}</p>" for line in self._failures())])

    def _opening(self) -> str:
        years, months = divmod(self.age, 12)
        age = " and ".join(counted(n, u) for n, u in ((years, "year"), (months, "month")) if n)
        text = f"As of the end of {self.month}. "
        text += f"The yields are {age} old." if age else "That is the latest month-end."
        if self.macro_month is not None:
            text += f" The macro data known then runs to {self.macro_month}."
        return " ".join([text, *self.notes])

    def _tables(self) -> list[tuple[str, pd.DataFrame]]:
        tables = []
        for horizon, rows in self.forecasts.groupby("horizon"):
            held = f"{counted(horizon, 'month')}, to {self.month + horizon}"
            rows = rows.assign(bond=rows["maturity"].astype(str) + "m").set_index(["model", "bond"])
            tables.append(
                (
                    f"Expected excess return over {held}, and the bond's yield at its sale, with "
                    "90% intervals, in percent",
                    100 * rows[[*RETURN, *YIELD]].rename(columns=RETURN | YIELD),
                )
            )
            positions = self.positions[self.positions["horizon"] == horizon]
            for allocator, own in positions.groupby("allocator", sort=False):
                weights = own.pivot_table("weight", "model", "maturity", sort=False)
                joint = own["portfolio"].iloc[0] == "joint"
                tables.append(
                    (
                        f"{allocator} would hold, in percent of wealth, "
                        + ("as one portfolio" if joint else "each bond as a portfolio of its own"),
                        100 * weights.rename(columns="{}m".format).rename_axis(columns=None),
                    )
                )
        return tables

    def _failures(self) -> list[str]:
        return [
            f"{' with '.join(filter(None, (row.allocator, row.model)))} failed at {row.origin}, "
            f"horizon {row.horizon}: {row.cause}"
            for row in self.failures.itertuples()
        ]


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
