"""One month's decision: where it starts from, its trades, and what has changed since the last."""
