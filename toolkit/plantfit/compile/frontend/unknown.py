"""A name that is not declared: a slip of the user's, or part of a library that is not among the sources."""

from collections.abc import Sequence
from difflib import get_close_matches

from plantfit.compile.frontend.sources import classes_of, source_files
from plantfit.compile.syntax.tree import Reference
from plantfit.errors import InputError, nearest
from plantfit.resources import LIBRARY

STAND_IN = "stand-in"  # a prefix that marks our few names of the standard library
_MISSPELT = 0.8  # difflib's ratio, one wrong letter in five; lower, and other libraries would pass for typos
_BUILT_IN = ("Clock", "Connections", "ExternalObject")
_ADVICE = "name its folder in `sources`"


def unknown_name(
    reference: Reference, known: Sequence[str], may_be_standard: bool, part: int = 0
) -> InputError:
    """Return the refusal of a name, of which this part is none of the known ones."""
    place, root = reference.place, reference.parts[0].name
    if root in _BUILT_IN:
        return place.unsupported(str(reference))
    if may_be_standard or (root == "Complex" and not part):
        return place.unsupported(f"{reference} without the Modelica Standard Library ({_ADVICE})")
    missing = reference.parts[part].name
    elsewhere = [name for name in classes_of(source_files([LIBRARY])) if name.endswith(f".{missing}")]
    is_library = not part and len(reference.parts) > 1 and root[0].isupper() and not elsewhere
    if is_library and not get_close_matches(root, known, cutoff=_MISSPELT):
        return place.unsupported(
            f"{reference}, since the library {root} is not among the sources ({_ADVICE})"
        )
    name = ".".join(one.name for one in reference.parts[: part + 1])
    return place.error(f'"{name}" is not declared. {nearest(name, elsewhere or known)}'.rstrip())
