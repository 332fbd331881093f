"""Surveys of forecasters: their files, and what had been released by each month."""
