"""What a market knows beside its own curve and its macro data."""

from dataclasses import dataclass, field

from datafeeds.errors import InputError
from datafeeds.other_curves import OtherCurves
from datafeeds.surveys.dataset import Surveys


@dataclass(frozen=True, eq=False)
class OtherFeeds:
    curves: OtherCurves = field(default_factory=OtherCurves)
    surveys: Surveys | None = None
    artificial: bool = False
    """True if no real survey goes with the market's curve."""

    def surveys_or(self, given: Surveys | None) -> Surveys:
        """Those that a model was `given`, or else the market's own."""
        if self.artificial:
            raise InputError(
                "A bootstrap curve has no surveys, since no forecaster saw it. "
                "Leave the models that need surveys out of the bootstrap."
            )
        if (surveys := given or self.surveys) is None:
            raise InputError(
                "The market has no surveys. "
                "Add some with market.with_surveys(datafeeds.read_surveys(path))."
            )
        return surveys

    def news(self, first: int, stop: int) -> list[list[bytes]]:
        """For each feed, what it made known in each month from `first` up to `stop`."""
        curves = [
            [repr(name).encode() + row for row in panel.monthly_bytes(first, stop)]
            for name, panel in sorted(self.curves.panels.items())
        ]
        return curves + ([self.surveys.news(first, stop)] if self.surveys else [])

    def labels(self) -> list[str]:
        curves = [f"curve {name!r}" for name in self.curves.panels]
        return curves + ([repr(self.surveys)] if self.surveys else [])


NO_FEEDS = OtherFeeds()
