"""Bringing what an earlier release stored up to the current format."""

from collections.abc import Callable, Mapping
from typing import Any

from plantfit.errors import InputError

Migration = Callable[[dict[str, Any]], dict[str, Any]]


def upgraded(
    stored: Mapping[str, Any], what: str, current: int, migrations: Mapping[int, Migration]
) -> dict[str, Any]:
    """Return the stored values in the `current` format. `what` names them in a message: "this posterior".

    `migrations[k]` takes the values of format k, and returns those of format k + 1.
    """
    found = stored.get("format") if isinstance(stored, Mapping) else None
    if type(found) is not int or found < 1:
        raise InputError(f"{what} has no format number, so it is damaged or plantfit did not write it.")
    if found > current:
        raise InputError(
            f"{what} has format {found}, and this release reads up to {current}. "
            "Update plantfit: pip install --upgrade plantfit"
        )
    values = dict(stored)
    for older in range(found, current):
        values = migrations[older](values) | {"format": older + 1}
    return values
