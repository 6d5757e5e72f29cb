"""Text that comes from users' files, and goes into files that they open."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from plantfit.errors import InputError

CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp437", "cp866", "koi8_r"),
    *("mac_roman", "gb18030", "cp932", "cp949", "cp950"),
)

# UTF-32's little-endian mark begins with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_HEAD = 4096  # bytes searched for UTF-16's zeros: many lines, so that an odd one does not decide
_SAMPLE = 65536  # bytes from which a code page is guessed; more would slow the guess on a large record
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_bytes(path: Path) -> bytes:
    """Return a file's content, or say why not."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return a file's text with "\\n" line ends, in whatever encoding it was saved."""
    return decode(read_bytes(path), str(path), encoding)[0].replace("\r\n", "\n").replace("\r", "\n")


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """Return the text and its encoding. A byte-order mark overrules the encoding that is asked for."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or wide_encoding(data)
    try:
        return data.decode(codec or "utf-8").lstrip("\ufeff"), codec or "utf-8"
    except LookupError:
        raise InputError(f'{name}: "{codec}" is no known encoding. Try "utf-8" or "cp1252".') from None
    except UnicodeError as error:
        if codec:
            raise InputError(
                f"{name}: is not valid {codec} at byte {getattr(error, 'start', 0)}: "
                "it is cut short, damaged or in another encoding."
            ) from None
    codec = _code_page(data)
    return data.decode(codec, errors="replace"), codec


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a CSV table in which no text can pass for a formula. None and NaN become empty cells."""
    table = io.StringIO()
    # With this line end, the writer quotes a cell that holds either kind of line break.
    writer = csv.writer(table, lineterminator="\r\n")
    writer.writerow([_cell(name) for name in header])
    writer.writerows([_cell(value) for value in row] for row in rows)
    parts = table.getvalue().split('"')
    parts[::2] = [unquoted.replace("\r\n", "\n") for unquoted in parts[::2]]
    return '"'.join(parts)


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return repr(float(value))
    text = str(value)
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    # A spreadsheet that splits at semicolons or tabs would start a new cell there.
    return re.sub(r"([;\t\r\n][\s\"]*)(?=[=+\-@])", r"\1'", text)


def wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32, and their byte order, by where the zero bytes of Latin letters fall."""
    head = data[:_HEAD]
    if len(head) < 4 or 0 not in head:
        return None
    return _ZERO_BYTES.get(tuple(head[place::4].count(0) > len(head) / 8 for place in range(4)))  # type: ignore[arg-type]


def _code_page(data: bytes) -> str:
    """Guess the code page: Western, unless whole words are made of bytes beyond ASCII."""
    if not re.search(rb"[\x80-\xff]{4}", data[:_SAMPLE]):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in data[:_SAMPLE].splitlines() if not line.isascii()]
    match = from_bytes(b"\n".join(lines), cp_isolation=list(CODE_PAGES)).best()
    return match.encoding if match else "cp1252"
