"""Bauer and Hamilton's (2018) bootstrap test of whether the yield curve spans a predictor."""
