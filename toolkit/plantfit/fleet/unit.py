"""One unit's folder of results, and the line that sums it up."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from plantfit.cache import digest
from plantfit.case import Case
from plantfit.case_file import read_case
from plantfit.errors import InputError
from plantfit.files import set_aside
from plantfit.report.document import Document, Filed
from plantfit.report.folder import earlier_files, replace_results
from plantfit.report.wording import findings
from plantfit.validation import Validation

_STAMP = "inputs.sha256"


@dataclass(frozen=True)
class Standing:
    """How a unit did. An error is its outputs' largest RMSE, as a fraction of the response's range."""

    unit: str
    cause: str = ""  # why it could not be done
    is_new: bool = True
    verdict_start: str | None = None
    verdict: str | None = None
    error_start: float | None = None
    error: float | None = None
    warnings: int = 0
    estimates: Mapping[str, float | None] = field(default_factory=dict)
    findings: str = ""  # of a diagnosis
    filed: Filed | None = None

    def rank(self) -> tuple[Any, ...]:
        """Sort the worst first: broken, then what no fit mends, then by how far the vendor's values miss."""
        order = {"fail": 0, "inconclusive": 1}
        error = self.error if self.verdict == "fail" else self.error_start
        verdicts = (order.get(str(verdict), 2) for verdict in (self.verdict, self.verdict_start))
        return not self.cause, *verdicts, -(float("inf") if error is None else error), self.unit


@dataclass(frozen=True)
class Unit:
    """A case, and where its results go."""

    name: str
    folder: Path
    read: Callable[[], tuple[str, Case, bytes]]  # gives what messages call the case, the case, and its text

    def kept(self, fingerprint: str) -> Standing | None:
        """Return the standing of an earlier result, if that is whole and came from the same inputs."""
        try:
            result, stamp = ((self.folder / name).read_bytes() for name in ("result.json", _STAMP))
        except OSError:
            return None
        is_current = stamp == _stamp(fingerprint, result) and (self.folder / "report.html").is_file()
        return self._standing(result, is_new=False) if is_current else None

    def finish(self, fingerprint: str, files: Mapping[str, bytes]) -> Standing:
        """Write the unit's results."""
        stamped = {**files, _STAMP: _stamp(fingerprint, files["result.json"])}
        replace_results({self.folder: stamped})
        return self._standing(files["result.json"], is_new=True)

    def fail(self, cause: str) -> Standing:
        """Set an earlier result aside: it is kept, but must not pass for that of today's inputs."""
        set_aside(earlier_files(self.folder))
        return Standing(self.name, cause)

    def _standing(self, text: bytes, is_new: bool) -> Standing:
        result = Document.model_validate(json.loads(text))
        outputs = [output for record in result.records for output in record.outputs.values()]
        return Standing(
            self.name,
            is_new=is_new,
            verdict_start=result.verdict_start,
            verdict=result.verdict,
            error_start=_worst_error((output.rmse_start, output.validation_start) for output in outputs),
            error=_worst_error((output.rmse, output.validation) for output in outputs),
            warnings=len(result.warnings),
            estimates={name: p.estimate for name, p in result.parameters.items() if result.is_fit},
            findings=_findings(result) if result.suspects else "",
            filed=result.filed,
        )


def find_units(folder: Path, out: Path) -> list[Unit]:
    """Return a unit for every case.toml below the folder, named by its place there."""
    if not folder.is_dir():
        raise InputError(
            f"{folder}: is not a folder. A fleet is a folder with a case.toml for each unit below it."
        )
    places = {case: case.parent.relative_to(folder) for case in sorted(folder.rglob("case.toml"))}
    if not places:
        raise InputError(f"{folder}: has no case.toml below it. Give each unit a folder with one.")
    own_name = Path(folder.resolve().name)  # for a case at the top, unless a unit below has taken it
    top = Path() if own_name in places.values() else own_name
    names = {case: place if place.name else top for case, place in places.items()}
    return [Unit(name.as_posix(), out / name, partial(_read, case)) for case, name in names.items()]


def _read(file: Path) -> tuple[str, Case, bytes]:
    return str(file), read_case(file), file.read_bytes()


def _stamp(fingerprint: str, result: bytes) -> bytes:
    return f"{digest([fingerprint, result])}\n".encode()


def _findings(diagnosis: Document) -> str:
    wrong = ", ".join(each.name for each in diagnosis.suspects if each.status == "wrong")
    return f"{findings(diagnosis)} Wrong: {wrong}." if wrong else findings(diagnosis)


def _worst_error(judged: Iterable[tuple[float | None, Validation | None]]) -> float | None:
    errors = (rmse / v.response_range for rmse, v in judged if rmse is not None and v and v.response_range)
    return max(errors, default=None)
