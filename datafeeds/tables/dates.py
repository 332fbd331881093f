"""Dates as people write them. A column is read whole, as one cell seldom shows its order."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from datafeeds.errors import InputError
from datafeeds.tables.questions import OpenQuestionError

Days: TypeAlias = NDArray[np.datetime64]

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
ISO = r"^(1[6-9]|2[0-4])\d\d-\d\d-\d\d$"

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
# The year before each Japanese era began.
_ERAS = {"s": 1925, "昭和": 1925, "h": 1988, "平成": 1988, "r": 2018, "令和": 2018}
_ERA = re.compile(rf"({'|'.join(_ERAS)}) ?(\d\d?|元)[.年/](\d\d?)[.月/](\d\d?)日?")
_TIME = re.compile(
    r"(?<=\d)(t|,? )\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-][\d:]+)?$"
)
_FILLER = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th|er)\b|\bde\b|^'"
)
_YEAR = r"((?:1[6-9]|2[0-4])\d\d)"


class Written(NamedTuple):
    """Three numbers, in the order year, month, day unless `orders` lists what they might be."""

    fields: tuple[int, int, int]
    precision: str = "day"
    orders: tuple[str, ...] = ()


@dataclass(frozen=True)
class Dates:
    days: Days
    """A month or a quarter is given the first day of its last month."""
    precision: str
    assumed: tuple[str, ...] = ()


def is_date(cell: str) -> bool:
    """Whether a cell is shaped like a date. It may still be an impossible one."""
    return 5 <= len(cell) <= 48 and _written(cell) is not None


def from_serial(cell: str) -> str:
    """The date of a spreadsheet's or MATLAB's day number. Any other cell is left as it is."""
    # MATLAB's save -ascii writes 7.2683400e+05. With fewer digits the day would be lost.
    if (long := re.fullmatch(r"\d\.(\d+)e\+0+([57])", cell)) and len(long[1]) >= int(long[2]):
        whole = from_serial(str(int(float(cell))))
        return whole if is_date(whole) else cell
    if re.fullmatch(r"(69|7[0-6])\d{4}([.,]\d+)?", cell):
        return str(date.fromordinal(int(cell[:6]) - 366))
    if not re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", cell):
        return cell
    return str(date(1899, 12, 30) + timedelta(int(cell[:5])))


def read_dates(cells: Sequence[str], order: str | None, where: Callable[[int], str]) -> Dates:
    """Read cells that pass `is_date`. `where` names the place of one, for a message."""
    written = [found for cell in cells if (found := _written(cell))]
    fields = np.array([each.fields for each in written])
    # A spreadsheet shows October 1990, kept as the number 1990.10, as 1990.1.
    if any(re.fullmatch(r"\d{4}\.0\d", cell) for cell in cells[:12]):
        fields[[bool(re.fullmatch(r"\d{4}\.1", cell)) for cell in cells], 1] = 10
    open_rows = np.flatnonzero([bool(each.orders) for each in written])
    orders = [order] if order else written[open_rows[0]].orders if len(open_rows) else ["ymd"]
    readings = {}
    for each in orders:
        ordered = fields.copy()
        ordered[open_rows] = fields[open_rows][:, [each.index(part) for part in "ymd"]]
        readings[each] = _days(ordered)
    best = min(readings, key=lambda each: np.isnat(readings[each]).sum())
    if len(bad := np.flatnonzero(np.isnat(readings[best]))):
        how = f" with the {ORDERS[best]}, as the others are" if bad[0] in open_rows else ""
        raise InputError(
            f"{where(bad[0])}: {cells[bad[0]]!r} is not a date{how}. Correct it"
            + (", or state the order with date_order=." if how else ".")
        )
    assumed = []
    if len(open_rows) and not order:
        possible = {each: days for each, days in readings.items() if not np.isnat(days).any()}
        best = _likeliest(possible, cells, where)
        example = cells[open_rows[0]]
        assumed.append(f"Dates such as {example} have the {ORDERS[best]} (date_order=).")
    precisions = {each.precision for each in written}
    precision = next(each for each in ("day", "month", "quarter") if each in precisions)
    return Dates(readings[best], precision, tuple(assumed))


def _likeliest(readings: dict[str, Days], cells: Sequence[str], where: Callable[[int], str]) -> str:
    """The wrong order scatters dates, as the first twelve days of each January, say."""

    def coverage(order: str) -> float:
        months = np.unique(readings[order].astype("M8[M]").astype(int))
        return len(months) / (np.ptp(months) + 1)

    best, *others = sorted(readings, key=coverage, reverse=True)
    for other in others:
        differing = np.flatnonzero(readings[best] != readings[other])
        if len(differing) and (len(cells) < 6 or coverage(best) < 2 * coverage(other)):
            row = differing[0]
            raise OpenQuestionError(
                f"{where(row)}: the date {cells[row]!r} could be {readings[best][row]} or "
                f"{readings[other][row]}, and no other row settles it. "
                f"Pass date_order={best!r} or date_order={other!r}.",
                date_order=best,
            )
    return best


def _days(fields: NDArray[np.int64]) -> Days:
    """NaT for a date that does not exist."""
    year, month, day = fields.T
    # Data is about the past, so a two-digit year is the latest such year that has begun.
    now = date.today().year
    year = np.where(year < 100, now - (now - year) % 100, year)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(real, days, np.datetime64("NaT", "D"))


@lru_cache(maxsize=2**16)
def _written(cell: str) -> Written | None:
    text = cell.lower()
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = re.sub("[‐–−]", "-", text)
    text = _FILLER.sub("", _TIME.sub("", text)).strip(" ,")
    if match := re.fullmatch(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d\d|[12]\d{3})\.?", text):
        first, second, third = map(int, match.groups())
        return Written((first, second, third), "day", tuple(ORDERS)[: 2 if third > 99 else 3])
    if match := re.fullmatch(
        rf"{_YEAR}(?:[-/._ 年] ?(\d\d?)[-/._ 月] ?(\d\d?)[日.]?|([01]\d)([0-3]\d)(?:\.0)?)", text
    ):
        year, month, day = (int(part) for part in match.groups() if part)
        return Written((year, month, day))
    if match := re.fullmatch(rf"{_YEAR}(?:(?:[-/.:_ 年m]|[- ]m)(\d\d?)月?|(\d\d)(?:\.0)?)", text):
        month = int(match[2] or match[3])
        # Otherwise 1990.25 and 199025, which are numbers, would pass.
        if 1 <= month <= 12 or "-" in text:
            return Written((int(match[1]), month, 1), "month")
    if match := re.fullmatch(rf"(0?[1-9]|1[0-2])[-/ ]{_YEAR}|(0[1-9]|1[0-2])\.{_YEAR}", text):
        month, year = (int(part) for part in match.groups() if part)
        return Written((year, month, 1), "month")
    if match := re.fullmatch(rf"{_YEAR}[-: ]?q([1-4])|q([1-4])[-/ ]?{_YEAR}", text):
        quarter, year = sorted(int(part) for part in match.groups() if part)
        return Written((year, 3 * quarter, 1), "quarter")
    if match := _ERA.fullmatch(text):
        year = _ERAS[match[1]] + int(match[2].replace("元", "1"))
        return Written((year, int(match[3]), int(match[4])))
    return _with_month_name(text)


def _with_month_name(text: str) -> Written | None:
    parts = [part for part in re.findall(r"[a-z]+|\d+|.", text) if part not in " ,./-'"]
    names = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(names) != 1 or names[0] not in MONTHS or len(numbers) not in (1, 2):
        return None
    if len(numbers[0]) == 4:
        numbers.reverse()
    *day, year = numbers
    if not re.fullmatch(rf"{_YEAR}|\d\d", year) or (day and len(day[0]) > 2):
        return None
    fields = (int(year), MONTHS[names[0]], int(day[0]) if day else 1)
    return Written(fields, "day" if day else "month")
