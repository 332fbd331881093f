"""The journal: each month's forecasts and weights, written once and scored as outcomes arrive."""
