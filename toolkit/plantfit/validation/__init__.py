"""Error measures and acceptance criteria."""

from plantfit.validation.criteria import Check, Judgement, flat_run, judge, overall
from plantfit.validation.limits import ErrorLimits, Limits

__all__ = ["Check", "ErrorLimits", "Judgement", "Limits", "flat_run", "judge", "overall"]
