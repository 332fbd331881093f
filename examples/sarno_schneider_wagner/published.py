"""The figures that Sarno, Schneider and Wagner (2016) report. A dash was not legible."""

import numpy as np
import pandas as pd

from examples.sarno_schneider_wagner.design import ACM_BONDS, GRID

# Tables 1 and IA.10.
PRICING_ERRORS = pd.DataFrame(
    {
        ("US", "latent standard"): [16.94, 30.19, 5.57, 5.29],
        ("US", "latent extended"): [26.13, 45.57, 10.80, 9.86],
        ("US", "observed standard"): [8.23, 11.16, 6.42, 6.98],
        ("US", "observed extended"): [8.22, 11.15, 6.42, 6.99],
        ("UK", "latent standard"): [11.02, 15.95, 8.94, 6.89],
        ("UK", "latent extended"): [23.48, 39.72, 12.05, 10.27],
        ("Japan", "latent standard"): [5.84, 5.63, 5.86, 6.02],
        ("Japan", "latent extended"): [10.46, 15.94, 7.12, 6.98],
    },
    index=["all", "1-11", "12-59", "60-120"],
).T

# The points of Figure 1 that section 5.2.1 quotes, by horizon and maturity at sale.
AVERAGE_RETURNS = pd.DataFrame(
    {"Buy and hold": [1.86, 1.31, 0.59], "Perfect foresight": [10.82, 3.46, 1.65]},
    index=pd.MultiIndex.from_product([(1, 12, 60), (60,)]),
)


def _by_model(text: str, rows: list[str], columns: list[str]) -> pd.DataFrame:
    names = [f"{a} {b}" for a in ("latent", "observed") for b in ("standard", "extended")]
    values = np.array(text.replace("|", " ").split(), float).reshape(-1, len(columns))
    return pd.DataFrame(values, pd.MultiIndex.from_product([names, rows]), columns)


# Table IA.2.
STATES = _by_model(
    """
    99.19 -12.56 -3.34 | 14.73 62.18 -76.63 | -8.05 -7.83 37.87 | 99.10 73.16 65.71
    96.50 78.20 -80.61 | 28.91 19.79 -21.45 | -15.60 .91 7.04 | 97.76 65.55 67.64
    99.93 24.09 -32.37 | 4.61 97.89 -96.28 | 1.15 -62.19 75.31 | 100 99.95 99.94
    99.94 23.61 -32.03 | 4.80 97.96 -96.31 | 1.03 -62.19 75.72 | 100 99.95 99.94
    """,
    ["level", "slope", "curvature", "R²"],
    ["Y1", "Y2", "Y3"],
)

# Table IA.3.
DRIVERS = _by_model(
    """
    97.11 99.94 100 | 11.09 27.96 -95.23 | -77.13 -59.12 8.36 | 53.90 79.77 5.72 | 99.21 92.83 99.80
    99.03 99.91 100 | -37.19 -32.47 -86.83 | 36.29 -67.90 -62.54 | -37.60 59.49 69.93
    96.60 98.95 99.43
    90.53 99.34 100 | -12.02 -5.24 99.14 | -36.18 -93.16 -3.39 | 14.76 98.63 -7.43 | 100 100 100
    90.82 98.86 100 | -6.06 -15.74 98.57 | -35.61 -92.75 -11.36 | 12.86 99.14 2.30 | 100 100 100
    """,
    ["variation", "Y1", "Y2", "Y3", "R²"],
    ["PC1", "PC2", "PC3"],
)

# Table 6.
ACM = pd.DataFrame(
    {
        "in-sample slope": [0.99, 1.01, 1, 0.99, 1, 1, 1, 1, 1, 1, 1, 1],
        "in-sample R²": np.array([5, 5, 4, 4, 4, 4, 4, 4, 5, 5, 6, 5]) / 100,
        "in-sample Θ": [-14, -7, -17, -13, -17, -7, 1, 9, 16, 30, 40, 47],
        "R²": np.array([-2, -1, -2, -3, -2, -2, -1, -1, 0, 1, 2, 1]) / 100,
        "Θ": [-45, -57, -69, -58, -43, -56, -65, -59, -64, -77, -10, -41],
    },
    index=ACM_BONDS,
)

# Each heading is curve, sample, model, benchmark, measure and regime. Each group of five below it
# is a horizon's maturities. From Tables 2-4, 7, 8, IA.4-7 and IA.11-14.
_GRIDS = """
US; in-sample; latent standard; EH; slope; all
.50 .82 1.02 1.08 1.05 | .80 .62 1.09 1.12 1.02 | 1.17 1.28 1.41 1.32 1.20
.85 .89 .91 .92 .96 | .86 .86 .87 .85 .84

US; in-sample; latent extended; EH; slope; all
.72 .79 .76 .76 .81 | .89 .88 .87 .86 .89 | 1.03 1.03 1.06 1.06 1.11
1.05 1.06 1.08 1.08 1.12 | .76 .73 .78 .83 .91

US; in-sample; observed standard; EH; slope; all
.90 .83 .92 1.09 .92 | 1.03 .94 1.09 1.22 .91 | 1.03 1.03 1.18 1.18 1.05
.99 .96 .92 .89 .89 | .85 .86 .87 .83 .81

US; in-sample; observed extended; EH; slope; all
.85 .79 .93 1.11 .91 | .94 .88 1.08 1.22 .91 | .92 .93 1.14 1.16 1.04
.92 .91 .91 .87 .88 | .81 .83 .85 .82 .81

US; in-sample; latent standard; EH; regression_r2; all
.00 .01 .01 .02 .02 | .02 .01 .03 .04 .05 | .10 .11 .14 .15 .19
.06 .07 .08 .10 .17 | .09 .10 .10 .11 .13

US; in-sample; latent extended; EH; regression_r2; all
.13 .12 .12 .12 .11 | .29 .28 .32 .32 .30 | .79 .83 .87 .87 .80
.69 .70 .72 .73 .71 | .23 .22 .24 .27 .32

US; in-sample; observed standard; EH; regression_r2; all
.06 .05 .03 .03 .02 | .15 .10 .08 .07 .05 | .15 .12 .12 .13 .18
.12 .10 .09 .10 .17 | .15 .15 .14 .14 .16

US; in-sample; observed extended; EH; regression_r2; all
.07 .05 .03 .03 .02 | .15 .10 .08 .07 .05 | .15 .12 .12 .13 .18
.13 .11 .09 .10 .17 | .15 .15 .15 .14 .16

US; in-sample; latent extended; standard; r2; all
.21 .14 .09 - .09 | .33 .29 .28 - .26 | .77 .81 .85 - .74
- .68 .69 - .64 | .13 .11 .14 .18 .21

US; in-sample; latent extended; EH; r2; all
.11 .11 .10 .11 .11 | .28 .27 .31 .31 .30 | .79 .83 .86 .87 .79
.69 .70 .71 .73 .70 | .21 .19 .22 .26 .31

US; in-sample; observed extended; standard; r2; all
.01 0 0 0 0 | .01 0 0 0 0 | 0 - 0 0 0 | .01 .01 0 0 0 | 0 0 0 0 0

US; in-sample; observed extended; EH; r2; all
- .04 .03 .03 .02 | .14 .10 .08 .07 .05 | .15 .12 .12 .13 .18
.13 .11 .09 .10 .17 | .14 .15 .14 .13 .15

US; out of sample; latent extended; standard; r2; all
-.27 -.23 - -.25 -.16 | -.14 -.12 - -.12 -.06 | .26 .33 - .39 .36
.22 .27 .35 .40 .39 | .04 .06 - .24 .28

US; out of sample; latent extended; EH; r2; all
-.33 -.27 -.27 -.26 -.18 | -.26 -.22 -.23 -.23 -.16 | .08 .17 .22 .23 .21
.07 .13 .21 .25 .23 | -.20 -.18 -.05 .02 .05

US; out of sample; observed extended; standard; r2; all
.03 .03 .04 .03 .02 | - .08 .08 .07 .08 | .19 .19 .18 .18 .23
.21 .21 .21 .22 .29 | .29 .29 .28 .30 .34

US; out of sample; observed extended; EH; r2; all
.01 .03 .04 .03 .01 | .12 .10 .09 .08 .05 | .18 .17 .17 .19 .25
.14 .13 .12 .13 .22 | .04 .04 .03 .03 .08

US; in-sample; latent extended; standard; mean-variance; all
- 11 64 120 186 | - 13 - 136 200 | - 17 - 125 142 | - 10 36 64 - | 0 1 - 14 21

US; in-sample; latent extended; EH; mean-variance; all
- - 43 120 223 | - - - 135 230 | - - - 124 192 | - 11 39 61 102 | 0 1 - 12 21

US; in-sample; observed extended; EH; mean-variance; all
-4 -11 -13 -14 21 | -2 - - 14 21 | -1 -2 -10 0 34 | 0 -2 -13 -11 14 | 0 0 -3 -8 -2

US; out of sample; latent extended; standard; mean-variance; all
- - - 90 182 | - 14 133 187 382 | - 25 113 195 353 | - - 43 107 273 | 1 - 31 65 158

US; out of sample; latent extended; EH; mean-variance; all
-19 -30 10 19 - | - -9 38 36 - | 0 - 31 50 - | 0 1 - 14 - | 0 -1 -4 -15 -

US; out of sample; observed extended; standard; mean-variance; all
- 4 -14 - 87 | - 0 31 42 - | - - 28 47 107 | - - 12 24 75 | 1 3 13 27 74

US; out of sample; observed extended; EH; mean-variance; all
-9 -25 -27 15 - | -6 -16 14 -4 - | -1 -1 - 19 51 | 1 -2 -13 -23 -40 | -1 -3 -21 -48 -128

US; out of sample; latent extended; EH; power; all
-19 -33 - -21 -140 | - -10 30 39 23 | 0 - 35 - 65 | 0 - - 15 38 | 0 - -4 -16 -75

US; out of sample; observed extended; EH; power; all
- -22 -79 -17 -106 | -5 -17 - -17 -87 | -1 -2 - 19 21 | 0 -2 -13 -27 -75 | - - -20 -51 -177

US; in-sample; latent extended; EH; hits; all
.90 .89 1.01 1.08 1.13 | .89 .92 1.18 1.22 1.31 | 1.20 1.30 1.49 1.54 1.52
1.18 1.27 1.31 1.35 1.35 | 1.03 1.08 1.14 1.27 1.44

US; in-sample; observed extended; EH; hits; all
.91 .90 .93 .98 1.06 | .91 .87 .94 1.02 1.08 | .94 .94 .96 1.05 1.12
.98 .96 .97 1.03 1.11 | .97 .97 .96 1.05 1.31

US; out of sample; latent extended; EH; hits; all
.87 .87 .96 .95 .95 | .88 .90 1.07 1.03 1.05 | 1 1.05 1.09 1.12 1.09
.98 .97 1.03 1.09 1.14 | .99 1.01 1.01 .97 .94

US; out of sample; observed extended; EH; hits; all
.83 .81 .86 .99 .95 | .83 .80 .96 1 1.01 | .93 .91 1 1.03 1.07
1.02 .96 1.02 .99 1 | .96 .96 .93 .89 .91

US; out of sample; latent extended; EH; mean-variance; very high 1-month uncertainty
-41 -15 295 436 557 | -13 9 172 75 538 | 1 16 152 252 252 | -9 -20 51 93 103 | 4 13 41 56 79

US; out of sample; latent extended; EH; mean-variance; high 1-month uncertainty
-30 -27 171 240 133 | -11 0 180 194 365 | 1 17 89 126 204 | -2 -4 21 75 99 | 1 5 14 6 -15

US; out of sample; latent extended; EH; mean-variance; low 1-month uncertainty
-10 -21 -18 -30 -115 | -6 -10 4 -16 -130 | 1 5 28 19 -103 | 1 5 15 1 -12 | 1 0 -12 -24 -18

US; out of sample; latent extended; EH; mean-variance; very low 1-month uncertainty
-7 -21 -37 -22 -6 | -6 -14 -27 -15 68 | -2 -3 -2 5 -112 | 0 0 5 17 -14 | 1 0 -16 -43 -90

US; out of sample; latent extended; EH; mean-variance; very high 12-month uncertainty
-58 -32 283 384 691 | -15 8 271 235 546 | 2 23 165 243 244 | -9 -21 52 75 94 | 4 19 63 86 74

US; out of sample; latent extended; EH; mean-variance; very low 12-month uncertainty
-6 -2 15 53 -162 | -2 -3 35 70 -35 | 3 14 52 -8 -187 | -1 0 5 27 0 | 3 0 -1 0 0

US; out of sample; latent extended; EH; r2; settled in crisis
.31 .06 -.06 -.06 -.02 | .10 .04 -.16 -.12 -.06 | -.43 -.31 -.14 .04 -.10
-.65 -.42 -.15 -.12 -.31 | -.58 -.49 -.47 -.54 -.89

US; out of sample; observed extended; EH; r2; settled in crisis
.10 -.36 -.39 -.16 .01 | -.33 -.80 -.44 -.21 .03 | -.90 -.85 -.73 -.49 0
-.93 -.80 -.65 -.51 -.18 | -.87 -.78 -.74 -.70 -.71

US; out of sample; latent extended; EH; r2; wholly in crisis
.30 .05 -.06 -.05 -.02 | .12 .06 -.16 -.12 -.06 | -.32 -.20 .04 .29 .04
-.29 .08 .41 .37 -.01 | -.06 -.01 -.12 -.31 -.68

US; out of sample; observed extended; EH; r2; wholly in crisis
.08 -.36 -.39 -.15 .02 | -.34 -.81 -.44 -.20 .02 | -1.02 -.95 -.64 -.26 .27
-1.20 -.84 -.38 -.12 .25 | -1.25 -1.07 -.94 -.83 -.71

US; out of sample; latent extended; EH; mean-variance; settled in crisis
- -2 0 0 -93 | - 0 0 0 -89 | 0 0 0 0 -69 | 0 0 0 -15 -80 | 0 0 - -178 -599

US; out of sample; observed extended; EH; mean-variance; settled in crisis
-18 -85 -244 -207 -295 | -17 -79 -156 -197 -327 | - -21 -80 -132 -164
0 0 - -111 -148 | 0 0 -191 -329 -599

UK; in-sample; latent extended; EH; r2; all
.09 .20 .22 .27 .17 | .43 .45 .47 .51 .37 | .59 .83 .85 .85 .78
.47 .63 .57 .56 .51 | -.15 -.07 -.05 -.05 -.14

UK; out of sample; latent extended; standard; r2; all
.04 .30 .25 .30 .18 | .44 .34 .23 .21 .01 | .41 .60 .52 .46 .27
.43 .62 .54 .54 .52 | .17 .53 .55 .59 .62

UK; out of sample; latent extended; EH; r2; all
.07 .29 - - - | .41 .32 - - - | .40 .52 - - - | .29 .39 .20 - .07 | -.31 -.25 - -.07 -

UK; out of sample; latent extended; EH; mean-variance; all
-14 48 74 101 - | 31 29 42 60 - | 15 - 24 - 48 | - 3 - -10 -13 | -10 - -45 -95 -180

UK; out of sample; latent extended; EH; hits; all
1.03 1.41 1.21 1.21 1.08 | 1.33 1.15 1.21 1.24 1.11 | 1.39 1.27 1.12 1.06 1.10
1.11 1.07 1.03 1.08 1.05 | .77 .87 .90 .80 .64

Japan; in-sample; latent extended; EH; r2; all
.11 .37 .49 .23 .30 | .45 .66 .81 .70 .58 | .59 .77 .77 .78 .70
-1.16 .23 .84 .86 .73 | -.41 .57 .86 .89 .80

Japan; out of sample; latent extended; standard; r2; all
.25 .40 .25 .50 .29 | .41 .49 .39 .64 .36 | .23 .54 -.91 -.17 .64
.42 .76 -1.22 -.36 .65 | .39 .63 -3.97 -2.46 .24

Japan; out of sample; latent extended; EH; mean-variance; all
- -53 -28 -64 -42 | - -24 -11 -4 - | - -2 0 0 - | 0 0 0 0 0 | - 0 0 0 0

Japan; out of sample; latent extended; EH; hits; all
.52 .64 .94 .88 .90 | .59 .68 .91 .97 1 | .89 .92 .99 1 1.02 | 1 1 1 1 1 | 1 1 1 1 1
"""

# How many of the 25 pairs are positive, from Table 3 and the text of sections 4.2 and 4.3.
COUNTS = {
    ("in-sample", "latent extended", "standard"): {"r2": 25, "mean-variance": 25},
    ("in-sample", "latent extended", "EH"): {"r2": 25, "mean-variance": 21},
    ("out of sample", "latent extended", "standard"): {"r2": 15, "mean-variance": 23},
    ("out of sample", "latent extended", "EH"): {"r2": 12, "mean-variance": 13},
    ("out of sample", "observed extended", "standard"): {"r2": 25, "mean-variance": 22},
    ("out of sample", "observed extended", "EH"): {"r2": 25},
}


def grids() -> dict[tuple[str, ...], pd.DataFrame]:
    """Horizons by maturities at sale, under their headings."""
    found = {}
    for block in _GRIDS.strip().split("\n\n"):
        heading, _, figures = block.partition("\n")
        values = pd.to_numeric(figures.replace("|", " ").split(), errors="coerce")
        found[tuple(heading.split("; "))] = pd.DataFrame(values.reshape(5, 5), GRID, GRID)
    return found
