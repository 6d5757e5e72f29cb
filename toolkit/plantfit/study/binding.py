"""From a `[[records]]` table to its trial: the signals, the pre-disturbance interval, the initial levels."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from plantfit.arrays import Signal
from plantfit.case import Column, Range, RecordTable, Steps
from plantfit.case_ranges import ends_of, nominal
from plantfit.errors import InputError, located
from plantfit.fmi.model import Description, Experiment
from plantfit.records import Level, quiet_level, quiet_until
from plantfit.signals.rounding import coarse_step
from plantfit.study.own import declared, own_unknowns, with_nominal_shifts
from plantfit.study.recording import Recording, notes_on_inputs, notes_on_levels, notes_on_scales
from plantfit.study.trial import Trial, steps_at
from plantfit.study.units import Ratings, in_model_units

# By judgement: an output that seems to move so much earlier than any input only wanders, if its scatter until
# then is within this fraction of its range.
_EARLY, _WANDER = 0.75, 0.2


def bind(
    place: str,
    table: RecordTable,
    fixed: Mapping[str, float],
    model: Description,
    rating: float | None = None,
) -> Trial:
    """Read the record, and find its pre-disturbance interval and its initial levels."""
    unknowns = tuple(own_unknowns(place, table, fixed, model))
    own = {key: x for key, x in declared(table) if not isinstance(x, Range)}
    own |= {each.name: each.start for each in unknowns}
    table = with_nominal_shifts(table)
    with located(place):
        recording = Recording(table)
    table, conversions = in_model_units(place, table, recording.record_of, model, Ratings.of(fixed, rating))
    recording.notes += conversions

    def read(key: str, name: str, given: Column | Steps | float) -> Signal:
        if not isinstance(given, Column):
            steps = steps_at(name, given, own) if isinstance(given, Steps) else [(-np.inf, given)]
            return recording.given(steps, resting=model.variables[name].start or 0.0)
        with located(f"{place}.{key}.{name}"):
            return recording.input(given) if key == "inputs" else recording.measurement(name, given)

    inputs = {name: read("inputs", name, given) for name, given in table.inputs.items()}
    measured = {name: read("outputs", name, given) for name, given in table.outputs.items()}
    signals = {name: recording.within(signal) for name, signal in inputs.items()} | measured
    places = {name: f"{'outputs' if name in measured else 'inputs'}.{name}" for name in signals}
    with located(place):
        quiet, input_levels = _before_the_event(recording, {name: signals[name] for name in inputs}, measured)
    mapped = {
        name: str(column.column)
        for name, column in table.initial.items()
        if column.model_fields_set == {"column"} and column.column in signals
    }
    starts = {
        name: signals[mapped[name]] if name in mapped else read("initial", name, column)
        for name, column in table.initial.items()
    }
    levels = {name: quiet_level(signal, quiet) for name, signal in starts.items()}
    own_values = {
        name: own[f"values.{name}"] if isinstance(x, Range) else x for name, x in table.values.items()
    }
    own_values |= {name: level.value for name, level in levels.items()}
    times = [signal.time for signal in measured.values()]
    experiment = Experiment(
        time=reduce(np.union1d, times, np.union1d([recording.start], recording.time)),
        inputs=inputs,
        outputs=list(measured) or list(model.having("output")),
        values={**fixed, **own_values},
        initial_inputs={name: level.value for name, level in input_levels.items()},
    )
    recording.notes += [
        *notes_on_scales(signals, model),
        *notes_on_inputs(inputs, recording),
        *notes_on_levels(starts, quiet),
    ]
    columns = {name: x for name, x in (table.inputs | table.outputs).items() if isinstance(x, Column)}
    steps = {
        name: coarse_step(signals[name]) or recording.record_of(x).dead_band(x) for name, x in columns.items()
    }
    return Trial(
        table=table,
        recording=recording,
        experiment=experiment,
        measured=measured,
        quiet_until=quiet,
        own_values=own_values,
        parameter_levels=levels,
        input_levels=input_levels,
        level_sources={name: places[signal] for name, signal in mapped.items()},
        rounding={
            places[name]: step for name, step in steps.items() if step and np.ptp(signals[name].values)
        },
        unknowns=unknowns,
        own=own,
    )


def _before_the_event(
    recording: Recording, inputs: Mapping[str, Signal], measured: Mapping[str, Signal]
) -> tuple[float | None, dict[str, Level]]:
    """Return the end of the pre-disturbance interval, and the inputs' initial levels."""
    table, restless = recording.table, set[str]()
    resting = {name: signal for name, signal in inputs.items() if isinstance(table.inputs[name], Column)}
    resting = {name: _with_samples(recording.unexcluded(signal), signal) for name, signal in resting.items()}
    if (quiet := table.event) is None:
        quiet, restless = _onset(recording, resting, measured, _first_step(recording, inputs, measured))
    elif not recording.start <= quiet <= recording.end:
        raise InputError(
            f"event is {quiet:g}, outside the window from {recording.start:g} to {recording.end:g} s. "
            "Both count seconds from the first sample."
        )
    levels = {name: Level(float(u.values[0]), 0.0, drifts=name in restless) for name, u in inputs.items()}
    return quiet, levels | {
        k: quiet_level(signal, quiet) for k, signal in resting.items() if k not in restless
    }


def _with_samples(signal: Signal, otherwise: Signal) -> Signal:
    return signal if len(signal.time) >= 2 else otherwise


def _first_step(
    recording: Recording, inputs: Mapping[str, Signal], measured: Mapping[str, Signal]
) -> float | None:
    """Return when an input that was not recorded first moves. Within a range, the outputs tell."""
    times = []
    for name, given in recording.table.inputs.items():
        for time, value in given.steps if isinstance(given, Steps) else ():
            first, last = ends_of(time)
            if nominal(time) > recording.start and (
                isinstance(value, Range) or value != inputs[name].values[0]
            ):
                seen = quiet_until(list(measured.values())) if first < last else None
                times.append(min(max(seen or first, first, np.nextafter(recording.start, np.inf)), last))
                break
    return min((float(time) for time in times if time < recording.end), default=None)


def _onset(
    recording: Recording, inputs: Mapping[str, Signal], measured: Mapping[str, Signal], step: float | None
) -> tuple[float | None, set[str]]:
    """Return the end of the pre-disturbance interval, and the inputs that have none."""
    quiet, restless = quiet_until([*inputs.values(), *measured.values()], step), set()
    if quiet is None and measured:
        # An input that never rests, such as a PMU's angle, leaves the other signals their interval.
        restless = {name for name, signal in inputs.items() if quiet_until([signal]) is None}
        resting = [signal for name, signal in inputs.items() if name not in restless]
        quiet = quiet_until([*resting, *measured.values()], step) if restless else None
    # Slow noise in an output is no event, as long as the inputs rest.
    resting = [signal for name, signal in inputs.items() if name not in restless]
    cause = quiet_until(resting, step) if resting or step else None
    last, seen = (
        max((signal.time[-1] for signal in measured.values()), default=-np.inf),
        quiet or recording.start,
    )
    if cause is not None and cause < last and seen - recording.start < _EARLY * (cause - recording.start):
        parts = ((y.values[y.time <= cause], np.ptp(y.values)) for y in measured.values())
        if all(len(before) and before.std() <= _WANDER * span for before, span in parts):
            return cause, restless
    return quiet, restless
