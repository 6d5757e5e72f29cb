"""What an estimator is asked, and what it answers."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import Event
from typing import Any, Protocol

import numpy as np

from plantfit.arrays import Array
from plantfit.errors import Cancelled, InputError, suggestion
from plantfit.estimate.core.unknowns import Unknown, Unknowns
from plantfit.estimate.tracking import Tracking
from plantfit.posterior import Posterior, Prior
from plantfit.seeds import Seed, whole_seed

MOST_PARTICLES = 1_000_000  # our own: hundreds of times the default, and hours of work for a whole unit

Errors = Callable[[Array], Sequence[Array]]  # at one θ, independent errors of y: one standard deviation each


@dataclass(frozen=True)
class Series:
    """One measured output of one record, without its missing samples."""

    name: str
    time: Array
    measured: Array
    sigma: float | None = None  # the noise level, where the user knows it
    record: int = 0
    event: float | None = None  # where the pre-disturbance interval ends; else the response tells
    rounding: float = 0.0  # the fraction of its range by which coarse meters may make any model miss it


def _no_trackings() -> Sequence[Tracking]:
    raise InputError("This method steps through the records. Give the Problem its trackings, or use pf.")


@dataclass(frozen=True)
class Problem:
    """Measurements, and the function that predicts them.

    `simulate` maps θ[N, p] to y[N, samples], the series one after another. A row that failed is NaN.
    """

    prior: Prior
    series: Sequence[Series]
    simulate: Callable[[Array], Array]
    start: Array | Mapping[str, float] | None = None  # the vendor's values; NaN where there is none
    # At one θ, how y moves when each fixed value that was itself measured is off by its standard error.
    doubts: Errors = lambda theta: ()
    owners: Mapping[str, int] = field(default_factory=dict)  # the record of each unknown that has one
    candidates: Mapping[str, Sequence[float]] = field(default_factory=dict)  # for a choice among values
    trackings: Callable[[], Sequence[Tracking]] = _no_trackings  # the same records, sample by sample
    flaws: Errors = lambda theta: ()  # like the doubts, for what the recording may or may not have
    hints: Sequence[Array] = ()  # points that are known to fit well
    nuisance: Collection[str] = ()  # the unknowns that the user has not asked about

    @cached_property
    def unknowns(self) -> Unknowns:
        """The prior, the start and the owners together."""
        return unknowns_of(self.prior, self.start, self.owners)

    def stepped(self) -> list[Tracking]:
        """Return the trackings. Unless one says otherwise, it takes the plant's unknowns and its record's."""
        return [
            replace(each, columns=self.unknowns.columns(index)) if each.columns is None else each
            for index, each in enumerate(self.trackings())
        ]


def unknowns_of(prior: Prior, start: Any, owners: Mapping[str, int] | None = None) -> Unknowns:
    """Join a prior to start values, which are given by name or in the prior's order."""
    start, owners, names = {} if start is None else start, owners or {}, prior.names
    try:
        pairs = start.items() if hasattr(start, "items") else zip(names, np.ravel(start), strict=True)
        values = dict.fromkeys(names, math.nan) | {name: float(x) for name, x in pairs if x is not None}
    except (TypeError, ValueError):
        raise InputError(f"start must be numbers by name, or one for each of {', '.join(names)}.") from None
    for name in (values.keys() | owners.keys()) - set(names):
        raise InputError(f'"{name}" is not among the unknowns. {suggestion(str(name), names)}')
    priors = prior.distributions
    members = [Unknown(name, priors[name], values[name], owners.get(name)) for name in names]
    return Unknowns(members, prior.constraints)


class Checkpoint(Protocol):
    """Keeps an estimator's state, so that an interrupted run resumes to the same result."""

    def load(self) -> Mapping[str, Any] | None:
        """Return what was last saved for the same inputs."""

    def save(self, state: Mapping[str, Any]) -> None:
        """Keep NumPy arrays and JSON values by name. Call it often: it writes only now and then."""


@dataclass(frozen=True)
class Run:
    """The circumstances of one estimation."""

    seed: Seed = 0
    progress: Callable[[str, float], None] = lambda stage, fraction: None  # the stage is a few words
    checkpoint: Checkpoint | None = None
    cancel: Event | None = None  # set it from any thread to end the run

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", whole_seed(self.seed))

    def saved(self) -> Mapping[str, Any]:
        """Return what an interrupted run left, if anything."""
        return (self.checkpoint and self.checkpoint.load()) or {}

    def check(self) -> None:
        """End the run if it was cancelled."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled("The run was cancelled.")


@dataclass(frozen=True)
class Estimate:
    """What an estimator found."""

    posterior: Posterior
    simulations: int
    failures: int
    log_evidence: float | None = None
    warnings: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON values, for result.json and the report
