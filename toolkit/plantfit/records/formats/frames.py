"""DataFrames, and Parquet files by way of them."""

import hashlib
import io
from collections.abc import Callable
from numbers import Number
from typing import TYPE_CHECKING

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.packed import check_size, refusing_damage
from plantfit.records.table import Cells, Table

if TYPE_CHECKING:
    import pandas as pd


def read_frame(frame: "pd.DataFrame") -> tuple[Table, Callable[[], str]]:
    """Return a DataFrame's table, and a function for the hash of its names and values."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A record is a file's path or a pandas DataFrame, not a {type(frame).__name__}.")
    table = _table(frame, "DataFrame")
    digest = hashlib.sha256(repr(table.names).encode())
    for cells in table.columns:
        digest.update(repr(cells.tolist()).encode() if cells.dtype == object else cells.tobytes())
    return table, digest.hexdigest


def read_parquet(data: bytes, file: str) -> Table:
    """Read a Parquet file."""
    with refusing_damage(file, "it is not valid Parquet"):
        from pyarrow.parquet import ParquetFile

        parquet = ParquetFile(io.BytesIO(data), page_checksum_verification=True)
        check_size(8 * parquet.metadata.num_rows * parquet.metadata.num_columns, file)
        return _table(parquet.read(use_threads=False).to_pandas(use_threads=False), file)


def complex_parts(name: str, values: Cells) -> dict[str, Cells]:
    """Return the column or, if it is complex, its two parts."""
    return (
        {f"{name}.real": values.real, f"{name}.imag": values.imag}
        if values.dtype.kind == "c"
        else {name: values}
    )


def _table(frame: "pd.DataFrame", file: str) -> Table:
    import pandas as pd

    series = [
        (" ".join(map(str, name)) if isinstance(name, tuple) else str(name), s) for name, s in frame.items()
    ]
    if list(frame.columns) == list(range(len(series))):
        series = [("", values) for _, values in series]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = pd.Series(frame.index.get_level_values(level))
        # Nameless whole numbers only count the rows.
        if (name is not None or index.dtype.kind not in "iu") and name not in frame.columns:
            series.insert(0, ("" if name is None else str(name), index))
    names, columns, units = [], [], []
    for name, values in series:
        for part, cells in complex_parts(name, _cells(values)).items():
            names.append(part)
            columns.append(cells)
            units.append("UTC" if isinstance(values.dtype, pd.DatetimeTZDtype) else "")
    return Table(file, names, columns, units)


def _cells(values: "pd.Series") -> Cells:
    import pandas as pd

    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_convert(None)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufcmM":
        return np.array(values)
    if values.dtype.kind in "iuf":
        return np.asarray(values.to_numpy(float, na_value=np.nan) if values.hasnans else values.to_numpy())
    cells = values.astype(object).where(values.notna(), "")
    return np.array([float(cell) if isinstance(cell, Number) else str(cell) for cell in cells], object)  # type: ignore[arg-type]
