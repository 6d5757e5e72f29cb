"""What every method shares: unknowns, the objective, least squares, the noise model and adequacy."""
