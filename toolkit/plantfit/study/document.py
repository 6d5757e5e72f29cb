"""What result.json says of a study."""

import platform
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

from plantfit.case import Range
from plantfit.estimate.problem import Estimate
from plantfit.report import FORMAT
from plantfit.study.scores import Scores
from plantfit.study.study import Study
from plantfit.validation import overall

Document = dict[str, Any]


@cache
def versions() -> dict[str, str]:
    """Return the versions on which the numbers depend."""
    packages = {name: version(name) for name in ("plantfit", "numpy", "scipy")}
    return packages | {"python": platform.python_version()}


def validation_document(study: Study, start: Scores) -> Document:
    """Describe the study, and how the vendor's values do. What needs a fit is null."""
    model, variables = study.model.description, study.model.description.variables
    return {
        "format": FORMAT,
        "method": None,
        "verdict": None,
        "verdict_start": _verdict(start),
        "warnings": _start_warnings(study, start),
        "parameters": {
            name: {
                **dict.fromkeys(("estimate", "mean", "sd", "interval95", "identifiability", "explanation")),
                "start": value,
                "unit": variables[name].unit,
                "description": variables[name].description,
                "prior": study.case.unknown[name].model_dump(exclude={"start"}, exclude_none=True),
            }
            for name, value in zip(study.names, study.start, strict=True)
        },
        "fixed": study.case.fixed,
        "modes": [],
        "log_evidence": None,
        "simulations": len(study.trials),
        "failures": sum(any(score.failed for score in scores.values()) for scores in start),
        "failure_reasons": list(study.failure_reasons),
        "records": [_record(study, index, start) for index in range(len(study.trials))],
        "limits": study.case.validation.model_dump(),
        "model": {
            "name": study.case.model.name or model.name,
            "slots": study.case.model.slots,
            "compiler": study.job.compiler,
            "compiler_reason": study.job.compiler_reason,
            "generation_tool": model.generation_tool,
            "fmi_version": model.fmi_version,
            "sha256": model.sha256,
        },
        "seed": study.job.seed,
        "versions": versions(),
        "details": {},
        "posterior": None,
    }


def fit_document(study: Study, start: Scores, fitted: Scores, found: Estimate) -> Document:
    """Describe the study, its estimates, and how both the vendor's and the fitted values do."""
    document, posterior = validation_document(study, start), found.posterior
    for name, entry in document["parameters"].items():
        entry.update(asdict(posterior.summary(name)))
    for record, scores in zip(document["records"], fitted, strict=True):
        for name, score in scores.items():
            record["outputs"][name].update(rmse=score.rmse, validation=asdict(score.judgement))
    return document | {
        "method": study.job.method,
        "verdict": _verdict(fitted),
        "warnings": [*found.warnings, *document["warnings"], *_range_warnings(study)],
        "modes": [{"weight": mode.weight, "parameters": dict(mode.parameters)} for mode in posterior.modes],
        "log_evidence": found.log_evidence,
        "simulations": found.simulations,
        "failures": found.failures,
        "details": dict(found.details),
        "posterior": posterior.to_dict(),
    }


def _record(study: Study, index: int, start: Scores) -> Document:
    trial = study.trials[index]
    recording = trial.recording
    return {
        "file": trial.name,
        "sha256": recording.record.sha256,
        "other_files": {other.name: other.sha256 for other in recording.others.values()},
        "use": trial.table.use,
        "window": [recording.start, recording.end],
        "quiet_until": trial.quiet_until,
        "values": dict(trial.own_values),
        "notes": recording.notes,
        "outputs": {
            name: {
                "rmse": None,
                "rmse_start": score.rmse,
                "unit": study.model.description.variables[name].unit,
                "samples": len(score.simulated),
                "validation": None,
                "validation_start": asdict(score.judgement),
            }
            for name, score in start[index].items()
        },
    }


def _verdict(scores: Scores) -> str:
    return overall(score.judgement.verdict for outputs in scores for score in outputs.values())


def _start_warnings(study: Study, start: Scores) -> list[str]:
    return [
        f"The model could not be run on {trial.name} with the start values."
        for trial, scores in zip(study.trials, start, strict=True)
        if any(score.failed for score in scores.values())
    ]


def _range_warnings(study: Study) -> list[str]:
    return [
        f"The start value of {name}, {given.start:g}, lies outside its range, so the fit could not keep it."
        for name, given in study.case.unknown.items()
        if isinstance(given, Range)
        and given.start is not None
        and (
            (given.min is not None and given.start < given.min)
            or (given.max is not None and given.start > given.max)
        )
    ]
