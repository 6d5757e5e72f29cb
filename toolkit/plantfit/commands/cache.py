"""Showing what the cache holds, and clearing it."""

import os
import re
from contextlib import suppress
from pathlib import Path

from plantfit.cache import cache_folder, remove
from plantfit.errors import InputError
from plantfit.terminal import say, show_table

# Only these are ever cleared, since PLANTFIT_CACHE may name a folder that holds other things too.
_KINDS = {
    "fmus": "models from the embedded compiler",
    "openmodelica": "models from OpenModelica",
    "runtimes": "OpenModelica's runtime",
    "unpacked": "unpacked FMUs",
    "libraries": "compiled C",
    "received": "FMUs that a cluster's client sent",
    "templates": "the reports' templates",
    "wine": "Wine's prefix",
    "locks": "locks between commands",
    "plantfit-numba": "compiled filters",
    "plantfit-zig": "zig's C runtime",
    "plantfit-scratch": "temporary files",
}
_ENTRY = re.compile(r"[0-9a-f]{32,64}(\.(lock|seal|draft))?")


def show_cache(clear: bool) -> None:
    """Print the cache's place and size; and empty it, if asked."""
    entries = {kind: found for kind in _KINDS if (found := _entries(kind))}
    sizes = {kind: sum(map(_size, paths)) / 1e6 for kind, paths in entries.items()}
    if entries:
        show_table(
            ["folder", "MB", "holds"], ([kind, f"{sizes[kind]:.1f}", _KINDS[kind]] for kind in entries)
        )
    say(f"The cache is {cache_folder()}, and holds {sum(sizes.values()):.1f} MB.")
    if not clear:
        return
    for kind, paths in entries.items():
        for path in paths:
            remove(path)
        if left := _entries(kind):
            raise InputError(
                f"{left[0]}: cannot be removed. End plantfit's other commands, and check its rights."
            )
        with suppress(OSError):
            (cache_folder() / kind).rmdir()
    say("It is now cleared. What is needed will be built again.")


def _entries(kind: str) -> list[Path]:
    paths = (cache_folder() / kind).glob("*")
    return [path for path in paths if kind.startswith("plantfit-") or _ENTRY.fullmatch(path.name)]


def _size(entry: Path) -> int:
    """Links are not followed: Wine's prefix has one to the whole disk."""
    total = 0
    for path in (entry, *(Path(folder, name) for folder, _, names in os.walk(entry) for name in names)):
        with suppress(OSError):
            total += path.lstat().st_size
    return total
