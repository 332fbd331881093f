"""What the spanning test found, as tables and as text."""

from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from datafeeds.arguments import Array

_LEVEL = 0.05
_ROWS = {
    "wald": ("Wald", "{:.2f}"),
    "p_value": ("Bootstrap p-value", "{:.4f}"),
    "critical_value": ("Bootstrap 5% critical value", "{:.2f}"),
    "usual_p_value": ("Usual p-value", "{:.4f}"),
    "usual_size": ("True size of the usual 5% test", "{:.1%}"),
    "r2_rise": ("Rise in R²", "{:.1%}"),
    "null_r2_rise": ("  under the null: mean", "{:.1%}"),
    "null_r2_rise_lower": ("  2.5th percentile", "{:.1%}"),
    "null_r2_rise_upper": ("  97.5th percentile", "{:.1%}"),
}


class Statistics(NamedTuple):
    """Each is draws by equations. The last two have a further axis, of the tested regressors."""

    wald: Array
    r2_rise: Array
    coefficients: Array
    t_values: Array


@dataclass(frozen=True, repr=False, eq=False)
class SpanningTest:
    """The result of `RegressionFit.spanning_test`. Critical values and sizes are at 5%.

    Args:
        title: The returns, the regressors, the null hypothesis and the errors, in words.
        tested: The regressors whose coefficients are tested.
        controls: The others, among them any principal components that were added.
        table: The joint test, by bond: `wald`, `df`, the bootstrap's `p_value` and
            `critical_value`, the chi-squared test's `usual_p_value` and its true `usual_size`,
            the `r2_rise` due to the tested regressors, and that rise's mean and central 95% under
            the null: `null_r2_rise`, `null_r2_rise_lower` and `null_r2_rise_upper`.
        t_tests: The two-sided test of each alone, by bond and regressor: `coefficient`, `t_value`,
            `p_value`, `critical_value`, `usual_p_value` and `usual_size`.
        notes: How each regressor was made in the draws.

    Example:
        >>> import datafeeds, models
        >>> fit = models.Regression("CP12").fit(datafeeds.sample(), models.Target(12, [24, 60]))
        >>> test = fit.spanning_test(draws=99)
        >>> list(test.p_value.index), test.notes
        ([24, 60], ('Refitted in each draw, on its forward rates: CP12.',))
    """

    title: str
    tested: tuple[str, ...]
    controls: tuple[str, ...]
    table: pd.DataFrame
    t_tests: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def p_value(self) -> pd.Series:
        """The joint test's bootstrap p-value, by bond."""
        return self.table["p_value"]

    def __repr__(self) -> str:
        return "\n".join([self.title, self._text().to_string(), *self.notes])

    def _repr_html_(self) -> str:
        title, notes = (
            "<br>".join(map(escape, lines)) for lines in (self.title.splitlines(), self.notes)
        )
        return f"<p>{title}</p>{self._text().to_html()}<p>{notes}</p>"

    def _text(self) -> pd.DataFrame:
        rows = {label: self.table[key].map(form.format) for key, (label, form) in _ROWS.items()}
        for name in self.tested:
            alone = self.t_tests.xs(name, level="regressor")
            t_values, p_values = alone["t_value"], alone["p_value"]
            rows[f"{name}: t (bootstrap p)"] = t_values.combine(p_values, "{:.2f} ({:.3f})".format)
        return pd.DataFrame(rows).T.rename(columns=equation_label)


def equation_label(equation: object) -> str:
    """A bond's maturity with its unit, or the word for the average."""
    return equation if isinstance(equation, str) else f"{equation}m"


def summarised(
    real: Statistics,
    drawn: Statistics,
    equations: pd.Index,
    tested: list[str],
    controls: list[str],
    title: str,
    notes: list[str],
) -> SpanningTest:
    """The statistics of the data, judged by those of the draws."""
    lower, upper = np.quantile(drawn.r2_rise, [0.025, 0.975], axis=0)
    joint = {
        "wald": real.wald[0],
        "df": len(tested),
        **_judged(real.wald[0], drawn.wald, len(tested)),
        "r2_rise": real.r2_rise[0],
        "null_r2_rise": drawn.r2_rise.mean(axis=0),
        "null_r2_rise_lower": lower,
        "null_r2_rise_upper": upper,
    }
    t_values = real.t_values.ravel()
    alone = {"coefficient": real.coefficients.ravel(), "t_value": t_values}
    alone |= _judged(t_values**2, drawn.t_values.reshape(-1, len(t_values)) ** 2, 1)
    alone["critical_value"] = np.sqrt(alone["critical_value"])
    pairs = pd.MultiIndex.from_product([equations, tested], names=[equations.name, "regressor"])
    tables = pd.DataFrame(joint, equations), pd.DataFrame(alone, pairs)
    return SpanningTest(title, tuple(tested), tuple(controls), *tables, tuple(notes))


def _judged(real: Array, drawn: Array, df: int) -> dict[str, Array]:
    """For statistics that would be chi-squared in large samples."""
    from scipy.special import chdtrc

    return {
        # The data count as one more draw, so that no p-value is zero.
        "p_value": (1 + (drawn >= real).sum(axis=0)) / (1 + len(drawn)),
        "critical_value": np.quantile(drawn, 1 - _LEVEL, axis=0),
        "usual_p_value": chdtrc(df, real),
        "usual_size": (chdtrc(df, drawn) < _LEVEL).mean(axis=0),
    }
