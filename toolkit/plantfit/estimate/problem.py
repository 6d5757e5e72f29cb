"""What a whole-record estimator is asked, and what every estimator answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from plantfit.arrays import Array
from plantfit.posterior import Posterior, Prior


@dataclass(frozen=True)
class Series:
    """One measured output of one record, without its missing samples."""

    name: str
    time: Array
    measured: Array
    sigma: float | None = None  # the noise level, where the user knows it


def _no_doubts(theta: Array) -> Sequence[Array]:
    return ()


@dataclass(frozen=True)
class Problem:
    """Measurements, and the function that predicts them.

    `simulate` maps θ[N, p] to y[N, samples], the series one after another. A failed member's row is NaN.
    """

    prior: Prior
    series: Sequence[Series]
    simulate: Callable[[Array], Array]
    start: Array | None = None  # the vendor's values, which may lie outside the prior
    # At one θ, how y moves when each fixed value that was itself measured is off by its standard error.
    doubts: Callable[[Array], Sequence[Array]] = _no_doubts


class Checkpoint(Protocol):
    """Keeps an estimator's state, so that an interrupted run resumes to the same result."""

    def load(self) -> Mapping[str, Any] | None:
        """Return what was last saved for the same inputs."""

    def save(self, state: Mapping[str, Any]) -> None:
        """Keep NumPy arrays and JSON values by name. Call it often: it writes only now and then."""


def _silent(stage: str, fraction: float) -> None:
    """Show no progress."""


@dataclass(frozen=True)
class Run:
    """The circumstances of one estimation."""

    seed: int = 0
    progress: Callable[[str, float], None] = _silent  # the stage in a few words, and its share done
    checkpoint: Checkpoint | None = None


@dataclass(frozen=True)
class Estimate:
    """What an estimator found."""

    posterior: Posterior
    simulations: int
    failures: int
    log_evidence: float | None = None
    warnings: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON values, for result.json and the report
