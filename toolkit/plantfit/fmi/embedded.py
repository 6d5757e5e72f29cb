"""The Model and Stepper of an FMU that plantfit built: parameter sets in vector lanes, in this process."""

import ctypes
import hashlib
import weakref
from collections.abc import Iterator, Sequence
from ctypes import c_int64, c_void_p
from functools import partial

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError
from plantfit.fmi.checks import as_rows, check_experiment, check_simulation, check_step
from plantfit.fmi.manifest import Manifest
from plantfit.fmi.model import Conditions, Experiment, Runs, Stepper
from plantfit.fmi.native import Library, NativeExperiment
from plantfit.fmi.threads import run_on_threads

_SHARES_PER_JOB = 4  # our own: sets differ in cost, so a thread that is done early takes another share
_LEAST_SHARE = 8_000  # sets × points × states. Our own: less is done sooner than another thread wakes
_FORMAT = b"memory 2"  # the first had no such mark, and a seal that held only for one release's C

_Share = tuple[slice | list[int], NativeExperiment, Array | None]  # rows of θ, their grid, their own inputs


class EmbeddedModel:
    """See `Model`."""

    def __init__(self, manifest: Manifest, library: Library, jobs: int) -> None:
        self.description = manifest.description
        self._manifest, self._library, self._jobs = manifest, library, jobs

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        theta, own = check_simulation(self.description, experiment, theta, conditions)
        y = np.empty((len(theta), len(experiment.time), len(experiment.outputs)))
        failure = np.zeros(len(theta), dtype=np.int64)
        simulate, cancelled = self._library.functions.plantfit_simulate, ctypes.c_int32(0)

        def run(rows: slice | list[int], native: NativeExperiment, own_u: Array | None) -> None:
            table = np.column_stack([theta[rows], *(column[rows] for column in native.more_columns)])
            arrays = np.ascontiguousarray(table), y[rows], failure[rows]
            arguments = ctypes.byref(native), len(table), *(a.ctypes for a in arrays), ctypes.byref(cancelled)
            if not simulate(*arguments, None if own_u is None else own_u.ctypes):
                raise MemoryError
            y[rows], failure[rows] = arrays[1:]  # a list of rows gave copies; for a slice NumPy does nothing

        calls = (partial(run, *share) for share in self._shares(experiment, own, len(theta)))
        run_on_threads(calls, self._jobs, cancel=partial(setattr, cancelled, "value", 1))
        failed = np.flatnonzero(failure)
        y[failed] = np.nan
        return Runs(y, {int(row): self._library.reason(int(failure[row])) for row in failed})

    def stepper(self, experiment: Experiment) -> Stepper:
        return EmbeddedStepper(self._manifest, self._library, experiment)

    def close(self) -> None:
        """There is nothing to end: threads last for one call."""

    def _shares(self, experiment: Experiment, own: Conditions, count: int) -> Iterator[_Share]:
        """Each set runs on the grid that it would have alone. Those whose grids agree in time share lanes."""
        lay_out = partial(NativeExperiment, self._manifest, self._library)
        is_current = self._library.is_current  # else C knows nothing of conditions, and each set runs alone
        # An input that has no signal stays at its initial level, so that level changes the grid too.
        same_grid = not own.inputs and own.initial_inputs.keys() <= experiment.inputs.keys()
        if same_grid and (is_current or not own.initial_inputs):
            native = lay_out(experiment, {**own.initial_inputs, **own.initial_states})
            yield from ((share, native, None) for share in self._cut(count, native.points))
            return
        groups: dict[bytes | int, dict[int, NativeExperiment]] = {}
        for row in range(count):
            native = lay_out(own.experiment_of(row, experiment), own.initial_states)
            times = native.grid.time.tobytes() + native.grid.sampled.tobytes()
            groups.setdefault(times if is_current else row, {})[row] = native
        for group in groups.values():
            rows, native = list(group), group[min(group)]
            own_u = np.array([np.vstack([one.grid.u_initial, one.grid.u]) for one in group.values()])
            yield from ((rows[share], native, own_u[share]) for share in self._cut(len(rows), native.points))

    def _cut(self, count: int, points: int) -> list[slice]:
        least = _LEAST_SHARE // (points * max(self._library.states, 1)) + 1
        size = max(-(-count // (self._jobs * _SHARES_PER_JOB)), least)
        size += -size % self._library.lanes
        return [slice(first, first + size) for first in range(0, count, size)]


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
        memory += manifest.discrete_memory() or ["the conditions of its when clauses"]
    if library.delays:
        memory.append("a delay line" if library.delays == 1 else f"{library.delays} delay lines")
    return memory
