"""Autoregressions of yields, fitted by least squares."""

from datafeeds import History
from datafeeds.arguments import Maturities
from datafeeds.curves import CurveArrays
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.yields.batches import YieldForecasts, forecast
from models.yields.dynamics import Lags, LagScheme, Method
from models.yields.panel import as_panel, choose_panel, require_own, selection, with_wanted
from models.yields.windows import LinearSeries, Windows


class AR(Model):
    """Each yield on its own past (Carriero, Kapetanios and Marcellino, 2010, eq. 14-16).

    Args:
        lags: A number of months, or "bic" to choose for each yield, each month, up to `max_lags`.
        method: "iterated" powers up a one-month regression; "direct" fits one for each horizon.
    """

    def __init__(
        self,
        lags: Lags = 1,
        *,
        method: Method = "iterated",
        max_lags: int = 4,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.lags, self.method, self.max_lags = lags, method, max_lags
        self._dynamics = LagScheme.checked(method, lags, max_lags)

    def predict(self, history: History, target: Target) -> Density:
        scheme, remaining = self._dynamics, target.remaining
        require_own(history, remaining, scheme.months_needed(1, target.horizon))
        size = {"lags": scheme.most_lags, "steps": scheme.steps(target.horizon)}
        density, lags = forecast(_each_alone, history, target, remaining, scheme, **size)
        if scheme.by_bic:
            self.record("lags", lags, maturity=target.maturities)
        return density


class VAR(Model):
    """A panel of yields on its own past (Carriero, Kapetanios and Marcellino, 2010, eq. 17-20).

    A yield outside the panel gets an equation of its own: its change, on the panel's lags.

    Args:
        lags: A number of months, or "bic" to choose each month, up to `max_lags`.
        method: "iterated" powers up a one-month regression; "direct" fits one for each horizon.
        maturities: The panel. By default the quoted maturities up to ten years, at most 18.
    """

    def __init__(
        self,
        lags: Lags = 1,
        *,
        method: Method = "iterated",
        max_lags: int = 4,
        maturities: Maturities | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.lags, self.method, self.max_lags = lags, method, max_lags
        self.maturities = as_panel(maturities)
        self._dynamics = LagScheme.checked(method, lags, max_lags)

    def predict(self, history: History, target: Target) -> Density:
        scheme, remaining = self._dynamics, target.remaining
        sample, panel = choose_panel(history, self.maturities, remaining)
        sample.require(scheme.months_needed(len(panel), target.horizon))
        read = with_wanted(panel, remaining)
        size = {"lags": scheme.most_lags, "steps": scheme.steps(target.horizon)}
        density, lags = forecast(_together, sample, target, read, panel, scheme, **size)
        if scheme.by_bic:
            self.record("lags", lags[0])
        return density


def _each_alone(
    arrays: CurveArrays, windows: Windows, target: Target, scheme: LagScheme
) -> YieldForecasts:
    yields = LinearSeries.one_each(arrays.yields(target.remaining))
    return scheme.forecast(windows, yields, target.horizon)


def _together(
    arrays: CurveArrays, windows: Windows, target: Target, panel: tuple[int, ...], scheme: LagScheme
) -> YieldForecasts:
    read = with_wanted(panel, target.remaining)
    wanted, drivers = (selection(read, part)[None, None] for part in (target.remaining, panel))
    yields = LinearSeries(arrays.yields(read)[None], wanted)
    return scheme.forecast(windows, yields, target.horizon, drivers)
