"""The outcome of a fit or a validation, with its curves, in memory and as result.json."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, ValidationError

from plantfit.arrays import Array, Indices, Signal
from plantfit.errors import InputError, as_path, located
from plantfit.posterior import Posterior
from plantfit.report.document import FORMAT, MIGRATIONS, Document, StoredCurves
from plantfit.report.folder import REPORT, RESULT, corrected_model, replace_results
from plantfit.report.page import report_page
from plantfit.stored import upgraded
from plantfit.text import read_text

if TYPE_CHECKING:
    import pandas as pd

_STRETCHES = 2500  # more than a wide screen has pixels across the report
_BULKY = (
    "details",
    "posterior",
    "curves",
    "fixed_values",
    "inputs",
)  # written on one line each, to keep the rest readable


@dataclass(frozen=True)
class Curves:
    """One output of one record. Every array is at the measured times."""

    record: int
    output: str
    measured: Signal
    start: Array
    fitted: Array | None = None
    band: Array | None = None  # half the width of the 95 % predictive band

    def thinned(self) -> StoredCurves:
        """Keep the samples that are drawn, so that a result's size does not grow with its records' length."""
        rows = drawn_rows(self.measured.values)
        return StoredCurves(
            record=self.record,
            output=self.output,
            time=self.measured.time[rows].tolist(),
            measured=self.measured.values[rows].tolist(),
            start=self.start[rows].tolist(),
            fitted=None if self.fitted is None else self.fitted[rows].tolist(),
            band=None if self.band is None else self.band[rows].tolist(),
        )


def drawn_rows(values: Array, most: int = _STRETCHES) -> Indices:
    """Choose the rows to draw: the lowest and the highest of each short stretch, so that no spike is lost."""
    count = len(values)
    if count <= 2 * most + 2:
        return np.arange(count)
    width = -(-count // most)
    stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
    offsets = np.arange(len(stretches)) * width
    lowest, highest = offsets + stretches.argmin(axis=1), offsets + stretches.argmax(axis=1)
    return np.unique(np.minimum(np.concatenate([[0, count - 1], lowest, highest]), count - 1))


class Result:
    """What `fit`, `diagnose` and `validate` return, and `load` reads. `document` is result.json, typed."""

    def __init__(
        self,
        document: Mapping[str, Any] | Document,
        curves: Sequence[Curves] = (),
        attachments: Mapping[str, bytes] | None = None,
    ) -> None:
        values = upgraded(plain(document), "the result", FORMAT, MIGRATIONS)
        if curves:
            values["curves"] = plain([each.thinned() for each in curves])
        self.document, self._attachments = _checked(values), attachments or {}

    def to_dict(self) -> dict[str, Any]:
        """Return what result.json holds."""
        return self.document.model_dump(exclude_unset=True)

    @property
    def estimates(self) -> dict[str, float]:
        """The fitted values by name; none for a validation."""
        return {name: p.estimate for name, p in self.document.parameters.items() if p.estimate is not None}

    @property
    def verdict(self) -> str:
        """For the fitted values, or in a validation the vendor's: "pass", "fail" or "inconclusive"."""
        return self.document.verdict or self.document.verdict_start

    @cached_property
    def posterior(self) -> Posterior:
        """The posterior over the estimated parameters."""
        if self.document.posterior is None:
            kind = "A diagnosis that finds nothing wrong" if self.document.suspects else "A validation"
            raise InputError(f"{kind} has no posterior, since it estimates nothing. Use fit.")
        return Posterior.from_dict(self.document.posterior)

    def curves(self, output: str, record: int = 0) -> "pd.DataFrame":
        """Return the columns time, measured and start of one output, and after a fit also fitted and band."""
        import pandas as pd

        for each in self.document.curves:
            if (each.output, each.record) == (output, record):
                columns = each.model_dump(include={"time", "measured", "start", "fitted", "band"})
                return pd.DataFrame({name: x for name, x in columns.items() if x is not None}, dtype=float)
        kept = ", ".join(f'"{each.output}" in record {each.record}' for each in self.document.curves)
        raise InputError(f'There are no curves of "{output}" in record {record!r}. Kept: {kept or "none"}.')

    def files(self) -> dict[str, bytes]:
        """Return what `save` writes, by file name."""
        posterior = self.posterior if self.document.posterior else None
        stored = _json_text(self.to_dict()).encode()
        page = report_page(self.document, posterior, sha256(stored).hexdigest())
        return {**self._attachments, REPORT: page.encode(errors="replace"), RESULT: stored}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the files and return their paths. Earlier ones are replaced only when all are complete."""
        return replace_results({as_path("folder", folder): self.files()})

    def __repr__(self) -> str:
        values = "".join(f", {name}={value:.6g}" for name, value in self.estimates.items())
        return f"Result({self.verdict}{values})"


def load(path: str | os.PathLike[str]) -> Result:
    """Read a saved result.json, or the folder that holds it."""
    path = as_path("path", path)
    file = path / RESULT if path.is_dir() else path
    try:
        document = json.loads(read_text(file))
    except json.JSONDecodeError as error:
        raise InputError(f"{file}: is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{file}: is not the result of a fit or a validation.")
    with located(str(file)):
        result = Result(document, attachments=corrected_model(file.parent, document))
        if result.document.posterior is not None:
            _ = result.posterior  # so that damage to it is reported with the file's name
    return result


def plain(value: Any) -> Any:
    """Return the value in JSON's own types, with null for a number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, BaseModel):
        return plain(value.model_dump(exclude_unset=True))
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value


def _checked(values: dict[str, Any]) -> Document:
    try:
        return Document.model_validate(values, strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
        cause = f"{place[1:]}: {fault['msg']}" if place else fault["ctx"]["error"]
        raise InputError(f"the result is damaged, or is not that of a fit or validation: {cause}.") from None


def _json_text(document: Mapping[str, Any]) -> str:
    entries = (
        f"{json.dumps(key)}: {json.dumps(value, indent=None if key in _BULKY else 2, allow_nan=False)}"
        for key, value in document.items()
    )
    return "{\n  " + ",\n".join(entries).replace("\n", "\n  ") + "\n}\n"
