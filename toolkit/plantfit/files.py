"""Writing files so that a crash, a kill or a full disk never leaves half of one, and no other is lost."""

import os
import secrets
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from plantfit.authorship import is_ours, remember
from plantfit.errors import InputError

NOT_OURS = "exists, and plantfit did not write it, so it is kept. Move it away, or write to another place."


def may_replace(path: Path, content: bytes = b"") -> bool:
    """Whether nothing of anybody else's would be lost if this content were written there."""
    if not path.is_file():
        return path.is_dir() or not path.exists()  # writing says what is wrong with a folder
    size = path.stat().st_size
    if not size or (size == len(content) and path.read_bytes() == content):
        return True
    # An FMU that plantfit once built may by now be the model of a case, so only another FMU replaces it.
    return is_ours(path) and not (content and path.suffix == ".fmu" and not content.startswith(b"PK"))


def write_whole(texts: Mapping[Path, str | bytes], *, are_the_users: bool = False) -> None:
    """Replace the files, in order, but only once every one of them is safely on disk.

    Files that are the user's from now on, such as a drafted case, are never replaced later.
    """
    contents = {
        path: each.encode(errors="replace") if isinstance(each, str) else each for path, each in texts.items()
    }
    drafts = {path: path.with_name(f".{path.name}.{secrets.token_hex(4)}.part") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, content in contents.items():
            if not may_replace(path, content):
                raise InputError(f"{path}: {NOT_OURS} Nothing was written.")
        for path, draft in drafts.items():
            draft.replace(path)
        for path in () if are_the_users else contents:
            remember(path, contents[path])
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Earlier files are kept.") from error
    finally:
        for draft in drafts.values():
            if draft.is_file():
                draft.unlink()


def set_aside(paths: Iterable[Path]) -> None:
    """Rename files to NAME.earlier.EXT, or earlier2 and so on. So none is lost, or taken for current."""
    for path in paths:
        names = (path.with_stem(f"{path.stem}.earlier{k if k > 1 else ''}") for k in count(1))
        try:
            path.replace(next(name for name in names if not name.exists()))
        except OSError as error:
            raise InputError(f"{path}: is out of date, and cannot be renamed: {error.strerror}.") from error
