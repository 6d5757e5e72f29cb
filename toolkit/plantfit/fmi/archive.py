"""An FMU as a zip file from a stranger: reading it, and unpacking it safely into the cache."""

import hashlib
import os
import shutil
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from zipfile import BadZipFile, ZipFile, ZipInfo

from plantfit.cache import cached
from plantfit.errors import InputError

_DEFAULT_LIMIT_MB = 1024  # our own: room for an exporter's libraries, and none to fill a disk
_MOST_FILES = 100_000  # our own, likewise


class Archive:
    """An FMU's file, checked to be safe to unpack."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unpacked: Path | None = None
        with self._opened() as archive, path.open("rb") as file:
            self._entries = {self._place(entry): entry for entry in archive.infolist()}
            self._check_size()
            self.sha256 = hashlib.file_digest(file, "sha256").hexdigest()

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def read(self, name: str) -> bytes:
        """Return one file of the archive."""
        if name not in self:
            raise InputError(f"{self.path}: is not an FMU: it has no {name}. Export it again.")
        entry = self._entries[name]
        with self._opened() as archive, archive.open(entry) as file:
            return file.read(entry.file_size)

    def unpack(self) -> Path:
        """Return the folder in the cache that holds the archive's files."""
        if self._unpacked is None or not self._unpacked.is_dir():
            self._unpacked = cached("unpacked", [self.sha256], self.extract)
        return self._unpacked

    def extract(self, folder: Path) -> None:
        """Write the archive's files into a folder."""
        with self._opened() as archive:
            for name, entry in self._entries.items():
                target = folder / name
                if entry.filename.endswith(("/", "\\")):
                    target.mkdir(parents=True, exist_ok=True)
                    continue
                target.parent.mkdir(parents=True, exist_ok=True)
                # zipfile stops at the size that an entry declares, so the declared sizes are the limit.
                with archive.open(entry) as source, target.open("wb") as file:
                    shutil.copyfileobj(source, file)
                if entry.external_attr >> 16 & stat.S_IXUSR:
                    target.chmod(0o755)

    @contextmanager
    def _opened(self) -> Iterator[ZipFile]:
        try:
            with ZipFile(self.path) as archive:
                yield archive
        except OSError as error:
            raise InputError(f"{self.path}: the FMU cannot be read: {error.strerror or error}.") from error
        except (BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeDecodeError) as error:
            raise InputError(
                f"{self.path}: is not an FMU, or is damaged: {error}. Export it again."
            ) from error

    def _place(self, entry: ZipInfo) -> str:
        """Return the entry's path within the folder, whichever system's separators it has."""
        place = PureWindowsPath(entry.filename)
        if place.anchor or any(":" in part or not part.strip(". ") for part in place.parts):
            raise InputError(
                f'{self.path}: the entry "{entry.filename}" would escape the folder that the FMU is '
                "unpacked into, so the FMU is refused. Ask its maker for a sound one."
            )
        return place.as_posix()

    def _check_size(self) -> None:
        setting = os.environ.get("PLANTFIT_MAX_FMU_MB") or str(_DEFAULT_LIMIT_MB)
        if not setting.isdecimal():
            raise InputError(f'PLANTFIT_MAX_FMU_MB is "{setting}", but must be a whole number of megabytes.')
        size = sum(entry.file_size for entry in self._entries.values()) / 2**20
        if size > int(setting):
            raise InputError(
                f"{self.path}: unpacks to a size of {size:.0f} MB, past the limit of {setting} MB. "
                "If you trust it, raise the limit with PLANTFIT_MAX_FMU_MB."
            )
        if len(self._entries) > _MOST_FILES:
            raise InputError(f"{self.path}: holds more than {_MOST_FILES} files, so the FMU is refused.")
