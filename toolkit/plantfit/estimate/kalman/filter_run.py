"""A bank of filters on its way through one record, and the plan that it follows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from plantfit.arrays import Array
from plantfit.estimate.core.unknowns import Gaussian
from plantfit.estimate.kalman.bank import Bank, FilterNoise, Hypotheses
from plantfit.estimate.kalman.history import History
from plantfit.estimate.kalman.prefilter import Cleaning
from plantfit.estimate.kalman.stretch import cleaned_chunks
from plantfit.estimate.tracking import Tracking


class Treatment(NamedTuple):
    """How one record is filtered."""

    cleaning: Cleaning
    noise: FilterNoise


@dataclass(frozen=True)
class FilterPlan:
    """Where a pass starts, and how it treats each record."""

    start: Gaussian  # an unknown without variance is held
    treatments: Sequence[Treatment]
    systematic: Array  # the covariance that comes of not knowing the inputs or the model exactly
    simulations: int
    failures: int = 0
    passes: int = 1


class FilterRun:
    """A bank, and the history of what it has seen."""

    def __init__(self, record: Tracking, hypotheses: Hypotheses, treatment: Treatment, gate: float) -> None:
        self.record, self.hypotheses, self.treatment, self.gate = record, hypotheses, treatment, gate
        self.bank = Bank(record, hypotheses, treatment.noise, gate)
        sizes = (hypotheses.lower, hypotheses.candidates, record.input_names, record.output_names)
        self.history = History.empty(*map(len, sizes))

    @property
    def done(self) -> int:
        """How many rows have been filtered."""
        return int(self.history.rows[0])

    @property
    def is_corrected(self) -> bool:
        """Whether the filter may correct states and offsets: not once the model is found wrong."""
        return bool(self.treatment.noise.jump.any())

    @property
    def needed_help(self) -> bool:
        """Whether it took process noise or a free offset to follow the record."""
        return self.is_corrected and bool(len(self.history.alarms) or self.treatment.noise.process.any())

    def advance(
        self, rows: Tracking, first: int, last: int, pause: Callable[[], None] = lambda: None
    ) -> None:
        """Filter these of the rows; their neighbours serve the prefilter."""
        for _, chunk, spikes in cleaned_chunks(rows, self.treatment.cleaning, first, last):
            self.history.add(chunk.time, self.bank.advance(chunk), spikes, self.gate)
            pause()

    def handed_on(self) -> Hypotheses:
        """Return what the next record starts from."""
        start, log_probability = self.bank.parameters, self.bank.belief.log_probability
        return replace(self.hypotheses, start=start, log_probability=log_probability)
