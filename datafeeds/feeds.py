"""What a market knows beside its own curve and its macro data."""

from dataclasses import dataclass, field

from datafeeds.other_curves import OtherCurves


@dataclass(frozen=True, eq=False)
class OtherFeeds:
    curves: OtherCurves = field(default_factory=OtherCurves)

    def news(self, first: int, stop: int) -> list[list[bytes]]:
        """For each feed, what it made known in each month from `first` up to `stop`."""
        return [
            [repr(name).encode() + row for row in panel.monthly_bytes(first, stop)]
            for name, panel in sorted(self.curves.panels.items())
        ]

    def labels(self) -> list[str]:
        return [f"curve {name!r}" for name in self.curves.panels]


NO_FEEDS = OtherFeeds()
