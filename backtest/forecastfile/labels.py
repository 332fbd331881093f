"""What a label such as "rx_24", "X5y" or "sd h12 60m (%)" says about the numbers under it."""

import re
from dataclasses import dataclass, fields, replace

from datafeeds.maturities import Maturity, plain, read_maturity


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


# The first that matches wins, so that "forecast_sd" is an sd.
_KINDS = {
    "other": _words(
        "reali[sz]ed|actuals?|observed|true|outcomes?|err(or)?s?|resid(ual)?s?|se|lower|upper|"
        "lwr|upr|lo|hi|q|quantile|pit|crps|score|weights?"
    ),
    "sd": _words(r"sds?|std|st[d. _]*dev|standard.deviations?|sigma|σ|vol|volatility"),
    "variance": _words("var|variances?"),
    "mean": _words(
        "means?|forecasts?|fc|fcst|fcast|pred|predicted|predictions?|mu|μ|expected|fit|y?hat|rxhat"
    ),
}
_YIELDS = _words("yields?")
# With one of these, a label that speaks of yields is no forecast of their level.
_NOT_A_FORECAST = _words("now|current|today|latest|last|lag(ged)?|returns?|rx|excess")
_SHARE = r"(0?[.,]\d+|[1-9]\d?[.,]\d+|\d+)"
_LEVEL = re.compile(
    rf"(?<![a-z])(?:q|p|quantile|percentile|pctl)[ _=.(]??{_SHARE}(?![\dmy])%?\)?"
    rf"|(?<![a-z\d.,]){_SHARE}(?:%(?: ?quantile)?|(?:th|st|nd|rd)?[ _](?:percentile|quantile))"
    rf"|^(0?[.,]\d+)$|(?<![a-z])median(?![a-z])"
)
_DRAWS = "draws?|sims?|simulations?|samples?|paths?|scenarios?|iter|iterations?|reps?|chain"
_DRAW = re.compile(rf"(?<![a-z])(?:{_DRAWS})[ _.=#]?(\d+)(?![\dmy])")
_UNITS = {"percent": re.compile("%|(?<![a-z])(per ?cent|pct)(?![a-z])"), "bp": _words("bps?")}
_HORIZON = re.compile(
    r"(?<![a-z])(?:h|hor|horizon)[ _=.:(]*(\d{1,3})(?:[ _]?(?:months?|m)(?![a-z]))?(?!\d|y)"
    r"|(?<!\d)(\d{1,3})[-_. ]?(?:months?|m|steps?)[-_. ]?ahead"
)
# What R, MATLAB and pandas call a column that has no name.
_AUTOMATIC = re.compile(r"(v|var|col|column|unnamed:?|\.\.\.) ?\d?|x|index|row(names?)?")
_ROLES = {
    role: re.compile(rf"({names})([ _.]?\(?(in )?(months?|m|years?|y)\)?)?")
    for role, names in {
        "horizon": "h|(forecast.)?horizons?|steps?|ahead",
        "maturity": "n|mat|maturity|maturities|tenors?|terms?|tau|bonds?",
        "remaining": "remaining",
        "model": "models?|method",
        "quantile": "quantiles?([ _.]?level)?|percentiles?|q|p|prob|probability|level|alpha",
        "draw": rf"\.?({_DRAWS})([ _.]?(id|no|number|index))?",
        "label": "name|variable|series|key|stat|statistic|moment|measure|type|quantity",
    }.items()
}
_DATED = {"origin": _words("origins?|decision|made|as.?of"), "target": _words("targets?")}
ANNUALISED = _words(r"annuali[sz]ed|per annum|per year|p\.a\.?")


@dataclass(frozen=True)
class Label:
    """None stands for what is not said."""

    kind: str | None = None
    """One of "mean", "sd", "variance" and "other"."""
    maturity: Maturity | None = None
    horizon: int | None = None
    units: str | None = None
    at_sale: bool | None = None
    yields: bool | None = None
    level: float | None = None
    """The probability below a quantile."""
    draw: str | None = None

    def __or__(self, other: "Label") -> "Label":
        """This label, amended by whatever `other` says."""
        said = {field.name: getattr(other, field.name) for field in fields(other)}
        return replace(self, **{name: value for name, value in said.items() if value is not None})


def read_detailed(label: object) -> Label:
    """As `read_label`, but with "p95" or "5%" as a quantile and "draw 7" as a draw, not a bond."""
    text = spaced_out(label)
    if found := _LEVEL.search(text):
        digits = next(filter(None, found.groups()), "50")
        level = as_level(digits, percent="%" in found[0] or "perc" in found[0])
        return replace(read_label(text.replace(found[0], " ", 1)), level=level)
    if found := _DRAW.search(text):
        return replace(read_label(text.replace(found[0], " ", 1)), draw=found[1])
    return read_label(label)


def as_level(digits: str, percent: bool = False) -> float:
    """The probability that 0.05, 5, 05, 2.5, 025 or 975 stands for."""
    number = float(digits.replace(",", "."))
    if digits.isdecimal() and len(digits) > 2 and number != 100:
        return float(f"0.{digits}")
    return round(number / 100, 12) if percent or number >= 1 else round(number, 12)


def read_label(label: object) -> Label:
    text = spaced_out(label)
    if is_automatic(text):
        return Label()
    kind = next((name for name, words in _KINDS.items() if words.search(text)), None)
    units = next((name for name, words in _UNITS.items() if words.search(text)), None)
    horizon, yields = _HORIZON.search(text), bool(_YIELDS.search(text)) or None
    if yields and _NOT_A_FORECAST.search(text):
        kind = "other"
    for pattern in (_HORIZON, ANNUALISED, _YIELDS, *_KINDS.values(), *_UNITS.values()):
        text = pattern.sub(" ", text)
    text = re.sub(r"^[\W_]+|[\W_]+$", "", text)
    # In "ar1_24" the first number belongs to the model's name.
    maturity = read_maturity(text) or read_maturity(re.sub(r".*[a-z]\d*[ _.]+", "", text))
    ahead = int(horizon[1] or horizon[2]) if horizon else None
    return Label(kind, maturity, ahead, units, yields=yields)


def role_of(label: str) -> str | None:
    """What a column says of each row, if it is a key such as "maturity" and holds no forecast."""
    text = spaced_out(label)
    return next((role for role, names in _ROLES.items() if names.fullmatch(text)), None)


def dating_of(label: str) -> str | None:
    """Whether a column of dates is said to hold origins or targets."""
    found = [role for role, words in _DATED.items() if words.search(spaced_out(label))]
    return found[0] if len(found) == 1 else None


def is_automatic(label: str) -> bool:
    return not label or bool(_AUTOMATIC.fullmatch(plain(label)))


def spaced_out(label: object) -> str:
    """In lower case, with MATLAB's "meanRx24" as "mean rx24"."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(label)[:200]))
