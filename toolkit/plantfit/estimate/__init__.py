"""The estimators. `methods` lists them, and `core` holds what they share."""
