"""A folder of results, in which nothing of an earlier run is left looking current."""

import json
from collections.abc import Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from plantfit.files import set_aside, write_whole

RESULT, REPORT = "result.json", "report.html"
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError)  # so it is no result of ours


def replace_results(
    folders: Mapping[Path, Mapping[str, bytes]], beside: Mapping[Path, str | bytes] | None = None
) -> list[Path]:
    """Write each folder's files, and any `beside` them. What else came with an earlier result is set aside.

    A file that the new result was made from stays, as when a corrected model is validated where it lies.
    """
    files = {folder / name: content for folder, own in folders.items() for name, content in own.items()}
    stale = [
        path
        for folder, own in folders.items()
        for path in earlier_files(folder)
        if path not in files and not _is_source(path, own.get(RESULT, b""))
    ]
    write_whole({**files, **(beside or {})})
    set_aside(stale)
    return list(files)


def earlier_files(folder: Path) -> list[Path]:
    """Return the result that lies in a folder, with the files that were written with it."""
    with suppress(*_UNREADABLE):
        stored = json.loads((folder / RESULT).read_bytes())
        if "filed" in stored:
            models = [folder / Path(stored["filed"]["file"]).name] if stored["filed"] else []
        else:  # the first releases did not name their corrected file
            models = sorted(folder.glob("*.fitted.dyr")) if stored["verdict"] else []
        return [path for path in (folder / RESULT, folder / REPORT, *models) if path.is_file()]
    return []


def corrected_model(folder: Path, stored: Mapping[str, Any]) -> dict[str, bytes]:
    """Return a result's corrected file by its name, if that lies in the folder as it was judged."""
    with suppress(*_UNREADABLE):
        path = folder / Path(stored["filed"]["file"]).name
        if sha256(content := path.read_bytes()).hexdigest() == stored["filed"]["sha256"]:
            return {path.name: content}
    return {}


def _is_source(path: Path, result: bytes) -> bool:
    return sha256(path.read_bytes()).hexdigest().encode() in result
