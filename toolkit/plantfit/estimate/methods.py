"""The registry of estimators. It imports none of them, so that `plantfit --help` answers at once."""

METHODS = ("pf", "rapid", "batch-ukf", "ukf", "imm")
