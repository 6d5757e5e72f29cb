"""One record's own unknowns and flaws, estimated while the plant's values are held."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import ModelError
from plantfit.estimate.least_squares import least_squares
from plantfit.estimate.problem import Run
from plantfit.report.document import Estimated
from plantfit.study.findings import OwnFindings, coarse_meters, flaws_of, from_posterior, from_survey
from plantfit.study.joint import Joint
from plantfit.study.study import Study
from plantfit.study.survey import Survey
from plantfit.study.trial import Trial

ALIGNED = 0.21  # seconds by which curves are moved onto each other without question: the bound of a skew


@dataclass(frozen=True)
class Allowance:
    """A record at its own estimates."""

    aligned: Trial  # with what the case declares, and with the events aligned
    corrected: Trial  # with the other flaws too
    findings: OwnFindings


def at_own_estimates(study: Study, record: int, theta: Array) -> tuple[Trial, dict[str, Estimated]]:
    """Estimate the own unknowns that one record declares. If the model fails, they keep their starts."""
    if (joint := Joint.of(study, theta, [record])).own:
        with suppress(ModelError):
            posterior = least_squares(joint.problem(), Run(study.job.seed)).posterior
            estimated = {each.name: from_posterior(posterior)(each) for each in joint.own}
            return joint.trial_at(posterior.estimate, record), estimated
    return study.trials[record], {}


def allow_for(study: Study, record: int, theta: Array) -> Allowance:
    """Estimate what one record's case declares, and then look for other flaws."""
    trial, estimated = at_own_estimates(study, record, theta)
    joint, flaws = Joint.of(study, theta, [record]), list(coarse_meters(trial))
    survey = Survey.at(joint, np.array([trial.own[each.name] for each in joint.own]), Run(study.job.seed))
    if survey is None or not (survey := survey.searched()).found:
        return Allowance(trial, trial, OwnFindings(estimated, flaws))
    flaws += flaws_of(survey, record, from_survey(survey))
    # A dead band is the model's fault, and the flaws that were fitted beside it say nothing without it.
    if any(each.key.endswith(".deadband") for each in flaws):
        return Allowance(trial, trial, OwnFindings(estimated, flaws))
    found = survey.free.trial_at(survey.theta, record)
    timing = {key for key, x in found.own.items() if key.endswith((".shift", ".late")) and abs(x) <= ALIGNED}
    aligned = trial.at({key: found.own[key] for key in timing | trial.own.keys()})
    estimated = {each.name: from_survey(survey)(each) for each in joint.own}
    return Allowance(aligned, replace(trial, own=found.own, axes=found.axes), OwnFindings(estimated, flaws))
