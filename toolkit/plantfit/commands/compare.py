"""Ranking models on the same records."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from plantfit import terminal
from plantfit.arrays import Array
from plantfit.case import Compiler
from plantfit.errors import InputError
from plantfit.estimate.core.noise import NoiseModel
from plantfit.estimate.problem import Run
from plantfit.posterior.weighted import normalised
from plantfit.report import Document, Result
from plantfit.report.folder import replace_results
from plantfit.report.page import render
from plantfit.report.result import plain
from plantfit.report.wording import number, percent
from plantfit.study import ranking
from plantfit.study.estimation import estimate
from plantfit.study.job import prepare
from plantfit.study.joint import Joint
from plantfit.study.outcomes import fitted, validated
from plantfit.study.scores import score
from plantfit.study.study import Study, open_study

FORMAT = 1  # of comparison.json
Levels = Sequence[Mapping[str, Any]]
_SAME = 1e-9  # relative difference between two readings of one record: only rounding is allowed
_TINY = 1e-100  # stands for an error of zero, which has no logarithm


def compare(
    cases: Sequence[Path], out: Path, seed: int | None, jobs: int | None, compiler: Compiler | None
) -> None:
    """Fit each case, weigh all under the noise of the closest fit, and write the ranking."""
    names = _names(cases)
    with ExitStack() as stack:
        progress = stack.enter_context(terminal.progress_bar())
        prepared = (prepare(case, compiler, "pf", seed) for case in cases)
        studies = [stack.enter_context(open_study(job, jobs)) for job in prepared]
        _check_comparable(studies)
        results = [fitted(study, progress=progress) if study.names else validated(study) for study in studies]
        ranked = ranking.rank(_alternatives(names, studies, results))
    probabilities = normalised(np.array([each.log_evidence for each in ranked]))  # if one of them is true
    comparison = {
        "format": FORMAT,
        "conclusion": ranking.conclusion(ranked),
        "distinguishable": len(ranking.tied_with_best(ranked)) == 1,
        "ranking": [
            {
                "name": each.name,
                "model": each.model,
                "parameters": each.parameters,
                "log_evidence": each.log_evidence,
                "error": each.error,
                "held_out_error": each.held_out_error,
                "verdict": each.verdict,
                "probability": probability,
            }
            for each, probability in zip(ranked, probabilities, strict=True)
        ],
    }
    files = {out / "index.html": render("comparison.html", **comparison)}
    files[out / "comparison.json"] = json.dumps(plain(comparison), indent=2) + "\n"
    replace_results({out / name: each.files() for name, each in zip(names, results, strict=True)}, files)
    _show(ranked, probabilities, out)


def _alternatives(names: list[str], studies: list[Study], results: list[Result]) -> list[ranking.Alternative]:
    """A model that misses would call its misfit noise, and be judged more gently: so all share one noise."""
    documents = [result.document for result in results]
    closest = min((d for d in documents if d.is_fit), key=lambda d: np.log(_errors(d, "fit")).sum())
    levels, own = closest.details["noise"], closest.log_evidence
    sigmas = np.array([level["sigma"] for level in levels])
    best_held_out = np.min([_errors(document, "check") for document in documents], axis=0)
    return [
        ranking.Alternative(
            name=name,
            model=", ".join([document.model.name, *document.model.slots.values()]),
            parameters=len(study.names),
            log_evidence=own if document is closest and own is not None else _evidence(study, levels),
            error=_rms(_errors(document, "fit") / sigmas),
            held_out_error=_rms(_errors(document, "check") / best_held_out) if best_held_out.size else None,
            verdict=result.verdict,
        )
        for name, study, result, document in zip(names, studies, results, documents, strict=True)
    ]


def _evidence(study: Study, levels: Levels) -> float:
    if study.names:
        evidence = estimate(study, Run(study.job.seed), noise=levels).log_evidence
        return -np.inf if evidence is None else evidence
    joint, scores = Joint.of(study, study.start), score(study, study.start)
    series, curves = joint.series, [each.simulated for k in joint.records for each in scores[k].values()]
    residuals = np.hstack(curves)[None] - np.hstack([each.measured for each in series])
    noise = NoiseModel.from_dicts(series, levels)
    return float(noise.log_constant - noise.cost(residuals)[0])


def _errors(document: Document, use: str) -> Array:
    outputs = (output for r in document.records if r.use == use for output in r.outputs.values())
    errors = (output.rmse if document.is_fit else output.rmse_start for output in outputs)
    return np.array([np.inf if error is None else max(error, _TINY) for error in errors])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _names(cases: Sequence[Path]) -> list[str]:
    """Name each case by its file, or by its folder where the file is a case.toml."""
    if len(cases) < 2:
        raise InputError("compare needs two cases or more.")
    paths = [case.resolve() for case in cases]
    names = [one.parent.name if one.name == "case.toml" else one.name.removesuffix(".toml") for one in paths]
    return names if len(set(names)) == len(names) else [f"{i}-{name}" for i, name in enumerate(names, 1)]


def _check_comparable(studies: Sequence[Study]) -> None:
    def measurements(study: Study) -> list[tuple[str, Array]]:
        study.require_outputs()
        return [(t.table.use, signal.values) for t in study.trials for signal in t.measured.values()]

    first = measurements(studies[0])
    for study in studies[1:]:
        other = measurements(study)
        if len(other) != len(first) or not all(
            use == its_use and a.shape == b.shape and np.allclose(a, b, rtol=_SAME, atol=0)
            for (use, a), (its_use, b) in zip(first, other, strict=True)
        ):
            raise InputError(
                f"{study.name} and {studies[0].name} do not measure the same thing, so their evidence "
                "cannot be compared. Give both the same records, windows, use, outputs and bases, "
                "in the same order."
            )
    if not any(study.names for study in studies):
        raise InputError("None of the cases has a parameter to estimate. Use plantfit validate for those.")


def _show(ranked: Sequence[ranking.Alternative], probabilities: Array, out: Path) -> None:
    rows = []
    for each, probability in zip(ranked, probabilities, strict=True):
        evidence = f"{each.log_evidence:.1f}", percent(probability)
        errors = number(each.error), number(each.held_out_error)
        rows.append([each.name, str(each.parameters), *evidence, *errors, each.verdict])
    header = ["case", "parameters", "log evidence", "probability", "error", "held-out error", "verdict"]
    terminal.show_table(header, rows)
    terminal.say(ranking.conclusion(ranked))
    terminal.say(f"Wrote {out / 'comparison.json'} and {out / 'index.html'}")
