"""Sequential Monte Carlo: iterated batch importance sampling, and its moves."""
