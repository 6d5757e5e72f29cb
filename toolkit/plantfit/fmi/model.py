"""What the rest of the toolkit knows of an FMU: its variables, and the two calls over many members."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from plantfit.arrays import Array, Signal


@dataclass(frozen=True)
class Variable:
    """One scalar of an FMU."""

    name: str
    role: Literal["parameter", "input", "output", "local"]
    kind: Literal["real", "integer", "boolean"] = "real"
    unit: str = ""
    description: str = ""
    start: float | None = None  # for a parameter, the model's own value
    minimum: float | None = None
    maximum: float | None = None
    frozen: str = ""  # why this parameter cannot be set, where it cannot

    @property
    def optional(self) -> bool:
        """Whether this input may be left out of a case, and then keeps its start value."""
        return "(optional)" in self.description.casefold()


@dataclass(frozen=True)
class Description:
    """What an FMU says of itself."""

    name: str
    fmi_version: str
    generation_tool: str
    sha256: str
    variables: Mapping[str, Variable]
    states: Sequence[str]


@dataclass(frozen=True)
class Experiment:
    """One run of a model, but for the parameters that differ between members."""

    time: Array  # increasing; the run starts at the first, and gives the outputs at each
    inputs: Mapping[str, Signal]
    outputs: Sequence[str]  # any variables of the model
    parameters: Sequence[str] = ()  # the columns of θ
    values: Mapping[str, float] = field(default_factory=dict)  # the parameters that all members share
    initial_inputs: Mapping[str, float] = field(default_factory=dict)  # else each input's first value


@dataclass(frozen=True)
class Runs:
    """The trajectories of many members."""

    y: Array  # [members, times, outputs], and all NaN for a member that failed
    failures: Mapping[int, str]  # the reason, by member


class Stepper(Protocol):
    """Advances many members by one sample, from states that the caller chooses.

    θ acts as if the member had been initialised with it, so derived and free parameters follow it.
    Row i of every call is the same member: it keeps the memory that cannot be set, such as discrete
    states and delay lines. `u` has the inputs in the order of `Experiment.inputs`.
    """

    states: Sequence[str]
    hidden_memory: Sequence[str]  # what the model remembers outside `states`, in words for a message

    # The address of a C function that does what `step` does, in place, for compiled loops; or None.
    #   void step(void *context, int64_t members, double *x, const double *theta,
    #             const double *u, double t, double dt, double *y)
    address: int | None
    context: int

    def initial(self, theta: Array) -> Array:
        """Initialise the members, forgetting all memory, and return x[N, n]."""

    def step(self, x: Array, theta: Array, u: Array, t: float, dt: float) -> tuple[Array, Array]:
        """Return x[N, n] and y[N, outputs] at t + dt, which may be t; NaN for a member that failed.

        u[2, inputs] holds the inputs at t and at t + dt.
        """

    def memory(self) -> bytes:
        """Return the members' hidden memory, or raise InputError if the FMU cannot give it."""

    def restore(self, memory: bytes) -> None:
        """Put back what `memory` returned."""


class Model(Protocol):
    """An FMU that is ready to run."""

    description: Description

    def simulate(self, experiment: Experiment, theta: Array) -> Runs:
        """Run the experiment for each row of θ[N, p]. A row's result never depends on the others."""

    def stepper(self, experiment: Experiment) -> Stepper:
        """Prepare for stepping, or raise InputError if the FMU's state cannot be set."""

    def close(self) -> None:
        """End the threads or processes that run the members."""
