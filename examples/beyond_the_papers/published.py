"""The figures of other authors, and where their files are."""

from pathlib import Path

import pandas as pd

import datafeeds

YIELD_CHANGES = pd.DataFrame(
    [[17.7, 20.2, 20.4, 18.8, 17.3, 14.5], [2.2, 6.3, 7.0, 7.0, 6.9, 6.8]],
    index=["regression", "network"],
    columns=[24, 36, 48, 60, 84, 120],
)
"""Hoogteijling, Martens and van der Wel (2026): R² in percent, out of sample, by bond."""

MOMENTUM = pd.Series(
    [3.16, 2.73, 2.04, 1.31, 1.22, 1.46, 1.42, 1.33, 1.17, 1.05], range(12, 121, 12)
)
"""Sihvonen (2024): R² in percent, in sample, by bond."""


def file(name: str, purpose: str) -> Path | None:
    """A file that is downloaded by hand, from anywhere in the data folder."""
    found = next(datafeeds.data_folder().rglob(name), None)
    if found is None:
        print(f"\nThe data folder has no {name}, so {purpose} is left out.")
    return found
