"""An estimator's state on disk, so that an interrupted fit resumes, and only with the same inputs."""

import io
import json
import time
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from plantfit.errors import InputError
from plantfit.files import may_replace, write_whole
from plantfit.stored import Migration, upgraded

FORMAT = 1
MIGRATIONS: dict[int, Migration] = {}  # of the header
_SECONDS_BETWEEN_WRITES = 2.0  # our own choice of how much work a kill may cost
_WORK_PER_WRITE = 20  # as a ratio of times, so that a slow disk costs a fit at most 5 %


class CheckpointFile:
    """An .npz file of the state's arrays, and of a JSON header with the rest and the inputs' digest."""

    def __init__(self, path: Path, inputs: str, failure_reasons: list[str]) -> None:
        self._path, self._inputs, self._failure_reasons = path, inputs, failure_reasons
        self._unwritten: tuple[dict[str, Any], list[str]] | None = None
        self._due = time.monotonic() + _SECONDS_BETWEEN_WRITES

    def load(self) -> Mapping[str, Any] | None:
        """Return the saved state; None if there is none, or it is damaged, newer or of other inputs."""
        try:
            with np.load(io.BytesIO(self._path.read_bytes())) as stored:
                written = json.loads(stored["header"].tobytes())
                header = upgraded(written, "the checkpoint", FORMAT, MIGRATIONS)
                if header["inputs"] != self._inputs:
                    return None
                arrays = {name: stored[f"array{index}"] for index, name in enumerate(header["arrays"])}
        except (OSError, InputError, ValueError, KeyError, EOFError, BadZipFile):
            return None
        self._failure_reasons[:] = header["failure_reasons"]
        return header["values"] | arrays

    def save(self, state: Mapping[str, Any]) -> None:
        """Keep the state, and write it if the last write was a while ago."""
        self._unwritten = deepcopy(dict(state)), list(self._failure_reasons)
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        """Write the last state that was kept, unless somebody else's file has the name."""
        if self._unwritten is None or not may_replace(self._path):
            return
        (state, failure_reasons), began = self._unwritten, time.monotonic()
        arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        header = {
            "format": FORMAT,
            "inputs": self._inputs,
            "failure_reasons": failure_reasons,
            "arrays": list(arrays),
            "values": {name: value for name, value in state.items() if name not in arrays},
        }
        entries: dict[str, Any] = {f"array{index}": value for index, value in enumerate(arrays.values())}
        file = io.BytesIO()
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **entries)
        write_whole({self._path: file.getvalue()})
        self._unwritten = None
        ended = time.monotonic()
        self._due = ended + max(_SECONDS_BETWEEN_WRITES, _WORK_PER_WRITE * (ended - began))
