"""A case's model, linearised for the design of observers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plantfit import observers
from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.errors import located
from plantfit.observers.linearization import WATCHED
from plantfit.study.job import prepare
from plantfit.study.study import open_study


def linearize(
    case: CaseSource,
    disturbances: Sequence[str],
    *,
    dt: float,
    states: Sequence[str] | None = None,
    compiler: Compiler | None = None,
) -> observers.Linearization:
    """Linearise the model where the case's first record starts, at the fixed and start values.

    `disturbances` names the inputs that are unknown; the record's other inputs are known controls.
    `states` names those to keep, and defaults to all.
    """
    with open_study(prepare(case, compiler)) as study, located(study.name):
        trial = study.trials[0]
        # OpenModelica's FMUs with delay lines crawl or fail in an experiment that is shorter than the run.
        time = trial.recording.start + np.array([0, WATCHED])
        values = {**trial.played.values, **study.start_values(trial)}
        stepper = study.model.stepper(replace(trial.played, time=time, values=values))
        return observers.linearize(stepper, trial.played.initial_inputs, disturbances, dt=dt, states=states)
