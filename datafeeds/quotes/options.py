"""What a user can state about a file of yields, in place of what would be inferred."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from datafeeds.arguments import MonthLike, as_choice, as_count
from datafeeds.errors import InputError
from datafeeds.maturities import MONTHS_IN
from datafeeds.units import UNITS

PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
CHOICES: dict[str, tuple[Any, ...]] = {
    "kind": ("zero", "par", "price", "svensson"),
    "units": tuple(UNITS),
    "compounding": ("continuous", *PERIODS, "simple"),
    "maturity_unit": tuple(MONTHS_IN),
    "coupons": (1, 2, 4, 12),
    "bill_basis": ("investment", "money-market", "discount"),
    "unfinished": ("drop", "keep"),
    "averages": ("refuse", "accept"),
    "duplicates": ("first", "last"),
}


@dataclass(frozen=True, kw_only=True)
class ReaderOptions:
    """The arguments of `read_yields` that concern the rates and not the table."""

    first: MonthLike | None = None
    last: MonthLike | None = None
    kind: str | None = None
    units: str | None = None
    compounding: str | None = None
    maturity_unit: str | None = None
    columns: Mapping[str, float | str] | Iterable[float | str] | None = None
    select: str | None = None
    coupons: int | None = None
    bills: int | None = None
    bill_basis: str | None = None
    unfinished: str = "drop"
    averages: str = "refuse"
    duplicates: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                as_choice(getattr(self, name), name, choices)
        if self.bills is not None and as_count(self.bills, "bills") > 12:
            raise InputError(f"bills must be at most 12 months, not {self.bills}.")
        check_selection(self.columns, self.select, "[3, 12, '10Y']", "{'long': '30Y'}")

    @classmethod
    def split(cls, given: Mapping[str, Any]) -> tuple["ReaderOptions", dict[str, Any]]:
        """These options, and the rest, which are for the table reader."""
        own = {field.name for field in fields(cls)}
        rest = {name: value for name, value in given.items() if name not in own}
        return cls(**{name: given[name] for name in own & set(given)}), rest


def check_selection(columns: Any, select: Any, listed: str, mapped: str) -> None:
    """Check a reader's `columns`, of which `listed` and `mapped` are examples, and its `select`."""
    if isinstance(columns, str) or not isinstance(columns, Iterable | None):
        raise InputError(
            f"columns must be a list such as {listed} or a mapping such as {mapped}, "
            f"not {columns!r}."
        )
    try:
        re.compile("" if select is None else select)
    except (re.error, TypeError) as error:
        raise InputError(f"select={select!r} is no regular expression: {error}.") from None
