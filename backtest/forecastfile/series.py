"""A series of forecasts of one statistic, bond and horizon, with where it came from."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from backtest.forecastfile.labels import Label, spaced_out
from datafeeds.arguments import Array
from datafeeds.tables import Table
from datafeeds.tables.grid import Indices

_NO_ZERO_YIELD = re.compile(
    r"(?<![a-z])(par|cmt|ytm|swaps?|spreads?|slope|changes?|chg|diff|delta|premi(um|a))(?![a-z])"
)
_MARKS = {"%": "percent", "％": "percent", "p": "bp"}


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    """Some rows of one column."""

    table: Table
    column: int
    rows: Indices
    months: Indices
    """The rows' dates, as ordinals."""
    dated: str | None
    """What the table says that those dates are: "origin" or "target"."""
    label: Label
    names: tuple[str, ...]
    """The column's own name, then every other text that stands over or beside these rows."""
    model: str | None
    detailed: Label | None = None
    """The label as that of a quantile or a draw, if it can be read so and still name a bond."""
    draws: list[str] | None = None
    """Each row's label in a column of draws."""
    keyed: bool = False
    """Whether a column of levels makes this a quantile."""

    @property
    def statistic(self) -> str:
        """One of "mean", "sd", "quantile" and "draw"."""
        if self.label.kind in ("sd", "variance"):
            return "sd"
        if self.draws is not None or self.label.draw:
            return "draw"
        return "mean" if self.label.level is None else "quantile"

    @property
    def is_point(self) -> bool:
        """Whether it is a quantile or a draw."""
        return self.statistic in ("quantile", "draw")

    @property
    def is_like_a_result(self) -> bool:
        """Whether it is a yield as `result.forecasts` has them: by the maturity at purchase."""
        names = {*self.names, *self.table.names.values()}
        return self.label.at_sale is False and bool(names & {"yield_mean", "yield_sd"})

    def names_no_zero_yield(self) -> bool:
        """Whether its labels speak of par yields, spreads or changes. A model's name may."""
        labels = [name for name in self.names if name != self.model]
        return bool(_NO_ZERO_YIELD.search(spaced_out(" ".join(labels))))

    def draw_labels(self) -> list[str]:
        return self.draws or ([self.label.draw] * len(self.rows) if self.label.draw else [])

    @property
    def name(self) -> str:
        return self.names[0]

    @cached_property
    def _part(self) -> Table:
        """Only these rows, so that what is wrong with another model's does not matter."""
        return replace(self.table, rows=self.table.rows[self.rows])

    @cached_property
    def values(self) -> Array:
        return self._part.numbers([self.column])[:, 0]

    def marked_units(self) -> set[str | None]:
        """The units that are written in the cells, with None for a bare number."""
        cells = self._part.text(self.column).filter(~np.isnan(self.values))
        ends = pc.utf8_slice_codeunits(pc.utf8_rtrim(cells, ')s"'), -1).unique()
        return {_MARKS.get(end.lower()) for end in ends.to_pylist()}

    def where(self, index: int) -> str:
        return f"{self.table.where(self.rows[index])}, under {self.name[:40]!r}"
