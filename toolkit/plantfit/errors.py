"""The two ways in which plantfit says no, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches


class PlantfitError(Exception):
    """A refusal whose message is meant for the user: the place, the cause and the way out."""

    exit_code: int


class InputError(PlantfitError, ValueError):
    """A case, a record, a model's source or an argument is wrong."""

    exit_code = 2


class ModelError(PlantfitError, RuntimeError):
    """The model could not be run."""

    exit_code = 3


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists the first few."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    if nearest := get_close_matches(name.casefold(), folded, n=1, cutoff=0.5):
        return f'Did you mean "{folded[nearest[0]]}"?'
    if not names:
        return "There are none."
    listed = ", ".join(f'"{candidate}"' for candidate in names[:12])
    return f"Choose from {listed}{', …' if len(names) > 12 else '.'}"
