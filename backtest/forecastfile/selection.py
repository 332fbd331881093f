"""Which of a file's series are the forecasts: of which model, quantity, form and horizon."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from backtest.forecastfile.series import ForecastSeries
from datafeeds import InputError
from datafeeds.maturities import plain

KINDS = ("returns", "yields")
STATISTICS = {"draws": {"draw"}, "quantiles": {"quantile", "mean"}, "normal": {"mean", "sd"}}
"""What each form of density is made of."""


@dataclass
class ForecastChoice:
    """The options of `read_forecasts` that choose series. `choose` settles those left open."""

    name: str
    select: str | None
    horizon: int | None
    kind: str | None
    density: str | None
    notes: list[str] = field(default_factory=list)
    model: str | None = None
    """The name that the file gives to its forecasts."""

    def choose(self, everything: Sequence[ForecastSeries]) -> list[ForecastSeries]:
        pool = self._of_one_model(everything)
        detailed = [replace(s, label=s.detailed) if s.detailed else s for s in pool]
        self.kind = self.kind or self._kind(_usable(detailed))
        self.density = self._density(self._of_kind(_usable(detailed)))
        usable = self._of_kind(_usable(pool if self.density == "normal" else detailed))
        chosen = _explicit([s for s in usable if s.statistic in STATISTICS[self.density]])
        if self.density != "normal":
            chosen = [s for s in chosen if s.statistic != "mean" or s.label.kind]
        if all(series.statistic == "sd" for series in chosen):
            raise InputError(
                f"{self.name} has no forecast of an excess return or a yield that names its bond"
                f"{', as a mean' * bool(usable)}. Its columns are "
                f"{listed([s.name for s in pool]) or 'all keys'}. Label them like '24m' and "
                "'sd 24m', add a column 'maturity', or say what they hold with columns=, such as "
                "columns=[24, 36, 'sd 24', 'sd 36']."
            )
        used = {(series.table, series.column) for series in chosen}
        if unused := [s for s in pool if (s.table, s.column) not in used]:
            self._check_unused(unused)
            self.notes.append(f"Not used: {listed([s.name for s in unused])} (columns=).")
        return self._at_horizon(chosen)

    def _of_one_model(self, everything: Sequence[ForecastSeries]) -> list[ForecastSeries]:
        pool = list(everything)
        if self.select is not None:
            pattern = re.compile(self.select, re.I)
            pool = [series for series in pool if any(map(pattern.search, series.names))]
            if not pool:
                raise InputError(
                    f"select={self.select!r} matches nothing in {self.name}, which has "
                    f"{listed([s.model or s.name for s in everything])}."
                )
        spellings = [series.model for series in pool if series.model is not None]
        models = list({plain(model): model for model in reversed(spellings)}.values())
        if len(models := sorted(models, key=spellings.index)) > 1:
            raise InputError(
                f"{self.name} holds the models {listed(models)}. Read them one at a time, as "
                f"with select={'^' + re.escape(models[0]) + '$'!r}."
            )
        self.model = models[0] if models else None
        return pool

    def _kind(self, usable: list[ForecastSeries]) -> str:
        """Returns, unless only yields are forecast."""
        others = {series.statistic for series in usable if not series.label.yields} - {"sd"}
        if "mean" in others or not any(series.label.yields for series in usable):
            return "returns"
        if others:
            raise InputError(
                f"{self.name} has yields beside {min(others)}s that do not say what they are of. "
                "Pass kind='yields' or kind='returns'."
            )
        self.notes.append("The forecasts are of yields, judging by their labels (kind=).")
        return "yields"

    def _of_kind(self, usable: list[ForecastSeries]) -> list[ForecastSeries]:
        if self.kind == "returns":
            return [series for series in usable if not series.label.yields]
        # Beside "yield_sd", a plain "sd" is that of the return.
        said = {s.statistic for s in usable if s.label.yields and (s.label.kind or s.is_point)}
        if said & {s.statistic for s in usable if not s.label.yields}:
            return [series for series in usable if series.label.yields]
        return usable

    def _density(self, usable: list[ForecastSeries]) -> str:
        found = {series.statistic for series in usable}
        quantiles = [series for series in usable if series.statistic == "quantile"]
        levels = {series.label.level for series in quantiles}
        # One label such as "p2" or "sim 1" makes no distribution, but a column of keys does.
        has = {
            "draws": any(s.draws for s in usable)
            or len({s.label.draw for s in usable} - {None}) > 1,
            "quantiles": len(levels) > 1 or (levels != {0.5} and any(s.keyed for s in quantiles)),
            "normal": True,
        }
        if self.density:
            if not has[self.density]:
                raise InputError(
                    f"{self.name} has no {self.density} that name their bond, against density=. "
                    "Label quantiles like 'q05 24m', or add a column 'quantile' or 'draw'."
                )
            return self.density
        density = next(name for name in has if has[name])
        if density != "normal" and found >= STATISTICS["normal"]:
            self.notes.append(
                f"The means and standard deviations are used, not the {density} (density=)."
            )
            return "normal"
        if density != "normal":
            self.notes.append(f"The density is made of the {density} (density=).")
        return density

    def _check_unused(self, unused: list[ForecastSeries]) -> None:
        """Some columns change what the draws mean, so they cannot be passed over."""
        for series in unused:
            weights = re.search(r"(?<![a-z])(weights?|prob(ability)?)(?![a-z])", plain(series.name))
            if series.draws is not None and (weights or series.label.kind in ("sd", "variance")):
                raise InputError(
                    f"{self.name} has {series.name[:40]!r} for each draw, and draws are read as "
                    "equally likely outcomes. Draw outcomes from those, or leave the column out "
                    f"with columns={{{series.name[:40]!r}: ''}}."
                )

    def _at_horizon(self, chosen: list[ForecastSeries]) -> list[ForecastSeries]:
        kept = [s for s in chosen if None in (self.horizon, s.label.horizon)]
        kept += [s for s in chosen if self.horizon and s.label.horizon == self.horizon]
        if not kept:
            found = sorted({series.label.horizon or 0 for series in chosen})
            raise InputError(
                f"{self.name} has the horizons {found}, and not horizon={self.horizon}. "
                "Leave the option out."
            )
        return kept


def _usable(pool: Sequence[ForecastSeries]) -> list[ForecastSeries]:
    return [series for series in pool if series.label.maturity and series.label.kind != "other"]


def _explicit(usable: list[ForecastSeries]) -> list[ForecastSeries]:
    """Beside "forecast", a column called "rx" or "yield" is more likely what happened."""

    def rivals(series: ForecastSeries) -> tuple[object, ...]:
        return series.table, series.statistic, series.label.level

    explicit = {rivals(series) for series in usable if series.label.kind == "mean"}
    return [series for series in usable if series.label.kind or rivals(series) not in explicit]


def listed(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(repr(name[:30]) for name in distinct[:8]) + ", ..." * (len(distinct) > 8)
