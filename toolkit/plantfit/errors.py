"""The ways in which plantfit says no, and help in wording them."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any


class PlantfitError(Exception):
    """A refusal whose message is meant for the user: the place, the cause and the way out."""

    exit_code: int


class InputError(PlantfitError, ValueError):
    """A case, a record, a model's source or an argument is wrong."""

    exit_code = 2


class FrozenParameter(InputError):
    """A value was given to a parameter that takes none but its own."""

    name = ""


class ModelError(PlantfitError, RuntimeError):
    """The model could not be run."""

    exit_code = 3


class Cancelled(PlantfitError):
    """The caller ended the run."""

    exit_code = 130


def expect(name: str, value: object, kind: Any, expected: str) -> None:
    """Refuse an argument that is not of this type."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is {value!r:.60}, but must be {expected}.")


def at_most(name: str, count: int, most: int, advice: str = "Give a smaller number.") -> None:
    """Refuse a count that is past one of the stated limits, which docs/limits.md lists."""
    if count > most:
        raise InputError(f"{name} is {count:,}, which is past the limit of {most:,}. {advice}")


def as_path(name: str, value: str | os.PathLike[str]) -> Path:
    """Return the file or folder that an argument names."""
    expect(name, value, str | os.PathLike, "a path, as a str or a Path")
    return Path(value)


def positive_setting(name: str, unit: str) -> float | None:
    """Return the number in an environment variable, if that is set."""
    text = os.environ.get(name)
    with suppress(ValueError):
        if not text or 0 < float(text) < math.inf:
            return float(text) if text else None
    raise InputError(f'{name} is "{text}", but must be a positive number of {unit}.')


def nearest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or nothing if none is near."""
    folded = {candidate.casefold(): candidate for candidate in known}
    wanted = str(name).casefold()
    near = [candidate for candidate in folded if candidate == wanted or candidate.endswith(f".{wanted}")]
    near = sorted(near, key=len) or get_close_matches(wanted, folded, n=1, cutoff=0.5)
    return f'Did you mean "{folded[near[0]]}"?' if near else ""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists the first few."""
    names = list(known)
    if not names:
        return "There are none."
    listed = ", ".join(f'"{candidate}"' for candidate in names[:12])
    return nearest(name, names) or f"Choose from {listed}{', …' if len(names) > 12 else '.'}"


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place before the message of any refusal raised inside."""
    try:
        yield
    except PlantfitError as error:
        error.args = (f"{place}: {error}",)
        raise
