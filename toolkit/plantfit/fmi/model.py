"""What the rest of the toolkit knows of an FMU: its variables, and the two calls over many parameter sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Protocol

from plantfit.arrays import Array, Signal
from plantfit.stepper import Stepper as Stepper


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
    strings: Mapping[str, str] = field(default_factory=dict)  # the String parameters, with their own values

    def having(self, role: str) -> dict[str, Variable]:
        """Return the variables of one role, by name."""
        return {name: variable for name, variable in self.variables.items() if variable.role == role}


@dataclass(frozen=True)
class Experiment:
    """One run of a model, but for what differs between parameter sets."""

    time: Array  # increasing; the run starts at the first, and gives the outputs at each
    inputs: Mapping[str, Signal]
    outputs: Sequence[str]  # any variables of the model
    parameters: Sequence[str] = ()  # the columns of θ
    values: Mapping[str, float] = field(default_factory=dict)  # the parameters that all sets share
    initial_inputs: Mapping[str, float] = field(default_factory=dict)  # else each input's first value
    strings: Mapping[str, str | Path] = field(default_factory=dict)  # String parameters; a Path names a file


@dataclass(frozen=True)
class Conditions:
    """What differs between parameter sets, beside θ. Each name has one entry for each row of θ.

    An entry stands in for the experiment's of that name. Other states start as the model initialises them.
    """

    inputs: Mapping[str, Sequence[Signal]] = field(default_factory=dict)
    initial_inputs: Mapping[str, Array | Sequence[float]] = field(default_factory=dict)
    initial_states: Mapping[str, Array | Sequence[float]] = field(default_factory=dict)

    def of_rows(self, rows: slice) -> "Conditions":
        """Return the conditions of some parameter sets."""
        return Conditions(*({name: own[rows] for name, own in part.items()} for part in vars(self).values()))

    def experiment_of(self, row: int, shared: Experiment) -> Experiment:
        """Return the experiment with one parameter set's own inputs and initial inputs."""
        inputs = {**shared.inputs, **{name: own[row] for name, own in self.inputs.items()}}
        levels = {**shared.initial_inputs, **{name: own[row] for name, own in self.initial_inputs.items()}}
        return replace(shared, inputs=inputs, initial_inputs=levels)


@dataclass(frozen=True)
class Runs:
    """The trajectories of many parameter sets."""

    y: Array  # [sets, times, outputs], and all NaN for a parameter set that failed
    failures: Mapping[int, str]  # the reason, by row


class Model(Protocol):
    """An FMU that is ready to run."""

    description: Description

    def simulate(self, experiment: Experiment, theta: Array, *, conditions: Conditions | None = None) -> Runs:
        """Run the experiment for each row of θ[N, p]. A row's result never depends on the others."""

    def stepper(self, experiment: Experiment) -> Stepper:
        """Prepare for stepping, or raise InputError if the FMU's state cannot be set."""

    def close(self) -> None:
        """End the threads or processes that run the model."""


def notes_of(model: Model) -> list[str]:
    """Return what a model has to say of how it was run. Only one for another exporter's FMU has `notes`."""
    return list(getattr(model, "notes", ()))
