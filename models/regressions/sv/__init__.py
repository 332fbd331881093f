"""Regressions that are learned by particles, with stochastic volatility or the paper's priors."""
