"""The entry points that an FMU built by plantfit has beside FMI's, as fmu/ensemble.h declares them."""

import ctypes
from collections.abc import Sequence
from ctypes import POINTER, c_char_p, c_double, c_int64, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

from plantfit import toolchain
from plantfit.errors import InputError, ModelError
from plantfit.fmi.archive import Archive
from plantfit.fmi.checks import check_experiment
from plantfit.fmi.failures import OWN_FAILURES, REASONS
from plantfit.fmi.grid import merge
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Experiment

_INTERFACE = 1
_SIGNATURES = {
    "lanes": (c_int64, []),
    "sizes": (None, [POINTER(c_int64)]),
    "starts": (None, [c_void_p]),
    "check_message": (c_char_p, [c_int64]),
    "check_terminates": (c_int64, [c_int64]),
    "simulate": (c_int64, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_void_p]),
    "resize": (c_int64, [c_void_p, c_int64]),
    "initial": (None, [c_void_p, c_void_p, c_void_p]),
    "step": (None, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_double, c_double, c_void_p]),
    "save": (c_int64, [c_void_p, c_void_p]),
    "load": (c_int64, [c_void_p, c_char_p, c_int64]),
}


class Library:
    """A model's shared library."""

    def __init__(self, functions: ctypes.CDLL) -> None:
        self.functions = functions
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(functions, f"plantfit_{name}")
            function.restype, function.argtypes = result, arguments
        self.lanes: int = functions.plantfit_lanes()
        sizes = (c_int64 * 6)()
        functions.plantfit_sizes(sizes)
        self.parameters, self.inputs, self.states, self.variables, self.discretes, self.delays = sizes
        self.starts = np.empty(self.parameters + self.inputs)
        functions.plantfit_starts(self.starts.ctypes.data)

    def reason(self, code: int) -> str:
        """Say why a member failed."""
        if code < OWN_FAILURES:
            return REASONS[code]
        message = self.functions.plantfit_check_message(code - OWN_FAILURES).decode(errors="replace")
        if self.functions.plantfit_check_terminates(code - OWN_FAILURES):
            return f"the model terminated before the record's end: {message}"
        return f"an assertion failed: {message}"


class NativeExperiment(ctypes.Structure):
    """An experiment as C sees it. It keeps the arrays that it points to."""

    _fields_ = (
        *((name, c_int64) for name in ("points", "samples", "columns", "outputs")),
        *((name, c_void_p) for name in ("time", "u", "sampled", "u_initial", "p", "column", "output")),
    )

    def __init__(self, manifest: Manifest, library: Library, experiment: Experiment) -> None:
        check_experiment(manifest.description, experiment)

        def references(names: Sequence[str], low: int, high: int) -> np.ndarray:
            found = np.array([manifest.slots[name].reference for name in names], dtype=np.int64)
            if ((found < low) | (found >= high)).any():
                raise InputError(f"{manifest.description.name}: the FMU's description does not fit its code.")
            return found

        split, end = library.parameters, library.parameters + library.inputs
        grid = merge(experiment, manifest.is_held)
        self.inputs = references(list(experiment.inputs), split, end) - split
        starts = library.starts.copy()
        starts[references(list(experiment.values), 0, split)] = list(experiment.values.values())
        starts[references(list(experiment.initial_inputs), split, end)] = list(
            experiment.initial_inputs.values()
        )
        starts[split + self.inputs] = grid.u_initial
        u = np.tile(starts[split:], (len(grid.time), 1))
        u[:, self.inputs] = grid.u
        column = references(experiment.parameters, 0, split)
        output = references(experiment.outputs, 0, library.variables)
        self._arrays = (grid.time, u, grid.sampled, starts[split:], starts, column, output)
        counts = (len(grid.time), len(experiment.time), len(column), len(output))
        super().__init__(*counts, *(array.ctypes.data for array in self._arrays))


def load_library(archive: Archive, manifest: Manifest) -> Library | None:
    """Return the library of an FMU that plantfit built, or None for any other FMU.

    Its sources are compiled for this CPU. Without them, or without a compiler, its own binary serves.
    """
    if not manifest.description.generation_tool.startswith("plantfit") or not manifest.interfaces:
        return None
    identifier = next(iter(manifest.interfaces.values())).get("modelIdentifier", "")
    binary = f"binaries/{toolchain.FMI2_PLATFORM}/{identifier}{toolchain.LIBRARY_SUFFIX}"
    if "sources/ensemble.h" in archive and "sources/fmu.c" in archive:
        source = archive.unpack() / "sources" / "fmu.c"
        try:
            return _load(toolchain.cached_library(source, [archive.sha256], ["-DPF_ENSEMBLE"], native=True))
        except ModelError:
            if binary not in archive:
                raise
    return _load(archive.unpack() / binary) if binary in archive else None


@cache
def _load(path: Path) -> Library | None:
    try:
        functions = ctypes.CDLL(str(path))
        return Library(functions) if functions.plantfit_interface() == _INTERFACE else None
    except (OSError, AttributeError):
        return None
