"""What a unit needs beside its .dyr entries: from a .raw file, or from the case's own `dyr` table."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from plantfit.case import Case, Dyr
from plantfit.fmi.model import Description
from plantfit.psse.raw import RawFile

_USUAL_FREQUENCY = 60.0  # Hz; PSS/E's own, for a file that gives none
_ANYWHERE = ("fn", "Mbase", "Ra")  # a component may have these; the others are the plant's own


class PowerFlow:
    """The rated frequency, and a unit's rating, impedances and starting power, as far as they are given."""

    def __init__(self, case: Case, source: Dyr, bus: str, identifier: str) -> None:
        self._case, self._source = case, source
        self._raw = raw = RawFile(source.raw) if source.raw else None
        self._generator = generator = raw.generator(bus, identifier) if raw else None
        if generator and "Xt" in case.fixed:  # the case says for itself where it was measured
            self._generator = replace(generator, transformer=0j)
        self.frequency = source.frequency or ((raw.frequency or _USUAL_FREQUENCY) if raw else None)
        self.rating = source.rating or (generator.rating if generator else None)

    def values(self, model: Description, classical: Collection[str]) -> dict[str, float]:
        """Return the values that the model can take. Those named in `classical` are ZSORCE's reactance."""
        known = {"fn": self.frequency, "Mbase": self.rating}
        if generator := self._generator:
            start = generator.power / (self.rating or generator.rating)
            known |= {"P0": start.real, "Q0": start.imag, "Ra": generator.source.real}
            if transformer := generator.transformer:
                known |= {"Rt": transformer.real, "Xt": transformer.imag, "tap": generator.tap}
            known |= dict.fromkeys(classical, generator.source.imag)
        settable = (name for name, variable in model.having("parameter").items() if not variable.frozen)
        found = {name: known.get(_last(name) if _last(name) in _ANYWHERE else name) for name in settable}
        return {name: float(value) for name, value in found.items() if value is not None}

    def warnings(self, taken: Collection[str]) -> Iterator[str]:
        """Say what is odd in the unit's record, and what of it the model has no parameter for."""
        if not self._raw or not (generator := self._generator):
            return
        place = f"{self._raw.name}: the generator at line {generator.line}"
        own = {
            *self._case.parameters,
            *(name for record in self._case.records for name in (*record.initial, *record.values)),
        }
        if not (self._raw.frequency or self._source.frequency or any(_last(name) == "fn" for name in own)):
            yield (
                f"{self._raw.name} gives no rated frequency, so it is taken as {_USUAL_FREQUENCY:g} Hz. "
                "For another, add frequency to dyr."
            )
        if "P0" not in taken:
            return
        if "P0" not in own and not generator.in_service:
            yield f"{place} is out of service, but runs here at {generator.power.real:g} MW."
        if "P0" not in own and abs(generator.power.real) > (rating := self.rating or generator.rating):
            yield f"{place} gives {generator.power.real:g} MW, which is above its rating of {rating:g} MVA."
        parts = {"Rt": generator.transformer.real, "Xt": generator.transformer.imag, "tap": generator.tap - 1}
        if generator.transformer and (lost := [name for name in parts if parts[name] and name not in taken]):
            yield f"{place} has a step-up transformer, but the plant has no {' or '.join(lost)} for it."


def _last(name: str) -> str:
    return name.rpartition(".")[2]
