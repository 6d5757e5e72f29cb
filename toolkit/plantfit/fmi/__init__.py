"""An FMU, from any exporter, as a model that runs many parameter sets at once."""

import os
from numbers import Integral

from plantfit.errors import InputError, as_path, at_most
from plantfit.fmi.archive import Archive
from plantfit.fmi.embedded import EmbeddedModel
from plantfit.fmi.manifest import read_manifest
from plantfit.fmi.model import Conditions, Description, Experiment, Model, Runs, Stepper, Variable
from plantfit.fmi.native import load_library

__all__ = [
    "Conditions",
    "Description",
    "Experiment",
    "Model",
    "Runs",
    "Stepper",
    "Variable",
    "describe",
    "open_fmu",
]

MOST_JOBS = 1024  # our own: more cores than one machine has


def describe(path: str | os.PathLike[str]) -> Description:
    """Return what an FMU says of itself, without unpacking it or running any of its code."""
    return read_manifest(Archive(as_path("path", path))).description


def open_fmu(path: str | os.PathLike[str], jobs: int | None = None) -> Model:
    """Make an FMU ready to run, on `jobs` cores or else on all that this process may use."""
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise InputError(
            f"jobs is {jobs!r}, but must be a whole number, at least 1. Leave it out for all cores."
        )
    at_most("jobs", jobs or 0, MOST_JOBS)
    archive = Archive(as_path("path", path))
    manifest = read_manifest(archive)
    jobs = jobs or _cores()
    if library := load_library(archive, manifest):
        return EmbeddedModel(manifest, library, jobs)
    from plantfit.fmi.foreign.model import ForeignModel

    return ForeignModel(archive, manifest, jobs)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
