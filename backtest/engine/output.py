"""What a run has produced, month by month, so that it can be cut at any month and extended."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from backtest.engine.log import Scored
from backtest.engine.plan import Plan
from backtest.engine.warnings import Listener

T = TypeVar("T")

RECENT = 12
"""The last months that can be revised without computing any earlier one again."""
ENDS = 12
"""How many earlier runs' last months can be gone back to."""


@dataclass
class Output:
    """A model's track or an allocator's book, with the states from which it can go on."""

    row: int
    """The next row to compute."""
    entries: dict[tuple[int, int], Any] = field(default_factory=dict)
    scored: Scored = field(default_factory=dict)
    stamps: dict[tuple[int, int], str] = field(default_factory=dict)
    """Names the computation behind each entry of a user's code, which another may not repeat."""
    states: dict[int, bytes] = field(default_factory=dict)
    """The run as it was before each of these rows."""
    ends: list[int] = field(default_factory=list)
    """The last rows of the runs that have finished."""
    listener: Listener = field(default_factory=Listener)
    spoiled: int | None = None
    """The row of the first failure. That may be a passing one, such as a lack of memory."""

    def extend(self, later: "Output") -> None:
        self.row = later.row
        self.entries |= later.entries
        self.scored |= later.scored
        self.stamps |= later.stamps
        self.listener.merge(later.listener)
        self.spoiled = later.spoiled if self.spoiled is None else self.spoiled
        self.ends = sorted({*self.ends, *later.ends})[-ENDS:]
        states = self.states | later.states
        # One more lies after the last month, and one before the month that verifies the others.
        kept = {*sorted(states)[-(RECENT + 2) :], *self.ends}
        self.states = {row: state for row, state in states.items() if row in kept}

    def before(self, row: int, plan: Plan) -> "Output":
        """As it was before this row."""

        def cut(by_row: dict[tuple[int, int], T]) -> dict[tuple[int, int], T]:
            return {key: value for key, value in by_row.items() if key[0] < row}

        return Output(
            row,
            cut(self.entries),
            cut(self.scored),
            cut(self.stamps),
            {own: state for own, state in self.states.items() if own <= row},
            [end for end in self.ends if end < row],
            self.listener.before(plan.months[0].ordinal + row),
        )
