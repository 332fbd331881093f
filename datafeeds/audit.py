"""What checkpoints and the look-ahead audit need from a market."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from datafeeds.alterations import Alteration, Extreme, Missing, Noise, Still, categories
from datafeeds.arguments import MonthLike
from datafeeds.errors import InputError
from datafeeds.macro.feed import MacroFeed
from datafeeds.macro.table import MacroTable
from datafeeds.macro.vintages import Vintages
from datafeeds.market import Market, contents, rebuilt
from datafeeds.panel import Panel
from datafeeds.surveys.answers import known_from
from datafeeds.surveys.dataset import Surveys


def monthly_hashes(market: Market) -> list[str]:
    """For each month of the market, a hash of everything known by its end.

    Later months, releases and vintages leave it as it is.
    """
    first = market.months[0].ordinal
    curves = contents(market).panel.monthly_bytes(first, first + len(market))
    digest, hashes = hashlib.sha256(str(first).encode()), []
    for news in zip(curves, *_all_news(market), strict=True):
        digest.update(b"|".join(news))
        hashes.append(digest.hexdigest())
    return hashes


def macro_hashes(market: Market) -> list[list[str]]:
    """For each feed, a hash of what it made known in each month. Saved results hold them.

    The feeds are the macro tables, the other curves and the surveys.
    """
    return [[hashlib.sha256(news).hexdigest()[:12] for news in feed] for feed in _all_news(market)]


def alterations(market: Market, longest: int) -> list[Alteration]:
    """Enough to change anything about a later value, while bonds to `longest` keep a price."""
    sources = [feed.source for feed in contents(market).macro.feeds]
    tables = [source for source in sources if isinstance(source, MacroTable)]
    most = max((len(categories(each)) for table in tables for each in table.values.T), default=0)
    # The extremes give a dummy both its values. A code must take each of its own in each month.
    still = [Still(first) for first in range(most)] if most > 2 else [Still(1)]
    return [Extreme(1), Extreme(-1), *still, Missing(longest)]


def scramble_after(
    market: Market, month: MonthLike, seed: int = 0, how: Alteration | None = None
) -> Market:
    """A copy in which every yield, macro value, vintage and survey unknown at `month` is altered.

    By default the altered data stays plausible, so that a model can run on it.
    """
    parts, last = contents(market), market.at(month).month.ordinal
    rng, how = np.random.default_rng(seed), how or Noise()
    panel = _scrambled_panel(parts.panel, last, rng, how)
    macro = [_scrambled(feed, last, int(rng.integers(2**32)), how) for feed in parts.macro.feeds]
    curves = parts.feeds.curves
    panels = {name: _scrambled_panel(own, last, rng, how) for name, own in curves.panels.items()}
    feeds = replace(parts.feeds, curves=replace(curves, panels=panels))
    if feeds.surveys:
        feeds = replace(feeds, surveys=scrambled_surveys(feeds.surveys, last, rng, how))
    return rebuilt(market, panel=panel, macro=replace(parts.macro, feeds=tuple(macro)), feeds=feeds)


def scrambled_surveys(
    surveys: Surveys, month: int, rng: np.random.Generator, how: Alteration
) -> Surveys:
    """A copy in which every answer released after the ordinal `month` is altered or gone."""
    answers = {}
    for name in surveys.variables:
        own = surveys.answers(name)
        steps = known_from(own) - month - 1
        own["value"] = np.where(steps >= 0, how.series(own["value"], steps, rng), own["value"])
        answers[name] = own[~np.isnan(own["value"])]
    return Surveys(answers, surveys.notes)


def _scrambled_panel(panel: Panel, month: int, rng: np.random.Generator, how: Alteration) -> Panel:
    steps = panel.months.asi8 - month - 1
    altered, later = how.curves(panel, steps, rng), steps[:, None] >= 0
    formula = panel.formula
    if formula is not None and altered.formula is not None:
        formula = np.where(later, altered.formula, formula)
    return replace(panel, quotes=np.where(later, altered.quotes, panel.quotes), formula=formula)


def _all_news(market: Market) -> list[Iterable[bytes]]:
    parts, first = contents(market), market.months[0].ordinal
    stop = first + len(market)
    return [
        *(_news(feed, first, stop) for feed in parts.macro.feeds),
        *parts.feeds.news(first, stop),
    ]


def _news(feed: MacroFeed, first: int, stop: int) -> Iterator[bytes]:
    """For each month, bytes that stand for what the feed made known then."""
    source = feed.source
    if isinstance(source, Vintages):
        rule, months = feed.rule(), range(first, stop)
        try:
            usable = [m for m in months if feed.accept_revised or m >= source.ordinals[0]]
            digests = {month: rule + source.digest(source.latest(month)) for month in usable}
        except InputError:
            # Faulty files are reported to whoever reads them, and must stop no other run.
            digests = dict.fromkeys(months, feed.fingerprint())
        yield from (digests.get(month, "").encode() for month in months)
        return
    table = feed.table_at(first)
    lags = feed.lags(table)
    labels = [repr(label) for label in zip(table.names, table.codes, lags.tolist(), strict=True)]
    # Changes and growth rates reach back to before the market's first month.
    start = min(table.first, first)
    news = b""
    rows, titles = feed.released(table, table.values, start, stop), {}
    for month, (row, known) in enumerate(zip(rows, ~np.isnan(rows), strict=True), start):
        # Most months bring the same series.
        if (pattern := known.tobytes()) not in titles:
            titles[pattern] = "".join(compress(labels, known)).encode()
        if titles[pattern]:
            news += b"%d%b%b" % (month, titles[pattern], row[known].tobytes())
        if month >= first:
            yield news
            news = b""


def _scrambled(feed: MacroFeed, month: int, seed: int, how: Alteration) -> MacroFeed:
    source = feed.source
    if isinstance(source, Vintages):
        return replace(feed, source=_ScrambledVintages(source, feed, month, seed, how))
    return replace(feed, source=_altered(source, month - feed.lags(source), [seed], how))


def _altered(
    table: MacroTable, last_known: np.ndarray | int, seed: list[int], how: Alteration
) -> MacroTable:
    """Alter each series after its `last_known` month."""
    rng, values = np.random.default_rng(seed), table.values.copy()
    months = table.first + np.arange(len(values))[:, None]
    steps = np.broadcast_to(months - last_known - 1, values.shape)
    for series, own in zip(values.T, steps.T, strict=True):
        if own[-1] >= 0 and not np.isnan(series).all():
            series[own >= 0] = how.series(series, own, rng)[own >= 0]
    return replace(table, values=values)


@dataclass(eq=False, repr=False)
class _ScrambledVintages(Vintages):
    """Alters each vintage as it is loaded: a later one wholly, since it revises the past too."""

    original: Vintages
    feed: MacroFeed
    month: int
    seed: int
    how: Alteration

    def published(self) -> list[int]:
        return self.original.ordinals

    def table(self, month: int) -> MacroTable:
        table = self.original.table(month)
        seed, last_known = [self.seed, abs(month)], self.month - self.feed.lags(table)
        altered = _altered(table, last_known, seed, self.how)
        if not self._later(month):
            return altered
        past = _altered(table, table.first - 1, seed, self.how).values
        months = table.first + np.arange(len(past))[:, None]
        return replace(table, values=np.where(months > last_known, altered.values, past))

    def digest(self, month: int) -> str:
        altered = f" {self.seed} {self.how!r}" if self._later(month) else ""
        return self.original.digest(month) + altered

    def fingerprint(self) -> str:
        return f"{self.original.fingerprint()} {self.month} {self.seed} {self.how!r}"

    def _later(self, month: int) -> bool:
        return month > self.latest(self.month)
