"""Looking for a study's flaws near a fit, with the plant's values free or held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array, Mask
from plantfit.errors import ModelError
from plantfit.estimate.core.flaws import Flaw, Weighing, find_flaws
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.problem import Run
from plantfit.study.flaws import (
    possible_changes,
    possible_dead_bands,
    possible_flaws,
    possible_stretches,
    start_flaws,
)
from plantfit.study.joint import Joint
from plantfit.study.smoothed import with_smoothed_inputs
from plantfit.study.study import Study
from plantfit.study.unrest import with_start_axes

MOST_ENTRIES = 2e7  # of the Jacobian: 160 MB. Beyond it the changes are left out, and then the survey


@dataclass(frozen=True)
class Survey:
    """The flaws that some records may have, weighed at one point. Without any, there is no survey."""

    joint: Joint  # whose last unknowns are the flaws
    objective: Objective
    weighing: Weighing
    is_free: Mask  # of all unknowns

    @classmethod
    def at(cls, joint: Joint, theta: Array, run: Run) -> "Survey | None":
        """Weigh the flaws at a point where none is allowed for."""
        study, flaws = with_flaws(joint.at(theta), joint.plant_of(theta), joint.records)
        if flaws and not joint.first:
            flaws += [each for k in joint.records for each in possible_stretches(study.trials[k], k)]
        changes = list(possible_changes(study, list(joint.records))) if joint.first else []
        most = MOST_ENTRIES / sum(len(each.time) for each in joint.series) - len(theta)
        flaws += changes if len(flaws) + len(changes) <= most else []
        if not 0 < len(flaws) <= most:
            return None
        whole = replace(joint, study=study, own=[*joint.own, *(each.unknown for each in flaws)])
        objective = Objective.of(whole.problem(), replace(run, checkpoint=None))
        try:
            weighing = Weighing(objective, np.pad(theta, (0, len(flaws))), flaws)
        except ModelError:  # the vendor's values may fail, and a filter's may run only while it corrects them
            return None
        return cls(whole, objective, weighing, np.arange(len(weighing.theta)) < len(theta))

    def moved_to(self, theta: Array) -> "Survey":
        """Weigh the other flaws again, at these values of the free unknowns."""
        point = np.zeros(len(self.is_free))
        point[self.is_free] = theta
        if self.weighing.is_near(point):
            return self
        return replace(self, weighing=Weighing(self.objective, point, self.weighing.flaws))

    def searched(self) -> "Survey":
        """Fit the flaws that are there."""
        weighing, is_free = find_flaws(self.objective, self.weighing)
        found = replace(self, weighing=weighing, is_free=is_free)
        return found.holding([k for k, each in found.found.items() if each.is_stand_in])

    def holding(self, columns: Sequence[int]) -> "Survey":
        """Return the survey in which these flaws are no longer free."""
        return replace(self, is_free=self.is_free & ~np.isin(np.arange(len(self.is_free)), columns))

    @property
    def found(self) -> dict[int, Flaw]:
        """The flaws that are free, by their columns."""
        return {k: x for k, x in enumerate(self.weighing.flaws, self.weighing.first) if self.is_free[k]}

    @property
    def theta(self) -> Array:
        """The values of the free unknowns."""
        return self.weighing.theta[self.is_free]

    @property
    def free(self) -> Joint:
        """The problem over the free unknowns."""
        own = [each for k, each in enumerate(self.joint.own, self.joint.first) if self.is_free[k]]
        return replace(self.joint, own=own)

    def doubts(self) -> list[Array]:
        return self.weighing.doubts(self.is_free)


def with_flaws(study: Study, theta: Array, records: Sequence[int]) -> tuple[Study, list[Flaw]]:
    """Return the flaws that these records may have, and the study in which to weigh them near θ.

    Its inputs are smoothed, or a lag would seem to be there only because it filters their noise.
    """
    if study.case.estimator.instruments == "exact":
        return study, []
    study = with_smoothed_inputs(study, theta, records)
    trials = [with_start_axes(study, x, theta) if k in records else x for k, x in enumerate(study.trials)]
    study = replace(study, trials=trials)
    flaws = [flaw for k in records for flaw in (*possible_flaws(study, k), *start_flaws(trials[k], k))]
    return study, [*flaws, *possible_dead_bands(study, records)]
