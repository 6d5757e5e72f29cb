"""What a pass found out about the data: tables for the report, and warnings in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.kalman.filter_run import FilterRun
from plantfit.estimate.kalman.history import ACCEPTED, BINS, COUNTED, END, SIGNAL, START
from plantfit.estimate.kalman.innovations import innovation_tests
from plantfit.estimate.kalman.offsets import bias_warnings, biases

MOST_PAUSES = 0.01  # of the samples: four times what sound data give at three sigma


def details(runs: Sequence[FilterRun]) -> dict[str, Any]:
    """Return what the UKF and the IMM filter both report."""
    return {
        "innovation_tests": [test | {"record": i} for i, run in enumerate(runs) for test in _tests(run)],
        "rejected": [span | {"record": i} for i, run in enumerate(runs) for span in _rejected(run)],
        "biases": [bias | {"record": i} for i, run in enumerate(runs) for bias in biases(run)],
        "noise": [level | {"record": i} for i, run in enumerate(runs) for level in _noise(run)],
    }


def warnings(runs: Sequence[FilterRun]) -> list[str]:
    """Return the findings that the user must know of."""
    found = [
        f"Record {number}: {sentence}" if len(runs) > 1 else sentence
        for number, run in enumerate(runs, 1)
        for sentence in (*bias_warnings(run), *_data_warnings(run))
    ]
    if not runs[0].is_corrected:
        found.append(
            "The residuals are no noise and no sensor's bias: the model's structure is probably wrong or "
            "incomplete. So the filter left the states uncorrected, and found the values that match best."
        )
    if hidden := runs[0].record.stepper.hidden_memory:
        found.append(
            f"The model has memory that the filter cannot set: {', '.join(hidden)}. Each sigma point keeps "
            "its own, uncorrected. The methods pf and batch-ukf do not depend on setting it."
        )
    return found


def end_to_end(runs: Sequence[FilterRun], name: str) -> tuple[list[float], Array]:
    """Return the times, with the records laid end to end, and one of the histories' series."""
    times: list[Array] = []
    for run in runs:
        own = run.history.time[run.history.used]
        times.append(own + (times[-1][-1] - own[0] if times else 0))
    time = np.concatenate(times)
    values = np.concatenate([getattr(run.history, name)[run.history.used] for run in runs])
    chosen = np.unique(np.linspace(0, len(time) - 1, BINS).round().astype(int))
    return time[chosen].tolist(), values[chosen]


def _tests(run: FilterRun) -> Iterator[dict[str, Any]]:
    for output, name in enumerate(run.record.output_names):
        yield from (test | {"signal": name} for test in innovation_tests(run.history, output, run.gate))


def _noise(run: FilterRun) -> Iterator[dict[str, Any]]:
    noise = run.treatment.noise
    process = dict(zip(run.record.stepper.states, noise.process.tolist(), strict=True))
    for output, name in enumerate(run.record.output_names):
        sigma, lasting = float(noise.sigma[output]), float(noise.autocorrelation_time[output])
        yield {"output": name, "sigma": sigma, "persistence": lasting, "process_noise": process}


def _rejected(run: FilterRun) -> Iterator[dict[str, Any]]:
    names, table = [*run.record.output_names, *run.record.input_names], run.history.rejected
    for start, end, signal in sorted(table[:, [START, END, SIGNAL]].tolist()):
        is_output = signal < len(run.record.output_names)
        reason = f"beyond {run.gate:g} sigma: the filter paused" if is_output else "a spike: bridged"
        yield {"start": start, "end": end, "signal": names[int(signal)], "reason": reason}


def _data_warnings(run: FilterRun) -> Iterator[str]:
    totals = run.history.sums.sum(axis=0)
    for name, (count, accepted) in zip(run.record.output_names, totals[:, [COUNTED, ACCEPTED]], strict=True):
        if count - accepted > MOST_PAUSES * count + 5:
            yield (
                f"The filter paused at {count - accepted:,.0f} of the {count:,.0f} samples of {name}, "
                f"which lay beyond {run.gate:g} sigma."
            )
        if failed := [test["name"] for test in _tests(run) if test["signal"] == name and not test["passed"]]:
            yield (
                f"The innovations of {name} fail the {' and '.join(failed)} test{'s' * (len(failed) > 1)}: "
                "the record holds bad data, or more than the model and white noise explain."
            )
    for name, count in zip(run.record.input_names, run.history.spikes, strict=True):
        if count:
            yield (
                f"The prefilter bridged {count:,} spike{'s' * int(count > 1)} in the input {name}. "
                "If they are real, set prefilter = false."
            )
