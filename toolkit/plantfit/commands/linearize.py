"""A case's model, linearised for the design of observers."""

from collections.abc import Sequence
from dataclasses import replace

from plantfit import observers
from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.errors import located
from plantfit.study.job import prepare
from plantfit.study.study import open_study


def linearize(
    case: CaseSource, disturbances: Sequence[str], *, dt: float, compiler: Compiler | None = None
) -> observers.Linearization:
    """Linearise the model where the case's first record starts, at the fixed and start values.

    `disturbances` names the inputs that are unknown; the record's other inputs are known controls.
    """
    with open_study(prepare(case, compiler)) as study, located(study.name):
        trial = study.trials[0]
        experiment = replace(
            trial.experiment, values={**trial.experiment.values, **study.start_values(trial)}
        )
        return observers.linearize(
            study.model.stepper(experiment), experiment.initial_inputs, disturbances, dt=dt
        )
