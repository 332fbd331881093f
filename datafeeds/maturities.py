"""Maturities as people write them: 3M, 10 Yr, 0.25, SVENY05, DGS10."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from datafeeds.tables.questions import OpenQuestionError

LONGEST = 1200
MONTHS_IN = {"months": 1.0, "years": 12.0, "weeks": 7 / 30.4, "days": 1 / 30.4}

_WORDS = {
    "years": "years?|yrs?|y|jahren?|jahr|j|ans?|a[nñ]os?|ann[io]|jaar|år|a|年|년|лет|года?",
    "months": "months?|mths?|mos?|mon|m|monaten?|monat|mois|mes(?:es|[ei])?|maand(?:en)?"
    "|mån(?:ad|ader|eder)?|[ヶケか个個]?月|개월|мес",
    "weeks": "weeks?|wks?|w",
    "days": "days?|d",
}
_UNIT = "|".join(f"(?P<{unit}>{words})" for unit, words in _WORDS.items())
_NUMBER = r"(\d{1,5}(?:[.,]\d+)?|(?<!\w)\.\d+)"
_SPAN = re.compile(rf"(?<!\d){_NUMBER}(?:[-_ ]{{0,3}}|\.(?=mo|y))(?:{_UNIT})(?![a-z])")
_ONE_TO_TWELVE = "one two three four five six seven eight nine ten eleven twelve"
_COUNTS = {word: n for n, word in enumerate(_ONE_TO_TWELVE.split(), 1)}
_COUNTS |= {"fifteen": 15, "eighteen": 18, "twenty": 20, "twenty-five": 25, "thirty": 30}
_COUNT = re.compile(rf"(?<![\w-])({'|'.join(_COUNTS)})(?=[- ](year|month))")
# The Bank of England's codes for its short, medium and long yields.
_BANK_OF_ENGLAND = re.compile(r"(?<![a-z])iu(?:d|ma?)([sml])n(py|zc)(?![a-z])")

# Series codes: a pattern, the months in one unit of its number, and what the series is.
_CODES = [
    (re.compile(rf"(?<![a-z0-9]){pattern}(?![a-z0-9])"), months, kind)
    for pattern, months, kind in (
        (r"(?:sveny|acmy|threefy)(\d\d?)", 12, "zero"),
        (r"threefy(\d\d)00", 12, "zero"),
        (r"svenpy(\d\d)", 12, "par"),
        (r"(?:sven1?f|threeff)(\d\d?)", 12, "forward"),
        (r"(?:acmtp|acmrny|threeff?y?tp|dfii|tipsy|tipspy|tips1?f|bkeven1?f?)(\d\d?)", 12, "other"),
        (r"(?:[dw]?gs|riflgfcm|tcmnom)(\d\d?)mo?", 1, "par"),
        (r"riflgfcm(\d\d)", 1, "par"),
        (r"(?:[dw]?gs|riflgfcy|[dmw]swp)(\d\d?)", 12, "par"),
        (r"(?:gdbr|gukg|gjgb|gfrn|gbtpgr)(\d\d?)", 12, "par"),
        (r"[a-z]{2}(\d\d?)yt=(?:rr|x)", 12, "par"),
        (r"[a-z]{2}(\d\d?)mt=(?:rr|x)", 1, "par"),
        (r"(?:dtb|wtb|tb)([136])(?:ms)?", 1, "par"),
        (r"zc(\d{3,4})yr", 0.12, "zero"),
        (r"r(\d\d)xx", 12, None),
        (r"r(\d{3})x", 1.2, None),
    )
]

INFLATION = (
    r"break[-_ ]?evens?|bei|usggbe|t\d+yi(em?|frm?)|expinf|zcis|usswit"
    r"|(?<!net.of.)(?<!after.)(?<!for.)(?<!to.)"
    r"(inflation|(cpi|rpi|hicp)(?=.swap))(?![-_ ]?(index|link|protect|adjust))"
)
SPREAD = r"spreads?|sprd|slopes?|steepness|butterfly|differentials?|利差|スプレッド"
NO_YIELD = (
    rf"{SPREAD}|{INFLATION}|minus|less(?! than)|vs|versus|diff(erence)?|srs|oas|asw|cds"
    r"|\d+s\d+s?|t\d+[ym]ffm?|[ab]aa\d+ym?|(?<=\d)y(r|ear)? over"
    r"|y(r|ear)? ?[-–] ?(e?ffr?|fed ?funds)"
    r"|term[- _]?premi(um|a)|tp|risk[- _]neutral|volatility|vol|excess|returns?|duration|duratn"
    r"|chg|pch|changes?(?! (in|of|to) (?!\d|yield))|log[- _]prices?|(over|\d+ to) \d+ years?"
)
"""The words, in lower case, for series that have a maturity but are no yields."""
_NO_YIELD = re.compile(rf"(?<![a-z])({NO_YIELD})(?![a-z])")
# Two maturities with one unit between them, as in 10-2Y and 10Y-2, or the same twice, as in 5y5y.
_USUAL = r"(?<![\d.])(?:[12357]|[123]0)"
_PAIR = re.compile(
    rf"(?:{_USUAL} ?[-–/] ?|(?<![a-z]){_USUAL}_)\d\d?[- ]?y|\d ?yr?[-–/]{_USUAL}$"
    r"|\d ?[ym][-_x]?\d+ ?[ym](?![a-z])"
)
_YEARS_AND_MONTHS = re.compile(r"(\d+) ?y ?(\d+) ?m(?![a-z])")


class Maturity(NamedTuple):
    number: float
    unit: str | None
    """None if the label does not say."""
    kind: str | None = None
    """What a publisher's code shows the series to be."""


def plain(label: object) -> str:
    """A label in lower case, with ordinary digits and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(label)[:2000]).lower().split())


def read_maturity(label: object) -> Maturity | None:
    text = _in_digits(plain(label))
    if code := _BANK_OF_ENGLAND.search(text):
        months = {"s": 60, "m": 120, "l": 240}[code[1]]
        return Maturity(months, "months", "par" if code[2] == "py" else "zero")
    for pattern, size, kind in _CODES:
        if code := pattern.search(text):
            codes = {found for each, *_ in _CODES for found in each.findall(text)}
            other = len(set(map(int, codes))) > 1 or names_no_yield(text)
            return Maturity(int(code[1]) * size, "months", "other" if other else kind)
    if spans := _spans(text):
        return _from_spans(spans, text)
    bare = re.fullmatch(rf"([a-z_ ]{{0,20}}?)[-_ .(=]?{_NUMBER}\)?(?: ?\(?(?:%|bps?)\)?)?", text)
    if bare and not bare[1].startswith(("column", "unnamed", "beta", "tau", "lambda")):
        unit = next((u for u, words in _WORDS.items() if re.fullmatch(words, bare[1])), None)
        # In y12, the y may well stand for yield.
        return Maturity(float(bare[2].replace(",", ".")), None if bare[1] in "yadw" else unit)
    return None


def names_no_yield(label: object) -> bool:
    """Whether a label has a word for a spread, a break-even rate, a return or the like."""
    return bool(_NO_YIELD.search(plain(label)))


def likely_spreads(labels: Sequence[object]) -> set[object]:
    """The labels such as 10Y3M, unless others such as 10Y9M show that they are maturities."""
    found = {label: match for label in labels if (match := _YEARS_AND_MONTHS.search(plain(label)))}
    longer = {label: int(match[2]) for label, match in found.items() if int(match[1]) > 1}
    return set(longer) if set(longer.values()) <= {1, 3} else set()


def _spans(text: str) -> list[re.Match[str]]:
    """Each different number with a unit. The digits of a ticker, such as I02503M, are none."""
    found = [s for s in _SPAN.finditer(text) if s["days"] or not re.fullmatch(r"\d{5}", s[1])]
    first: dict[tuple[float, str | None], re.Match[str]] = {}
    for span in found:
        first.setdefault((_number(span), span.lastgroup), span)
    return list(first.values())


def _from_spans(spans: list[re.Match[str]], text: str) -> Maturity:
    first, last = spans[0], spans[-1]
    if [span.lastgroup for span in spans] == ["years", "months"] and _number(last) < 12:
        # 1Y6M is one maturity, and 10Y-3M and 10Y_3M are spreads.
        joint = text[first.end() : last.start()].strip()
        summed = joint in ("", ",", "+", "&", "and", "und", "et") or first[1] + joint == "1_"
        kind = None if summed and not re.match(r"t\d", text) else "other"
        return Maturity(12 * _number(first) + _number(last), "months", kind)
    # Two spans name a spread or a forward rate, as 10Y-2Y does.
    other = len(spans) > 1 or _PAIR.search(text)
    return Maturity(_number(first), first.lastgroup, "other" if other else None)


def _number(span: re.Match[str]) -> float:
    return float(span[1].replace(",", "."))


def _in_digits(text: str) -> str:
    """Rewrite numbers such as 1/2, 0p5, 0_5, 2.5e-01 and two."""
    if re.fullmatch(r"\d(\.\d+)?e[+-]?0*\d", text):
        return f"{float(text):f}"
    text = re.sub(r"(?<![\d.])(\d\d?p|0_)(?=\d\d?[-_ ]?y)", lambda m: f"{m[1][:-1]}.", text)
    text = re.sub(
        r"(?<![\d/])(?:(\d\d?) ?)??(1[/⁄](?:2|4|12)|3[/⁄]4)(?![\d/])",
        lambda m: f"{int(m[1] or 0) + int(m[2][0]) / int(m[2][2:]):.4f}",
        text,
    )
    return _COUNT.sub(lambda m: str(_COUNTS[m[1]]), text)


def unit_named_in(text: str) -> str | None:
    """The unit in a heading such as "years:" or "maturity_months"."""
    found = [unit for unit in MONTHS_IN if re.search(rf"(?<![a-z]){unit}(?![a-z])", plain(text))]
    return found[0] if len(found) == 1 else None


def infer_unit(numbers: Sequence[float], name: str) -> str:
    """Months or years, where only one of them makes sense of bare numbers."""
    longest = max(numbers)
    if any(0 < number < 1 for number in numbers) and longest <= 100:
        return "years"
    whole = all(number == int(number) for number in numbers)
    days = longest > 600 or all(number in (1, 7, 14) or number % 30 == 0 for number in numbers)
    quarterly = all(number <= 12 or number % 3 == 0 for number in numbers)
    # Insurers' curves run to 150 years, and some swap curves to 60.
    has_years = bool({12, 24, 36} & set(numbers))
    yearly = longest % 12 == 0 and (longest > 100 or (quarterly and has_years))
    if whole and not days and (longest > 150 or (longest >= 60 and yearly)):
        return "months"
    shown = ", ".join(f"{number:g}" for number in sorted(set(numbers))[:8])
    raise OpenQuestionError(
        f"{name} does not say whether the maturities {shown} are months or years. "
        "Pass maturity_unit='months' or maturity_unit='years'.",
        maturity_unit="months" if whole and longest > 50 else "years",
    )


def whole_months(number: float, unit: str) -> int | None:
    """None for a maturity such as one week. 0.083 years and 13 weeks are rounded."""
    months = number * MONTHS_IN[unit]
    slack = max(0.17, 0.015 * months) if unit in ("weeks", "days") else 0.05
    if unit == "days" and number % 365 == 0:
        months = number / 365 * 12
    elif unit == "days" and number % 360 == 0:
        months = number / 30
    nearest = round(months)
    return nearest if abs(months - nearest) <= slack and 1 <= nearest <= LONGEST else None
