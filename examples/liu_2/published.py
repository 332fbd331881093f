"""The figures of Liu (2017), chapter 2. Means over maturities leave out her 20-year yield."""

import pandas as pd

HORIZONS = 1, 2, 3, 4, 5, 6, 9, 12

# Table 2.2, panel C: errors under the forecast loss over those under the standard loss.
_JSZ_RATIOS = {
    3: [0.96, 0.84, 0.81, 0.83, 0.83, 0.85, 0.84, 0.90],
    6: [0.81, 0.83, 0.81, 0.83, 0.83, 0.85, 0.86, 0.92],
    12: [0.97, 0.91, 0.87, 0.86, 0.84, 0.85, 0.86, 0.91],
    24: [1.23, 1.00, 0.92, 0.88, 0.86, 0.86, 0.85, 0.89],
    36: [1.20, 0.99, 0.91, 0.88, 0.85, 0.85, 0.85, 0.89],
    48: [1.10, 0.96, 0.90, 0.87, 0.85, 0.85, 0.84, 0.89],
    60: [0.98, 0.92, 0.89, 0.87, 0.86, 0.86, 0.85, 0.89],
    120: [1.08, 0.99, 0.95, 0.92, 0.91, 0.90, 0.90, 0.91],
}

# The means of such ratios in Tables 2.2, 2.6 to 2.8, 2.A.1 and 2.A.5.
_RATIOS = {
    "JSZ": [1.041, 0.930, 0.883, 0.868, 0.854, 0.859, 0.856, 0.900],
    "JSZ, absolute": [1.008, 0.905, 0.855, 0.843, 0.839, 0.848, 0.861, 0.896],
    "AFNS, correlated": [0.999, 0.906, 0.849, 0.829, 0.820, 0.819, 0.820, 0.836],
    "AFNS": [1.014, 0.961, 0.936, 0.925, 0.919, 0.919, 0.913, 0.896],
    "A0(3)": [1.060, 0.974, 0.989, 0.961, 0.927, 0.899, 0.900, 0.919],
    "A1(3)": [1.047, 0.931, 0.939, 0.914, 0.890, 0.875, 0.820, 0.814],
    "A2(3)": [1.032, 0.892, 0.940, 0.926, 0.895, 0.883, 0.815, 0.800],
    "A3(3)": [1.032, 0.894, 0.940, 0.938, 0.902, 0.890, 0.826, 0.809],
}

# The mean errors under the standard loss in those tables, in basis points.
_ERRORS = {
    "JSZ": [35.9, 56.1, 72.8, 86.3, 98.3, 109.2, 136.3, 159.5],
    "JSZ, absolute": [27.6, 43.7, 57.1, 68.8, 79.7, 89.6, 113.0, 131.4],
    "AFNS, correlated": [36.7, 56.8, 73.5, 87.0, 99.1, 110.0, 137.2, 160.4],
    "AFNS": [34.8, 50.6, 63.3, 74.2, 83.7, 92.3, 115.2, 137.6],
    "A0(3)": [37.7, 58.2, 74.1, 89.4, 104.3, 119.3, 147.2, 174.2],
}

# The same under the forecast loss, from Table 2.2, panel A.
JSZ_FORECAST_ERRORS = pd.Series([37.5, 52.3, 64.2, 74.9, 83.9, 93.5, 116.7, 143.6], HORIZONS)

# Mean pricing errors in Tables 2.3 and 2.A.2 to 2.A.4: the standard loss, and then each horizon.
_PRICING_ERRORS = {
    "JSZ": [11.5, 21.5, 21.7, 22.1, 23.0, 22.6, 24.3, 23.8, 31.9],
    "AFNS, correlated": [13.6, 24.1, 26.2, 27.6, 29.0, 28.5, 28.5, 28.4, 31.6],
    "AFNS": [17.2, 33.5, 33.9, 34.8, 34.8, 32.1, 36.0, 36.0, 35.8],
    "A1(3)": [13.2, 24.8, 26.1, 26.2, 25.6, 27.0, 29.5, 31.6, 35.7],
    "A2(3)": [14.3, 24.6, 25.0, 25.7, 25.6, 30.7, 27.9, 29.4, 31.1],
    "A3(3)": [15.0, 23.7, 24.3, 26.1, 24.2, 28.0, 26.1, 36.0, 32.1],
}

# Table 2.4: the third factor's correlations with the third and the fourth principal component.
_THIRD_FACTOR = {
    "PC3": [0.011, -0.030, -0.050, -0.073, -0.050, -0.070, -0.147, -0.134],
    "PC4": [0.997, 0.996, 0.982, 0.961, 0.932, 0.932, 0.853, 0.860],
}

# Table 2.5: the largest eigenvalues.
_PERSISTENCE = {
    "physical": [0.9948, 0.9949, 0.9947, 0.9950, 0.9946, 0.9942, 0.9945, 0.9937, 0.9935],
    "risk_neutral": [1.0000, 0.9991, 0.9991, 0.9991, 0.9991, 0.9993, 0.9992, 0.9991, 0.9992],
}

JSZ_RATIOS, RATIOS, ERRORS, THIRD_FACTOR = (
    pd.DataFrame(rows, HORIZONS).T for rows in (_JSZ_RATIOS, _RATIOS, _ERRORS, _THIRD_FACTOR)
)
PRICING_ERRORS, PERSISTENCE = (
    pd.DataFrame(rows, ["standard", *HORIZONS]).T for rows in (_PRICING_ERRORS, _PERSISTENCE)
)
