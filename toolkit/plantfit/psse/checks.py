"""Filed values that cannot be right. A rule applies to every model that has the parameters that it names."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

from plantfit.psse.models import Standard

Values = Mapping[str, float]

_SHARES = [f"K{stage}" for stage in range(1, 9)]
_SHARE_ROUNDING = 0.02  # four shares that are rounded to two decimals can miss their sum by this much
_FALLING_REACTANCES = ("Xd Xpd Xppd Xl", "Xq Xpq Xppq Xl", "Xq Xpq Xppd", "Xq Xppd")
_FALLING_TIMES = ("Tpd0 Tppd0", "Tpq0 Tppq0")


def implausible(standard: Standard, values: Values) -> Iterator[tuple[str, str]]:
    """Yield a parameter's name, and a clause that says what cannot be right about it."""
    yield from _out_of_range(standard, values)
    yield from _crossed_limits(values)
    yield from _falling_saturation(values)
    yield from _shares(values)
    if standard.slot == "machine":
        yield from _machine(values)


def _shown(values: Values, *names: str) -> list[str]:
    return [f"{name} = {values[name]:g}" for name in names]


def _out_of_range(standard: Standard, values: Values) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        allowed = standard.parameters[name]
        if value < allowed.minimum:
            yield name, f"{name} = {value:g}, which should be at least {allowed.minimum:g}"
        elif value > allowed.maximum:
            yield name, f"{name} = {value:g}, which should be at most {allowed.maximum:g}"


def _crossed_limits(values: Values) -> Iterator[tuple[str, str]]:
    names = {name.upper(): name for name in values}
    for high in values:
        low = names.get(re.sub("MAX", "MIN", high.upper()))
        # An upper limit of zero often means "none".
        if low and "MAX" in high.upper() and values[high] and values[low] > values[high]:
            yield high, "the lower limit {} above the upper limit {}".format(*_shown(values, low, high))


def _falling_saturation(values: Values) -> Iterator[tuple[str, str]]:
    known = {"1.0": 1.0, "1.2": 1.2, **values}
    for names in (("1.0", "S10", "1.2", "S12"), ("E1", "SE1", "E2", "SE2")):
        if all(known.get(name) for name in names):  # a zero switches saturation off
            e1, s1, e2, s2 = (known[name] for name in names)
            if (e2 - e1) * (s2 - s1) < 0:
                first, second = _shown(values, *names[1::2])
                yield names[1], f"a saturation curve that falls: {first} at {e1:g} pu, {second} at {e2:g} pu"


def _shares(values: Values) -> Iterator[tuple[str, str]]:
    if values.keys() >= set(_SHARES):
        total = sum(values[name] for name in _SHARES)
        if abs(total - 1) > _SHARE_ROUNDING:
            yield _SHARES[0], f"turbine shares K1 to K8 whose sum is {total:g}, and not 1"


def _machine(values: Values) -> Iterator[tuple[str, str]]:
    chains = (chain.split() for chain in (*_FALLING_REACTANCES, *_FALLING_TIMES))
    for larger, smaller in dict.fromkeys(pair for chain in chains for pair in pairwise(chain)):
        if values.get(larger) and values.get(smaller, 0) > values[larger]:
            yield smaller, "{} above {}".format(*_shown(values, smaller, larger))
