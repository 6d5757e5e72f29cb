"""The registry of estimators. The case's keys, the flags and the result's schema follow from it.

It imports an estimator only when that is needed, so that `plantfit --help` answers at once.
"""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plantfit.estimate.problem import Estimate, Problem, Run


@dataclass(frozen=True)
class Method:
    """A function `(problem, run, **options) -> Estimate`, in a module of `plantfit.estimate`."""

    module: str
    function: str
    options_of: str = ""  # another function of that module, if the options are only passed on to it
    takes_candidates: bool = False  # and not ranges
    takes_own: bool = True  # whether it can estimate a record's own unknowns beside the plant's
    steps: bool = False  # whether it takes the trackings, and not whole simulations

    def __call__(self, problem: "Problem", run: "Run", **options: Any) -> "Estimate":
        found: Estimate = self._find(self.function)(problem, run, **options)
        return found

    @property
    def options(self) -> dict[str, Any]:
        """The type of each keyword-only argument. These are the method's keys of `[estimator]`."""
        arguments = inspect.signature(self._find(self.options_of or self.function), eval_str=True).parameters
        keywords = (each for each in arguments.values() if each.kind == each.KEYWORD_ONLY)
        return {each.name: each.annotation for each in keywords if each.name != "constraints"}  # the prior's

    def _find(self, name: str) -> Any:
        return getattr(import_module(f"plantfit.estimate.{self.module}"), name)


METHODS: Mapping[str, Method] = {
    "pf": Method("particle", "particle_filter"),
    "rapid": Method("rapid", "rapid", takes_own=False),
    "least-squares": Method("least_squares", "least_squares"),
    "batch-ukf": Method("batch_ukf", "batch_ukf"),
    "ukf": Method("ukf", "on_problem", options_of="ukf", takes_own=False, steps=True),
    "imm": Method("imm", "on_problem", options_of="imm", takes_candidates=True, takes_own=False, steps=True),
}
