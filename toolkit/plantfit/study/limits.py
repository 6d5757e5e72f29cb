"""A start that lies beyond a limit: by how much, and a model that moves the limit out of the way.

A model's assertion names its limits, as docs/dyr.md describes. How far one must move is found by bisection
on that assertion. So a limit may be any expression, in any model, from either compiler.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from plantfit.arrays import Array, Indices
from plantfit.fmi.model import Conditions, Experiment, Model, Runs, Stepper

_REFUSAL = "cannot start at rest"
_LIMITS = re.compile(r"outside (\S+) to (\w+)|below (\w+)|above (\w+)|(\w+) to (\w+) must hold")
_GRAIN = 1e-7  # to which a limit is found: far below the changes that an estimator's derivatives rest on
_HALVINGS = 34  # so a limit can move by 1,700, which is beyond PSS/E's usual 999 for "none"
_CLEARANCE = 5  # grains between the start and the moved limit, so that rounding never reaches it
_MOST_LIMITS = 20  # that are moved for one parameter set. Our own: more than any unit has
_INSTANT = 1e-6  # seconds for which a model runs when only its start is asked for


@dataclass(frozen=True)
class Move:
    """A limit that the start lies beyond, and the nearest value that would hold the start."""

    name: str
    old: float
    new: float

    def __str__(self) -> str:
        side = "above" if self.new > self.old else "below"
        return f"{abs(self.new - self.old):.3g} {side} the limit {self.name} = {self.old:g}"


def names_a_limit(reason: str) -> bool:
    """Tell whether a failure is that of a start beyond a limit."""
    return bool(_limits_in(reason))


def needed_moves(model: Model, experiment: Experiment) -> list[Move]:
    """Return the limits that keep an experiment with no θ from starting."""
    plain = model.plain if isinstance(model, Widened) else model
    start = _Start(plain, experiment, np.empty((1, 0)), Conditions())
    start.widen()
    return [Move(name, start.given(name), float(column[0])) for name, column in start.columns.items()]


class Widened:
    """See `Model`. Each parameter set moves the limits that its own start lies beyond."""

    def __init__(self, model: Model, start_values: Mapping[str, float]) -> None:
        self.description, self.close = model.description, model.close
        self.plain, self._start_values = model, start_values

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        runs = self.plain.simulate(experiment, theta, conditions=conditions)
        rows = np.array([row for row, reason in sorted(runs.failures.items()) if names_a_limit(reason)], int)
        if not rows.size:
            return runs
        start = _Start(self.plain, experiment, np.asarray(theta, float)[rows], _of(conditions, rows))
        start.widen()
        again = start.run(experiment.time, np.arange(len(rows)))
        runs.y[rows] = again.y
        others = {row: reason for row, reason in runs.failures.items() if not names_a_limit(reason)}
        return Runs(runs.y, others | {int(rows[row]): reason for row, reason in again.failures.items()})

    def stepper(self, experiment: Experiment) -> Stepper:
        """A filter's parameter sets share their limits, which are moved for the start values."""
        varied = {name: value for name, value in self._start_values.items() if name in experiment.parameters}
        moves = needed_moves(
            self.plain, replace(experiment, parameters=(), values={**experiment.values, **varied})
        )
        moved = {move.name: move.new for move in moves if move.name not in experiment.parameters}
        return self.plain.stepper(replace(experiment, values={**experiment.values, **moved}))


class _Start:
    """The start of some parameter sets. `columns` has θ by name, and gains a column for each moved limit."""

    def __init__(self, model: Model, experiment: Experiment, theta: Array, conditions: Conditions) -> None:
        self._model, self._experiment, self._conditions = model, experiment, conditions
        self._count = len(theta)
        self.columns = dict(zip(experiment.parameters, theta.T.copy(), strict=True))

    def given(self, name: str) -> float:
        """Return the value of a parameter that all sets share."""
        return self._experiment.values.get(name, self._model.description.variables[name].start or 0.0)

    def widen(self) -> None:
        """Move one limit after another, since a model reports only its first failure."""
        for _ in range(_MOST_LIMITS):
            reasons = self._reasons(np.arange(self._count), {})
            tries = (
                (reason, *limit) for reason in dict.fromkeys(reasons) for limit in self._candidates(reason)
            )
            waiting = np.ones(self._count, bool)
            for reason, name, direction in tries:
                rows = np.flatnonzero(waiting & (reasons == reason))
                waiting[self._move(rows, reason, name, direction)] = False
            if waiting.all():
                return

    def run(self, time: Array, rows: Indices, **trial: Array) -> Runs:
        """Run some of the sets, with other values for the parameters in `trial`."""
        columns = {name: column[rows] for name, column in self.columns.items()} | trial
        values = {name: value for name, value in self._experiment.values.items() if name not in columns}
        experiment = replace(self._experiment, time=time, parameters=list(columns), values=values)
        theta = np.column_stack([np.empty((len(rows), 0)), *columns.values()])
        return self._model.simulate(experiment, theta, conditions=_of(self._conditions, rows))

    def _reasons(self, rows: Indices, trial: Mapping[str, Array]) -> Array:
        """Return why each set does not start, or an empty string."""
        failures = self.run(self._experiment.time[0] + np.array([0, _INSTANT]), rows, **trial).failures
        return np.array([failures.get(row, "") for row in range(len(rows))], object)

    def _candidates(self, reason: str) -> Iterator[tuple[str, int]]:
        """The message does not say which component it comes from, so each that has such a limit is tried."""
        parameters = self._model.description.having("parameter").values()
        for limit, direction in _limits_in(reason):
            named = (each for each in parameters if each.name.rpartition(".")[2] == limit)
            yield from ((each.name, direction) for each in named if each.kind == "real" and not each.frozen)

    def _move(self, rows: Indices, reason: str, name: str, direction: int) -> Indices:
        """Move a limit as little as ends this failure. Return the rows for which it does."""
        column = self.columns.get(name, np.full(self._count, self.given(name)))

        def is_cured(grains: Array) -> NDArray[np.bool_]:
            reasons = self._reasons(rows, {name: column[rows] + direction * _GRAIN * grains})
            return np.array([new != reason and (not new or _REFUSAL in new) for new in reasons], bool)

        rows = rows[is_cured(np.full(len(rows), 2.0**_HALVINGS))] if rows.size else rows
        if rows.size:
            too_few = np.zeros(len(rows))
            for step in 2.0 ** np.arange(_HALVINGS)[::-1]:
                too_few += step * ~is_cured(too_few + step)
            column[rows] += direction * _GRAIN * (too_few + _CLEARANCE)
            self.columns[name] = column
        return rows


def _limits_in(reason: str) -> list[tuple[str, int]]:
    """Return the limits that a failure names, each with the direction in which it may move."""
    matches = _LIMITS.findall(reason.partition(_REFUSAL)[2])
    return [pair for names in matches for pair in zip(names, (-1, 1) * 3, strict=True) if pair[0]]


def _of(conditions: Conditions | None, rows: Indices) -> Conditions:
    parts = vars(conditions or Conditions()).values()
    return Conditions(*({name: [own[row] for row in rows] for name, own in part.items()} for part in parts))
