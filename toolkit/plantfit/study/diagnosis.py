"""From a study to its diagnosis, as a result."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from threading import Event
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from plantfit.arrays import Array
from plantfit.case import Range
from plantfit.errors import ModelError, PlantfitError, located
from plantfit.estimate.core.flaws import Flaw
from plantfit.estimate.core.unknowns import Unknowns
from plantfit.estimate.diagnosis.search import Search
from plantfit.estimate.diagnosis.suspects import SLAB, Suspect, Suspects
from plantfit.estimate.diagnosis.verdicts import MOVES, Diagnosis
from plantfit.estimate.problem import Estimate, Problem, Run
from plantfit.posterior import Posterior, Prior
from plantfit.report import Result
from plantfit.report import document as stored
from plantfit.study.allowance import allow_for
from plantfit.study.constraints import on_suspects
from plantfit.study.document import describe, verdict_of
from plantfit.study.estimation import StudyEstimate, estimate
from plantfit.study.joint import Joint, full_name
from plantfit.study.outcomes import Progress, result_of, run_of
from plantfit.study.problems import require_fitted
from plantfit.study.scores import Scores, curves, score
from plantfit.study.smoothed import with_smoothed_inputs
from plantfit.study.staged import recommend
from plantfit.study.study import Study
from plantfit.study.survey import with_flaws
from plantfit.study.suspects import find_suspects, with_unknowns

SURE = 1e3  # the odds of what is known to be there, against those of a wrong value


def diagnosed(study: Study, progress: Progress | None = None, cancel: Event | None = None) -> Result:
    """Find the wrong values, and score the model in which only those are corrected."""
    require_fitted(study)
    try:
        with threadpool_limits(1), located(study.name):
            diagnosis, tests, counts = _weigh(study, run_of(study, progress, cancel))
    except ModelError as error:
        raise study.failure(str(error)) from error
    study.failure_reasons.clear()  # probes are meant to go too far

    posterior, varying = diagnosis.posterior(), _varying(study, diagnosis)
    study = with_unknowns(study, dict(_ranges(diagnosis.suspects, posterior)) if posterior else {})
    start = score(study, study.start)
    best = score(study, posterior.estimate) if posterior else start
    document = describe(study, [], start, best, Estimate(posterior, *counts) if posterior else None)
    keys = _findings(study, diagnosis, best)
    if varying:  # which is then the reason why no one set of values explains the records
        keys |= {
            "varies": varying.varies,
            "warnings": [*varying.warnings[: len(varying.varies)], *keys["warnings"][1:]],
        }
    keys |= {
        "warnings": keys["warnings"] + document.warnings,
        "tests": tests,
        "simulations": counts[0],
        "failures": counts[1],
    }
    return result_of(study, document.model_copy(update=keys), list(curves(study, start, best, posterior)))


def _weigh(study: Study, run: Run) -> tuple[Diagnosis, list[stored.StagedTest], tuple[int, int]]:
    members = find_suspects(study)
    suspects = Suspects(members, constraints := on_suspects(study, [each.name for each in members]))
    study = with_unknowns(study, {x.name: Range.model_construct(start=x.start) for x in suspects.members})
    joint, centres, units, flaws = _with_flaws(study, suspects.slabs(range(len(suspects))))
    suspects, series = Suspects([*members, *flaws], constraints), joint.series
    problem = Problem(
        suspects.slabs(range(len(suspects))),
        series,
        lambda values: joint.simulate(centres + units * values),
        doubts=lambda values: joint.doubts(centres + units * values, jumps=True),
    )
    search = Search(suspects, problem, run)
    diagnosis = Diagnosis(suspects, series, search.run())
    run.progress("Trying staged tests", 0.0)
    return diagnosis, recommend(study, diagnosis), search.counts


def _with_flaws(study: Study, plant: Prior) -> tuple[Joint, Array, Array, list[Suspect]]:
    """Make suspects of the records' own unknowns and flaws. Each is θ = centre + unit × its deviation.

    A delay is far from linear at a fault, so its centre is where the vendor's values put it.
    """
    records = Joint.of(study, plant).records
    found = {k: allow_for(study, k, study.start).corrected.own for k in records}
    trials = [
        x.at({key: found[k][key] for key in x.own}) if k in found else x for k, x in enumerate(study.trials)
    ]
    joint = Joint.of(replace(study, trials=trials), plant)
    study, flaws = with_flaws(joint.study, study.start, records)
    study = with_smoothed_inputs(study, study.start, records) if not flaws else study
    declared = [Flaw(x, math.sqrt(Unknowns([x]).moments.covariance[0, 0]), math.inf) for x in joint.own]
    # The model's error before the event stands for a start that wanders.
    flaws = declared + [x for x in flaws if x.is_averaged and not (x.mimics and math.isinf(x.odds))]
    delayed = {x.twin for x in flaws if x.twin and found[x.unknown.record or 0].get(x.unknown.name)}
    suspects = []
    for index, each in enumerate(flaws):
        own, odds = each.unknown, SURE if math.isinf(each.odds) else 1.0
        if each.twin in delayed:
            own, odds = replace(own, start=found[own.record or 0].get(own.name, 0.0)), SURE
            flaws[index] = replace(each, unknown=own)
        low, high = ((end - own.start) * SLAB / each.sd for end in (own.prior.low, own.prior.high))
        suspects.append(Suspect(full_name(own), 0.0, low, high, slack=math.inf, odds=odds))
    centres = np.append(np.zeros(len(plant)), [each.unknown.start for each in flaws])
    units = np.append(np.ones(len(plant)), [each.sd / SLAB for each in flaws])
    return Joint(study, records, plant, [each.unknown for each in flaws]), centres, units, suspects


def _varying(study: Study, diagnosis: Diagnosis) -> StudyEstimate | None:
    """Ask whether records that no values explain together disagree on one, and return the fit if they do."""
    if not diagnosis.unexplained or len(study.fitted) < 2 or not (columns := diagnosis.likeliest_to_vary()):
        return None
    suspects = diagnosis.suspects
    ends = np.sort(suspects.values(np.clip([suspects.low, suspects.high], -2 * SLAB, 2 * SLAB)), axis=0)
    ranges = {
        suspects.names[k]: Range(min=ends[0, k], max=ends[1, k], start=suspects.start[k]) for k in columns
    }
    study = with_unknowns(
        replace(study, job=replace(study.job, method="least-squares"), failure_reasons=[]), ranges
    )
    with suppress(PlantfitError):
        return found if (found := estimate(study, Run(study.job.seed))).varies else None
    return None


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
