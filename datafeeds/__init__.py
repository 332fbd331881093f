"""What was known, and when: yield curves, macro data, surveys and the files that they come in."""

import _bondbacktest

_bondbacktest.check_names()

from datafeeds.errors import DataWarning, InputError
from datafeeds.folders import data_folder
from datafeeds.history import History
from datafeeds.macro.read_macro import read_macro
from datafeeds.market import Market
from datafeeds.quotes import read_yields
from datafeeds.samples import sample
from datafeeds.surveys.read_surveys import read_surveys
from datafeeds.tables import read_tables
from datafeeds.treasuries import us_treasuries

__all__ = [
    "DataWarning",
    "History",
    "InputError",
    "Market",
    "data_folder",
    "read_macro",
    "read_surveys",
    "read_tables",
    "read_yields",
    "sample",
    "us_treasuries",
]
