"""MATLAB files of versions 4, 5 and 7.3, and the results that Modelica tools write in the first."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.modelica import read_result
from plantfit.records.formats.packed import SIZE_LIMIT, check_size, refusing_damage
from plantfit.records.keys import Reading
from plantfit.records.names import distinct, names_time, words
from plantfit.records.table import Cells, Column, Table

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS = {1, 2, 3, 16, 17}
_HARMLESS_CELLS = 1000  # by judgement: so many may be declared and not stored, as in an empty structure


def is_matlab(data: bytes, suffix: str) -> bool:
    """Recognise the newer versions by their header. Version 4 has none, but begins with small integers."""
    headed = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    return headed or data[20:26] == b"Aclass" or (suffix.lower() == ".mat" and data[:4].count(0) >= 2)


def read_matlab(data: bytes, file: str, reading: Reading) -> Table:
    """Read the vectors and matrices that are as long as the time."""
    with refusing_damage(file, "it is not a valid MATLAB file"):
        if data[512:516] == b"\x89HDF":
            arrays = _read_hdf5(data, file)
        else:
            variables = _read_classic(data, file)
            if "Aclass" in variables:
                return read_result(variables, file)
            found = list(_flattened("", variables))
            arrays = dict(zip(distinct([name for name, _ in found]), (v for _, v in found), strict=True))
    return _table({name: array.squeeze() for name, array in arrays.items() if array.size > 1}, file, reading)


def _read_classic(data: bytes, file: str) -> dict[str, Any]:
    from scipy.io import loadmat

    classic = data.startswith(b"MATLAB")
    if classic:
        _check_elements(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">", file, nested=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(io.BytesIO(data), simplify_cells=classic, chars_as_strings=classic)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _check_elements(data: memoryview, order: str, file: str, nested: bool) -> None:
    """Walk the tags first: SciPy's compiled reader trusts them, and a wrong one crashes the process."""
    offset, elements = 0, []
    while offset < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        small = kind >> 16
        kind, size, start = (kind & 0xFFFF, small, offset + 4) if small else (kind, size, offset + 8)
        content = data[start : start + size]
        offset += 8 if small else 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if len(content) < size or small > 4 or kind not in {*_DATA_TYPES, _MATRIX, _COMPRESSED}:
            raise ValueError("an element is incomplete or of no known type")
        if kind == _COMPRESSED:
            content = memoryview(zlib.decompressobj().decompress(content, SIZE_LIMIT + 1))
            check_size(len(content), file)
        if kind in (_MATRIX, _COMPRESSED):
            _check_elements(content, order, file, nested=kind == _MATRIX)
        elements.append((kind, content))
    if nested and elements:
        flags = struct.unpack_from(f"{order}I", elements[0][1])[0]
        matrices = sum(kind in (_MATRIX, _COMPRESSED) for kind, _ in elements)
        if flags & 0xFF in _CONTAINERS:
            shape = np.frombuffer(elements[1][1], f"{order}i4") if flags & 0xFF < 16 else np.zeros(1)
            valid = np.prod(shape, dtype=float) <= max(matrices, _HARMLESS_CELLS)
        else:
            valid = not matrices and len(elements) >= (6 if flags & 0xFF == 5 else 4) + bool(flags & 0x800)
        if not valid:
            raise ValueError("a matrix lacks some of its parts")


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Cells]]:
    """Yield the arrays of numbers within structures and cells, under their dotted names."""
    if hasattr(value, "_fieldnames"):
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, Mapping):
        if isinstance(label := value.get("label"), str) and label and "values" in value:
            # A signal that Simulink logged in a structure with time.
            yield from _flattened(label, value["values"])
            return
        for field, member in value.items():
            yield from _flattened(f"{name}.{field}" if name else field, member)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for number, member in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _flattened(f"{name}[{number}]", member)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, value


def _read_hdf5(data: bytes, file: str) -> dict[str, Cells]:
    import h5py

    arrays: dict[str, Cells] = {}

    def visit(name: str, node: Any) -> None:
        kind = node.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        numeric = re.fullmatch(r"double|single|logical|u?int\d+", kind) and "MATLAB_empty" not in node.attrs
        if isinstance(node, h5py.Dataset) and numeric and not name.startswith("#") and not node.external:
            check_size(node.nbytes, file)
            values = np.asarray(node[()]).T
            values = values["real"] + 1j * values["imag"] if values.dtype.names else values
            arrays.update(_flattened(name.replace("/", "."), values))

    with h5py.File(io.BytesIO(data), "r") as hdf:
        hdf.visititems(visit)
    return arrays


def _table(arrays: dict[str, Cells], file: str, reading: Reading) -> Table:
    arrays = {name: array for name, array in arrays.items() if array.ndim <= 2}
    if not arrays:
        raise InputError(
            f"{file}: holds no vectors or matrices of numbers. Only MATLAB can read its timeseries and "
            "tables: save their contents as plain arrays, or as CSV."
        )
    vectors = {name: len(array) for name, array in arrays.items() if array.ndim == 1}
    wanted = {name.casefold() for name in reading.time or ()}
    timed = [name for name in vectors if name.casefold() in wanted]
    timed = timed or [name for name in vectors if names_time(name) or words(name)[-1:] == ["t"]]
    if len({vectors[name] for name in timed}) > 1:
        choices = " or ".join(f'time = "{name}"' for name in timed[:6])
        raise InputError(f"{file}: has time vectors of different lengths. Set {choices}.")
    length = vectors[timed[0]] if timed else max(max(array.shape) for array in arrays.values())
    columns = []
    for name, array in arrays.items():
        if array.shape == (length,):
            columns.append(Column(name, array))
        elif length in array.shape:
            for number, values in enumerate(array.T if len(array) == length else array, 1):
                columns.append(Column(f"{name}[{number}]", values))
    others = [f'"{name}"' for name, array in arrays.items() if length not in array.shape]
    notes = [f"Left out, since their length is not the time's: {', '.join(others[:8])}."] if others else []
    return Table(file, columns, notes)
