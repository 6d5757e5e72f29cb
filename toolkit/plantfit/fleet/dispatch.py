"""Running a fleet's units on a cluster, a few at a time, so that memory does not grow with their number."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from plantfit.cache import digest, scratch_root
from plantfit.cluster import Cluster, connect
from plantfit.compile.request import modelica_files
from plantfit.errors import PlantfitError
from plantfit.fleet.unit import Standing, Unit
from plantfit.records import source_files
from plantfit.report import Result
from plantfit.study.diagnosis import diagnosed
from plantfit.study.document import versions
from plantfit.study.job import Job
from plantfit.study.outcomes import fitted, validated
from plantfit.study.study import Study, open_study

if TYPE_CHECKING:
    from distributed import Future

Task = Literal["fit", "diagnose", "validate"]
_TASKS: Mapping[Task, Callable[[Study], Result]] = {
    "fit": fitted,
    "diagnose": diagnosed,
    "validate": validated,
}
Running = dict["Future", tuple[Unit, str]]
_UNITS_PER_THREAD = 2  # one running and one waiting, so that no worker is idle


@dataclass(frozen=True)
class Parcel:
    """A job and its files, for a worker with a disk of its own. In `job`, every path is one of `files`."""

    job: Job
    files: Mapping[Path, bytes]
    task: Task

    @classmethod
    def of(cls, job: Job, case_text: bytes, task: Task) -> "Parcel":
        """Read every file that the job names. Each gets a folder of its own, and keeps its name."""
        folders: dict[Path, Path] = {}
        files = {Path("case", "case.toml"): case_text}

        def pack(path: Path) -> Path:
            if path not in folders:
                folder = folders[path] = Path(str(len(folders)))
                members = modelica_files(path) if path.is_dir() else source_files(path)
                files.update({folder / file.relative_to(path.parent): file.read_bytes() for file in members})
            return folders[path] / path.name

        return cls(_with_paths(job, pack), files, task)

    def fingerprint(self) -> str:
        """Return a digest of all that the unit's result depends on."""
        task = f"{self.job.method} {self.job.seed}" if self.task == "fit" else self.task
        contents = (part for path, content in self.files.items() for part in (bytes(path), content))
        return digest([task, json.dumps(versions()), *contents])

    def run(self) -> dict[str, bytes] | str:
        """Do the job here, on one core. Return the result's files, or why there are none."""
        with TemporaryDirectory(prefix="plantfit-", dir=scratch_root()) as scratch:
            for path, content in self.files.items():
                (scratch / path.parent).mkdir(parents=True, exist_ok=True)
                (scratch / path).write_bytes(content)
            try:
                with open_study(_with_paths(self.job, Path(scratch).joinpath), jobs=1) as study:
                    return _TASKS[self.task](study).files()
            except PlantfitError as error:
                cause = str(error)
                for path in self.files:  # the scratch folder means nothing to the user
                    cause = cause.replace(str(scratch / path), path.name)
                return cause


def _with_paths(job: Job, moved: Callable[[Path], Path]) -> Job:
    def visit(value: Any) -> Any:
        if isinstance(value, BaseModel):
            given = {key: getattr(value, key) for key in sorted(value.model_fields_set)}
            return value.model_copy(update=visit(given))
        if isinstance(value, dict):
            return {key: visit(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return [visit(entry) for entry in value]
        return moved(value) if isinstance(value, Path) else value

    return replace(job, case=visit(job.case), fmu=moved(job.fmu))


def dispatch(
    units: Iterable[Unit], pack: Callable[[Unit], Parcel], scheduler: str | None, workers: int | None
) -> Iterator[Standing]:
    """Yield each unit's standing as it becomes known. The cluster is joined only if there is work for it."""
    running: Running = {}
    cluster: Cluster | None = None
    with ExitStack() as stack:
        for unit in units:
            try:
                parcel = pack(unit)
            except Exception as error:  # whatever is wrong with one unit, the others go on
                yield unit.fail(_cause(error))
                continue
            fingerprint = parcel.fingerprint()
            if kept := unit.kept(fingerprint):
                yield kept
                continue
            cluster = cluster or stack.enter_context(connect(scheduler, workers))
            running[cluster.submit(parcel.run)] = unit, fingerprint
            while len(running) > _UNITS_PER_THREAD * cluster.threads():
                yield from _collect(cluster, running)
        while cluster and running:
            yield from _collect(cluster, running)


def _collect(cluster: Cluster, running: Running) -> Iterator[Standing]:
    from distributed import KilledWorker

    for future in cluster.finished(running):
        unit, fingerprint = running.pop(future)
        if isinstance(error := future.exception(), KilledWorker):
            yield unit.fail("Every worker that tried this unit died. It may need more memory than they have.")
        elif error is not None:
            yield unit.fail(_cause(error))
        else:
            outcome = future.result()
            yield unit.fail(outcome) if isinstance(outcome, str) else unit.finish(fingerprint, outcome)
        future.release()


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, PlantfitError) else f"{type(error).__name__}: {error}"
