"""A case's unscented Kalman filter, to be fed samples as they come."""

import json
import weakref
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from plantfit.cache import digest
from plantfit.case import Case, Compiler
from plantfit.case_file import CaseSource
from plantfit.compile.omc.export import find_omc
from plantfit.compile.request import modelica_files
from plantfit.errors import InputError, located
from plantfit.estimate.online import OnlineUKF
from plantfit.study.job import prepare
from plantfit.study.problems import problem_of, sample_by_sample
from plantfit.study.study import open_study


def online(case: CaseSource, *, compiler: Compiler | None = None) -> OnlineUKF:
    """Return a filter that has seen no sample yet.

    The case's first record names the signals and gives the initial levels; a short one will do.
    """
    with ExitStack() as stack:
        study = stack.enter_context(open_study(prepare(case, compiler)))
        study.require_outputs()
        with located(study.name):
            for name in study.trials[0].own_values.keys() & study.names:
                raise InputError(
                    f"parameters.{name} is to be estimated, but the first record sets it. Remove one."
                )
            if (first := study.trials[0]).unknowns or any(not key.endswith(".shift") for key in first.own):
                raise InputError(
                    "the online filter takes samples as they are fed, so the first record can have no range, "
                    "lag, gain, bias, drift or deadband. Correct the samples before you feed them."
                )
            record, prior = sample_by_sample(study, study.trials[0]), problem_of(study, "ukf").prior
            options = study.case.estimator.options("ukf")
            tracker = OnlineUKF(
                record, prior, study.start, identity=_identity(study.case), seed=study.job.seed, **options
            )
        # Earlier releases left more of the user's Modelica to OpenModelica's own FMU.
        model = study.case.model
        is_library = not model.sources and str(model.name or "PlantFit.").startswith("PlantFit.")
        if (compiler or model.compiler) == "auto" and not is_library and find_omc():
            tracker._as_before = partial(online, case, compiler="openmodelica")
        weakref.finalize(tracker, stack.pop_all().close)
    return tracker


def _identity(case: Case) -> str:
    """Go by the user's own files and not by the FMU that we compile, which changes with every release."""
    model, values = case.model, case.fixed | case.records[0].values
    paths = [model.fmu] if model.fmu else model.sources
    files = (file for path in paths for file in modelica_files(path))
    texts = {name: text for name, text in case.strings.items() if isinstance(text, str)}
    settings = json.dumps([model.name, model.slots, values | texts], sort_keys=True)
    return digest([settings, *map(Path.read_bytes, files), *case.string_files()])
