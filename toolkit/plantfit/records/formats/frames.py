"""DataFrames, and Parquet files by way of them."""

import hashlib
import io
from collections.abc import Callable
from numbers import Number
from typing import TYPE_CHECKING

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.packed import check_size, refusing_damage
from plantfit.records.table import Cells, Column, Table

if TYPE_CHECKING:
    import pandas as pd


def read_frame(frame: "pd.DataFrame") -> tuple[Table, Callable[[], str]]:
    """Return a DataFrame's table, and a function for the hash of its names and values."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A record is a file's path or a pandas DataFrame, not a {type(frame).__name__}.")
    table = _table(frame, "DataFrame")
    digest = hashlib.sha256(repr([column.name for column in table.columns]).encode())
    for cells in (column.values for column in table.columns):
        digest.update(repr(cells.tolist()).encode() if cells.dtype == object else cells.tobytes())
    return table, digest.hexdigest


def read_parquet(data: bytes, file: str) -> Table:
    """Read a Parquet file."""
    with refusing_damage(file, "it is not valid Parquet"):
        from pyarrow.parquet import ParquetFile

        parquet = ParquetFile(io.BytesIO(data), page_checksum_verification=True)
        check_size(8 * parquet.metadata.num_rows * parquet.metadata.num_columns, file)
        return _table(parquet.read(use_threads=False).to_pandas(use_threads=False), file)


def _table(frame: "pd.DataFrame", file: str) -> Table:
    nameless = list(frame.columns) == list(range(len(frame.columns)))
    columns = [_column("" if nameless else name, values) for name, values in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level).to_series()
        # Nameless whole numbers only count the rows.
        if (name is not None or index.dtype.kind not in "iu") and name not in frame.columns:
            columns.insert(0, _column("" if name is None else str(name), index))
    return Table(file, columns)


def _column(name: object, values: "pd.Series") -> Column:
    import pandas as pd

    text = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return Column(text, np.array(values.dt.tz_convert(None)), "UTC")
    return Column(text, _cells(values))


def _cells(values: "pd.Series") -> Cells:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufcmM":
        return np.array(values)
    if values.dtype.kind in "iuf":
        return np.asarray(values.to_numpy(float, na_value=np.nan) if values.hasnans else values.to_numpy())
    cells = values.astype(object).where(values.notna(), "")
    return np.array([float(cell) if isinstance(cell, Number) else str(cell) for cell in cells], object)  # type: ignore[arg-type]
