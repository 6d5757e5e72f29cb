"""Telling a file that plantfit wrote, in this release or an earlier one, from anybody else's."""

import json
import os
import re
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from plantfit.cache import cache_folder, digest

_NOTES = "written"  # the folder in the cache that remembers files without a mark of their own
_HEAD = 2048  # bytes, within which each mark stands
_MARKS = re.compile(
    rb"""
      \{\s*"format":\s*\d+,\s*"(method|conclusion)":    # a result, or a comparison
    | <!DOCTYPE\ html>.*\ \xc2\xb7\ plantfit</title>    # a page
    | unit,status,verdict_start,                        # a fleet's summary
    | PK.{28}(header|format)\.npy                       # a checkpoint, or a saved filter
    """,
    re.DOTALL | re.VERBOSE,
)
_STAMP = re.compile(rb"[0-9a-f]{64}\n")  # of a fleet's unit
_RESULTS = ("result.json", "report.html")
_OF_A_FLEET = ("*.fitted.dyr", "changes.csv")  # these lie beside its summary, and have no room for a mark


def is_ours(path: Path) -> bool:
    """Whether plantfit wrote this file: by a mark in it, the results beside it, or a note in the cache."""
    if _is_marked(path) or _is_our_fmu(path) or _is_corrected_model(path):
        return True
    if any(map(path.match, _OF_A_FLEET)) and _is_marked(path.with_name("summary.csv")):
        return True
    if path.name in _RESULTS and _is_marked(path.with_name("inputs.sha256")):  # a fleet's, but damaged
        return True
    with suppress(OSError):
        return _note(path).read_text("ascii", "replace") == digest([path.read_bytes()])
    return False


def remember(path: Path, content: bytes) -> None:
    """Note that plantfit has written this file, unless the file says so itself."""
    if not is_ours(path):
        with suppress(OSError):
            _note(path).parent.mkdir(parents=True, exist_ok=True)
            _note(path).write_text(digest([content]), "ascii")


def _is_marked(path: Path) -> bool:
    return bool(_MARKS.match(head := _head(path)) or (path.suffix == ".sha256" and _STAMP.fullmatch(head)))


def _is_corrected_model(path: Path) -> bool:
    """Whether the result beside it vouches for it. The first releases did not name their corrected file."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if "fitted" in path.name and _is_marked(result := path.with_name("result.json")):
            stored = json.loads(result.read_bytes())
            if "filed" not in stored:
                return path.match("*.fitted.dyr")
            return bool(stored["filed"]["sha256"] == sha256(path.read_bytes()).hexdigest())
    return False


def _is_our_fmu(path: Path) -> bool:
    with suppress(OSError, BadZipFile, KeyError, RuntimeError), ZipFile(path) as archive:
        if any(name.startswith("extra/plantfit/") for name in archive.namelist()):  # through OpenModelica
            return True
        return b'generationTool="plantfit' in archive.read("modelDescription.xml")
    return False


def _head(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(_HEAD)
    return b""


def _note(path: Path) -> Path:
    return cache_folder() / _NOTES / digest([os.fsencode(path.resolve())])[:32]
