"""A specification curve: a model's gains in rising order, above the choices that gave each.

Simonsohn, Simmons and Nelson (2020). It is HTML, so that its words stay legible at any width.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from backtest.charts.axes import round_ticks
from backtest.text import escaped, label_text

# Past this many, the marks touch, and only their pattern can be read.
_MOST_DOTS = 80


def specification_curve(rows: pd.DataFrame, choices: Sequence[str], what: str) -> str:
    """`rows` are one model's specifications. Those that failed or were ruined come first."""
    given = {name: [label_text(name, x) for x in rows[name]] for name in choices}
    order = np.argsort(rows["gain"].fillna(-np.inf).to_numpy(), kind="stable")
    gains, status = 100 * rows["gain"].to_numpy()[order], rows["status"].to_numpy()[order]
    known = np.append(gains[np.isfinite(gains)], 0)
    margin = 0.06 * (np.ptp(known) or 1)
    low, high = known.min() - margin, known.max() + margin
    sides = np.where(np.isfinite(gains), np.where(gains > 0, "better", "worse"), "lost")
    lefts = [f"left:{100 * (n + 0.5) / len(rows):.2f}%" for n in range(len(rows))]

    def top(value: float) -> str:
        return f"top:{100 * (high - value) / (high - low):.1f}%"

    marks = []
    for n, gain in enumerate(gains):
        figure = f"{gain:+.2f}%" if np.isfinite(gain) else status[n]
        about = escaped(", ".join([figure, *(f"{c} {given[c][order[n]]}" for c in choices)]))
        place = top(gain if np.isfinite(gain) else low + margin / 2)
        marks.append(f'<i class="{sides[n]}" style="{lefts[n]};{place}" title="{about}"></i>')
    rules = "".join(
        f'<b class="{"zero" * (not at)}" style="{top(at)}"><span>{at + 0:g}%</span></b>'.replace(
            ">-", ">−"
        )
        for at in np.round(round_ticks(low, high, 6), 10)
    )
    lines = [f'<span>{escaped(what)}</span><div class="gains">{rules}{"".join(marks)}</div>']
    for name, labels in given.items():
        lines.append(f"<h4>{escaped(name.capitalize())}</h4>")
        for label in dict.fromkeys(labels):
            own = (n for n, row in enumerate(order) if labels[row] == label)
            dots = "".join(f'<i class="{sides[n]}" style="{lefts[n]}"></i>' for n in own)
            lines.append(f"<span>{escaped(label)}</span><div>{dots}</div>")
    return f'<div class="curve{" crowded" * (len(rows) > _MOST_DOTS)}">{"".join(lines)}</div>'
