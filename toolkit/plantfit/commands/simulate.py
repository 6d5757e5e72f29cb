"""The model's response to a record's inputs."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from plantfit.arrays import Array
from plantfit.case import Compiler
from plantfit.case_file import CaseSource
from plantfit.errors import InputError
from plantfit.files import write_whole
from plantfit.study.job import prepare
from plantfit.study.names import settable
from plantfit.study.recent import bind_again
from plantfit.study.study import Study, open_study
from plantfit.text import csv_text


def simulate(
    case: CaseSource,
    values: Mapping[str, ArrayLike] | None = None,
    *,
    record: int = 0,
    jobs: int | None = None,
    compiler: Compiler | None = None,
) -> dict[str, Array]:
    """Return each output as [members, samples], at the record's times within its window.

    `values` gives parameters a number, or one for each member; the others keep the case's fixed and
    start values. A member that fails is NaN, with a warning.
    """
    with open_study(prepare(case, compiler), jobs, bind_again) as study:
        outputs, failures = _respond(study, record, values or {})
    if failures:
        member = min(failures)
        warnings.warn(f"{len(failures)} members failed. Member {member}: {failures[member]}", stacklevel=2)
    return outputs


def simulate_to_csv(case: CaseSource, out: Path, record: int, compiler: Compiler | None) -> None:
    """Write the time and the outputs at the case's fixed and start values, in the model's units."""
    with open_study(prepare(case, compiler)) as study:
        outputs, failures = _respond(study, record, {})
    if failures:
        raise study.failure(f"{study.name}: the model could not be run: {failures[0]}")
    if out.exists() and any(
        out.samefile(t.table.file) for t in study.trials if isinstance(t.table.file, Path)
    ):
        raise InputError(f"{out}: is one of the case's records, and would be lost. Choose another --out.")
    table = np.column_stack([study.trials[record].recording.time, *(y[0] for y in outputs.values())])
    write_whole({out: csv_text(["time", *outputs], table.tolist())})


def _respond(
    study: Study, record: int, values: Mapping[str, ArrayLike]
) -> tuple[dict[str, Array], Mapping[int, str]]:
    if not 0 <= record < len(study.trials):
        raise InputError(
            f"{study.name}: has no record {record}. They count from 0 to {len(study.trials) - 1}."
        )
    trial = study.trials[record]
    for name in values:
        settable(name, study.model.description)
    columns = {**study.start_values(trial), **values}
    runs = study.model.simulate(trial.varying(list(columns)), _members(columns))
    rows = trial.rows(trial.recording.time)
    return {name: runs.y[:, rows, i] for i, name in enumerate(trial.experiment.outputs)}, runs.failures


def _members(columns: Mapping[str, ArrayLike]) -> Array:
    arrays = {}
    for name, given in columns.items():
        try:
            arrays[name] = np.atleast_1d(np.asarray(given, float))
        except (TypeError, ValueError):
            raise InputError(f"The values of {name} are not numbers.") from None
        if arrays[name].ndim > 1 or not np.isfinite(arrays[name]).all():
            raise InputError(f"The values of {name} must be a finite number, or a flat array of them.")
    lengths = {name: len(array) for name, array in arrays.items() if len(array) != 1}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The values must be equally many, one for each member, and are {lengths}.")
    return np.column_stack(np.broadcast_arrays(*arrays.values())) if arrays else np.empty((1, 0))
