"""The chapter's figures."""

from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent


def _read(name: str, keys: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table's figures, and the stars of their Diebold-Mariano tests."""
    cells = pd.read_csv(HERE / name, index_col=keys).astype(str)
    figures = cells.map(lambda cell: float(cell.rstrip("*")))
    return figures, cells.map(lambda cell: "*" * cell.count("*"))


# Table 1.2: the largest eigenvalues
PERSISTENCE = pd.DataFrame(
    {"physical": [0.9936, 0.9986, 0.9989, 0.9876], "risk_neutral": 0.9978},
    index=["spanned", "rank 1", "rank 2", "full rank"],
)

# Tables 1.3 to 1.5. `spanned` is an RMSE in basis points, and later columns change it in percent.
ERRORS, ERROR_STARS = _read("published_errors.csv", ["horizon", "remaining"])

# Table 1.5, panel B, by horizon
UTILITY_WEIGHTS = pd.Series({1: 0.60, 3: 0.68, 6: 0.77, 12: 1.58, 24: 1.72, 60: 1.81})

# Tables 1.6 to 1.9, in percent a year
VALUE, VALUE_STARS = _read(
    "published_value.csv", ["measure", "investor", "leverage", "risk_aversion", "horizon"]
)
