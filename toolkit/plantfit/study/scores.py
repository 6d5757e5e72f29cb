"""How well a set of values matches each record: errors, verdicts and the curves to draw."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.posterior import Posterior
from plantfit.report import Curves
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
    counts: bool = True  # in the verdict


Scores = Sequence[Mapping[str, Score]]  # by record, then by output


def score(study: Study, theta: Array) -> Scores:
    """Simulate every record with these values, held-out ones included, and judge each output."""
    return [_score_trial(study, trial, theta[None]) for trial in study.trials]


def _score_trial(study: Study, trial: Trial, theta: Array) -> dict[str, Score]:
    simulated = study.predict(trial, theta)
    held = study.predict(trial.undisturbed(), theta) if trial.starts_at_rest else {}
    doubts = study.doubts(trial, theta[0])
    scores = {}
    for name, measured in trial.measured.items():
        y, flat = simulated[name][0], held[name][0] if held else None
        moves = [doubt[name] for doubt in doubts]
        judgement = judge(measured, y, study.case.validation, trial.quiet_until, flat, moves)
        rmse = float(np.sqrt(np.mean((y - measured.values) ** 2)))
        scores[name] = Score(y, rmse, judgement, trial.table.outputs[name].judge)
    return scores


def curves(
    study: Study, start: Scores, fitted: Scores | None = None, posterior: Posterior | None = None
) -> Iterator[Curves]:
    """Yield what the report draws for each output of each record."""
    for index, trial in enumerate(study.trials):
        spread = _parameter_spread(study, trial, posterior, fitted[index]) if posterior and fitted else {}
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


def _parameter_spread(
    study: Study, trial: Trial, posterior: Posterior, fitted: Mapping[str, Score]
) -> dict[str, Array]:
    """Return the mean square by which draws from the posterior differ from the fitted curve."""
    squares = {name: np.zeros_like(score.simulated) for name, score in fitted.items()}
    counts = dict.fromkeys(fitted, 0)
    for draws in np.split(posterior.sample(_BAND_DRAWS, 0), _BAND_DRAWS // _DRAWS_AT_ONCE):
        for name, y in study.predict(trial, draws).items():
            ran = y[np.isfinite(y[:, 0])]
            squares[name] += ((ran - fitted[name].simulated) ** 2).sum(axis=0)
            counts[name] += len(ran)
    return {name: total / max(counts[name], 1) for name, total in squares.items()}
