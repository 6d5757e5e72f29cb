"""The first check of another exporter's FMU: a few runs of the user's experiment, which show its habits.

An FMU is trusted when the same values give the same trace: again, after other values, and beside another
process. A co-simulation is not refined here, since that would hide what one run leaves to the next.
"""

from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from plantfit.arrays import Array, Mask, Signal
from plantfit.errors import ModelError
from plantfit.fmi.foreign.habits import Habits, Isolation, Steps
from plantfit.fmi.foreign.plan import Layout, usual_interval
from plantfit.fmi.foreign.pool import Ensemble, Pool
from plantfit.fmi.model import Experiment

# These are our own.
OTHER_VALUES = 1.01  # times the values: near enough to run as well, and far enough to show in the trace
_SAME = 1e-5  # of an output's range: a hundredth of the aim of 0.1 %
_SAME_LEVEL = 1e-7  # of its level: what an iteration within the FMU may leave, as LEVEL_SLACK in the driver
_RUNS_BESIDE = 3  # for each of two workers, so that their runs overlap although they start apart
_MOST_STAIRS = 1024  # of the inputs, while steps are tried: enough to show a record's event
_MOST_FROM_ZERO = 100_000  # samples: half an hour of a PMU, and a second or so of work
_UNSTATED_SHARE = 64  # the steps that are tried in one interval between samples, if the FMU states none
_ROUND_STEPS = [float(f"{digits}e{power}") for power in range(-6, 1) for digits in (1, 2, 2.5, 4, 5)]  # s
_CARES = ("needs_current_folder", "refuses_stop_time", "starts_at_zero", "strict_start", "strict_reads")


class Inconclusive(Exception):
    """These values cannot show the FMU's habits, since they fail however it is driven."""


def careful(habits: Habits) -> Habits:
    """Return the habits with every call as the strictest FMU wants it."""
    return replace(habits, strict_start=True, strict_reads=True, starts_at_zero=True)


def moves(y: Array) -> Mask:
    """Return which outputs of y[..., samples, outputs] change during their run."""
    return np.ptp(y, axis=-2) > 0


def is_same(found: Array | None, expected: Array) -> bool:
    """Compare two traces. An output that is constant in both, such as a serial number, does not count."""
    if found is None:
        return False
    limit = _SAME * np.ptp(expected, axis=0) + _SAME_LEVEL * abs(expected).max(axis=0)
    return bool((abs(found - expected) <= limit)[:, moves(found) | moves(expected)].all())


class FirstCheck:
    """The check for one experiment, one row of θ, and the states that are set."""

    def __init__(
        self, pool: Pool, layout: Layout, experiment: Experiment, theta: Array, states: dict[str, float]
    ) -> None:
        self._pool, self._layout, self._experiment, self._states = pool, layout, experiment, states
        self._description = description = layout.manifest.description
        is_real = [description.variables[name].kind == "real" for name in experiment.parameters]
        self._theta = np.array([theta, np.where(is_real, OTHER_VALUES * theta, theta)])
        self._retries = 0

    def find(self, habits: Habits) -> tuple[Habits, bool]:
        """Return these habits with what more the FMU needs, and whether its outputs moved to show that."""
        before = _stamps(self._pool.launch.archive.unpack())
        if (trace := self._fresh_run(habits)) is None:
            habits = self._with_calling_order(habits)
        if self._has_written(before):
            habits, trace = replace(habits, writes_in_itself=True), None
        if not np.ptp(self._experiment.time):
            return habits, False
        habits, traces = self._isolated(habits, trace)
        habits = self._with_steps(
            replace(habits, runs_alone=habits.runs_alone or self._clash(habits, traces))
        )
        return habits, bool(moves(traces[0]).any())

    def _with_calling_order(self, habits: Habits) -> Habits:
        """Take every care until the FMU runs, and then leave out each that it does not need."""
        strict = replace(careful(habits), isolation=Isolation.PROCESS)
        for tried in (strict, replace(strict, needs_current_folder=True, refuses_stop_time=True)):
            if self._run(tried, self._one_step(0)) is None:
                continue
            if self._run(tried := self._with_accepted_steps(tried)) is not None:
                for care in _CARES:
                    fewer = replace(tried, **{care: getattr(habits, care)})
                    tried = fewer if fewer != tried and self._run(fewer) is not None else tried
                if (
                    tried.starts_at_zero
                    and not habits.starts_at_zero
                    and self._run(tried, self._from_zero()) is None
                ):
                    break  # it fails at a set time, which a shifted clock would only hide
                return replace(tried, isolation=habits.isolation)
        raise Inconclusive

    def _isolated(self, habits: Habits, first: Array | None) -> tuple[Habits, dict[int, Array]]:
        """Separate the runs until none leaves a mark on the next. Return each row's own trace too."""
        for isolation in list(Isolation)[habits.isolation :]:
            habits = replace(habits, isolation=isolation)
            if first is None and (first := self._fresh_run(habits)) is None:
                raise Inconclusive
            other = self._run(habits, row=1, seat=1)
            traces, self._retries = {0: first} if other is None else {1: other, 0: first}, 0
            if all(is_same(self._run(habits, row=row), y) for row, y in traces.items()) and not self._retries:
                return habits, traces
            first = None
        raise ModelError(
            f"{self._description.name} cannot be trusted: the same values gave two different results, even "
            "in a new process each. If it has a source of noise, switch that off or fix its seed. "
            "Otherwise ask its maker for an export that repeats its results."
        )

    def _clash(self, habits: Habits, traces: dict[int, Array]) -> bool:
        """Whether two processes that run at once disturb each other, as by a file that both write."""
        rows = [0] * _RUNS_BESIDE + [max(traces)] * _RUNS_BESIDE
        ensemble = self._ensemble(habits, self._experiment, rows)
        halves = range(_RUNS_BESIDE), range(_RUNS_BESIDE, len(rows))
        try:
            self._pool.run(ensemble, {seat: deque([half]) for seat, half in enumerate(halves)})
        except ModelError:  # a second process cannot even load it
            return True
        return bool(ensemble.failures) or not all(map(is_same, ensemble.y, map(traces.__getitem__, rows)))

    def _with_steps(self, habits: Habits) -> Habits:
        """Find a fixed step that the description keeps quiet about."""
        habits, stated = self._with_accepted_steps(habits), self._layout.traits.stated_step
        if habits.steps not in (Steps.ANY, Steps.EQUAL):
            return habits
        step = stated or usual_interval(self._experiment.time) / _UNSTATED_SHARE
        if not self._ignores_step_size(habits, step):
            return habits
        if not stated:
            raise ModelError(
                f"{self._description.name} cannot be trusted: it takes one fixed step in each call, whatever "
                "it is asked for, and does not state how long that is. Ask its maker for model exchange, or "
                "for an export with stepSize in its DefaultExperiment."
            )
        return replace(habits, steps=Steps.FIXED, step=stated)

    def _with_accepted_steps(self, habits: Habits) -> Habits:
        """If the FMU refuses a step of an odd length, take its stated step or the shortest round one."""

        def accepts(step: float) -> bool:
            return self._run(replace(habits, steps=Steps.FIXED, step=step), self._one_step(step)) is not None

        stated = self._layout.traits.stated_step
        odd = (stated or usual_interval(self._experiment.time)) / np.pi
        if habits.steps not in (Steps.ANY, Steps.EQUAL) or accepts(odd):
            return habits
        step = next(filter(accepts, filter(None, [stated, *_ROUND_STEPS])), None)
        if step is None or accepts(
            step * np.pi / 4
        ):  # it only dislikes long steps, which refinement shortens
            return habits
        return replace(habits, steps=Steps.FIXED, step=step)

    def _ignores_step_size(self, habits: Habits, step: float) -> bool:
        """Whether the FMU counts calls and not time: it shows no change of the one, but one of the other."""

        def run(width: float, calls: int) -> Array | None:
            fixed = replace(habits, steps=Steps.FIXED, step=width / calls)
            return self._run(fixed, self._staircase(width, step))

        halved, quartered = run(step, 2), run(step / 2, 2)
        if halved is None or quartered is None or not np.array_equal(halved, quartered):
            return False
        return (whole := run(step, 1)) is not None and not np.array_equal(whole, halved)

    def _staircase(self, width: float, step: float) -> Experiment:
        """Return the experiment with its inputs as stairs of this width, one for each `step` in it."""
        first, last = self._experiment.time[[0, -1]]
        count = int(np.clip((last - first) / step, 2, _MOST_STAIRS))
        taken, time = np.linspace(first, last, count), first + width * np.arange(count)
        inputs = {
            name: Signal(np.repeat(time, 2)[1:], np.repeat(self._held(name, signal, taken), 2)[:-1])
            for name, signal in self._experiment.inputs.items()
        }
        return replace(self._experiment, time=time, inputs=inputs)

    def _held(self, name: str, signal: Signal, time: Array) -> Array:
        is_real = self._description.variables[name].kind == "real"
        return signal.at(time) if is_real else np.round(signal.at(time))

    def _one_step(self, step: float) -> Experiment:
        return self._at_rest(np.unique(self._experiment.time[0] + np.array([0, step])))

    def _from_zero(self) -> Experiment:
        """Return a run from 0 to the experiment's end, or as far as is quickly done."""
        interval = usual_interval(self._experiment.time)
        end = np.clip(self._experiment.time[-1], interval, _MOST_FROM_ZERO * interval)
        return self._at_rest(np.linspace(0, end, round(end / interval) + 1))

    def _at_rest(self, time: Array) -> Experiment:
        """Return the experiment at other times, with the inputs at their initial levels."""
        levels = self._layout.grid(self._experiment).u_initial
        resting = {name: levels[self._layout.place[name]] for name in self._layout.inputs}
        return replace(self._experiment, time=time, inputs={}, initial_inputs=resting)

    def _has_written(self, before: dict[Path, int]) -> bool:
        """Whether the FMU has changed its unpacked files, now or when it last ran."""
        archive = self._pool.launch.archive
        now, folder = _stamps(archive.unpack()), archive.unpack()
        files = (path for path in now if path.suffix != ".pyc" and path.is_file())
        return now != before or any(path.relative_to(folder).as_posix() not in archive for path in files)

    def _fresh_run(self, habits: Habits) -> Array | None:
        self._pool.close(spared=lambda _, worker: not worker.used)
        return self._run(habits)

    def _run(
        self, habits: Habits, experiment: Experiment | None = None, row: int = 0, seat: int = 0
    ) -> Array | None:
        """Return the outputs of one run, or None if it fails."""
        if habits.isolation is Isolation.PROCESS:
            self._pool.close(spared=lambda _, worker: not worker.used)
        ensemble = self._ensemble(habits, experiment or self._experiment, [row])
        try:
            self._pool.run(ensemble, {seat: deque([range(1)])})
        except ModelError:
            if not seat:
                raise
            return None  # its licence may allow one process only
        self._retries += ensemble.retries
        failure = ensemble.failures.get(0)
        if failure and not (row or experiment) and (failure.is_hang or failure.culprit):  # no habit does that
            raise Inconclusive
        return None if failure else ensemble.y[0]

    def _ensemble(self, habits: Habits, experiment: Experiment, rows: list[int]) -> Ensemble:
        plan = self._layout.plan(experiment, self._states, habits, unrefined=True)
        y = np.empty((len(rows), len(experiment.time), len(experiment.outputs)))
        return Ensemble(plan, habits, self._theta[rows], y)


def _stamps(folder: Path) -> dict[Path, int]:
    """Return when each file and folder was last changed, in the places that an FMU knows of."""
    stamps = {}
    for path in (folder, *folder.glob("*"), *folder.glob("resources/**/*"), *folder.glob("binaries/**/*")):
        with suppress(OSError):  # it has just been removed
            stamps[path] = path.stat().st_mtime_ns
    return stamps
