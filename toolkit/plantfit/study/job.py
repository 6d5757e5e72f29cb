"""A case with its model compiled and its options settled: all that a machine needs in order to run it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from plantfit.case import Case, Compiler
from plantfit.case_file import CaseSource, case_name, read_case
from plantfit.compile import Built, build_fmu
from plantfit.errors import InputError, located, suggestion
from plantfit.estimate.methods import METHODS
from plantfit.fmi.archive import Archive
from plantfit.fmi.manifest import read_manifest
from plantfit.seeds import Seed, whole_seed
from plantfit.study.filed_unit import FiledUnit


@dataclass(frozen=True)
class Job:
    """The options are the caller's, or else the case's own."""

    name: str
    case: Case
    method: str
    seed: int
    fmu: Path
    compiler: str | None = None  # None for a vendor's FMU
    compiler_reason: str = ""
    warnings: tuple[str, ...] = ()  # about the unit's PSS/E files
    rating: float | None = None  # in MVA, from those files
    filed: Mapping[str, float] = field(default_factory=dict)  # the values of its .dyr entries


def prepare(
    source: CaseSource,
    compiler: Compiler | None = None,
    method: str | None = None,
    seed: Seed | None = None,
) -> Job:
    """Read the case, and compile its model if need be."""
    return job_of(case_name(source), read_case(source), compiler, method, seed)


def job_of(
    name: str,
    case: Case,
    compiler: Compiler | None = None,
    method: str | None = None,
    seed: Seed | None = None,
    like: Job | None = None,
) -> Job:
    """Return a case's job. It takes the FMU of the job that it is `like`, if model and slots are the same."""
    if method not in (None, *METHODS):
        raise InputError(f'There is no method "{method}". {suggestion(str(method), METHODS)}')
    method, seed = method or case.estimator.method, case.estimator.seed if seed is None else whole_seed(seed)
    with located(f"{name}: model.dyr"):
        unit = case.model.dyr and FiledUnit(case, case.model.dyr)
    model = (unit.case() if unit else case).model
    if model.fmu is not None:
        return Job(name, case, method, seed, model.fmu)
    if like and (like.case.model.name, like.case.model.slots) == (model.name, model.slots):
        built = Built(like.fmu, str(like.compiler), like.compiler_reason)
    else:
        with located(name):
            built = build_fmu(str(model.name), model.sources, compiler or model.compiler, model.slots)
    warnings: list[str] = []
    if unit:
        case, warnings = unit.with_power_flow(read_manifest(Archive(built.path)).description)
        warnings = unit.warnings() + warnings
    from_files = (tuple(warnings), unit.rating, unit.filed) if unit else ((), None, {})
    return Job(name, case, method, seed, built.path, built.compiler, built.reason, *from_files)
