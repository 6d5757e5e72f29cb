"""The flaws that a record may have although its case does not say so: their usual sizes, and their bounds."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from plantfit.case import Column, Range, Steps
from plantfit.case_ranges import nominal
from plantfit.estimate.core.flaws import Flaw
from plantfit.estimate.core.unknowns import Unknown
from plantfit.posterior import Normal, Uniform
from plantfit.study.own import step_keys
from plantfit.study.study import Study
from plantfit.study.trial import Trial

# All by judgement. A flaw is bounded at three times its usual size.
BOUND = 3.0
ODDS = 0.11  # of a skew, a lag or a drift: one recording in ten has each
SKEW, LAG = 0.07, 0.09  # seconds: a few frames of a PMU, and a transducer that settles in a quarter second
OF_RECORD = 0.02  # the most that a skew or a lag usually is of a record, which may be of a much faster plant
DRIFT = 0.15  # of the response's range, over the record
LATE, ODDS_OF_LATE = 1.0, 1.0  # seconds, for a step whose time somebody has noted: as often off as not
DEAD_BAND, ODDS_OF_DEAD_BAND = 0.25, 0.01  # of the frequency's excursion; and it is named only when decisive
STRETCH = 0.3  # of a response, by a vendor's wrong values
GAIN = 0.01  # a meter of class 1
CHANGE, ODDS_OF_CHANGE = 0.5, 0.02  # a setting's factor, as a logarithm; and that any has changed at all
SLIGHT = 0.03  # the limit on the mean error. A dead band or a change that is a smaller fraction is not named
_SPEED = re.compile(r"(d|delta)_?(w|f|omega|freq|speed)|.*\b(speed|frequency) deviation.*", re.IGNORECASE)


def possible_flaws(study: Study, record: int) -> Iterator[Flaw]:
    """Yield those of the instruments and the clocks. What the case declares, it is taken to know."""
    trial = study.trials[record]
    yield from (each for each in _of_outputs(trial, record) if each.unknown.name not in trial.own)
    for key, low, high in _late_steps(trial):
        unknown = Unknown(f"{key}.late", Uniform(low, high), 0.0, record)
        yield Flaw(unknown, min(LATE, (high - low) / 4), ODDS_OF_LATE, twin=str(record))


def possible_dead_bands(study: Study, records: Sequence[int]) -> Iterator[Flaw]:
    """A dead band is the plant's, so the records share one, and it is no cause of their differences."""
    reaches = {k: dict(_dead_bands(study, study.trials[k])) for k in records}
    for key in dict.fromkeys(key for each in reaches.values() for key in each):
        own: dict[int | None, float] = {k: each[key] for k, each in reaches.items() if key in each}
        for record, reach in ({None: max(own.values())} if len(own) == len(records) else own).items():
            unknown = Unknown(key, Uniform(0, BOUND * DEAD_BAND * reach), 0.0, record)
            yield Flaw(unknown, DEAD_BAND * reach, ODDS_OF_DEAD_BAND, SLIGHT * reach, is_averaged=False)


def possible_stretches(trial: Trial, record: int) -> Iterator[Flaw]:
    """Yield what stands for the plant's values while they are held, or a wrong droop would be a dead band."""
    for name in trial.measured:
        unknown = Unknown(f"outputs.{name}.stretch", Uniform(-1, BOUND), 0.0, record)
        yield Flaw(unknown, STRETCH, 1.0, is_averaged=False, is_stand_in=True)


def possible_changes(study: Study, records: list[int]) -> Iterator[Flaw]:
    """Yield a factor on each of the plant's unknowns, for each record that shares it with another."""
    shared = {name: [k for k in records if name not in study.trials[k].own_values] for name in study.names}
    pairs = [(name, k) for name, users in shared.items() if len(users) > 1 for k in users]
    for name, record in pairs:
        unknown = Unknown(f"changes.{name}", Uniform(-BOUND * CHANGE, BOUND * CHANGE), 0.0, record)
        yield Flaw(unknown, CHANGE, ODDS_OF_CHANGE / len(pairs), SLIGHT, is_averaged=False)


def _of_outputs(trial: Trial, record: int) -> Iterator[Flaw]:
    def about_zero(key: str, sd: float) -> Flaw:
        return Flaw(
            Unknown(key, Uniform(0 if key.endswith(".lag") else -BOUND * sd, BOUND * sd), 0.0, record),
            sd,
            ODDS,
        )

    moving = [trial.table.inputs[k] for k, u in trial.experiment.inputs.items() if np.ptp(u.values)]
    has_clock = not moving or any(isinstance(each, Column) for each in moving)  # else the steps' times serve
    for name, signal in trial.measured.items():
        if not (span := float(np.ptp(signal.values))):
            continue
        duration, place = float(np.ptp(signal.time)), f"outputs.{name}"
        slowest, twin = OF_RECORD * duration, f"{record} {name}" if has_clock else str(record)
        if has_clock:
            yield replace(about_zero(f"{place}.shift", min(SKEW, slowest)), twin=twin)
        yield replace(about_zero(f"{place}.lag", min(LAG, slowest)), twin=twin)
        yield replace(about_zero(f"{place}.drift", DRIFT * span / duration), mimics=True)
        if f"{place}.gain" not in trial.own:
            yield replace(about_zero(f"{place}.gain.error", GAIN), odds=0.0, is_averaged=False)


def _late_steps(trial: Trial) -> Iterator[tuple[str, float, float]]:
    """A step may move up to halfway to its neighbours, or to the window's ends."""
    start, end = trial.recording.start, trial.recording.end
    for name, given in trial.table.inputs.items():
        steps = given.steps if isinstance(given, Steps) else []
        times = np.clip([start, *(nominal(time) for time, _ in steps), end], start, end)
        for index, (time, _) in enumerate(steps):
            before, after = np.minimum(np.diff(times[index : index + 3]) / 2, BOUND * LATE).tolist()
            if not isinstance(time, Range) and start < time < end:
                yield step_keys(name, index)[0], -before, after


def _dead_bands(study: Study, trial: Trial) -> Iterator[tuple[str, float]]:
    """Yield where a governor's dead band would be declared, and how far the frequency leaves its rating."""
    variables = study.model.description.variables
    for name, signal in trial.played.inputs.items():
        values, about = trial.recording.within(signal).values, variables[name].description
        if not (_SPEED.fullmatch(name) or _SPEED.fullmatch(about)) or not len(values) or not np.ptp(values):
            continue
        if "deadband" not in variables:
            key, is_open = f"inputs.{name}.deadband", "angle" not in variables
        else:
            is_set = trial.experiment.values.get("deadband", variables["deadband"].start)
            key, is_open = (
                "values.deadband",
                not (is_set or "deadband" in study.names or variables["deadband"].frozen),
            )
        if is_open and key not in trial.own:
            yield key, float(np.abs(values).max())


def start_flaws(trial: Trial, record: int) -> Iterator[Flaw]:
    """Yield the coordinates of a start that is not at rest, along the trial's axes."""
    for key in trial.axes:
        yield Flaw(
            Unknown(key, Normal(0, 1), 0.0, record), 1.0, math.inf, mimics=trial.quiet_until is not None
        )
