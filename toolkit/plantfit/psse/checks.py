"""Filed values that cannot be right: outside their range, out of order, or shares that do not sum to one."""

from collections.abc import Iterator, Mapping

from plantfit.psse.models import Standard

Values = Mapping[str, float]

_SHARES = [f"K{stage}" for stage in range(1, 9)]
_SHARE_ROUNDING = 0.02  # four shares that are rounded to two decimals can miss their sum by this much
_SATURATION = ("S10", "SE1", "SE2")


def implausible(standard: Standard, values: Values) -> Iterator[tuple[str, str]]:
    """Yield a parameter's name, and a clause that says what cannot be right about it."""
    yield from _out_of_range(standard, values)
    yield from _out_of_order(standard, values)
    yield from _shares(values)


def _shown(values: Values, *names: str) -> list[str]:
    return [f"{name} = {values[name]:g}" for name in names]


def _out_of_range(standard: Standard, values: Values) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        allowed = standard.parameters[name]
        if value < allowed.minimum:
            yield name, f"{name} = {value:g}, which should be at least {allowed.minimum:g}"
        elif value > allowed.maximum:
            yield name, f"{name} = {value:g}, which should be at most {allowed.maximum:g}"


def _out_of_order(standard: Standard, values: Values) -> Iterator[tuple[str, str]]:
    for order in standard.orders:
        if values.keys() >= set(order.names) and not (order.is_switched_off(values) or order.holds(values)):
            yield order.names[-1], _breach(order.names, values)


def _breach(names: list[str], values: Values) -> str:
    """Word an order that is broken. The first name is of its greater side."""
    shown = _shown(values, *names)
    if names[-1] in _SATURATION:
        return f"a saturation curve that falls: {', '.join(shown[::-1])}"
    if "MAX" in names[0].upper():
        return f"the lower limit {shown[-1]} above the upper limit {shown[0]}"
    return f"{shown[-1]} {'equal to' if values[names[0]] == values[names[-1]] else 'above'} {shown[0]}"


def _shares(values: Values) -> Iterator[tuple[str, str]]:
    if values.keys() >= set(_SHARES):
        total = sum(values[name] for name in _SHARES)
        if abs(total - 1) > _SHARE_ROUNDING:
            yield _SHARES[0], f"turbine shares K1 to K8 whose sum is {total:g}, and not 1"
