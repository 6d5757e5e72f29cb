"""Error measures and acceptance criteria."""

from plantfit.validation.criteria import ErrorLimits, Judgement, Limits, judge, overall

__all__ = ["ErrorLimits", "Judgement", "Limits", "judge", "overall"]
