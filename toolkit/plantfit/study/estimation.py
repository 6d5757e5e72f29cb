"""Running a study's method: once as the case stands, and again if the records turn out to have flaws."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from plantfit.arrays import Array
from plantfit.errors import ModelError, located
from plantfit.estimate.least_squares import least_squares
from plantfit.estimate.methods import METHODS
from plantfit.estimate.problem import Estimate, Run
from plantfit.posterior import Posterior
from plantfit.posterior.posterior import leading
from plantfit.posterior.weighted import triangular
from plantfit.report import document as stored
from plantfit.study import findings
from plantfit.study.findings import OwnFindings
from plantfit.study.joint import Joint, full_name
from plantfit.study.problems import check_fittable, problem_of, sample_by_sample
from plantfit.study.study import Study
from plantfit.study.survey import Survey

_DRAWS, _NUDGE = 2000, 0.05  # of a joint posterior, for its covariance; and the sds of a difference


@dataclass(frozen=True, kw_only=True)
class StudyEstimate(Estimate):
    """An estimate of the plant's unknowns, and what the records say of themselves."""

    study: Study  # at the estimates of the own unknowns that the case declares
    own: Mapping[int, OwnFindings] = field(default_factory=dict)
    caveats: Mapping[str, list[str]] = field(default_factory=dict)
    varies: Sequence[stored.Varying] = ()
    joint: tuple[Joint, Posterior] | None = None  # where there are own unknowns or flaws


def estimate(study: Study, run: Run, **overruling: Any) -> StudyEstimate:
    """Estimate the study's parameters, with those `[estimator]` settings that the method takes."""
    check_fittable(study)
    name, settings = study.job.method, study.case.estimator
    taken = settings.options(name) | overruling
    try:
        # Threaded linear algebra sums in an order that depends on the machine, and is slower at these sizes.
        with threadpool_limits(1), located(study.name):
            found = _Estimation(study, run, taken).run()
    except ModelError as error:
        raise study.failure(str(error)) from error
    unused = (key for key in settings.options() if key not in taken)
    notes = [f"estimator.{key} has no effect on the method {name}." for key in unused]
    return replace(found, warnings=[*found.warnings, *notes])


class _Solution(NamedTuple):
    joint: Joint
    found: Estimate  # of the plant's unknowns alone
    whole: Posterior | None  # over all of θ, where that is more
    theta: Array


class _Estimation:
    """One estimation under way. It keeps its latest survey, which most points near the fit can share."""

    def __init__(self, study: Study, run: Run, options: Mapping[str, Any]) -> None:
        self._study, self._run, self._options, self._method = study, run, options, METHODS[study.job.method]
        self._plain = problem_of(study, study.job.method)
        self._survey: Survey | None = None
        self._spent: list[Any] = []  # estimates and simulators, for their counts

    def run(self) -> StudyEstimate:
        # A flaw is told from a value between the candidates too, unless the model takes none between them.
        candidates, variables = self._plain.candidates, self._study.model.description.variables
        is_held = any(variables[name].kind != "real" for name in candidates)
        first = np.array([values[0] for values in candidates.values()])
        declared = Joint.of(self._study, first if is_held else self._plain.prior)
        solution = self._solve(declared, self._run)
        if is_held:  # the records' own unknowns then follow the candidate that has won
            declared = replace(declared, plant=solution.found.posterior.estimate)
            solution = (
                self._solve(declared, self._again) if declared.own else solution._replace(joint=declared)
            )
        bands: dict[int, list[stored.Flaw]] = {}
        if survey := self._survey_at(declared, solution.theta):
            survey, bands = _without_dead_bands(survey.searched())
        if survey and survey.found:
            self._survey = survey
            solution = self._solve(survey.free, self._again, survey.theta)
        return self._conclude(declared, solution, bands)

    def _conclude(
        self, declared: Joint, solution: _Solution, bands: Mapping[int, list[stored.Flaw]]
    ) -> StudyEstimate:
        joint, found, whole, theta = solution
        survey, own = self._survey_at(joint, theta), {}
        for k in joint.records:
            estimated, flaws = {}, [*bands.get(k, ()), *findings.coarse_meters(self._study.trials[k])]
            if whole:
                estimator = findings.from_posterior(whole)
                estimated = {each.name: estimator(each) for each in declared.own if each.record == k}
                flaws += findings.flaws_of(survey, k, estimator) if survey else ()
            own[k] = OwnFindings(estimated, flaws)
        varies = list(findings.varying(joint, whole)) if whole and joint.first else []
        caveats = (
            findings.caveats_of(survey, found.posterior) if survey and not self._plain.candidates else {}
        )
        sentences = [findings.disagreement(joint, each) for each in varies]
        for each, sentence in zip(varies, sentences, strict=True):
            caveats[each.name] = [sentence, *caveats.get(each.name, ())]
        odds = [each.odds for each in survey.found.values() if math.isfinite(each.odds)] if survey else []
        return StudyEstimate(
            posterior=found.posterior,
            simulations=sum(each.simulations for each in self._spent),
            failures=sum(each.failures for each in self._spent),
            log_evidence=found.log_evidence and found.log_evidence + float(np.log(odds).sum()),
            warnings=[*sentences, *found.warnings],
            details=found.details,
            study=declared.at(theta),
            own=own,
            caveats=caveats,
            varies=varies,
            joint=(joint, whole) if whole else None,
        )

    @property
    def _again(self) -> Run:
        """A checkpoint holds one run of the method, so a second one starts afresh if it is interrupted."""
        return replace(self._run, checkpoint=None)

    def _solve(self, joint: Joint, run: Run, hint: Array | None = None) -> _Solution:
        def doubts(theta: Array) -> list[Array]:
            return survey.doubts() if (survey := self._survey_at(joint, theta)) else []

        if not joint.own and not (self._method.steps and _has_instruments(joint.study)):
            found = self._count(self._method(replace(self._plain, flaws=doubts), run, **self._options))
            return _Solution(joint, found, None, found.posterior.estimate[: joint.first])
        if not (joint.own or joint.first):
            return _Solution(joint, self._beside(joint, None, doubts, run), None, np.empty(0))
        flaws = (
            frozenset(full_name(x.unknown) for x in self._survey.found.values())
            if self._survey
            else frozenset()
        )
        hints = () if hint is None else (hint,)
        problem = replace(joint.problem(), flaws=doubts, hints=hints, nuisance=flaws)
        if self._method.takes_own:
            found = self._count(self._method(problem, run, **self._options))
            posterior = leading(found.posterior, self._plain.prior)
            return _Solution(
                joint, replace(found, posterior=posterior), found.posterior, found.posterior.estimate
            )
        whole = self._count(least_squares(problem, self._again)).posterior
        return _Solution(joint, self._beside(joint, whole, doubts, run), whole, whole.estimate)

    def _beside(
        self, joint: Joint, whole: Posterior | None, doubts: Callable[[Array], list[Array]], run: Run
    ) -> Estimate:
        """Run a method that cannot take own unknowns: they are held, and their uncertainty is a doubt."""
        theta = whole.estimate if whole else np.empty(0)
        held = replace(joint, study=joint.at(theta), plant=self._plain.prior, own=())

        def all_doubts(_: Array) -> list[Array]:
            draws = (
                whole.sample(_DRAWS)[:, joint.first :] - theta[joint.first :] if whole else np.zeros((1, 0))
            )
            steps = _NUDGE * triangular(draws).T / math.sqrt(len(draws))
            prior = joint.problem().prior
            steps = np.pad(steps, [(1, 0), (joint.first, 0)])
            steps[~np.isfinite(prior.log_density(theta + steps))] *= -1
            y = joint.simulate(np.clip(theta + steps, prior.low, prior.high))
            return [*joint.doubts(theta), *doubts(theta), *np.nan_to_num(y[1:] - y[0]) / _NUDGE]

        def trackings() -> list[Any]:
            return [sample_by_sample(held.study, x, joint.plant_of(theta)) for x in held.study.fitted]

        problem = replace(self._plain, simulate=held.simulate, doubts=all_doubts, trackings=trackings)
        return self._count(self._method(problem, run, **self._options))

    def _survey_at(self, joint: Joint, theta: Array) -> Survey | None:
        """A filter whose values may drift is meant to follow what a survey would call a flaw."""
        if self._survey and self._survey.found:
            self._survey = self._survey.moved_to(theta)
        elif not self._options.get("drift"):
            last, flaws = self._survey, len(self._survey.weighing.flaws) if self._survey else 0
            if not (last and joint.first and last.weighing.is_near(np.pad(theta, (0, flaws)))):
                self._survey = Survey.at(joint, theta, self._run)
                self._spent += [self._survey.objective.simulator] if self._survey else []
        return self._survey

    def _count(self, found: Estimate) -> Estimate:
        self._spent.append(found)
        return found


def _has_instruments(study: Study) -> bool:
    return any(trial.has_instruments for trial in study.fitted)


def _without_dead_bands(survey: Survey) -> tuple[Survey, dict[int, list[stored.Flaw]]]:
    """Name each dead band, and hold it at zero: the user is to put it into the model, or not."""
    bands = [k for k, each in survey.found.items() if each.unknown.name.endswith(".deadband")]
    alone, estimator = (
        survey.holding([k for k in survey.found if k not in bands]),
        findings.from_survey(survey),
    )
    return survey.holding(bands), {
        k: list(findings.flaws_of(alone, k, estimator)) for k in survey.joint.records
    }
