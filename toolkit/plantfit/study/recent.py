"""The trials that were bound last, since reading a record takes longer than a thousand simulations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path

from plantfit.cache import digest
from plantfit.case import Column, RecordTable
from plantfit.errors import InputError
from plantfit.fmi.model import Description
from plantfit.records import source_files
from plantfit.study.binding import bind
from plantfit.study.trial import Trial

_LARGEST_FILE = 10**7  # bytes. Our own, as is the next: together they bound the memory that is kept
_KEPT = 4


@dataclass(frozen=True)
class _Binding:
    content: str  # a digest of all that the trial follows from
    bind: Callable[[], Trial] = field(compare=False)


def bind_again(
    place: str,
    table: RecordTable,
    fixed: Mapping[str, float],
    model: Description,
    rating: float | None = None,
) -> Trial:
    """Like `bind`, but the same settings and file contents give the same trial, which must not be changed."""
    afresh, files = partial(bind, place, table, fixed, model, rating), _content(table)
    if files is None:
        return afresh()
    settings = repr([table.model_dump(exclude_unset=True, warnings=False), fixed, rating])
    return _bound(_Binding(digest([files, settings, model.sha256]), afresh))


@lru_cache(maxsize=_KEPT)
def _bound(binding: _Binding) -> Trial:
    return binding.bind()


def _content(table: RecordTable) -> str | None:
    """Return a digest of the table's files, unless one is large, unreadable or a DataFrame."""
    signals = (*table.inputs.values(), *table.outputs.values(), *table.initial.values())
    sources = [table.file, *(one.file for one in signals if isinstance(one, Column) and one.file is not None)]
    paths = [source for source in sources if isinstance(source, Path) and source.is_file()]
    if len(paths) < len(sources):
        return None
    try:
        files = [file for path in paths for file in source_files(path)]
        is_small = all(file.stat().st_size < _LARGEST_FILE for file in files)
        return digest(file.read_bytes() for file in files) if is_small else None
    except (OSError, InputError):
        return None
