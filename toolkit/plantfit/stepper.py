"""The contract between a model that can be stepped and the filters and observers that step it."""

from collections.abc import Sequence
from typing import Protocol

from plantfit.arrays import Array


class Steppable(Protocol):
    """Advances many parameter sets by one sample, from states that the caller chooses.

    θ acts as if the model had been initialised with it, so derived and free parameters follow it.
    Row i of every call is the same parameter set: it keeps the memory that cannot be set, such as discrete
    states and delay lines. `u` has the inputs in the order of `Experiment.inputs`.
    """

    states: Sequence[str]
    hidden_memory: Sequence[str]  # what the model remembers outside `states`, in words for a message

    def initial(self, theta: Array) -> Array:
        """Initialise the parameter sets, forgetting all memory, and return x[N, n]."""

    def step(self, x: Array, theta: Array, u: Array, t: float, dt: float) -> tuple[Array, Array]:
        """Return x[N, n] and y[N, outputs] at t + dt, which may be t; NaN for a set that failed.

        u[2, inputs] holds the inputs at t and at t + dt.
        """


class Stepper(Steppable, Protocol):
    """What the recursive filters need beyond that. An FMU's stepper has it."""

    # The address of a C function that does what `step` does, in place, for compiled loops; or None.
    #   void step(void *context, int64_t members, double *x, const double *theta,
    #             const double *u, double t, double dt, double *y)
    address: int | None
    context: int

    def memory(self) -> bytes:
        """Return the parameter sets' hidden memory, or raise InputError if the FMU cannot give it."""

    def restore(self, memory: bytes) -> None:
        """Put back what `memory` returned."""
