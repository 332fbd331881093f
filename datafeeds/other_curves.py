"""Other markets' curves, which a market carries for predictors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from datafeeds.errors import InputError
from datafeeds.macro.dataset import KnownMacro
from datafeeds.macro.feed import suggestion
from datafeeds.panel import Panel

YIELDS_ALONE = KnownMacro(
    absent="Another market's curve brings its yields alone. Add macro data to the market itself."
)


@dataclass(frozen=True, eq=False)
class OtherCurves:
    """Each curve keeps its own months, which need not be the market's."""

    panels: Mapping[str, Panel] = field(default_factory=dict)
    absent: Mapping[str, str] = field(default_factory=dict)
    """Why a curve that the market should have had is not there, by its name."""

    def adding(self, name: str, panel: Panel, months: pd.PeriodIndex) -> Self:
        """With one more curve, for a market of those `months`."""
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"A curve's name must be some text, not {name!r:.60}. "
                "Write with_curve('UK', other)."
            )
        if name in self.panels:
            raise InputError(f"The market already has a curve named {name!r}. Choose another name.")
        if panel.months[0] > months[-1] or panel.months[-1] < months[0]:
            raise InputError(
                f"The curve {name!r} runs from {panel.months[0]} to {panel.months[-1]} and the "
                f"market from {months[0]} to {months[-1]}, so they share no month. Check its dates."
            )
        return replace(self, panels={**self.panels, name: replace(panel, name=name)})

    def span(self, name: str, first: int, stop: int) -> tuple[Panel, int, int]:
        """A curve and its rows in the months from `first` up to `stop`. It must have the last."""
        if not isinstance(name, str) or name not in self.panels:
            raise InputError(f"The market has no curve named {name!r:.60}. {self._fix(str(name))}")
        panel = self.panels[name]
        origin, months = panel.periods[0].ordinal, len(panel.months)
        if stop <= origin:
            raise InputError(
                f"The curve {name!r} has no yields yet: it starts in {panel.months[0]}. "
                "Start later."
            )
        if stop > origin + months:
            raise InputError(
                f"The curve {name!r} stops at {panel.months[-1]}. "
                "End the run there, or use newer data."
            )
        return panel, max(first - origin, 0), stop - origin

    def _fix(self, name: str) -> str:
        if name in self.absent:
            return self.absent[name]
        if self.panels:
            return suggestion(name, tuple(self.panels))
        return "Add one with market.with_curve(name, other)."
