"""Words and figures for people, in which a user's names stay text."""

import html
import math
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

MISSING = "n/a"
WIDTH = 80


class Cause(NamedTuple):
    """A part of a return in the field's own word, and in words that need no glossary."""

    term: str
    plain: str


CAUSES = {
    "carry": Cause("Carry", "Yield above cash (carry)"),
    "roll_down": Cause("Roll-down", "Bonds ageing to other yields (roll-down)"),
    "level": Cause("Level", "All yields moving together (level)"),
    "slope": Cause("Slope", "Long yields against short (slope)"),
    "curvature": Cause("Curvature", "Middle yields against the ends (curvature)"),
    "residual": Cause("Residual", "Other moves in yields"),
    "cost": Cause("Cost", "Costs of trading and borrowing"),
}


def printable(text: object) -> str:
    """One line with no control characters, which a terminal would obey rather than show."""
    if str(text).isprintable():
        return str(text)
    return "".join(
        character.encode("unicode_escape").decode()
        if unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp")
        else character
        for character in str(text)
    )


def escaped(text: object) -> str:
    return html.escape(printable(text))


def as_html(text: object) -> str:
    # A notebook reads what stands between two dollar signs as mathematics, unless a tag parts them.
    return escaped(text).replace("$", "<span>$</span>")


def wrapped(text: str, lead: str = "") -> str:
    """A paragraph for a terminal, indented under its `lead`."""
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def doubts_text(doubts: Sequence[str]) -> str:
    return "\n".join(wrapped(doubt, "Doubt: ") for doubt in doubts)


def doubts_html(doubts: Sequence[str]) -> str:
    return "".join(f"<p><strong>Doubt:</strong> {as_html(doubt)}</p>" for doubt in doubts)


def percent(value: Any) -> str:
    return MISSING if math.isnan(value) else f"{round(100 * value, 2) + 0:+.2f}%"


def number(value: Any, digits: int = 2) -> str:
    return MISSING if math.isnan(value) else f"{round(value, digits) + 0:.{digits}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def some(names: list[str], most: int = 4) -> str:
    """The first few names, and how many more there are."""
    return listed(names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"])


def holding(horizon: int, bonds: Sequence[int], bond: str = "bond") -> str:
    """Such as "The 60-month bond, held for 1 month"."""
    if len(bonds) == 1:
        what = f"The {bonds[0]}-month {bond}"
    elif len(bonds) <= 6:
        what = f"{bond.capitalize()}s"
        what += f" of {listed([str(n) for n in bonds])} months" if bonds else ""
    else:
        what = f"{len(bonds)} {bond}s of {min(bonds)} to {max(bonds)} months"
    return f"{what}, held for {counted(horizon, 'month')}"


def portfolio_name(portfolio: str, bond: str = "bond") -> str:
    return f"all {bond}s" if portfolio in ("joint", "") else f"{portfolio[:-1]}-month {bond}"


def bond_name(months: int) -> str:
    """Such as "10-year" or "18-month"."""
    return f"{months}-month" if months % 12 else f"{months // 12}-year"


def label_text(argument: str, label: object) -> str:
    """A grid's value of `argument` in words."""
    if label is None:
        return "expanding" if argument == "window" else "default"
    if argument == "costs" and isinstance(label, int | float):
        return f"{1e4 * label:g} bp"
    return str(label)


def cell_name(labels: Mapping[str, object]) -> str:
    """Such as "window=120, costs=5 bp"."""
    return ", ".join(f"{name}={label_text(name, label)}" for name, label in labels.items())
