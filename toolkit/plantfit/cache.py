"""The user's cache of things built: keyed by content, and safe under concurrent runs."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from platformdirs import user_cache_path

from plantfit.errors import InputError


def cache_folder() -> Path:
    """Return the cache's root, which `PLANTFIT_CACHE` overrides."""
    return Path(os.environ.get("PLANTFIT_CACHE") or user_cache_path("plantfit")).absolute()


def digest(parts: Iterable[str | bytes]) -> str:
    """Return a SHA-256 that also depends on where one part ends and the next begins."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()


def tree_digest(folder: Path, *suffixes: str) -> str:
    """Return a digest of the relative names and the contents of such files, at any depth in a folder."""
    files = (path for path in sorted(folder.rglob("[!.]*")) if path.suffix in suffixes)
    return digest(part for path in files for part in (path.relative_to(folder).as_posix(), path.read_bytes()))


def cached(kind: str, key: Iterable[str | bytes], build: Callable[[Path], object]) -> Path:
    """Return the folder for this key, which `build` fills the first time that it is asked for."""
    folder = cache_folder() / kind / digest(key)[:32]
    if folder.is_dir():
        return folder
    from filelock import FileLock  # slow to import, and a warm run locks nothing

    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder.parent}: the cache cannot be written: {error.strerror}. "
            "Set PLANTFIT_CACHE to a folder that can."
        ) from error
    with FileLock(folder.with_suffix(".lock")):
        if not folder.is_dir():
            draft = folder.with_suffix(".draft")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            try:
                build(draft)
                draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    return folder
