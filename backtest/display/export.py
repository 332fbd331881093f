"""Tables as CSV and LaTeX, in which a user's names stay text."""

import csv
import re
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.evaluation.attribution import PARTS
from backtest.evaluation.gain_attribution import SOURCES
from backtest.evaluation.inference import FEWEST_MONTHS
from backtest.evaluation.text import stars
from backtest.storage.saving import PathLike, note_derived
from backtest.text import number, printable
from datafeeds import InputError
from datafeeds.arguments import as_count

_KEYS = ("model", "question", "allocator", "portfolio", "horizon", "maturity", "regime")

# A column `x` takes its stars from `x_p`, or else from the first of these that the table has.
_TESTED_BY = {
    "r2_os": "clark_west_p",
    "rmse_ratio": "diebold_mariano_p",
    "yield_msfe_vs_rw": "yield_giacomini_white_p",
    "gain": "adjusted_p",
}
_PERCENT = {
    *("r2_os", "r2_os_lower", "r2_os_upper", "regression_r2", "gain", "hit_ratio", "coverage"),
    *(
        "rmse",
        "mae",
        "crps",
        "energy_score",
        "cer_gain",
        "cer",
        "excess_return",
        "volatility",
        "theta",
    ),
    *("mppm_gain", "fleming_fee", "utility_loss", "foresight_share", "max_drawdown"),
    *("detectable", "active_return", "tracking_error"),
    *("best_year_share", "gain_without_best_year"),
}
# Other tables use some of these names for what is no rate, such as a regression's slope.
_ATTRIBUTED = {*PARTS, *SOURCES, *(f"index_{name}" for name in PARTS)}
_BASIS_POINTS = {"yield_rmse", "yield_mae", "break_even_cost"}
# A double holds no more.
_MOST_DIGITS = 17
_HEADINGS = {"r2_os": "$R^2_{OS}$", "cer_gain": "CER gain", "theta": r"$\Theta$"}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as options of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def to_csv(table: pd.DataFrame, path: PathLike | None = None, *, overwrite: bool = False) -> str:
    """The table as CSV at full precision, also written to `path` if one is given.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    safe = _as_frame(table).rename(columns=_spreadsheet_text)
    for position in range(safe.shape[1]):
        column = safe.iloc[:, position]
        if not pd.api.types.is_numeric_dtype(column):
            safe.isetitem(position, column.astype(object).map(_spreadsheet_text))
    text = safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    return _written(text, path, overwrite)


def to_latex(
    table: pd.DataFrame,
    path: PathLike | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    across: str | None = None,
    digits: int = 2,
    overwrite: bool = False,
) -> str:
    """The table as a booktabs `tabular`, with stars for p-values of 10%, 5% and 1% or less.

    `columns` chooses the measures. With one measure, `across="maturity"` (or any other key)
    spreads it over columns, as papers do. Rates are shown in percent or basis points.
    """
    table = _as_frame(table)
    digits = as_count(digits, "digits", least=0, most=_MOST_DIGITS)
    keys = [
        name for name in table if name in _KEYS or isinstance(table[name].dtype, pd.PeriodDtype)
    ]
    measures = _measures(table, keys, columns)
    cells = pd.DataFrame({name: table[name].map(_text) for name in keys}, index=table.index)
    for name in measures:
        cells[name] = _cells(table, name, digits)
    if "regime" in table and "months" in table and "months" not in measures:
        # With no count beside it, one month's figure would read like a decade's.
        brief = table["months"].between(1, FEWEST_MONTHS - 1)
        cells.loc[brief, measures] = "too few months"
    header = [_heading(name, table) for name in cells]
    if across is not None:
        cells, header = _spread(cells, keys, measures, across)
    labels = len(keys) - (across is not None)
    lines = [
        rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(header) - labels)}}}",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in cells.to_numpy()),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return _written("\n".join(lines) + "\n", path, overwrite)


def _as_frame(table: Any) -> pd.DataFrame:
    """The frame itself, or that of a summary or a verdict, with any labelled index as columns."""
    frame = table if isinstance(table, pd.DataFrame) else getattr(table, "table", None)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Give a table such as result.accuracy(), not a {type(table).__name__}.")
    unlabelled = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    return frame.reset_index(drop=unlabelled)


def _spreadsheet_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return re.sub(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])', r"\1'", printable(value))


def _measures(
    table: pd.DataFrame, keys: list[str], columns: str | Sequence[str] | None
) -> list[str]:
    if columns is None:
        hidden = {*keys, "benchmark", "status", "note", *(f"{name}_p" for name in table)}
        return [name for name in table if name not in hidden]
    chosen = [columns] if isinstance(columns, str) else list(columns)
    if unknown := [name for name in chosen if name not in table]:
        raise InputError(f"The table has no column {unknown[0]!r}. It has {list(table)}.")
    return [name for name in chosen if name not in keys]


def _cells(table: pd.DataFrame, name: str, digits: int) -> list[str]:
    scale = 100 if _is_percent(name, table) else 10_000 if name in _BASIS_POINTS else 1
    test = next((test for test in (f"{name}_p", _TESTED_BY.get(name)) if test in table), None)
    p_values = table[test] if test else np.full(len(table), np.nan)
    # Ruin concerns the portfolio, so it leaves a model's accuracy standing.
    standing = name in ("r2_os", "months", "status", "note")
    statuses = table["status"] if "status" in table else ["ok"] * len(table)
    if name == "p" or str(name).endswith("_p"):
        digits = max(digits, 3)
    cells = []
    for value, p, status in zip(table[name], p_values, statuses, strict=True):
        if status in ("failed", "ruined") and (pd.isna(value) or not standing):
            cells.append(status)
        elif not isinstance(value, Real) or isinstance(value, int | np.integer) or pd.isna(value):
            cells.append(_text(value))
        else:
            figure = number(scale * float(value), digits).replace("inf", r"\infty")
            # Clark-West can reject for forecasts that were worse, and stars would read as a win.
            marks = "" if name == "r2_os" and value <= 0 else stars(p)
            cells.append(f"${figure}^{{{marks}}}$" if marks else f"${figure}$")
    return cells


def _spread(
    cells: pd.DataFrame, keys: list[str], measures: list[str], across: str
) -> tuple[pd.DataFrame, list[str]]:
    if across not in keys or len(keys) < 2 or len(measures) != 1 or cells.duplicated(keys).any():
        raise InputError(
            f"across must be one of {keys}, with one measure in columns and one row for each "
            "case, such as columns='r2_os', across='maturity'."
        )
    others = [name for name in keys if name != across]
    spread = list(cells[across].unique())
    wide = cells.pivot(index=others, columns=across, values=measures[0])[spread].fillna("--")
    rows = cells[others].drop_duplicates().merge(wide, left_on=others, right_index=True)
    return rows, [*(_heading(name, cells) for name in others), *spread]


def _text(value: Any) -> str:
    if pd.isna(value):
        return "--"
    return "".join(_LATEX.get(character, character) for character in printable(value))


def _is_percent(name: str, table: pd.DataFrame) -> bool:
    attributed = "roll_down" in table or "timing" in table
    return name in _PERCENT or (attributed and name in _ATTRIBUTED)


def _heading(name: str, table: pd.DataFrame) -> str:
    unit = r" (\%)" if _is_percent(name, table) else " (bp)" if name in _BASIS_POINTS else ""
    return _HEADINGS.get(name, _text(str(name).replace("_", " "))) + unit


def _written(text: str, path: PathLike | None, overwrite: bool) -> str:
    if path is not None:
        try:
            with Path(path).expanduser().open("w" if overwrite else "x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            raise InputError(f"{path} exists. Choose another name, or overwrite=True.") from None
        except OSError as error:
            raise InputError(f"Could not write {path}: {error.strerror}.") from error
        note_derived(Path(path).expanduser())
    return text
