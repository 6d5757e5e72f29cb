"""The model's response to a record's inputs."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array, Signal, as_numbers, by_name, finite
from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.errors import InputError
from plantfit.files import write_whole
from plantfit.fmi.checks import find, repeated
from plantfit.report import Result, load
from plantfit.study.allowance import at_own_estimates
from plantfit.study.job import prepare
from plantfit.study.recent import bind_again
from plantfit.study.reuse import job_with
from plantfit.study.study import Study, open_study
from plantfit.text import csv_text

_NEAR = 0.75  # of a step: the next sample is at most half a step away, and a whole one if it was lost


def simulate(
    case: CaseSource,
    values: Mapping[str, ArrayLike] | ArrayLike | Result | None = None,
    *,
    record: int = 0,
    jobs: int | None = None,
    compiler: Compiler | None = None,
) -> dict[str, Array]:
    """Return each output as [parameter sets, samples], at the record's times within its window.

    `values` is a mapping, a DataFrame or a Series that gives parameters a number, or one for each set. Or it
    is an array [sets, p] or [p] of the case's estimated parameters, as `posterior.sample(n)` returns. Other
    parameters keep the case's fixed and start values. A set that fails is NaN, with a warning.
    A `Result` gives one set: the components and values that its verdict is about.
    """
    if isinstance(values, Result):
        job, notes = job_with(case, values.document, compiler)
    else:
        job, notes = prepare(case, compiler), []
    with open_study(job, jobs, bind_again) as study:
        outputs, failures = _respond(study, record, {} if values is None else values)
        for sentence in [*notes, *study.warnings(*failures.values())]:
            warnings.warn(sentence, stacklevel=2)
    if failures:
        row = min(failures)
        warnings.warn(f"{len(failures)} parameter sets failed. Set {row}: {failures[row]}", stacklevel=2)
    return outputs


def simulate_to_csv(
    case: CaseSource, out: Path, record: int, compiler: Compiler | None, result: Path | None = None
) -> None:
    """Write the time and the outputs, in the model's units. A result's values come with the measurements."""
    loaded = load(result) if result else None
    job, notes = job_with(case, loaded.document, compiler) if loaded else (prepare(case, compiler), [])
    with open_study(job) as study:
        outputs, failures = _respond(study, record, loaded or {})
        if failures:
            raise study.failure(f"{study.name}: the model could not be run: {failures[0]}")
        for sentence in [*notes, *study.warnings()]:
            print(f"Warning: {sentence}")
    records = (trial.table.file for trial in study.trials if isinstance(trial.table.file, Path))
    if out.exists() and any(map(out.samefile, records)):
        raise InputError(f"{out}: is one of the case's records, and would be lost. Choose another --out.")
    trial = study.trials[record]
    header, columns = ["time"], [trial.recording.time]
    for name, y in outputs.items():
        header.append(name)
        columns.append(y[0])
        if result and name in trial.measured:
            header.append(f"{name}_measured")
            columns.append(_at(trial.measured[name], trial.recording.time))
    write_whole({out: csv_text(header, np.column_stack(columns).tolist())})


def _at(measured: Signal, time: Array) -> Array:
    """Return a measurement at the record's times. Its own may lie between them, but a gap stays one."""
    reach = _NEAR * np.median(np.diff(measured.time))
    is_near = np.searchsorted(measured.time, time - reach) < np.searchsorted(measured.time, time + reach)
    return np.where(is_near, measured.at(time), np.nan)


def _respond(study: Study, record: int, values: Any) -> tuple[dict[str, Array], Mapping[int, str]]:
    if isinstance(record, bool) or not isinstance(record, Integral) or not 0 <= record < len(study.trials):
        raise InputError(
            f"{study.name}: has no record {record!r}. Give a whole number from 0 to {len(study.trials) - 1}."
        )
    trial = study.trials[record]
    if isinstance(values, Result):  # the study has its values
        if trial.measured and trial.own and (outputs := _as_recorded(study, record)):
            return outputs, {}
        values = {}
    if hasattr(values, "keys"):
        names = list(values.keys())
        if not all(isinstance(name, str) for name in names) or repeated(names):
            raise InputError(f"values must be labelled with parameters' names, each once, and has {names}.")
        given = {find(study.model.description, name, "parameter").name: values[name] for name in names}
    else:
        given = _estimated(values, study.names, trial.own_values)
    columns = study.start_values(trial) | {key: finite(f"The values of {key}", given[key]) for key in given}
    theta = np.atleast_2d(by_name(columns, list(columns)) if columns else [])
    runs = study.model.simulate(trial.varying(list(columns)), theta)
    rows = trial.rows(trial.recording.time)
    return {name: runs.y[:, rows, i] for i, name in enumerate(trial.experiment.outputs)}, runs.failures


def _as_recorded(study: Study, record: int) -> dict[str, Array]:
    """Estimate the record's own unknowns, and return the outputs as its instruments show them, if it runs."""
    trial = at_own_estimates(study, record, study.start)[0]
    shown = study.predict(trial, study.start[None]).items()
    return {
        name: _at(Signal(trial.measured[name].time, y[0]), trial.recording.time)[None]
        for name, y in shown
        if np.isfinite(y).all()
    }


def _estimated(values: object, names: list[str], own: Mapping[str, float]) -> dict[str, Array]:
    """Name an array's columns. As in the fit that it comes from, a record keeps the values that it sets."""
    table = as_numbers("values that are no mapping, DataFrame or Series", values)
    if table.ndim not in (1, 2) or table.shape[-1] != len(names):
        raise InputError(
            f"values has the shape {table.shape}. An array needs a column for each parameter that the case "
            f"estimates, in this order: {names}. To set others, name them in a mapping or a DataFrame."
        )
    columns = zip(names, table.T, strict=True)
    return {name: np.full_like(column, own.get(name, column)) for name, column in columns}
