"""What a verdict says nothing about: the slots that could be empty, and the values that could be far off."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from plantfit.arrays import Array, Mask, Signal
from plantfit.case import DiagnoseTable, Range
from plantfit.errors import InputError, ModelError
from plantfit.estimate.core.simulator import SAMPLES_PER_CALL
from plantfit.report.document import Document, Output
from plantfit.signals import moving_average
from plantfit.study.study import Study
from plantfit.study.suspects import find_suspects, with_unknowns
from plantfit.study.trial import Trial
from plantfit.validation import Limits
from plantfit.validation.response import SETTLING_BAND, settles_at

FACTORS = (2.0, 0.5)
MOST_VALUES = 200  # twice those of the library's largest plant. Of a larger model, only the case's are tried
FLAT = 2.0  # times a flat record's span, which is its noise: the move from which that record fails a model
# Of a signal's level, as a class 0.5 meter is accurate. A voltage step leaves a smaller ripple in the power,
# whose shape tells that there is a governor, but not that it is right. So a ripple tests no slot.
RIPPLE = 0.005
_SOLVER_ERROR = 1e-6  # of the level: a smaller move is the simulation's own
_SWITCH = "without"  # a plant's withoutGovernor leaves the slot governor empty


def untested(study: Study, document: Document) -> tuple[list[str], list[str]]:
    """Return the slots and then the values, for the model that the verdict is about; and warnings."""
    outputs = (output for record in document.records for output in record.outputs.values())
    if any((output.rmse if document.is_fit else output.rmse_start) is None for output in outputs):
        return [], []
    try:
        return _tried(study, document)
    except (InputError, ModelError) as error:  # a vendor's FMU may refuse, which must not cost the result
        return [], [f"What is untested could not be found out: {error}"]


def _tried(study: Study, document: Document) -> tuple[list[str], list[str]]:
    values, warnings = _values(study, document), []
    if len(values) > MOST_VALUES:
        warnings.append(f"Of {len(values):,} values, only those in the case were tried for being untested.")
        values = {name: x for name, x in values.items() if name in study.case.parameters}
    switches = dict(_switches(study))
    probes = _Probes(study, document, values | dict.fromkeys(switches.values(), 0.0))
    emptied = dict.fromkeys(switches.values(), 1.0)
    slots = list(compress(switches, probes.moved(emptied, lenient=emptied) == 0))
    inside = [name for name in values if name.rpartition(".")[0] in slots]

    # A value with which the model cannot run, such as a limit below the start, is no alternative.
    names, has_run = [name for name, x in values.items() if x], set[str]()
    for factor in FACTORS:
        variants = {
            name: factor * values[name] for name in names if _allows(study, name, factor * values[name])
        }
        moved = dict(zip(variants, probes.moved(variants, inside).tolist(), strict=True))
        has_run |= {name for name in moved if moved[name] == 0}
        names = [name for name in names if moved.get(name) != 1]
    return [*slots, *(name for name in names if name in has_run)], warnings


def _values(study: Study, document: Document) -> dict[str, float]:
    """Return the estimates, and the values that a diagnosis would doubt."""
    everything = study.case.model_copy(update={"diagnose": DiagnoseTable()})
    trials = [replace(each, table=each.table.model_copy(update={"use": "fit"})) for each in study.trials]
    try:
        suspects = find_suspects(replace(study, job=replace(study.job, case=everything), trials=trials))
    except InputError:  # there are none
        suspects = []
    estimates = {
        name: each.estimate for name, each in document.parameters.items() if each.estimate is not None
    }
    return {each.name: each.start for each in suspects} | estimates


def _allows(study: Study, name: str, value: float) -> bool:
    variable = study.model.description.variables[name]
    low, high = (value if x is None else x for x in (variable.minimum, variable.maximum))
    return variable.kind == "real" and low <= value <= high


def _switches(study: Study) -> Iterator[tuple[str, str]]:
    """Yield each slot that is filled, with the parameter that empties it."""
    settable = {name: x for name, x in study.model.description.having("parameter").items() if not x.frozen}
    for name, variable in settable.items():
        plant, dot, last = name.rpartition(".")
        slot = plant + dot + last.removeprefix(_SWITCH).lower()
        if variable.kind == "boolean" and last.startswith(_SWITCH) and not study.case.fixed.get(name):
            parts = (*settable, *study.model.description.states)
            yield from [(slot, name)] * any(part.startswith(f"{slot}.") for part in parts)


class _Probes:
    """Runs the model with one value changed at a time."""

    def __init__(self, study: Study, document: Document, values: Mapping[str, float]) -> None:
        ranges = {name: Range.model_construct(start=x) for name, x in values.items()}
        self._study = with_unknowns(replace(study, failure_reasons=[]), ranges)
        self._theta, self._document = self._study.start, document
        self._plain = [self._study.predict(trial, self._theta[None]) for trial in self._study.trials]

    def moved(self, variants: Mapping[str, float], lenient: Collection[str]) -> Array:
        """Return for each 1 if it moves a curve beyond the limits, else NaN if it fails, and else 0.

        For the `lenient` names, a move must also be more than a ripple.
        """
        least = RIPPLE * np.array([name in lenient for name in variants])
        theta, found = np.tile(self._theta, (len(variants), 1)), np.zeros(len(variants))
        for row, (name, value) in enumerate(variants.items()):
            theta[row, self._study.names.index(name)] = value
        for trial, plain, record in zip(self._study.trials, self._plain, self._document.records, strict=True):
            size = max(1, SAMPLES_PER_CALL // len(trial.experiment.time))
            waiting = np.flatnonzero(found != 1)
            for rows in (waiting[first : first + size] for first in range(0, len(waiting), size)):
                for name, y in self._study.predict(trial, theta[rows]).items():
                    found[rows[np.isnan(y[:, 0])]] = np.nan
                    limits, output = self._study.case.validation, record.outputs[name]
                    moves, curve = y - plain[name], plain[name][0]
                    matters = np.abs(moves).max(axis=1) > least[rows] * np.abs(curve).max()
                    found[rows[matters & _exceeds(moves, curve, trial, name, output, limits)]] = 1
        return found


def _exceeds(moves: Array, plain: Array, trial: Trial, name: str, output: Output, limits: Limits) -> Mask:
    """Tell which moves [N, samples] of an output would break a limit, were they errors."""
    judgement, measured = output.validation or output.validation_start, trial.measured[name]
    beyond = np.zeros(len(moves), bool)
    if not output.judged or (judgement.verdict == "inconclusive" and judgement.response_range):
        return beyond
    if not (span := judgement.response_range):
        return np.asarray(
            np.abs(moves).max(axis=1) > FLAT * np.ptp(measured.values) + _SOLVER_ERROR * np.abs(plain).max()
        )
    # As the verdict averages both curves. Each mean stands at its last sample, so the event begins on time.
    length = judgement.averaged_samples
    time, plain, moves = (
        measured.time[length - 1 :],
        moving_average(plain, length),
        moving_average(moves, length),
    )
    edges = [0, len(time)]
    if (onset := trial.quiet_until) is not None and onset < time[-1]:
        settled = settles_at(Signal(time, plain), onset, SETTLING_BAND * span)
        edges = np.searchsorted(time, [onset, settled], side="right").tolist()
    phases = zip(
        np.hsplit(moves / span, edges), (limits.steady, limits.transient, limits.steady), strict=True
    )
    for part, bounds in (phase for phase in phases if phase[0].size):
        beyond |= (np.abs(part).max(axis=1) > bounds.largest) | (np.abs(part.mean(axis=1)) > bounds.mean)
        beyond |= np.abs(part).mean(axis=1) > bounds.mean_absolute
    return beyond
