"""What a result came from, in enough detail for somebody to sign it: files, values and inputs."""

import re
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np

from plantfit.arrays import Signal
from plantfit.cache import digest
from plantfit.case import Column, Steps
from plantfit.compile.request import Request, modelica_files
from plantfit.report import document as stored
from plantfit.report.result import drawn_rows
from plantfit.resources import LIBRARY
from plantfit.study.study import Study
from plantfit.study.trial import Trial
from plantfit.text import read_bytes, read_text

_USES = re.compile(r"\b(?:uses|conversion)\s*\((?:[^()]|\([^()]*\))*\)")  # which give other versions
_VERSION = re.compile(r'\bversion\s*=\s*"([^"]*)"')
_STRETCHES = 700  # of an input, whose figure is small: one for each pixel


def source_files(study: Study) -> Iterator[stored.SourceFile]:
    """Yield the files and the libraries that the model was made from."""
    model = study.case.model
    if model.fmu:
        yield stored.SourceFile(kind="fmu", name=model.fmu.name, sha256=study.model.description.sha256)
        return
    if model.dyr:
        yield stored.SourceFile(kind="dyr", name=model.dyr.file.name, sha256=_hash(model.dyr.file))
    if model.dyr and model.dyr.raw:
        yield stored.SourceFile(kind="raw", name=model.dyr.raw.name, sha256=_hash(model.dyr.raw))
    for root in (*Request.checked(str(model.name), model.sources, {}).sources, LIBRARY):
        stated = _VERSION.findall(_USES.sub("", read_text(root / "package.mo" if root.is_dir() else root)))
        version = stated[-1] if stated else None
        yield stored.SourceFile(
            kind="modelica",
            name=root.name,
            sha256=_library_hash() if root == LIBRARY else _hash(root),
            version=version,
        )


def fixed_values(study: Study) -> Iterator[stored.FixedValue]:
    """Yield every value that could be set, but is neither estimated nor set by every record."""
    fixed, strings = study.case.fixed, study.case.strings
    for name, text in {**study.model.description.strings, **strings}.items():
        shown = text.name if isinstance(text, Path) else text
        yield stored.FixedValue(
            name=name, value=shown, unit="", description="", origin="case" if name in strings else "model"
        )
    for name, variable in study.model.description.having("parameter").items():
        value = fixed.get(name, None if variable.frozen else variable.start)
        is_own = all(name in trial.own_values for trial in study.trials)
        if value is not None and np.isfinite(value) and name not in study.names and not is_own:
            origin = "dyr" if study.job.filed.get(name) == value else "case" if name in fixed else "model"
            yield stored.FixedValue(
                name=name, value=value, unit=variable.unit, description=variable.description, origin=origin
            )


def played_inputs(study: Study) -> Iterator[stored.PlayedInput]:
    """Yield each input of each record as the model got it."""
    for index, trial in enumerate(study.trials):
        for name, signal in trial.varying(()).inputs.items():
            time, values = _drawn(signal, trial)
            yield stored.PlayedInput(
                record=index,
                input=name,
                unit=study.model.description.variables[name].unit,
                source=_source(trial.table.inputs[name]),
                time=time,
                values=values,
            )


def _hash(path: Path) -> str:
    if path.is_dir():
        return digest(map(read_bytes, modelica_files(path)))
    return sha256(read_bytes(path)).hexdigest()


@cache
def _library_hash() -> str:
    return _hash(LIBRARY)


def _drawn(signal: Signal, trial: Trial) -> tuple[list[float], list[float]]:
    ends = trial.experiment.time[[0, -1]]
    inside = (signal.time > ends[0]) & (signal.time < ends[1])
    time = np.insert(ends, 1, signal.time[inside])
    values = np.insert(signal.at(ends), 1, signal.values[inside])
    moves = np.diff(values) != 0
    corners = np.flatnonzero(np.append(True, moves) | np.append(moves, True))
    rows = corners[drawn_rows(values[corners], _STRETCHES)]
    return time[rows].tolist(), values[rows].tolist()


def _source(given: object) -> str:
    """Say how the case gives an input, by its own keys."""
    if not isinstance(given, Column):
        return "steps that the case gives" if isinstance(given, Steps) else "a constant"
    keys = given.model_dump(exclude_unset=True, exclude={"file", "reading"}, warnings=False)
    other = {"file": given.file.name} if isinstance(given.file, Path) else {}
    return ", ".join(f"{key} = {value}" for key, value in (other | keys).items())
