"""A unit's job with the contents of its files, for a worker that shares no disk with the client."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import BaseModel

from plantfit.cache import digest
from plantfit.compile.request import modelica_files
from plantfit.errors import PlantfitError
from plantfit.records import source_files
from plantfit.study.document import versions
from plantfit.study.job import Job
from plantfit.study.outcomes import fitted, validated
from plantfit.study.study import open_study


@dataclass(frozen=True)
class Parcel:
    """In `job`, every path is one of `files`."""

    job: Job
    files: Mapping[Path, bytes]
    only_validate: bool

    @classmethod
    def of(cls, job: Job, case_file: Path, only_validate: bool) -> "Parcel":
        """Read every file that the job names. Each gets a folder of its own, and keeps its name."""
        folders: dict[Path, Path] = {}
        files: dict[Path, bytes] = {}

        def pack(path: Path) -> Path:
            if path not in folders:
                folder = folders[path] = Path(str(len(folders)))
                members = modelica_files(path) if path.is_dir() else source_files(path)
                files.update({folder / file.relative_to(path.parent): file.read_bytes() for file in members})
            return folders[path] / path.name

        pack(case_file)
        return cls(_with_paths(job, pack), files, only_validate)

    def fingerprint(self) -> str:
        """Return a digest of all that the unit's result depends on."""
        task = "validate" if self.only_validate else f"{self.job.method} {self.job.seed}"
        contents = (part for path, content in self.files.items() for part in (bytes(path), content))
        return digest([task, json.dumps(versions()), *contents])

    def run(self) -> dict[str, bytes] | str:
        """Do the job here, on one core. Return the result's files, or why there are none."""
        with TemporaryDirectory(prefix="plantfit-") as scratch:
            for path, content in self.files.items():
                (scratch / path.parent).mkdir(parents=True, exist_ok=True)
                (scratch / path).write_bytes(content)
            try:
                with open_study(_with_paths(self.job, Path(scratch).joinpath), jobs=1) as study:
                    return (validated(study) if self.only_validate else fitted(study)).files()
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
