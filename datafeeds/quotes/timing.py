"""How far each month's value is from being its last quote."""

import warnings

from datafeeds.errors import DataWarning
from datafeeds.monthly import MonthEnds, counted, days_left
from datafeeds.quotes import descriptions
from datafeeds.quotes.options import ReaderOptions
from datafeeds.quotes.series import RateSeries
from datafeeds.tables.questions import OpenQuestionError

_HARM = "Averaging makes returns look smoother and more predictable than they were."


def timing_notes(
    ends: MonthEnds, by_day: bool, series: list[RateSeries], options: ReaderOptions, name: str
) -> list[str]:
    """What to say of when yields were quoted. Averages are refused unless they are accepted."""
    if ends.daily:
        what, word = "weekly averages", descriptions.says(series, "weekly_average")
    else:
        what, word = "monthly averages", descriptions.average_said(series)
    if word:
        if options.averages != "accept":
            raise OpenQuestionError(
                f"{name} holds {what}, not month-end yields (it says {word!r}). {_HARM} "
                "Use the daily or month-end series, or pass averages='accept'.",
                averages="accept",
            )
        return [warned(f"The yields are {what}, used as if they were month-ends. {_HARM}")]
    left = days_left(ends.days)
    early = left > 5
    if not ends.daily and (not by_day or early.mean() > 0.5):
        notes = ["The dates do not show when in the month yields were quoted. Its end is assumed."]
        if by_day and options.averages != "accept" and descriptions.says(series, "fred_daily"):
            doubt = (
                "FRED makes a daily series monthly by averaging, unless End of Period is chosen."
            )
            notes.append(warned(f"{doubt} {_HARM} The daily download leaves no doubt."))
        return notes
    notes = ["Each month's value is its last quote."]
    if early.any():
        note = (
            f"In {counted(early.sum(), 'month')} the last quote is over a week before the month's "
            f"end, first on {ends.days[early][0]}."
        )
        notes.append(warned(note) if (left[:-1] > 10).any() else note)
    if carried := int(ends.carried.sum()):
        notes.append(
            f"For {counted(carried, 'value')} missing on a month's last day, the last one of "
            "that week stands in."
        )
    return notes


def warned(note: str) -> str:
    """A note that is too important to wait until someone reads the notes."""
    warnings.warn(note, DataWarning, stacklevel=2)
    return note
