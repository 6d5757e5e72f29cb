"""The recursive filter, its tuning, and its handling of bad data."""
