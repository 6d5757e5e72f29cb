"""What Modelica tools write: results as Dymola lays them out, and the text tables of CombiTimeTable."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from plantfit.errors import InputError
from plantfit.records.formats.packed import OPENING, refusing_damage
from plantfit.records.formats.sheets import one_table
from plantfit.records.keys import Reading
from plantfit.records.names import names_time
from plantfit.records.numerals import plain_numbers
from plantfit.records.table import Cells, Column, Table, Times, counted, damaged
from plantfit.text import decode

_DECLARATION = re.compile(
    r"^[ \t]*(double|float|int|char)[ \t]+([\w.]+)[ \t]*\( *(\d{1,9}) *, *(\d{1,9}) *\)(.*)\n?", re.M | re.I
)


def is_text_table(head: bytes) -> bool:
    """Recognise the first line, #1, and the declaration of a matrix."""
    text = head[:OPENING].replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", "ignore")
    return text.lstrip().startswith("#1") and bool(_DECLARATION.search(text))


def read_text_tables(data: bytes, file: str, reading: Reading) -> Table:
    """Read a result, or else the tables whose first column is the time."""
    text = re.sub(r"\r+\n?", "\n", decode(data, file, reading.encoding)[0]).rstrip("\x1a")
    matrices, comments = {}, {}
    for declaration, above, body in _declared(text):
        name = declaration[2]
        matrices[name] = _matrix(declaration, body, file)
        comments[name] = [*re.findall(r"#(.*)", f"{above}\n{declaration[5]}\n{body[:OPENING]}")]
    if "Aclass" in matrices:
        with refusing_damage(file, "it is not a whole result"):
            return read_result(matrices, file)
    tables = {
        name: _columns(name, matrix, comments[name])
        for name, matrix in matrices.items()
        if matrix.dtype.kind == "f" and min(matrix.shape) > 1
    }
    return one_table(tables, file, reading, "tables")


def _declared(text: str) -> Iterator[tuple[re.Match[str], str, str]]:
    """Yield each declaration, with the line above it and the text below it."""
    declarations = list(_DECLARATION.finditer(text))
    ends = [*(declaration.start() for declaration in declarations[1:]), len(text)]
    for declaration, end in zip(declarations, ends, strict=False):
        start = declaration.start()
        yield (
            declaration,
            text[text.rfind("\n", 0, max(start - 1, 0)) + 1 : start],
            text[declaration.end() : end],
        )


def _matrix(declaration: re.Match[str], body: str, file: str) -> Cells:
    """Rows may share a line or span several, so only the declared shape divides them."""
    name, rows, width = declaration[2], int(declaration[3]), int(declaration[4])
    if declaration[1].lower() == "char":
        return np.array(body.split("\n")[:rows], object)
    cells = re.sub(r"#.*|[,;]", " ", body).split()
    if (values := plain_numbers(cells or [""], ".")) is None:
        raise damaged(file, f'the table "{name}" has text that is not a number')
    if len(cells) < rows * width or len(cells) % max(width, 1):
        raise damaged(
            file,
            f'the table "{name}" has {counted(len(cells), "number")}, and declares {rows:,} rows of {width}',
        )
    return values[: len(cells)].astype(float).reshape(len(cells) // max(width, 1), max(width, 1))


def _columns(name: str, matrix: Cells, comments: list[str]) -> list[Column]:
    """Name the columns by a comment that lists them, or else by the table."""
    width = matrix.shape[1]
    listed = (re.findall(r"[^\s,;]+(?: *[\[(][^\])]*[\])])?", comment) for comment in comments)
    names = next((names for names in listed if len(names) == width and names_time(names[0])), None)
    names = names or ["time [s]", *([name] if width == 2 else (f"{name}[{k}]" for k in range(2, width + 1)))]
    return list(map(Column, names, matrix.T))


def read_result(variables: Mapping[str, Any], file: str) -> Table:
    """Read Dymola's format, in which a name points at a column of the constants or of the trajectories."""
    kind = _lines(variables["Aclass"])
    if kind[0] != "Atrajectory":
        raise InputError(f"{file}: is a Modelica tool's {kind[0]}, and no result of a simulation. Name that.")

    def matrix(name: str) -> Cells:
        return np.asarray(variables[name].T if "binTrans" in kind else variables[name])

    if "data" in variables:  # the curves of a plot
        time, *curves = matrix("data").astype(float).T
        columns = list(map(Column, _lines(matrix("names"))[1:], curves))
        return Table(file, columns, times=Times(time, simulated=True))
    trajectories = matrix("data_2").astype(float)
    columns = []
    described = zip(_lines(matrix("name")), _lines(matrix("description")), matrix("dataInfo"), strict=True)
    for name, description, (block, index, *_) in described:
        if block == 0:
            continue
        stored = (matrix("data_1")[0] if block == 1 else trajectories.T)[abs(int(index)) - 1]
        values = np.broadcast_to(-stored if index < 0 else stored, len(trajectories))
        unit = re.search(r"\[([^\[\]|:]*)[^\[\]]*\]$", description)
        columns.append(Column(name, values, unit[1] if unit else ""))
    return Table(file, columns, times=Times(trajectories[:, 0], simulated=True))


def _lines(characters: Cells) -> list[str]:
    if characters.dtype == object:
        return [line.strip() for line in characters]
    encoded = ("".join(row).encode("latin-1", "replace") for row in characters)
    return [line.decode(errors="replace").strip(" \0") for line in encoded]
