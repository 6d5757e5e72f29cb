"""What a pass found out about the data: tables for the report, and warnings in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.kalman.history import ACCEPTED, BINS, COUNTED, END, SIGNAL, START
from plantfit.estimate.kalman.innovations import innovation_tests
from plantfit.estimate.kalman.offsets import bias_warnings, biases
from plantfit.estimate.kalman.sweep import Leg


def details(legs: Sequence[Leg]) -> dict[str, Any]:
    """Return what the UKF and the IMM filter both report."""
    return {
        "innovation_tests": [test | {"record": i} for i, leg in enumerate(legs) for test in _tests(leg)],
        "rejected": [span | {"record": i} for i, leg in enumerate(legs) for span in _rejected(leg)],
        "biases": [bias | {"record": i} for i, leg in enumerate(legs) for bias in biases(leg)],
        "noise": [level | {"record": i} for i, leg in enumerate(legs) for level in _noise(leg)],
    }


def warnings(legs: Sequence[Leg]) -> list[str]:
    """Return the findings that the user must know of."""
    found = [
        f"Record {number}: {sentence}" if len(legs) > 1 else sentence
        for number, leg in enumerate(legs, 1)
        for sentence in (*bias_warnings(leg), *_data_warnings(leg))
    ]
    if not legs[0].treatment.noise.jump.any():
        found.append(
            "The residuals are no noise and no sensor's bias: the model's structure is probably wrong or "
            "incomplete. So the filter left the states uncorrected, and found the values that match best."
        )
    if hidden := legs[0].record.stepper.hidden_memory:
        found.append(
            f"The model has memory that the filter cannot set: {', '.join(hidden)}. Each sigma point keeps "
            "its own, uncorrected. The methods pf and batch-ukf do not depend on setting it."
        )
    return found


def end_to_end(legs: Sequence[Leg], name: str) -> tuple[list[float], Array]:
    """Return the times, with the records laid end to end, and one of the histories' series."""
    times: list[Array] = []
    for leg in legs:
        own = leg.history.time[leg.history.used]
        times.append(own + (times[-1][-1] - own[0] if times else 0))
    time = np.concatenate(times)
    values = np.concatenate([getattr(leg.history, name)[leg.history.used] for leg in legs])
    chosen = np.unique(np.linspace(0, len(time) - 1, BINS).round().astype(int))
    return time[chosen].tolist(), values[chosen]


def _tests(leg: Leg) -> Iterator[dict[str, Any]]:
    for output, name in enumerate(leg.record.output_names):
        yield from (test | {"signal": name} for test in innovation_tests(leg.history, output, leg.gate))


def _noise(leg: Leg) -> Iterator[dict[str, Any]]:
    noise = leg.treatment.noise
    process = dict(zip(leg.record.stepper.states, noise.process.tolist(), strict=True))
    for name, sigma, lasting in zip(leg.record.output_names, noise.sigma, noise.persistence, strict=True):
        yield {"output": name, "sigma": float(sigma), "persistence": float(lasting), "process_noise": process}


def _rejected(leg: Leg) -> Iterator[dict[str, Any]]:
    names, table = [*leg.record.output_names, *leg.record.input_names], leg.history.rejected
    for run in table[np.argsort(table[:, START], kind="stable")]:
        is_output = run[SIGNAL] < len(leg.record.output_names)
        reason = f"beyond {leg.gate:g} sigma: the filter paused" if is_output else "a spike: bridged"
        yield {
            "start": float(run[START]),
            "end": float(run[END]),
            "signal": names[int(run[SIGNAL])],
            "reason": reason,
        }


def _data_warnings(leg: Leg) -> Iterator[str]:
    totals = leg.history.sums.sum(axis=0)
    for name, count, accepted in zip(
        leg.record.output_names, totals[:, COUNTED], totals[:, ACCEPTED], strict=True
    ):
        if count - accepted > 0.01 * count + 5:
            yield (
                f"The filter paused at {count - accepted:,.0f} of the {count:,.0f} samples of {name}, "
                f"which lay beyond {leg.gate:g} sigma."
            )
        if failed := [test["name"] for test in _tests(leg) if test["signal"] == name and not test["passed"]]:
            yield (
                f"The innovations of {name} fail the {' and '.join(failed)} test{'s' * (len(failed) > 1)}: "
                "the record holds bad data, or more than the model and white noise explain."
            )
    for name, count in zip(leg.record.input_names, leg.history.spikes, strict=True):
        if count:
            yield (
                f"The prefilter bridged {count:,} spike{'s' * int(count > 1)} in the input {name}. "
                "If they are real, set prefilter = false."
            )
