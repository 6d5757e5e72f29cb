"""A plant that is not at rest where its record begins: the few directions in which its start may be off.

Its states and initial levels may each be off by enough to move the outputs as far as they wander before the
event. Without a pre-disturbance interval, that is their whole range. The principal axes of those responses
keep the number of unknowns small, however many states the model has.
"""

from dataclasses import replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.signals.predisturbance import wander
from plantfit.study.study import Study
from plantfit.study.trial import Trial

MOST_AXES, FAINT = 6, 0.003  # and the fraction of the strongest below which one is left out
EARLIER = 2.0  # times the wander that the record shows, for what came before it
AT_REST = 0.01  # of the range, within which a model with held inputs stays: the limit of the flat run
SLIGHT = 1e-3  # of the range: less wander than this moves no estimate by more
PROBE = 1e-3  # of the furthest that a state or a level can be off
# That furthest is twice its travel in the record, or this fraction of its size, or of 0.1 where it is near 0.
OF_SIZE, LEAST_SIZE = 0.3, 0.1


def with_start_axes(study: Study, trial: Trial, theta: Array) -> Trial:
    """Return the trial with the axes of its start, of which a record that begins at rest has none."""
    spans = {name: float(np.ptp(y.values)) for name, y in trial.measured.items() if np.ptp(y.values)}
    if not spans or not (reach := _reach(study, trial, theta, spans)) > SLIGHT:
        return trial
    furthest = _furthest_levels(trial)
    try:
        moves = _responses(
            study, trial, theta, spans, both := furthest | _furthest_states(study, trial, theta)
        )
        furthest = both
    except InputError:  # a vendor's FMU need not let its states be set
        moves = _responses(study, trial, theta, spans, furthest)
    if not furthest:
        return trial
    fractions = np.minimum(reach / np.maximum(np.abs(moves).max(axis=1), 1e-100), 1)
    axes, sizes, _ = np.linalg.svd(moves * fractions[:, None], full_matrices=False)
    weights = (axes.T * fractions * list(furthest.values()))[sizes > FAINT * sizes[0]][:MOST_AXES]
    named = {f"start.{k}": dict(zip(furthest, row.tolist(), strict=True)) for k, row in enumerate(weights)}
    return replace(trial, axes=named)


def _reach(study: Study, trial: Trial, theta: Array, spans: dict[str, float]) -> float:
    """Return by what fraction of their range the outputs may be away from rest."""
    if trial.quiet_until is None:
        held = study.predict(trial.undisturbed(), theta[None])
        return float(all(np.ptp(held[name]) < AT_REST * span for name, span in spans.items()))
    moves = {name: wander(trial.measured[name], trial.quiet_until) for name in spans}
    inputs = (trial.recording.within(signal) for signal in trial.played.inputs.values())
    if any(wander(signal, trial.quiet_until) for signal in inputs):
        for name, y in study.predict(trial, theta[None]).items():
            before = y[0, trial.measured[name].time <= trial.quiet_until]
            moves[name] = max(moves.get(name, 0.0), float(np.ptp(before)) if len(before) else 0.0)
    return min(EARLIER * max(moves[name] / span for name, span in spans.items()), 1.0)


def _furthest(start: Array | float, travel: Array | float) -> Array:
    return np.asarray(np.maximum(2 * travel, OF_SIZE * np.maximum(np.abs(start), LEAST_SIZE)))


def _furthest_levels(trial: Trial) -> dict[str, float]:
    levels = {f"start.values.{k}": _furthest(x.value, 0.0) for k, x in trial.parameter_levels.items()}
    for name, signal in trial.played.inputs.items():
        if np.ptp(signal.values) or trial.quiet_until is None:
            levels[f"start.inputs.{name}"] = _furthest(signal.values[0], float(np.ptp(signal.values)))
    return {key: float(x) for key, x in levels.items()}


def _furthest_states(study: Study, trial: Trial, theta: Array) -> dict[str, float]:
    states, values = list(study.model.description.states), study.values_of(trial, theta[None])
    experiment = replace(trial.varying(list(values)), outputs=states)
    row = np.array([[x[0] for x in values.values()]])
    (x,) = np.nan_to_num(study.model.simulate(experiment, row).y) if states else np.zeros((1, 1, 0))
    sizes = _furthest(x[0], np.ptp(x, axis=0)).tolist()
    return {f"start.states.{name}": size for name, size in zip(states, sizes, strict=True)}


def _responses(
    study: Study, trial: Trial, theta: Array, spans: dict[str, float], furthest: dict[str, float]
) -> Array:
    """Return how the outputs move [keys, samples], in their ranges, with each in turn at its furthest."""
    probes = PROBE * np.eye(len(furthest) + 1, len(furthest), -1) * list(furthest.values())
    outputs = study.predict(
        trial, np.tile(theta, (len(probes), 1)), dict(zip(furthest, probes.T, strict=True))
    )
    y = np.hstack([outputs[name] / span for name, span in spans.items()])
    return np.nan_to_num(y[1:] - y[0]) / PROBE
