"""The Stepper of an FMU that plantfit built."""

import ctypes
import hashlib
import weakref
from collections.abc import Sequence
from ctypes import c_int64, c_void_p

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.fmi.checks import as_rows, check_experiment, check_step
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Experiment
from plantfit.fmi.native import Library, NativeExperiment

_FORMAT = b"memory 2"  # the first had no such mark, and a seal that held only for one release's C


class _Context(ctypes.Structure):
    """The Stepper of fmu/stepper.h."""

    _fields_ = (
        ("experiment", c_void_p),
        ("given", c_int64),
        ("input", c_void_p),
        ("held", c_void_p),
        ("members", c_int64),
        ("blocks", c_void_p),
    )


class EmbeddedStepper:
    """See `Stepper`. `address` and `context` are valid for as long as this object is kept."""

    def __init__(self, manifest: Manifest, library: Library, experiment: Experiment) -> None:
        check_experiment(manifest.description, experiment)
        self._functions = library.functions
        self._native = native = NativeExperiment(manifest, library, experiment, {})
        self._held = np.array([manifest.is_held(name) for name in experiment.inputs], dtype=bool)
        self._inputs = np.array([native.place[name] for name in experiment.inputs], dtype=np.int64)
        self._context = _Context(
            ctypes.addressof(native), len(self._inputs), self._inputs.ctypes.data, self._held.ctypes.data
        )
        self._model = repr([manifest.description.name, *manifest.slots, library.lanes]).encode()
        self._states = library.states
        self.states: Sequence[str] = manifest.description.states
        self.hidden_memory: Sequence[str] = _hidden_memory(manifest, library)
        self.address: int | None = ctypes.cast(self._functions.plantfit_step, c_void_p).value
        self.context = ctypes.addressof(self._context)
        weakref.finalize(self, self._functions.plantfit_resize, ctypes.byref(self._context), 0).atexit = False

    def initial(self, theta: Array) -> Array:
        theta = as_rows(theta, self._native.columns, "θ")
        self._resize(len(theta))
        x = np.empty((len(theta), self._states))
        self._functions.plantfit_initial(self.context, theta.ctypes.data, x.ctypes.data)
        return x

    def step(self, x: Array, theta: Array, u: Array, t: float, dt: float) -> tuple[Array, Array]:
        x, theta = as_rows(x, self._states, "x").copy(), as_rows(theta, self._native.columns, "θ")
        u = as_rows(u, len(self._held), "u")
        check_step(x, theta, u, dt, self._context.members)
        if not self._context.members:
            self.initial(theta)
        y = np.empty((len(x), self._native.outputs))
        self._functions.plantfit_step(
            self.context, len(x), x.ctypes.data, theta.ctypes.data, u.ctypes.data, t, dt, y.ctypes.data
        )
        return x, y

    def memory(self) -> bytes:
        blocks = ctypes.create_string_buffer(self._functions.plantfit_save(self.context, None))
        self._functions.plantfit_save(self.context, blocks)
        content = self._context.members.to_bytes(8, "little") + blocks.raw
        return _FORMAT + self._seal(content) + content

    def restore(self, memory: bytes) -> None:
        sealed = memory.removeprefix(_FORMAT)
        seal, count, blocks = sealed[:32], int.from_bytes(sealed[32:40], "little"), sealed[40:]
        if seal == self._seal(sealed[32:]) or (sealed == memory and 0 < count < len(blocks)):
            self._resize(count)
            if self._functions.plantfit_load(self.context, blocks, len(blocks)):
                return
            self._resize(0)
        raise InputError("The saved memory is damaged, or is of another model or kind of CPU. Start afresh.")

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._model + content).digest()

    def _resize(self, members: int) -> None:
        if not self._functions.plantfit_resize(self.context, members):
            raise MemoryError


def _hidden_memory(manifest: Manifest, library: Library) -> list[str]:
    memory = []
    if library.discretes:
        variables = manifest.description.variables
        names = [name for name in variables if manifest.slots[name].variability == "discrete"]
        names = [name for name in names if variables[name].role != "input"]
        memory += [f"the discrete variable {name}" for name in names] or [
            "the conditions of its when clauses"
        ]
    if library.delays:
        memory.append("a delay line" if library.delays == 1 else f"{library.delays} delay lines")
    return memory
