"""Describing a study as result.json. Run as a module, it prints that file's JSON Schema."""

import json
import platform
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from typing import Any

from plantfit.estimate.methods import METHODS
from plantfit.estimate.problem import Estimate
from plantfit.report import document as stored
from plantfit.study.constraints import review
from plantfit.study.estimation import StudyEstimate
from plantfit.study.findings import OwnFindings
from plantfit.study.provenance import fixed_values, source_files
from plantfit.study.scores import Scores
from plantfit.study.study import Study
from plantfit.study.units import mirrored_powers
from plantfit.validation import Verdict, overall


@cache
def versions() -> dict[str, str]:
    """Return the versions on which the numbers depend."""
    packages = {name: version(name) for name in ("plantfit", "numpy", "scipy")}
    return packages | {"python": platform.python_version()}


def describe(
    study: Study, warnings: list[str], start: Scores, fitted: Scores = (), found: Estimate | None = None
) -> stored.Document:
    """Describe the study, and how the vendor's and the fitted values do. What needs a fit is null without."""
    model, modes = study.model.description, found.posterior.modes if found else []
    dyr = study.case.model.dyr
    constraints, remarks = review(study, found.posterior if found else None)
    told = found if isinstance(found, StudyEstimate) else None
    own = [
        (told.own.get(index) if told else None) or next(iter(scores.values())).own
        for index, scores in enumerate(fitted or start)
    ]
    flaws = (flaw.sentence for each in own for flaw in each.flaws)
    return stored.Document(
        format=stored.FORMAT,
        method=study.job.method if found else None,
        verdict=verdict_of(fitted) if found else None,
        verdict_start=verdict_of(start),
        warnings=[*flaws, *warnings, *_wrong_signs(study, start), *remarks],
        parameters={name: _parameter(study, name, found) for name in study.names},
        fixed=study.case.fixed,
        modes=[stored.Mode(weight=mode.weight, parameters=mode.parameters) for mode in modes],
        log_evidence=found.log_evidence if found else None,
        simulations=found.simulations if found else len(study.trials),
        failures=found.failures if found else 0,
        failure_reasons=study.failure_reasons,
        records=[_record(study, index, start, fitted, each) for index, each in enumerate(own)],
        limits=study.case.validation.model_dump(),
        model=stored.Provenance(
            name=study.case.model.name or model.name,
            slots=study.case.model.slots,
            compiler=study.job.compiler,
            compiler_reason=study.job.compiler_reason,
            generation_tool=model.generation_tool,
            fmi_version=model.fmi_version,
            sha256=model.sha256,
            files=list(source_files(study)),
            unit=dyr and stored.GridUnit(bus=dyr.bus, id=dyr.id, ignored=dyr.ignore),
        ),
        seed=study.job.seed,
        versions=versions(),
        details=found.details if found else {},
        posterior=found.posterior.to_dict() if found else None,
        varies=told.varies if told else [],
        suspects=[],
        explained=None,
        explanations=[],
        tests=[],
        constraints=constraints,
        untested=[],
        filed=None,
        report=study.case.report,
        fixed_values=list(fixed_values(study)),
    )


def json_schema() -> dict[str, Any]:
    """Return the schema of what this release writes. Reading also takes methods that it does not list."""
    schema = stored.Document.model_json_schema()
    schema["properties"]["method"]["enum"] = [*METHODS, stored.DIAGNOSE, None]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _wrong_signs(study: Study, start: Scores) -> Iterator[str]:
    for trial, scores in zip(study.trials, start, strict=True):
        simulated = {name: score.simulated for name, score in scores.items()}
        yield from mirrored_powers(trial.name, trial.measured, simulated, study.model.description)


def _parameter(study: Study, name: str, found: Estimate | None) -> stored.Parameter:
    variable, summary = study.model.description.variables[name], found and found.posterior.summary(name)
    return stored.Parameter(
        estimate=summary and summary.estimate,
        interval95=summary and summary.interval95,
        mean=summary and summary.mean,
        sd=summary and summary.sd,
        identifiability=summary and summary.identifiability,
        explanation=summary and summary.explanation,
        start=study.start[study.names.index(name)],
        unit=variable.unit,
        description=variable.description,
        prior=study.case.unknown[name].model_dump(exclude={"start"}, exclude_none=True),
        caveats=found.caveats.get(name, []) if isinstance(found, StudyEstimate) else [],
    )


def _record(study: Study, index: int, start: Scores, fitted: Scores, own: OwnFindings) -> stored.Record:
    trial = study.trials[index]
    recording = trial.recording
    return stored.Record(
        file=trial.name,
        sha256=recording.record.sha256,
        other_files={other.name: other.sha256 for other in recording.others.values()},
        start=recording.record.start,
        use=trial.table.use,
        window=[recording.start, recording.end],
        quiet_until=trial.quiet_until,
        values={name: x for name, x in trial.own_values.items() if f"values.{name}" not in own.estimated},
        estimated=own.estimated,
        flaws=own.flaws,
        excluded=[list(span) for span in trial.table.exclude],
        notes=recording.notes,
        outputs={
            name: stored.Output(
                rmse=fitted[index][name].rmse if fitted else None,
                rmse_start=score.rmse,
                unit=study.model.description.variables[name].unit,
                samples=len(score.simulated),
                validation=fitted[index][name].judgement if fitted else None,
                validation_start=score.judgement,
                judged=trial.table.outputs[name].judge,
            )
            for name, score in start[index].items()
        },
    )


def verdict_of(scores: Scores) -> Verdict:
    """Return the worst verdict of any output."""
    return overall(
        score.judgement.verdict for outputs in scores for score in outputs.values() if score.counts
    )


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=2))
