"""The report's charts, each as a function that returns a matplotlib figure.

In all of them, `benchmark` is as in `Result.accuracy`. `models` and `maturities` choose what to
show, by default all. `horizon` is by default the shortest, `maturity` the longest, and `allocator`
the first. US recessions are shaded for US data, or as `recessions` says.
"""

from backtest.charts import figures, fund_figures
from backtest.charts.figures import *
from backtest.charts.fund_figures import *

__all__ = []
__all__ += figures.__all__
__all__ += fund_figures.__all__
