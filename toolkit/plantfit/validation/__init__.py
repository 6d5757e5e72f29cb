"""Error measures and acceptance criteria."""

from plantfit.validation.criteria import Judgement, judge, overall
from plantfit.validation.limits import ErrorLimits, Limits

__all__ = ["ErrorLimits", "Judgement", "Limits", "judge", "overall"]
