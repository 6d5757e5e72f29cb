"""Error measures and acceptance criteria."""

from plantfit.validation.criteria import ErrorLimits, Limits, Validation, Verdict, judge, overall

__all__ = ["ErrorLimits", "Limits", "Validation", "Verdict", "judge", "overall"]
