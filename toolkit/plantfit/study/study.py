"""A case with its model compiled and opened, and its records read."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.cache import digest
from plantfit.case import Case
from plantfit.errors import InputError, ModelError, located
from plantfit.fmi import open_fmu
from plantfit.fmi.model import Experiment, Model, notes_of
from plantfit.study.binding import bind
from plantfit.study.job import Job
from plantfit.study.limits import Widened, names_a_limit, needed_moves
from plantfit.study.names import check_names, with_quoted_numbers_as_text
from plantfit.study.own import with_dotted_values
from plantfit.study.response import respond
from plantfit.study.trial import Trial
from plantfit.study.units import inward_power

_REASONS_KEPT = 5


@dataclass(frozen=True)
class Study:
    """Everything that a command needs to run the model against the records."""

    job: Job
    model: Model
    trials: Sequence[Trial]
    failure_reasons: list[str] = field(default_factory=list)  # the first few that differ

    @property
    def name(self) -> str:
        """What messages call the case."""
        return self.job.name

    @property
    def case(self) -> Case:
        """The case's keys."""
        return self.job.case

    @property
    def names(self) -> list[str]:
        """The parameters to estimate."""
        return list(self.case.unknown)

    @property
    def start(self) -> Array:
        """The vendor's values for them: `start`, else the model's own, else NaN."""
        variables = self.model.description.variables
        given = self.case.unknown.items()
        return np.array([variables[name].start if p.start is None else p.start for name, p in given], float)

    @property
    def fitted(self) -> list[Trial]:
        """The trials that are not held out."""
        return [trial for trial in self.trials if trial.table.use == "fit"]

    def start_values(self, trial: Trial) -> dict[str, float]:
        """Return the vendor's values by name, but for those that the trial sets itself."""
        pairs = zip(self.names, self.start.tolist(), strict=True)
        return {name: value for name, value in pairs if np.isfinite(value) and name not in trial.own_values}

    def values_of(self, trial: Trial, theta: Array) -> dict[str, Array]:
        """Return the columns of θ[N, p] that act on a record, by name."""
        pairs = zip(self.names, theta.T, strict=True)
        return {name: x for name, x in pairs if name not in trial.own_values and np.isfinite(x).any()}

    def predict(self, trial: Trial, theta: Array, own: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """Return each output as it would be recorded, as [parameter sets, samples]; NaN for one that fails.

        A column of NaN in θ leaves that parameter to the model. `own` has more columns, of the record's own.
        """
        outputs, failures = respond(self.model, trial, len(theta), self.values_of(trial, theta), own or {})
        self._note(failures)
        return outputs

    def moves(self, trial: Trial, theta: Array, others: Iterable[Trial]) -> list[dict[str, Array]]:
        """Return how the outputs at one θ differ in each of these variants of the trial."""
        moved = [self.predict(other, theta[None]) for other in others]
        plain = self.predict(trial, theta[None]) if moved else {}
        return [{name: y[0] - plain[name][0] for name, y in outputs.items()} for outputs in moved]

    def doubts(self, trial: Trial, theta: Array, jumps: bool = False) -> list[dict[str, Array]]:
        """Return independent errors of the outputs at one θ, each of one standard deviation.

        They come of the initial levels' noise, of coarse meters, and with `jumps` of each jump's instant.
        """
        guesses = self.moves(trial, theta, trial.unrounded())
        rounding = [{name: y / len(guesses) ** 0.5 for name, y in each.items()} for each in guesses]
        return self.moves(trial, theta, [*trial.perturbed(), *(trial.retimed() if jumps else ())]) + rounding

    def failure(self, message: str) -> ModelError:
        """Return the error for a model that cannot run, with all that may explain it."""
        notes = [f"Note on {trial.name}: {note}" for trial in self.trials for note in trial.recording.notes]
        reasons = [r for r in self.failure_reasons if not (names_a_limit(r) and self._inward_powers())]
        return ModelError("\n  ".join([message, *reasons, *self.warnings(message), *notes]))

    def warnings(self, *failures: str) -> list[str]:
        """Say what is odd in the unit's files, and which limits the start values lie beyond."""
        is_widened, sentences = isinstance(self.model, Widened), [*self.job.warnings, *notes_of(self.model)]
        if not is_widened and not any(map(names_a_limit, [*failures, *self.failure_reasons])):
            return sentences
        if (signs := self._inward_powers()) and not is_widened:
            return sentences + signs
        advice = ' Add limits = "widen" to dyr to move it.' if self.case.model.dyr else ""
        for trial in self.trials:
            for move in needed_moves(self.model, self.at_start_values(trial)):
                outcome = f" The limit is moved to {move.new:.5g}." if is_widened else advice
                sentences.append(f"The start of {trial.name} lies {move}.{outcome}")
        return sentences

    def at_start_values(self, trial: Trial) -> Experiment:
        """Return the trial's experiment with the vendor's values in place of θ."""
        return replace(trial.played, values={**trial.played.values, **self.start_values(trial)})

    def require_outputs(self) -> None:
        """Refuse a record that has nothing to compare the model with."""
        for index, trial in enumerate(self.trials):
            if not trial.measured:
                example = f'outputs = {{ {next(iter(trial.experiment.outputs), "y")} = "a column" }}'
                raise InputError(f"{self.name}: records[{index}] has no outputs. Add {example}.")

    def fingerprint(self) -> str:
        """Return a digest of the case's settings, its model and its records, wherever their files lie."""
        settings = json.dumps(self.case.model_dump(warnings=False), default=lambda _: "a file")
        records = (r for t in self.trials for r in (t.recording.record, *t.recording.others.values()))
        hashes = self.model.description.sha256, *(record.sha256 for record in records)
        return digest([settings, *hashes, *self.case.string_files()])

    def _inward_powers(self) -> list[str]:
        found = (inward_power(t.name, t.measured, self.model.description) for t in self.trials)
        return list(filter(None, found))

    def _note(self, failures: Mapping[int, str]) -> None:
        for _, reason in sorted(failures.items()):
            if len(self.failure_reasons) < _REASONS_KEPT and reason not in self.failure_reasons:
                self.failure_reasons.append(reason)


@contextmanager
def open_study(job: Job, jobs: int | None = None, binder: Callable[..., Trial] = bind) -> Iterator[Study]:
    """Read the records, and keep the model running for the length of the block."""
    with located(job.name):
        model = open_fmu(job.fmu, jobs)
    with closing(model):
        job = replace(job, case=with_quoted_numbers_as_text(job.case, model.description))
        job = replace(job, case=with_dotted_values(job.case, model.description))
        with located(job.name):
            check_names(job.case, model.description)
            trials = [
                binder(f"records[{index}]", table, job.case.fixed, model.description, job.rating)
                for index, table in enumerate(job.case.records)
            ]
        trials = [trial.changed(strings=job.case.strings) for trial in trials]
        if job.case.estimator.instruments == "exact":
            trials = [replace(trial, rounding={}) for trial in trials]
        if job.case.model.dyr and job.case.model.dyr.limits == "widen":
            starts = {
                name: given.start for name, given in job.case.unknown.items() if given.start is not None
            }
            model = Widened(model, starts)
        yield Study(job, model, trials)
