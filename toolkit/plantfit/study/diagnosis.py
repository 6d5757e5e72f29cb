"""From a study to its diagnosis."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from plantfit.case import Range
from plantfit.errors import ModelError, located
from plantfit.estimate.diagnosis.search import Search
from plantfit.estimate.diagnosis.suspects import Suspect, Suspects
from plantfit.estimate.diagnosis.verdicts import Diagnosis
from plantfit.estimate.problem import Run
from plantfit.study.problems import doubts_of, series_of, simulation_of
from plantfit.study.study import Study
from plantfit.study.suspects import find_suspects, with_unknowns


def weigh(study: Study, run: Run):
    suspects = Suspects(find_suspects(study))
    wide = with_unknowns(study, {each.name: Range.model_construct(start=each.start) for each in suspects.members})
    search = Search(suspects, series_of(wide), simulation_of(wide), doubts_of(wide, jumps=True), run)
    with threadpool_limits(1):
        return Diagnosis(suspects, *search.run()), search
