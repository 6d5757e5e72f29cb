"""The user's cache of things built: keyed by content, and safe under concurrent runs."""

import hashlib
import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from plantfit.errors import InputError

_LAYOUT = (
    "sealed"  # part of every key, so that an earlier release, which seals nothing, keeps its own entries
)
_CHUNK = 2**20  # bytes that are read at once


def cache_folder() -> Path:
    """Return the cache's root, which `PLANTFIT_CACHE` overrides."""
    return Path(os.environ.get("PLANTFIT_CACHE") or user_cache_path("plantfit")).absolute()


def digest(parts: Iterable[str | bytes]) -> str:
    """Return a SHA-256 that also depends on where one part ends and the next begins."""
    total = hashlib.sha256()
    for part in parts:
        total.update(
            hashlib.sha256(part.encode(errors="surrogateescape") if isinstance(part, str) else part).digest()
        )
    return total.hexdigest()


def tree_digest(folder: Path, *suffixes: str) -> str:
    """Return a digest of the relative names and the contents of such files, at any depth in a folder."""
    files = (path for path in sorted(folder.rglob("[!.]*")) if path.suffix in suffixes)
    return digest(part for path in files for part in (path.relative_to(folder).as_posix(), path.read_bytes()))


def cached(
    kind: str, key: Iterable[str | bytes], build: Callable[[Path], object], *, lasting: str | None = None
) -> Path:
    """Return the folder for this key, which `build` fills the first time, and again if it has been damaged.

    For an entry that changes as it is used, `lasting` is the pattern of the files that keep their size.
    """
    folder = cache_folder() / kind / digest([_LAYOUT, *key])[:32]
    if _is_sound(folder):
        return folder
    with _locked(folder.with_suffix(".lock")):
        if not _is_sound(folder):
            draft = folder.with_suffix(".draft")
            for remains in (folder, draft):
                remove(remains)
            draft.mkdir()
            try:
                build(draft)
                files = sorted(path for path in draft.glob(lasting or "**/*") if path.is_file())
                marks = {path.relative_to(draft).as_posix(): _mark(path, not lasting) for path in files}
                folder.with_suffix(".seal").write_text(json.dumps([not lasting, marks]), "ascii")
                draft.rename(folder)
            finally:
                remove(draft)
    return folder


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Keep out every other process that shares the cache and asks for this name."""
    if not is_writable(cache_folder()):  # a full cache may be shared read-only
        yield
        return
    with _locked(cache_folder() / "locks" / f"{name}.lock"):
        yield


def is_writable(folder: Path) -> bool:
    """Whether files can be made in this folder, which is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def scratch_root() -> Path:
    """Return the system's folder for temporary files; or one in the cache, if the system has none."""
    with suppress(FileNotFoundError):
        if (system := Path(tempfile.gettempdir())) != Path.cwd():  # Python's last resort
            return system
    _make(fallback := cache_folder() / "plantfit-scratch")
    return fallback


def new_scratch_folder() -> Path:
    """Make an empty folder with a name of its own, which the caller removes."""
    return Path(tempfile.mkdtemp(prefix="plantfit_", dir=scratch_root()))


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there and can be removed."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    from filelock import FileLock  # slow to import, and a warm run locks nothing

    _make(file.parent)
    with FileLock(file):
        yield


def _make(folder: Path) -> None:
    if not is_writable(folder):
        raise InputError(f"{folder}: the cache cannot be written. Set PLANTFIT_CACHE to a folder that can.")


def _is_sound(folder: Path) -> bool:
    try:
        by_content, marks = json.loads(folder.with_suffix(".seal").read_bytes())
        return folder.is_dir() and all(_mark(folder / name, by_content) == marks[name] for name in marks)
    except (OSError, ValueError, TypeError):
        return False


def _mark(path: Path, by_content: bool) -> list[int]:
    """Return a file's size and checksum."""
    checksum = 0
    if by_content:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                checksum = zlib.crc32(chunk, checksum)
    return [path.stat().st_size, checksum]
