"""The report's charts, each as a function that returns a matplotlib figure.

In all of them, `benchmark` is as in `Result.accuracy`. `models` and `maturities` choose what to
show, by default all. `horizon` is by default the shortest, `maturity` the longest, and `allocator`
the first. `recessions=False` leaves out the shading of US recessions.
"""

from backtest.charts.figures import *
from backtest.charts.figures import __all__ as __all__
