"""From a study to its diagnosis, as a result."""

from collections.abc import Iterator
from threading import Event
from typing import Any

from threadpoolctl import threadpool_limits

from plantfit.case import Range
from plantfit.errors import ModelError, located
from plantfit.estimate.diagnosis.search import Search
from plantfit.estimate.diagnosis.suspects import Suspects
from plantfit.estimate.diagnosis.verdicts import MOVES, Diagnosis
from plantfit.estimate.problem import Estimate, Problem, Run
from plantfit.posterior import Posterior
from plantfit.report import Result
from plantfit.report import document as stored
from plantfit.study.constraints import on_suspects
from plantfit.study.document import describe, verdict_of
from plantfit.study.outcomes import Progress, result_of, run_of
from plantfit.study.problems import doubts_of, require_fitted, series_of, simulation_of
from plantfit.study.scores import Scores, curves, score
from plantfit.study.smoothed import with_smoothed_inputs
from plantfit.study.staged import recommend
from plantfit.study.study import Study
from plantfit.study.suspects import find_suspects, with_unknowns


def diagnosed(study: Study, progress: Progress | None = None, cancel: Event | None = None) -> Result:
    """Find the wrong values, and score the model in which only those are corrected."""
    require_fitted(study)
    try:
        with threadpool_limits(1), located(study.name):
            diagnosis, tests, counts = _weigh(study, run_of(study, progress, cancel))
    except ModelError as error:
        raise study.failure(str(error)) from error
    study.failure_reasons.clear()  # probes are meant to go too far

    posterior = diagnosis.posterior()
    study = with_unknowns(study, dict(_ranges(diagnosis.suspects, posterior)) if posterior else {})
    start = score(study, study.start)
    best = score(study, posterior.estimate) if posterior else start
    document = describe(study, [], start, best, Estimate(posterior, *counts) if posterior else None)
    keys = _findings(study, diagnosis, best)
    keys |= {
        "warnings": keys["warnings"] + document.warnings,
        "tests": tests,
        "simulations": counts[0],
        "failures": counts[1],
    }
    return result_of(study, document.model_copy(update=keys), list(curves(study, start, best, posterior)))


def _weigh(study: Study, run: Run) -> tuple[Diagnosis, list[stored.StagedTest], tuple[int, int]]:
    members = find_suspects(study)
    suspects = Suspects(members, on_suspects(study, [each.name for each in members]))
    study = with_unknowns(study, {x.name: Range.model_construct(start=x.start) for x in suspects.members})
    study = with_smoothed_inputs(study)
    prior, series = suspects.slabs(range(len(suspects))), series_of(study)
    problem = Problem(prior, series, simulation_of(study), doubts=doubts_of(study, jumps=True))
    search = Search(suspects, problem, run)
    diagnosis = Diagnosis(suspects, series, search.run())
    run.progress("Trying staged tests", 0.0)
    return diagnosis, recommend(study, diagnosis), search.counts


def _ranges(suspects: Suspects, posterior: Posterior) -> Iterator[tuple[str, Range]]:
    for name, prior in posterior.prior.distributions.items():
        start = suspects.members[suspects.names.index(name)].start
        yield (
            name,
            Range.model_validate({"min": prior.low, "max": prior.high, "prior": prior.kind, "start": start}),
        )


def _findings(study: Study, diagnosis: Diagnosis, best: Scores) -> dict[str, Any]:
    """Return the keys in which a diagnosis differs from a fit."""
    fitted = [scores for trial, scores in zip(study.trials, best, strict=True) if trial.table.use == "fit"]
    errors = diagnosis.outcome.errors
    # A verdict can also fail for a reason that is no misfit, such as a model that does not start at rest.
    misses = verdict_of(fitted) == "fail" and max(errors.fractions) > MOVES
    faults = diagnosis.unexplained or ["the best that was found fails"] * bool(misses)
    warning = (
        f"No set of values explains the records: {'; '.join(faults)}. The model's structure is probably "
        "wrong or incomplete, or a signal is, or the records contradict each other. A value called wrong may "
        "only make up for that, so do not file it."
    )
    levels = zip(diagnosis.series, errors.sigmas, errors.fractions, strict=True)
    return {
        "method": stored.DIAGNOSE,
        "verdict": verdict_of(best),
        "warnings": [warning] * bool(faults) + list(diagnosis.warnings()),
        "suspects": list(_suspects(study, diagnosis)),
        "explained": not faults,
        "explanations": [stored.Mode(weight=w, parameters=values) for w, values in diagnosis.explanations()],
        "details": {"noise": [{"name": s.name, "sigma": x, "model_error": e} for s, x, e in levels]},
    }


def _suspects(study: Study, diagnosis: Diagnosis) -> Iterator[stored.Suspect]:
    for each in sorted(diagnosis.verdicts, key=lambda each: -each.probability):
        variable = study.model.description.variables[each.name]
        yield stored.Suspect(
            name=each.name,
            probability=each.probability,
            status=each.status,
            start=each.start,
            estimate=each.estimate,
            interval95=list(each.interval95),
            alternatives=list(each.alternatives),
            unit=variable.unit,
            description=variable.description,
        )
