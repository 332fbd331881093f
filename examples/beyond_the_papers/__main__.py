"""What the field has done since the five papers: beside its own figures, and then to today.

Needs scikit-learn and the files that `backtest fetch` downloads, surveys among them. The parts
that need other files, which docs/replication/beyond-the-papers.md lists, say so and are left out.
"""

import sys
import time
import warnings

import datafeeds
import models
from examples import common
from examples.beyond_the_papers import dynamics, predictors, real_time

PARTS = {
    "yield_changes": predictors.yield_changes,
    "cycles": predictors.cycles,
    "cycles_out_of_sample": predictors.cycles_out_of_sample,
    "momentum": predictors.momentum,
    "spanning": predictors.spanning,
    "roots": dynamics.roots,
    "term_premium": dynamics.term_premium,
    "real_time": real_time.contest,
    "other_curves": real_time.other_curves,
}
QUICK = ["yield_changes", "cycles", "momentum", "spanning", "real_time"]


def main() -> None:
    parser = common.parser(__doc__, "beyond_the_papers")
    parser.add_argument("--only", nargs="+", choices=PARTS, help="run only these parts")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*(Revised macro data|GSW yields under|missing or late)")
    # The uncalibrated models' intervals are known to be far too wide.
    warnings.filterwarnings("ignore", ".*overstates risk", models.PlausibilityWarning)
    started = time.perf_counter()
    for name in options.only or (QUICK if options.quick else PARTS):
        PARTS[name](options)
    print(f"\nThat took {time.perf_counter() - started:.0f} seconds.")


if __name__ == "__main__":
    try:
        main()
    except datafeeds.InputError as error:
        sys.exit(str(error))
