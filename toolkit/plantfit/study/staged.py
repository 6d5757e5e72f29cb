"""Standard staged tests, simulated on the corrected model to see what each would settle.

A test applies to any model that has its input. The names are those of the library, and for any other
model each input of the record is stepped in turn.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from plantfit.arrays import Array, Signal
from plantfit.estimate.core.model_error import ModelErrors
from plantfit.estimate.diagnosis.suspects import SLAB
from plantfit.estimate.diagnosis.verdicts import Diagnosis
from plantfit.estimate.problem import Series
from plantfit.fmi import Experiment
from plantfit.report.document import StagedTest
from plantfit.study.study import Study

QUIET = 2.0  # seconds before the step
GRID = 0.2  # the reactance, in per unit, behind which a playback plant is tested: a usual strong grid
FEWEST_SAMPLES, MOST_SAMPLES = 200, 2000  # between these, a test is sampled as the record was
NOISE = 0.005  # of its range, for an output that the records lack: a test recorder's
WORTH_IT = 2.0  # times narrower
OWN_STEP, OWN_LENGTH = 0.05, 3  # of another model: a step of its input's level, for so many times the record


@dataclass(frozen=True)
class _Test:
    name: str
    steps: Mapping[str, float]  # by input
    duration: float
    outputs: Sequence[str] = ()  # that such a test records, beside those of the records
    values: Mapping[str, float] = field(default_factory=dict)
    quiet: float = QUIET


# The mildest first, in sizes that are usual in the field. The large step reaches the exciter's ceiling.
_STANDARD = (
    _Test("voltage step", {"vref": 0.02}, 20, ("vt", "efd")),
    _Test("speed step", {"wref": 0.004}, 60),
    _Test("speed step", {"dw": -0.004}, 60),
    _Test("power step", {"pref": 0.05}, 60),
    _Test("reactive power step", {"qref": 0.05}, 30),
    _Test("large voltage step", {"vref": 0.1}, 10, ("vt", "efd")),
    _Test("load rejection", {}, 30, ("vt", "dw", "efd"), {"breakerOpens": QUIET}),
)


def recommend(study: Study, diagnosis: Diagnosis) -> list[StagedTest]:
    """Return the tests that narrow what is untested or tied, with the one that serves the most first.

    The study estimates the suspects. Each is listed under the mildest test that serves it nearly best.
    """
    unsettled = [
        k for k, one in enumerate(diagnosis.verdicts) if one.status == "untested" or one.alternatives
    ]
    found: list[tuple[StagedTest, list[float]]] = []
    for planned in _applicable(study) if unsettled else ():
        if simulated := _simulated(study, diagnosis, planned, sorted({*unsettled, *diagnosis.best.subset})):
            found.append((simulated[0], [diagnosis.narrowing(k, simulated[1]) for k in unsettled]))
    for place, column in enumerate(unsettled if found else ()):
        enough = max(WORTH_IT, max(factors[place] for _, factors in found) / WORTH_IT)
        for test, factors in found:
            if factors[place] >= enough:
                test.narrows[diagnosis.suspects.names[column]] = factors[place]
                break
    return sorted((test for test, _ in found if test.narrows), key=lambda test: -len(test.narrows))


def _applicable(study: Study) -> Iterator[_Test]:
    model, experiment = study.model.description, study.fitted[0].played
    inputs, parameters = model.having("input").keys(), model.having("parameter").keys()
    standard = [
        test for test in _STANDARD if test.steps.keys() <= inputs and test.values.keys() <= parameters
    ]
    yield from standard
    length = OWN_LENGTH * float(np.ptp(experiment.time))
    for name, signal in {} if standard else experiment.inputs.items():
        if model.variables[name].kind == "real":
            usual = np.ptp(np.quantile(signal.values, [0.05, 0.95])) or np.ptp(signal.values)
            size = float(usual) or OWN_STEP * (abs(float(signal.values[0])) or 1)
            yield _Test(f"step of {name}", {name: size}, length, quiet=length / 10)


def _simulated(
    study: Study, diagnosis: Diagnosis, test: _Test, columns: list[int]
) -> tuple[StagedTest, Array] | None:
    """Return the test, and the AᵀA that its record would add, unless the model cannot run it."""
    suspects, own = diagnosis.suspects, study.fitted[0].own_values
    corrected = dict(zip(suspects.names, suspects.values(diagnosis.best.deviations).tolist(), strict=True))
    corrected = {each.name: corrected[each.name] for each in suspects.members if not each.is_flaw}
    experiment = _experiment(study, test, corrected | dict(own) | dict(test.values))
    columns = [k for k in columns if suspects.names[k] in corrected.keys() - {*own, *test.values}]
    if experiment is None or not columns:
        return None
    steps = np.where(diagnosis.best.deviations < suspects.high - suspects.steps, 1, -1) * suspects.steps
    theta = suspects.values(diagnosis.best.deviations + np.vstack([0 * steps, np.diag(steps)[columns]]))
    names = [suspects.names[k] for k in columns]
    values = {name: x for name, x in experiment.values.items() if name not in names}
    theta = theta[:, columns] + [experiment.values[name] - corrected[name] for name in names]
    y = study.model.simulate(replace(experiment, parameters=names, values=values), theta).y
    if not np.isfinite(y[0]).all():
        return None

    errors, outputs = diagnosis.outcome.errors, experiment.outputs
    recorded = dict(
        zip((name for trial in study.fitted for name in trial.measured), errors.sigmas, strict=True)
    )
    sigmas = {name: recorded.get(name, NOISE * float(np.ptp(y[0, :, i]))) for i, name in enumerate(outputs)}
    moving = [i for i, name in enumerate(outputs) if np.ptp(y[0, :, i]) > 0]
    series = [Series("", experiment.time, y[0, :, i], sigmas[outputs[i]], event=test.quiet) for i in moving]
    if not series:
        return None
    changes = np.nan_to_num(np.hstack([y[1:, :, i] - y[0, :, i] for i in moving]))
    noise = ModelErrors(series, np.zeros(changes.shape[1]), max(errors.fractions)).noise()
    white, gram = noise.whiten(SLAB * changes / steps[columns, None]), np.zeros((len(suspects),) * 2)
    gram[np.ix_(columns, columns)] = white @ white.T
    described = StagedTest(
        name=test.name,
        time=test.quiet,
        steps=dict(test.steps),
        duration=test.duration,
        rate=1 / float(experiment.time[1]),
        noise={outputs[i]: sigmas[outputs[i]] for i in moving},
        narrows={},
    )
    return described, gram


def _experiment(study: Study, test: _Test, values: Mapping[str, float]) -> Experiment | None:
    """Return the test from the operating point of the first record, whose inputs are held."""
    model, base = study.model.description, study.fitted[0].played
    count = np.clip(test.duration / np.median(np.diff(base.time)), FEWEST_SAMPLES, MOST_SAMPLES)
    time = np.linspace(0, test.duration, round(count) + 1)
    levels = {name: model.variables[name].start or 0.0 for name in test.steps} | dict(base.initial_inputs)
    corners, after = np.array([0, test.quiet, test.quiet, test.duration]), np.array([0, 0, 1, 1])
    inputs = {name: Signal(corners, x + test.steps.get(name, 0.0) * after) for name, x in levels.items()}
    outputs = list(dict.fromkeys([*base.outputs, *(x for x in test.outputs if x in model.having("output"))]))
    experiment = Experiment(time, inputs, outputs, values={**base.values, **values}, strings=base.strings)
    is_playback = {"V", "Vi", "angle", "df", "Xt", "P", "Q", "Q0"} <= model.variables.keys()
    return _behind_the_grid(study, experiment) if is_playback and test.steps else experiment


def _behind_the_grid(study: Study, experiment: Experiment) -> Experiment | None:
    """Return the test with the voltage that a recorder would take: a unit moves its own terminals."""
    starts = {name: study.model.description.variables[name].start or 0.0 for name in ("Xt", "Q0")}
    inputs, values = dict(experiment.inputs), starts | dict(experiment.values)
    source = math.hypot(*(inputs[name].values[0] for name in ("V", "Vi") if name in inputs))
    inputs = {name: signal for name, signal in inputs.items() if name not in ("Vi", "angle", "df")}
    values |= {"drift0": 0.0}
    stiff = inputs | {"V": Signal(experiment.time[:1], np.array([source]))}
    behind = replace(
        experiment, inputs=stiff, outputs=["P", "Q"], values=values | {"Xt": values["Xt"] + GRID}
    )
    (y,) = study.model.simulate(behind, np.empty((1, 0))).y
    if not np.isfinite(y).all():
        return None
    current = (y[:, 0] - 1j * y[:, 1]) / source
    voltage = source + 1j * GRID * current
    inputs |= {"V": Signal(behind.time, np.abs(voltage)), "angle": Signal(behind.time, np.angle(voltage))}
    return replace(experiment, inputs=inputs, values=values | {"Q0": y[0, 1] + GRID * abs(current[0]) ** 2})
