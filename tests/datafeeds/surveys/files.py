"""Small files of invented answers, in the Philadelphia Fed's layouts."""

from tests.datafeeds.files import workbook

BILLS = [
    ["YEAR", "QUARTER", "TBILL1", "TBILL2", "TBILL6", "TBILLA", "TBILLB"],
    [2000, 4, 6.0, 6.1, 5.9, 5.8, "#N/A"],
    [2001, 1, 6.0, 5.0, 4.8, 4.7, 4.9],
    [2001, 2, 4.8, 3.7, 3.9, 3.8, 4.1],
]
DECADE = [["YEAR", "QUARTER", "BILL10"], [2000, 4, "#N/A"], [2001, 1, 4.5], [2001, 2, "#N/A"]]
BOOK = workbook(TBILL=BILLS, BILL10=DECADE)
PUBLISHED = b"""When each survey closed, and when it came out

Survey      True Deadline Date     News Release Date

2000 Q4          11/11/00              11/21/00

2001 Q1          2/27/01**             3/2/01**
     Q2          5/10/01               5/22/01

**The 2001 Q1 survey was late.
"""
RELEASES = "year,quarter,release\n2000,4,2000-11-21\n2001,1,2001-03-02\n2001,2,2001-05-22\n"
