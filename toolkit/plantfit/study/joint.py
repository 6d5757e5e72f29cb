"""The plant's unknowns and the records' own side by side, as one θ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plantfit.arrays import Array
from plantfit.estimate.core.unknowns import Unknown
from plantfit.estimate.problem import Problem, Series
from plantfit.posterior import Prior
from plantfit.study.constraints import LEAST_KEPT, on_own_values
from plantfit.study.study import Study
from plantfit.study.trial import Trial


@dataclass(frozen=True)
class Joint:
    """Some of a study's records. An own unknown is named by its place. Without a `record`, all share it."""

    study: Study
    records: Sequence[int]
    plant: Prior | Array  # the prior of the plant's unknowns, or the values at which they are held
    own: Sequence[Unknown] = ()

    @classmethod
    def of(cls, study: Study, plant: Prior | Array, records: Sequence[int] | None = None) -> "Joint":
        """Take the own unknowns that the case declares, by default of the fitted records."""
        if records is None:
            records = [index for index, trial in enumerate(study.trials) if trial.table.use == "fit"]
        own = [
            replace(each, start=study.trials[index].own[each.name], record=index)
            for index in records
            for each in study.trials[index].unknowns
        ]
        return cls(study, records, plant, own)

    @property
    def first(self) -> int:
        """The column of θ at which the own unknowns begin."""
        return len(self.plant) if isinstance(self.plant, Prior) else 0

    @cached_property
    def series(self) -> list[Series]:
        """The measurements."""
        series = []
        for number, index in enumerate(self.records):
            trial = self.study.trials[index]
            for name, signal in trial.measured.items():
                label, sigma = f"{name} in {trial.name}", trial.table.outputs[name].sigma
                given = signal.time, signal.values, sigma, number, trial.quiet_until
                series.append(Series(label, *given, trial.rounding_error(name)))
        return series

    def plant_of(self, theta: Array) -> Array:
        """Return the plant's part of θ[..., p]."""
        if isinstance(self.plant, Prior):
            return theta[..., : self.first]
        return np.broadcast_to(self.plant, (*theta.shape[:-1], len(self.plant)))

    def own_of(self, theta: Array, record: int) -> dict[str, Array]:
        """Return one record's part of θ[..., p]."""
        return {
            x.name: theta[..., k] for k, x in enumerate(self.own, self.first) if x.record in (record, None)
        }

    def trial_at(self, theta: Array, record: int) -> Trial:
        return self.study.trials[record].at({key: float(x) for key, x in self.own_of(theta, record).items()})

    def at(self, theta: Array) -> Study:
        """Return the study whose records have these own values."""
        trials = [self.trial_at(theta, index) for index in range(len(self.study.trials))]
        return replace(self.study, trials=trials)

    def simulate(self, theta: Array) -> Array:
        """Predict the series, one after another."""
        trials, plant = self.study.trials, self.plant_of(theta)
        outputs = (self.study.predict(trials[k], plant, self.own_of(theta, k)) for k in self.records)
        parts = [y for each in outputs for y in each.values()]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def doubts(self, theta: Array, jumps: bool = False) -> list[Array]:
        """Return how the prediction moves with each of `Study.doubts`."""
        sizes = [sum(len(y.time) for y in self.study.trials[k].measured.values()) for k in self.records]
        moves = [
            np.pad(np.hstack(list(doubt.values())), (sum(sizes[:number]), sum(sizes[number + 1 :])))
            for number, index in enumerate(self.records)
            for doubt in self.study.doubts(self.trial_at(theta, index), self.plant_of(theta), jumps)
        ]
        return [move for move in moves if np.isfinite(move).all()]

    def problem(self) -> Problem:
        """Return what an estimator is asked. It needs one unknown at least."""
        plant = self.plant if isinstance(self.plant, Prior) else None
        own = {full_name(each): each for each in self.own}
        marginals = (plant.distributions if plant else {}) | {name: each.prior for name, each in own.items()}
        prior = plant if plant and not own else Prior(marginals, plant.constraints if plant else ())
        held = {} if plant else dict(zip(self.study.names, np.asarray(self.plant).tolist(), strict=True))
        for each in (each for k in self.records for each in on_own_values(self.study, k, held)):
            if set(each.unknown) <= marginals.keys():
                narrower = Prior(marginals, [*prior.constraints, each])
                prior = narrower if narrower.kept_fraction >= LEAST_KEPT else prior
        start = np.append(self.study.start[: self.first], [each.start for each in self.own])
        owners = {
            name: list(self.records).index(each.record)
            for name, each in own.items()
            if each.record is not None
        }
        return Problem(prior, self.series, self.simulate, start, self.doubts, owners)


def full_name(unknown: Unknown) -> str:
    """Return an own unknown's place in the whole case."""
    return f"records[{unknown.record}].{unknown.name}"
