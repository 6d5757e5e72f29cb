"""What a column's unit measures, and the `offset` and `base` that bring it into another unit."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plantfit.arrays import Array
from plantfit.records.names import words


class Unit(NamedTuple):
    """A quantity, and the unit's size in SI units."""

    quantity: str
    size: float


def _prefixed(quantity: str, stems: str, **prefixes: float) -> dict[str, Unit]:
    sizes = {"": 1.0, "k": 1e3, **prefixes}
    return {prefix + stem: Unit(quantity, size) for stem in stems.split() for prefix, size in sizes.items()}


# In lower case, since exports keep to none. So an m is what it is in a power plant: MW, but mHz.
_UNITS = {
    **dict.fromkeys(("rad", "radian", "radians"), Unit("angle", 1.0)),
    **dict.fromkeys(("deg", "degree", "degrees", "°", "º", "grad", "gradi"), Unit("angle", math.pi / 180)),
    **dict.fromkeys(("rpm", "rev/min", "r/min", "u/min", "1/min", "tr/min"), Unit("speed", math.pi / 30)),
    **dict.fromkeys(("%", "percent", "pct"), Unit("per unit", 0.01)),
    **_prefixed("frequency", "hz", m=1e-3),
    **_prefixed("power", "w va var vars", m=1e6, g=1e9),
    **_prefixed("voltage", "v vrms volt volts", m=1e-3),
    **_prefixed("current", "a arms amp amps", m=1e-3),
    **_prefixed("pressure", "pa", m=1e6),
    "bar": Unit("pressure", 1e5),
    "rad/s": Unit("speed", 1.0),
    "pu": Unit("per unit", 1.0),
}
_IN_NAMES = {"deg": "deg", "degrees": "deg", "hz": "Hz", "mhz": "mHz", "mw": "MW", "mvar": "Mvar", "kw": "kW"}
_IN_NAMES |= {"kvar": "kvar", "kv": "kV", "rpm": "rpm"}
_GRID_FREQUENCIES = (50.0, 60.0)
_NEAR = 0.06  # of a rated frequency or speed: ENTSO-E's units must run down to 5 % below it
_MOST_POWER = 2  # per unit, by judgement; a column of MW that stays below it may be per unit after all


@dataclass(frozen=True)
class Target:
    """What a model takes or gives, and the unit's ratings as far as they are known."""

    unit: str
    is_deviation: bool = False
    frequency: float | None = None  # Hz
    rating: float | None = None  # MVA


@dataclass(frozen=True)
class Scale:
    """Gives (value - offset) / base. Unless it is certain, it only shows the user what to write."""

    offset: float = 0.0
    base: float | None = None
    is_certain: bool = True
    meaning: str = ""  # of a base that is not known

    def __str__(self) -> str:
        base = f"base = {self.base:.9g}" if self.base else f"base = {self.meaning}"
        return f"offset = {self.offset:g}, {base}" if self.offset else base


def unit_of(text: str) -> Unit | None:
    """Return what a unit measures, if it is one of those that a plant's signals have."""
    return Unit("power", 1e-3) if text == "mW" else _UNITS.get(re.sub(r"[\s.]", "", text).casefold())


def unit_in_name(name: str) -> str:
    """Return the unit that ends a name such as "U1.MW" or "angle_deg": less sure than one in brackets."""
    return _IN_NAMES.get("".join(words(name)[-1:]), "")


def is_reactive(unit: str) -> bool:
    """Tell Mvar from MW."""
    return unit.casefold().endswith(("var", "vars"))


def product(voltage: str, current: str) -> str:
    """Return the unit of a power that is derived from these."""
    volts, amperes = unit_of(voltage), unit_of(current)
    if not volts or not amperes or (volts.quantity, amperes.quantity) != ("voltage", "current"):
        return ""
    return {1.0: "W", 1e3: "kW", 1e6: "MW"}.get(volts.size * amperes.size, "")


def cannot_be(values: Array, target: Target) -> bool:
    """Say whether values are too large to be in the target's unit, if that is per unit."""
    is_large = np.median(np.abs(values)) > _MOST_POWER or (target.is_deviation and np.ptp(values) > _NEAR)
    return unit_of(target.unit) == _UNITS["pu"] and bool(is_large)


def scale(unit: str, values: Array, target: Target) -> Scale | None:
    """Return what brings these values into the target's unit: None if they are in it, or one is unknown."""
    given, wanted = unit_of(unit), unit_of(target.unit)
    if not given or not wanted:
        return None
    if wanted == _UNITS["pu"]:
        return _per_unit(given, values, target)
    if given.quantity != wanted.quantity:
        return Scale(is_certain=False, meaning=f"the {unit} in one {target.unit}")
    return None if given == wanted else Scale(base=wanted.size / given.size)


def _per_unit(given: Unit, values: Array, target: Target) -> Scale | None:
    level = float(np.median(values)) * given.size
    if given.quantity == "per unit":
        offset = 1 / given.size if target.is_deviation and abs(level - 1) < _NEAR else 0.0
        return Scale(offset, 1 / given.size) if offset or given.size != 1 else None
    if given.quantity == "frequency":
        return _from_hertz(level, given, target)
    if given.quantity == "power" and target.rating:
        is_certain = np.abs(values).max() > _MOST_POWER or given.size * _MOST_POWER >= 1e6 * target.rating
        return Scale(base=1e6 * target.rating / given.size, is_certain=bool(is_certain))
    if given.quantity == "speed" and target.is_deviation:
        return Scale(is_certain=False, meaning="the rated speed, and the same offset")
    meanings = {"power": "the unit's rating", "angle": "the angle that is 1 pu"}
    return Scale(is_certain=False, meaning=meanings.get(given.quantity, f"the rated {given.quantity}"))


def _from_hertz(level: float, given: Unit, target: Target) -> Scale:
    """A grid's frequency shows its own rated value. A deviation in Hz does not."""
    shown = next((rated for rated in _GRID_FREQUENCIES if abs(level / rated - 1) < _NEAR), None)
    if not (rated := shown or target.frequency):
        return Scale(is_certain=False, meaning="the rated frequency")
    is_whole, is_deviation = abs(level / rated - 1) < _NEAR, abs(level / rated) < _NEAR
    is_certain = target.frequency in (None, rated) and (is_whole or (is_deviation and target.is_deviation))
    return Scale(rated / given.size * (is_whole and target.is_deviation), rated / given.size, is_certain)
