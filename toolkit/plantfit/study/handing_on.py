"""What is handed on is what was judged: the corrected file is read back, simulated and validated."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from plantfit.cache import scratch_root
from plantfit.case import RecordTable
from plantfit.errors import PlantfitError
from plantfit.report.document import Document, Filed
from plantfit.study.constraints import are_kept
from plantfit.study.corrected import Corrected, corrected
from plantfit.study.document import verdict_of
from plantfit.study.job import job_of
from plantfit.study.scores import score
from plantfit.study.study import Study, open_study
from plantfit.study.trial import Trial

Validate = Callable[[Study], Document]

DIFFERS = 0.01  # of an RMSE, within which a file repeats its fit: far more than six digits cause
HARMLESS = DIFFERS / 2


def hand_on(study: Study, fit: Document, validate: Validate) -> tuple[Filed, dict[str, bytes], list[str]]:
    """Return the verdict on the corrected file, the file by its name, and warnings."""
    estimates = {name: each.estimate for name, each in fit.parameters.items() if each.estimate is not None}
    kept = _uninformed(study, fit, estimates)
    file = corrected(study, estimates | kept)
    notes, judged = list(file.notes), None
    try:
        judged = _read_back(study, file, validate)
        notes += _differences(file.name, fit, judged)
    except PlantfitError as error:
        notes.append(f"{file.name} cannot be run: {str(error).removeprefix(f'{study.name}: ')}")
    verdict = judged.verdict_start if judged else "fail"
    filed = Filed(
        file=file.name,
        verdict=verdict,
        accepted=verdict == "pass" and fit.explained is not False,
        changes=file.changes,
        rmse=[{name: x.rmse_start for name, x in one.outputs.items()} for one in judged.records]
        if judged
        else [],
        sha256=sha256(file.content).hexdigest(),
    )
    notes += [f"{file.name} keeps the vendor's {name}, since the data say nothing of it." for name in kept]
    return filed, {file.name: file.content}, notes


def _uninformed(study: Study, fit: Document, estimates: Mapping[str, float]) -> dict[str, float]:
    """Return the vendor's values of those uninformed parameters that fit as well with them."""
    vendors = dict(zip(study.names, study.start.tolist(), strict=True)) | dict(study.job.filed)
    study, kept = replace(study, failure_reasons=[]), dict[str, float]()
    for name, parameter in fit.parameters.items():
        if parameter.identifiability == "uninformed" and np.isfinite(vendors[name]):
            values = {**estimates, **kept, name: vendors[name]}
            if vendors[name] == estimates[name] or (
                are_kept(study, values, name) and _as_good(study, fit, values)
            ):
                kept[name] = vendors[name]
    return kept


def _as_good(study: Study, fit: Document, values: Mapping[str, float]) -> bool:
    scores = score(study, np.array([values[name] for name in study.names]))
    pairs = (
        (s[name].rmse, x.rmse)
        for s, r in zip(scores, fit.records, strict=True)
        for name, x in r.outputs.items()
    )
    return verdict_of(scores) == fit.verdict and all(
        not old or abs(new / old - 1) < HARMLESS for new, old in pairs
    )


def _read_back(study: Study, file: Corrected, validate: Validate) -> Document:
    trials = iter(study.trials)

    def as_before(place: str, table: RecordTable, fixed: Mapping[str, float], *_: object) -> Trial:
        """Spare reading the records again."""
        trial = next(trials)
        return trial.changed(values={**fixed, **trial.own_values})

    with TemporaryDirectory(prefix="plantfit-", dir=scratch_root()) as scratch:
        (path := Path(scratch, file.name)).write_bytes(file.content)
        job = job_of(study.name, file.case(path), seed=study.job.seed, like=study.job)
        with open_study(job, 1, as_before) if job.fmu == study.job.fmu else open_study(job, 1) as again:
            return validate(again)


def _differences(file: str, fit: Document, judged: Document) -> Iterator[str]:
    for record, again in zip(fit.records, judged.records, strict=True):
        for name, output in record.outputs.items():
            old, new = output.rmse, again.outputs[name].rmse_start
            if old and new and new > (1 + DIFFERS) * old:
                yield f"With {file}, the RMSE of {name} in {record.file} rises from {old:.4g} to {new:.4g}."
