"""The outcome of a fit or a validation, in memory and as result.json."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from plantfit.errors import InputError
from plantfit.files import write_whole
from plantfit.posterior import Posterior
from plantfit.report.curves import Curves
from plantfit.report.page import report_page
from plantfit.text import read_text

FORMAT = 1
_BULKY = ("details", "posterior")  # written on one line each, to keep the rest readable


class Result:
    """What `fit` and `validate` return, and `load` reads back."""

    def __init__(
        self,
        document: Mapping[str, Any],
        curves: Sequence[Curves] = (),
        attachments: Mapping[str, bytes] | None = None,
    ) -> None:
        self._document: dict[str, Any] = plain(document)
        self._curves, self._attachments = curves, attachments or {}

    def to_dict(self) -> dict[str, Any]:
        """Return what result.json holds."""
        return deepcopy(self._document)

    @property
    def estimates(self) -> dict[str, float]:
        """The fitted values by name; none for a validation."""
        entries = self._document["parameters"].items()
        return {name: entry["estimate"] for name, entry in entries if entry["estimate"] is not None}

    @property
    def verdict(self) -> str:
        """For the fitted values, or in a validation the vendor's: "pass", "fail" or "inconclusive"."""
        return str(self._document["verdict"] or self._document["verdict_start"])

    @cached_property
    def posterior(self) -> Posterior:
        """The posterior over the estimated parameters."""
        if self._document["posterior"] is None:
            raise InputError("A validation has no posterior, since it estimates nothing. Use fit.")
        return Posterior.from_dict(self._document["posterior"])

    def files(self) -> dict[str, bytes]:
        """Return what `save` writes, by file name."""
        posterior = self.posterior if self._document["posterior"] else None
        return {
            **self._attachments,
            "report.html": report_page(self._document, self._curves, posterior).encode(errors="replace"),
            "result.json": _json_text(self._document).encode(),
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the files and return their paths. Earlier ones are replaced only when all are complete."""
        files = {Path(folder) / name: content for name, content in self.files().items()}
        write_whole(files)
        return list(files)

    def __repr__(self) -> str:
        values = "".join(f", {name}={value:.6g}" for name, value in self.estimates.items())
        return f"Result({self.verdict}{values})"


def load(path: str | os.PathLike[str]) -> Result:
    """Read a saved result.json, or the folder that holds it. The report's curves are not in it."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(read_text(file))
    except json.JSONDecodeError as error:
        raise InputError(f"{file}: is not valid JSON: {error}.") from None
    if (
        not isinstance(document, dict)
        or not {"format", "parameters", "posterior", "verdict"} <= document.keys()
    ):
        raise InputError(f"{file}: is not the result of a fit or a validation.")
    if document["format"] != FORMAT:
        raise InputError(
            f"{file}: has format {document['format']}, and this plantfit reads {FORMAT}. Upgrade it."
        )
    return Result(document)


def plain(value: Any) -> Any:
    """Return the value in JSON's own types, with null for a number that is not finite."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value


def _json_text(document: Mapping[str, Any]) -> str:
    entries = (
        f"{json.dumps(key)}: {json.dumps(value, indent=None if key in _BULKY else 2, allow_nan=False)}"
        for key, value in document.items()
    )
    return "{\n  " + ",\n".join(entries).replace("\n", "\n  ") + "\n}\n"
