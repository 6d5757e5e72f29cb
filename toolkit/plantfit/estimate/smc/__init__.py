"""Sequential Monte Carlo: importance sampling, tempering and moves."""
