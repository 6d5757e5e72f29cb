"""Which of a model's parameters a diagnosis may blame."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from plantfit.case import Case, Range
from plantfit.errors import FrozenParameter, InputError, suggestion
from plantfit.estimate.diagnosis.suspects import STEP, Suspect
from plantfit.study.study import Study

# In the library, these are no values of a vendor's: bases, a test's own time, and the workings of a block.
KNOWN = ("fn", "*.fn", "Mbase", "*.Mbase", "breakerOpens", "machine.dw0", "stabilizer.sensor?.T")
# Some tools' shaft equation has torques, and others' powers. That differs by a damping of the power's size.
SLACK = {"machine.D": 1.0}


def find_suspects(study: Study) -> list[Suspect]:
    """Return every real parameter that can be set, but for the known, the trusted, and the records' own."""
    real = [name for name, each in study.model.description.having("parameter").items() if each.kind == "real"]
    trusted = study.case.diagnose.trusted
    for pattern in trusted:
        if not any(_matches(name, pattern) for name in real):
            raise InputError(f'diagnose.trusted: "{pattern}" is no parameter. {suggestion(pattern, real)}')
    names = [
        name
        for name in real
        if not any(_matches(name, pattern) for pattern in (*KNOWN, *trusted))
        and not all(name in trial.own_values for trial in study.fitted)
    ]
    suspects = _settable(study, list(_described(study, names)))
    if not suspects:
        raise InputError("the model has no real parameter that can be set and is not trusted.")
    return suspects


def with_unknowns(study: Study, ranges: dict[str, Range]) -> Study:
    """Return the study with just these values to estimate. The case's other unknowns keep their start."""
    starts = {name: x for name, x in zip(study.names, study.start.tolist(), strict=True) if math.isfinite(x)}
    fixed = {name: x for name, x in (study.case.fixed | starts).items() if name not in ranges}
    case: Case = study.case.model_copy(update={"parameters": fixed | ranges | study.case.strings})
    trials = [trial.changed(values=fixed | dict(trial.own_values)) for trial in study.trials]
    return replace(study, job=replace(study.job, case=case), trials=trials)


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)  # an array's element has brackets in its name


def _described(study: Study, names: list[str]) -> Iterator[Suspect]:
    starts = study.case.fixed | dict(zip(study.names, study.start.tolist(), strict=True))
    for name in names:
        variable, given = study.model.description.variables[name], study.case.parameters.get(name)
        start, limits = starts.get(name, variable.start), [(variable.minimum, variable.maximum)]
        if isinstance(given, Range):
            limits.append((given.min, given.max))
        low = max((x for x, _ in limits if x is not None), default=-math.inf)
        high = min((x for _, x in limits if x is not None), default=math.inf)
        if not variable.frozen and start is not None and math.isfinite(start) and low < high:
            yield Suspect(name, start, low, high, SLACK.get(name, 0.0))


def _settable(study: Study, suspects: list[Suspect]) -> list[Suspect]:
    """Leave out what a vendor's FMU lists as a parameter, and yet will not have changed."""
    while suspects:
        experiment = study.fitted[0].varying([each.name for each in suspects])
        start = np.array([each.start for each in suspects])
        try:
            theta = start + np.diag(STEP * np.where(start, start, 1))
            study.model.simulate(replace(experiment, time=experiment.time[:1]), theta)
            break
        except FrozenParameter as error:
            if error.name not in experiment.parameters or error.name in study.case.parameters:
                raise
            suspects = [each for each in suspects if each.name != error.name]
    return suspects
