"""How well a set of values matches each record: errors, verdicts and the curves to draw."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from plantfit.arrays import Array
from plantfit.posterior import Posterior
from plantfit.report import Curves
from plantfit.study.allowance import Allowance, allow_for
from plantfit.study.findings import OwnFindings
from plantfit.study.guesses import guessed_errors
from plantfit.study.joint import Joint
from plantfit.study.study import Study
from plantfit.study.trial import Trial
from plantfit.validation import Validation, judge

_BAND_DRAWS, _DRAWS_AT_ONCE = 32, 16


@dataclass(frozen=True)
class Score:
    """One output of one record, under one set of values."""

    simulated: Array
    rmse: float  # NaN if the model could not be run
    judgement: Validation
    counts: bool  # in the verdict
    own: OwnFindings  # what the record says of itself, under these values


Scores = Sequence[Mapping[str, Score]]  # by record, then by output


def score(study: Study, theta: Array) -> Scores:
    """Simulate every record with these values, held-out ones included, and judge each output."""
    with threadpool_limits(1):
        return [
            _score_trial(study, allow_for(study, index, theta), theta) for index in range(len(study.trials))
        ]


def _score_trial(study: Study, allowed: Allowance, theta: Array) -> dict[str, Score]:
    """A flaw may excuse only so much: what needs more of it is inconclusive."""
    bound, trial = study.case.validation.transient.mean, allowed.corrected
    judged, scores = _judged(study, trial, theta), {}
    aligned = _judged(study, allowed.aligned, theta) if allowed.aligned.own != trial.own else judged
    for name, (y, judgement) in judged.items():
        moved = np.abs(y - aligned[name][0]).max() / (judgement.response_range or np.inf)
        is_excused = judgement.verdict == "pass" and aligned[name][1].verdict != "pass"
        note = f"It passes only with the flaws that were found, which move it by {moved:.1%} of its range."
        if is_excused and moved > bound:
            note += f" They may excuse {bound:.0%}. If they are the recording's, declare them in the case."
        keys = {"note": note, "verdict": "inconclusive" if moved > bound else "pass"} if is_excused else {}
        rmse = float(np.sqrt(np.mean((y - trial.measured[name].values) ** 2)))
        counts = trial.table.outputs[name].judge
        scores[name] = Score(y, rmse, judgement.model_copy(update=keys), counts, allowed.findings)
    return scores


def _judged(study: Study, trial: Trial, theta: Array) -> dict[str, tuple[Array, Validation]]:
    simulated = {name: y[0] for name, y in study.predict(trial, theta[None]).items()}
    held = study.predict(trial.undisturbed(), theta[None]) if trial.starts_at_rest else {}
    doubts, limits, steps = study.moves(trial, theta, trial.perturbed()), study.case.validation, trial.steps
    judged = {}
    for (name, y), noise in zip(
        simulated.items(), guessed_errors(study, trial, theta, simulated), strict=True
    ):
        flat, moves = held[name][0] if held else None, [doubt[name] for doubt in doubts]
        found = judge(
            trial.measured[name], y, limits, trial.quiet_until, flat, moves, steps=steps, noise=noise
        )
        judged[name] = y, found
    return judged


def curves(
    study: Study,
    start: Scores,
    fitted: Scores | None = None,
    posterior: Posterior | None = None,
    whole: tuple[Joint, Posterior] | None = None,
) -> Iterator[Curves]:
    """Yield what the report draws for each output of each record. `whole` has the own unknowns too."""
    for index, trial in enumerate(study.trials):
        spread = {}
        if posterior and fitted:
            joint, own = whole if whole and whole[0].first else (Joint(study, [], posterior.prior), posterior)
            spread = _parameter_spread(joint, index, own)
        for name, measured in trial.measured.items():
            vendors = Curves(index, name, measured, start[index][name].simulated)
            if fitted:
                band = 1.96 * np.sqrt(
                    spread.get(name, 0 * measured.values) + _noise(study, fitted, index, name) ** 2
                )
                yield replace(vendors, fitted=fitted[index][name].simulated, band=band)
            else:
                yield vendors


def _noise(study: Study, fitted: Scores, index: int, name: str) -> float:
    """A held-out record's band must not widen with its own misfit, so it takes the fitted records' noise."""
    if sigma := study.trials[index].table.outputs[name].sigma:
        return sigma
    if study.trials[index].table.use == "fit":
        return fitted[index][name].rmse
    others = (scores for trial, scores in zip(study.trials, fitted, strict=True) if trial.table.use == "fit")
    return max((scores[name].rmse for scores in others if name in scores), default=0.0)


def _parameter_spread(joint: Joint, record: int, posterior: Posterior) -> dict[str, Array]:
    """Return the mean square by which the curves of the posterior's draws differ from its estimate's."""

    def predict(theta: Array) -> dict[str, Array]:
        return joint.study.predict(
            joint.study.trials[record], joint.plant_of(theta), joint.own_of(theta, record)
        )

    centre = predict(posterior.estimate[None])
    squares, counts = {name: np.zeros(y.shape[1]) for name, y in centre.items()}, dict.fromkeys(centre, 0)
    for draws in np.split(posterior.sample(_BAND_DRAWS, 0), _BAND_DRAWS // _DRAWS_AT_ONCE):
        for name, y in predict(draws).items():
            ran = y[np.isfinite(y[:, 0])]
            squares[name] += ((ran - centre[name]) ** 2).sum(axis=0)
            counts[name] += len(ran)
    return {name: total / max(counts[name], 1) for name, total in squares.items()}
