"""The entry points that an FMU built by plantfit has beside FMI's, as fmu/ensemble.h declares them."""

import ctypes
from collections.abc import Iterable, Mapping
from ctypes import POINTER, c_char_p, c_double, c_int64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from plantfit import toolchain
from plantfit.errors import InputError, ModelError
from plantfit.fmi.archive import Archive
from plantfit.fmi.failures import OWN_FAILURES, REASONS
from plantfit.fmi.grid import merge
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Experiment
from plantfit.resources import C_SOURCES

_INTERFACES = (1, 2)  # the first takes no `Conditions`, and the equations have the same form in both
_FIRST_INTERFACE = b"plantfit_interface(void) { return 1; }"
_SIGNATURES = {
    "lanes": (c_int64, []),
    "sizes": (None, [POINTER(c_int64)]),
    "starts": (None, [c_void_p]),
    "check_message": (c_char_p, [c_int64]),
    "check_terminates": (c_int64, [c_int64]),
    "simulate": (c_int64, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_void_p, c_void_p]),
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
        self.is_current: bool = functions.plantfit_interface() == _INTERFACES[-1]
        self.lanes: int = functions.plantfit_lanes()
        sizes = (c_int64 * 6)()
        functions.plantfit_sizes(sizes)
        self.parameters, self.inputs, self.states, self.variables, self.discretes, self.delays = sizes
        self.starts = np.empty(self.parameters + self.inputs)
        functions.plantfit_starts(self.starts.ctypes.data)

    def reason(self, code: int) -> str:
        """Say why a parameter set failed."""
        if code < OWN_FAILURES:
            return REASONS[code]
        message = self.functions.plantfit_check_message(code - OWN_FAILURES).decode(errors="replace")
        if self.functions.plantfit_check_terminates(code - OWN_FAILURES):
            return f"the model terminated before the record's end: {message}"
        return f"an assertion failed: {message}"


class NativeExperiment(ctypes.Structure):
    """An experiment as C sees it. It keeps the arrays that it points to.

    `initial` has each parameter set's initial value of inputs or states. C takes them as more columns of θ.
    """

    _fields_ = (
        *((name, c_int64) for name in ("points", "samples", "columns", "outputs")),
        *((name, c_void_p) for name in ("time", "u", "sampled", "u_initial", "p", "column", "output")),
    )

    def __init__(
        self, manifest: Manifest, library: Library, experiment: Experiment, initial: Mapping[str, Any]
    ) -> None:
        model = manifest.description.name
        if initial and not library.is_current:
            raise InputError(
                f"The states of {model} cannot be set: an earlier plantfit built its FMU, and its sources or "
                "a C compiler are missing here. Build it again."
            )

        def references(names: Iterable[str], low: int, high: int) -> list[int]:
            found = [manifest.slots[name].reference for name in names]
            if not all(low <= reference < high for reference in found):
                raise InputError(f"{model}: the FMU's description does not fit its code.")
            return found

        split, end = library.parameters, library.parameters + library.inputs
        names = [*experiment.inputs, *experiment.initial_inputs]
        self.place = {name: at - split for name, at in zip(names, references(names, split, end), strict=True)}
        self.grid = grid = merge(experiment, manifest.is_held, self.place, library.starts[split:])
        self.more_columns = list(initial.values())
        p = library.starts[:split].copy()
        p[references(experiment.values, 0, split)] = list(experiment.values.values())
        column = references(experiment.parameters, 0, split)
        column += references(initial, split, end + library.states)
        output = references(experiment.outputs, 0, library.variables)
        indices = np.array(column, np.int64), np.array(output, np.int64)
        self._arrays = (grid.time, grid.u, grid.sampled, grid.u_initial, p, *indices)
        counts = (len(grid.time), len(experiment.time), len(column), len(output))
        super().__init__(*counts, *(array.ctypes.data for array in self._arrays))


def load_library(archive: Archive, manifest: Manifest) -> Library | None:
    """Return the library of an FMU that plantfit built, or None for any other FMU.

    Its sources are compiled for this CPU. Without them, or without a compiler, its own binary serves.
    """
    if not manifest.description.generation_tool.startswith("plantfit") or not manifest.interfaces:
        return None
    identifier = next(iter(manifest.interfaces.values())).get("modelIdentifier", "")
    binary = toolchain.binary_name(identifier)
    if "sources/ensemble.h" in archive and "sources/fmu.c" in archive:
        folder, key, flags = archive.unpack() / "sources", [archive.sha256], ["-DPF_ENSEMBLE"]
        if _FIRST_INTERFACE in archive.read("sources/ensemble.h"):  # its equations, within this release's C
            folder, key, flags = C_SOURCES, [*key, toolchain.runtime_digest()], [*flags, f"-I{folder}"]
        try:
            return _load(toolchain.cached_library(folder / "fmu.c", key, flags, native=True))
        except ModelError:
            if binary not in archive:
                raise
    return _load(archive.unpack() / binary) if binary in archive else None


def _load(path: Path) -> Library | None:
    try:
        functions = ctypes.CDLL(str(path))
        return Library(functions) if functions.plantfit_interface() in _INTERFACES else None
    except (OSError, AttributeError):
        return None
