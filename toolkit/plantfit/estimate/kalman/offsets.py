"""Reading the sensors' estimated offsets: a lasting bias, a passing disturbance, or a model adrift."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from plantfit.estimate.kalman.filter_run import FilterRun
from plantfit.estimate.kalman.history import EVENTS

LASTING = 0.03  # of the record: a shorter offset is a passing disturbance
STEADY = 0.7  # of the record: a sensor that slips a few times is steady for more than this
AT_START = 5  # times the least offset: noisy initial levels leave this much from the start
MOST_LEVELS = 5  # more than these are a drift or a misfit


class Offset(NamedTuple):
    """A time through which an output stood off from the model by a steady amount."""

    start: float
    end: float
    size: float


def biases(run: FilterRun) -> Iterator[dict[str, Any]]:
    """Yield each lasting offset that is large enough to matter."""
    for output, name in enumerate(run.record.output_names):
        noise = run.treatment.noise
        levels, least = [] if _is_adrift(run, output) else _levels(run, output), noise.material[output]
        # The model is initialised from noisy samples, so a small offset from the start is no bias.
        small = AT_START * least + 2 * noise.sigma[output]
        sound = [0.0, *(level.size for level in levels[:1] if abs(level.size) < small)]
        for level in levels:
            if min(abs(level.size - size) for size in sound) > least:
                yield {"signal": name, "start": level.start, "end": level.end, "size": level.size}


def bias_warnings(run: FilterRun) -> Iterator[str]:
    """Yield the same in words, and the outputs whose offset never settles."""
    for bias in biases(run):
        side, since, level = "above" if bias["size"] > 0 else "below", f"{bias['start']:.6g} s", "set-point"
        if bias["start"] == run.record.time[0]:
            since, level = "the start", "operating point"
        yield (
            f"A lasting bias: {bias['signal']} reads {abs(bias['size']):.3g} {side} the model from {since} "
            f"to {bias['end']:.6g} s. Check its sensor, the inputs' sensors and the {level}. "
            "The filter estimated this offset apart from the parameters."
        )
    for output, name in enumerate(run.record.output_names):
        if _is_adrift(run, output):
            first = run.history.alarms[run.history.alarms[:, 1] == output][0, 0]
            yield (
                f"From {first:.6g} s on, {name} keeps leaving the model's prediction. A sensor's bias is "
                "drifting, the plant has changed, or the model does not describe it. Distrust the estimates."
            )


def _steady_times(run: FilterRun, output: int) -> list[Offset]:
    """Return the long times between alarms; the last may be short, as the record's end may cut it."""
    history = run.history
    alarms, _, offsets = history.alarms[history.alarms[:, 1] == output].T
    edges = [run.record.time[0], *alarms, history.time[history.used][-1]]
    sizes = [*offsets, history.offset[history.used][-1, output]]
    return [
        Offset(float(start), float(end), float(size))
        for (start, end), size in zip(pairwise(edges), sizes, strict=True)
        if end - start >= LASTING * (edges[-1] - edges[0]) / (1 + 5 * (end == edges[-1]))
    ]


def _levels(run: FilterRun, output: int) -> list[Offset]:
    """Join the steady times of like offset. A new level dates from the alarm that ended the one before."""
    levels: list[Offset] = []
    for steady in _steady_times(run, output):
        if levels and abs(steady.size - levels[-1].size) <= run.treatment.noise.material[output]:
            levels[-1] = levels[-1]._replace(end=steady.end)
        else:
            levels.append(steady._replace(start=levels[-1].end if levels else float(run.record.time[0])))
    return levels


def _is_adrift(run: FilterRun, output: int) -> bool:
    history = run.history
    if not (history.alarms[:, 1] == output).any():
        return False
    steady = sum(level.end - level.start for level in _steady_times(run, output))
    duration = history.time[history.used][-1] - run.record.time[0]
    restless = steady < STEADY * duration or len(history.alarms) >= EVENTS
    wander = np.ptp(np.quantile(history.offset[history.used, output], [0.05, 0.95]))
    is_material = wander > 2 * run.treatment.noise.material[output]
    return len(_levels(run, output)) > MOST_LEVELS or (restless and is_material)
