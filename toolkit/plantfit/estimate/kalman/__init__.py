"""What the UKF and the IMM filter share: one compiled loop, its tuning, and its bad-data tests."""
