"""The Stepper of another exporter's FMU: an instance for each parameter set, all in one worker."""

import hashlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import InputError, ModelError
from plantfit.fmi.checks import OUTPUT_ALIAS, as_rows, check_step
from plantfit.fmi.foreign.first_check import OTHER_VALUES
from plantfit.fmi.foreign.habits import Habits, Isolation
from plantfit.fmi.foreign.plan import Layout, usual_interval
from plantfit.fmi.foreign.process import Request, Worker, WorkerLost
from plantfit.fmi.foreign.reasons import quoted
from plantfit.fmi.model import Experiment

_PROBE, _PROBE_FLOOR = 1e-6, 1e-3  # a state moves by the first times |x| + the second: just past rounding
_SAME = 1e-8  # of a state: the tolerance that the FMU is given for its own iterations
_FAR_STOP = 1e7  # seconds, for an FMU that needs a stop time. Our own: months, since a filter may run on
_OTHER_METHODS = "Use --method pf, rapid or batch-ukf, which run whole records."


class ForeignStepper:
    """See `Stepper`. A row of `_rows` is the Row of fmu/foreign_stepper.h."""

    address: int | None = None
    context = 0

    def __init__(
        self, layout: Layout, experiment: Experiment, habits: Habits, start_worker: Callable[[Habits], Worker]
    ) -> None:
        manifest, traits = layout.manifest, layout.traits
        self._description, self._layout, self._start_worker = manifest.description, layout, start_worker
        self._habits, self._origin = habits, float(experiment.time[0]) if habits.starts_at_zero else 0.0
        if traits.is_cosimulation:
            raise self._refusal("it has only co-simulation, in which the FMU keeps its states to itself")
        if habits.isolation is not Isolation.INSTANCE or habits.runs_alone:
            raise self._refusal("it allows only one instance, and each sigma point needs its own")
        self.states: Sequence[str] = [name.removeprefix(OUTPUT_ALIAS) for name in manifest.description.states]
        memory = manifest.discrete_memory() + ["its delay lines"] * traits.has_delays
        fixed = [name for name, slot in manifest.slots.items() if slot.variability in ("fixed", "tunable")]
        constants = fixed if memory and traits.lists_protected_variables else []
        caveat = " (lost whenever a parameter changes)" if experiment.parameters and not constants else ""
        self.hidden_memory: Sequence[str] = [part + caveat for part in memory]
        more_words = [*layout.ports(constants, {}).words, bool(memory) and not habits.starts_at_zero]
        self._u_initial = layout.grid(experiment).u_initial
        self._inputs = [layout.place[name] for name in experiment.inputs]
        first = 3 * len(self.states) + 2
        self._x, self._theta = slice(len(self.states)), slice(first, first + len(experiment.parameters))
        self._y = slice(self._theta.stop, self._theta.stop + len(experiment.outputs))
        self._rows = np.empty((0, self._y.stop))
        self._worker: Worker | None = None
        self._worn = False
        for stop in (math.inf, experiment.time[-1] + _FAR_STOP):
            self._words = [*layout.plan(experiment, {}, habits, stop=stop).words, *more_words]
            if np.isfinite(self.initial(layout.starts(experiment.parameters)[None])).all():
                break
        self._probe_instances(experiment)
        self._probe_states(experiment)

    def initial(self, theta: Array) -> Array:
        theta = as_rows(theta, self._theta.stop - self._theta.start, "θ")
        self._rows = np.full((len(theta), self._y.stop), np.nan)
        self._rows[:, self._theta.start - 2 : self._theta.start] = np.inf, 0
        self._rows[:, self._theta] = theta
        self._exchange(range(len(theta)), None)
        return self._rows[:, self._x].copy()

    def step(self, x: Array, theta: Array, u: Array, t: float, dt: float) -> tuple[Array, Array]:
        x, u = as_rows(x, len(self.states), "x"), as_rows(u, len(self._inputs), "u")
        theta = as_rows(theta, self._theta.stop - self._theta.start, "θ")
        check_step(x, theta, u, dt, len(self._rows))
        if not len(self._rows):
            self.initial(theta)
        inputs = np.tile(self._u_initial, (3, 1))
        inputs[:, self._inputs] = u[[0, 1, 1]]
        inputs[1, self._layout.smooth :] = inputs[0, self._layout.smooth :]
        rows = self._rows[: len(x)]
        rows[:, self._x], rows[:, self._theta] = x, theta
        self._exchange(
            range(len(x)), np.array([t - self._origin, dt], dtype=np.float64).tobytes() + inputs.tobytes()
        )
        return rows[:, self._x].copy(), rows[:, self._y].copy()

    def memory(self) -> bytes:
        if self.hidden_memory:
            raise InputError(
                f"{self._description.name} has memory that its FMU cannot hand out: {self.hidden_memory[0]}. "
                "Run the record in one go."
            )
        return self._seal(self._rows.tobytes()) + self._rows.tobytes()

    def restore(self, memory: bytes) -> None:
        if memory[:32] != self._seal(memory[32:]):
            raise InputError("The saved memory is damaged, or is of another model. Start afresh.")
        self._rows = np.frombuffer(memory[32:]).reshape(-1, self._y.stop).copy()

    def close(self) -> None:
        """End the worker."""
        if self._worker:
            self._worker.close()

    def _exchange(self, members: range, interval: bytes | None) -> None:
        """Step these rows in place, or initialise them if there is no interval."""
        rows, worker = self._rows[members.start : members.stop], self._fit_worker(interval)
        try:
            size = rows.shape[1] * rows.itemsize
            worker.ask(
                self._words, Request.STEP, members.start, len(rows), size, rows.tobytes(), interval or 0
            )
            answer = worker.answer()
            if answer.reason:
                worker.close()
                raise WorkerLost(f"the FMU reported a fatal error{quoted(answer.words)}")
        except WorkerLost as loss:
            self._require_memory(interval, str(loss))
            if len(members) > 1 or (worker.used and not loss.hung):
                for member in members:
                    self._exchange(range(member, member + 1), interval)
                return
            rows[:, self._x] = rows[:, self._y] = np.nan
        except BaseException:
            worker.close()  # its answer would be taken for that of the next request
            raise
        else:
            worker.used, self._worn = True, answer.worn
            worker.patience.note_success(answer.seconds / max(len(rows), 1))
            rows[:] = np.frombuffer(answer.payload).reshape(rows.shape)

    def _fit_worker(self, interval: bytes | None) -> Worker:
        """Return a worker. A worn one is replaced as soon as no memory is lost by that."""
        if self._worn and (interval is None or not self.hidden_memory):
            self.close()
        if self._worker is None or not self._worker.lives:
            self._require_memory(interval, "the FMU's process has ended")
            self._worker, self._worn = self._start_worker(self._habits), False
        return self._worker

    def _require_memory(self, interval: bytes | None, loss: str) -> None:
        """Refuse to step on in a new worker, where the sets would silently have forgotten their past."""
        if self.hidden_memory and interval is not None:
            raise ModelError(
                f"{self._description.name}: {loss}, and the memory of every sigma point went with it. "
                f"{_OTHER_METHODS}"
            )

    def _probe_instances(self, experiment: Experiment) -> None:
        """Refuse an FMU whose instances in one process disturb each other."""
        theta = self._layout.starts(experiment.parameters)
        is_real = [self._description.variables[name].kind == "real" for name in experiment.parameters]
        other = np.where(is_real, OTHER_VALUES * theta, theta)
        u = np.tile(self._layout.grid(experiment).u[-1, self._inputs], (2, 1))

        def step(*rows: Array) -> Array:
            x = self.initial(np.array(rows))
            x += (OTHER_VALUES - 1) * (abs(x) + _PROBE_FLOOR)  # away from rest, where parameters may not show
            return self.step(x, np.array(rows), u, experiment.time[0], usual_interval(experiment.time))[0]

        alone, beside = step(theta)[0], step(theta, theta, other)[:2]
        if not np.allclose(beside, alone, rtol=_SAME, atol=0, equal_nan=True):
            self.close()
            raise self._refusal("its instances disturb each other, and each sigma point needs its own")

    def _probe_states(self, experiment: Experiment) -> None:
        """Refuse an FMU that takes no notice of the states that it is given."""
        theta = np.tile(self._layout.starts(experiment.parameters), (2, 1))
        x = self.initial(theta)
        perturbed = x + np.array([[-_PROBE], [_PROBE]]) * (abs(x) + _PROBE_FLOOR)
        u = np.tile(self._u_initial[self._inputs], (2, 1))
        found, _ = self.step(perturbed, theta, u, float(experiment.time[0]), 0.0)
        self._rows = self._rows[:0]
        if ignored := np.flatnonzero(found[0] == found[1]).tolist():
            self.close()
            raise self._refusal(f'it ignores the value that its state "{self.states[ignored[0]]}" is given')

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"The states of {self._description.name} cannot be set, as a recursive filter needs: {cause}. "
            f"{_OTHER_METHODS}"
        )

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(f"{self._description.sha256} {self._y}".encode() + content).digest()
