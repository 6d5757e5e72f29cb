"""Writing files so that a crash, a kill or a full disk never leaves half of one."""

import os
import secrets
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from plantfit.errors import InputError


def write_whole(contents: Mapping[Path, str | bytes]) -> None:
    """Replace the files, in order, but only once every one of them is safely on disk."""
    drafts = {path: path.with_name(f".{path.name}.{secrets.token_hex(4)}.part") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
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
