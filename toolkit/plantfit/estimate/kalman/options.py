"""The few things that a user may tell a recursive filter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from plantfit.arrays import positive
from plantfit.errors import InputError, suggestion
from plantfit.estimate.tracking import Tracking


@dataclass(frozen=True)
class FilterOptions:
    """Settings of the UKF and the IMM filter; docs/kalman-filters.md explains each."""

    process_noise: float | Mapping[str, float] | None = None
    gate: float = 3.0
    prefilter: bool = True
    input_limits: Mapping[str, float] = field(default_factory=dict)
    drift: float = 0.0

    def check(self, records: Sequence[Tracking]) -> None:
        """Refuse settings that make no sense for these records."""
        if not records:
            raise InputError("There is no record to filter. Give at least one.")
        positive("drift", self.drift, or_zero=True)
        if not self.gate >= 2:
            raise InputError(f"gate is {self.gate}, which would reject sound samples. Give 2 or more.")
        if self.input_limits and not self.prefilter:
            raise InputError("input_limits belongs to the prefilter, which is off. Remove one of the two.")
        inputs = dict.fromkeys(name for record in records for name in record.input_names)
        _check_table("input_limits", self.input_limits, "an input", list(inputs))
        if isinstance(self.process_noise, Mapping):
            _check_table("process_noise", self.process_noise, "a state", records[0].stepper.states)
        elif self.process_noise is not None:
            positive("process_noise", self.process_noise, or_zero=True)
        for record in records:
            for name, sigma in zip(record.output_names, record.sigma, strict=True):
                positive(f"The sigma of {name}", 1.0 if sigma is None else sigma)


def _check_table(key: str, table: Mapping[str, float], kind: str, known: Sequence[str]) -> None:
    for name, value in table.items():
        if name not in known:
            raise InputError(f'{key} names "{name}", which is not {kind}. {suggestion(name, known)}')
        positive(f"{key}.{name}", value, or_zero=True)
