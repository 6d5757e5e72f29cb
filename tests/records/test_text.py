import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plantfit.errors import InputError
from plantfit.text import csv_text, read_text

GERMAN = '[model]\nname = "Maß für Öl in °C"\n'
RUSSIAN = "// Напряжение генератора и активная мощность\nmodel A end A;\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((GERMAN, e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        *((GERMAN, e) for e in ("utf-32", "utf-32-le", "utf-32-be")),
        (RUSSIAN, "cp1251"),
    ],
)
def test_text_is_the_same_however_it_was_saved(tmp_path, text, encoding, line_end):
    (tmp_path / "a").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_a_given_code_page_is_used(tmp_path):
    (tmp_path / "a").write_bytes("Moč".encode("cp1250"))
    assert read_text(tmp_path / "a", "cp1250") == "Moč"


@pytest.mark.parametrize(
    ("content", "encoding", "cause"),
    [
        (None, None, "cannot be read"),
        (b"a", "klingon", "no known encoding"),
        (b"\xff\xfea", None, "cut short"),
    ],
)
def test_unreadable_text_names_its_cause(tmp_path, content, encoding, cause):
    if content:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", encoding)


@given(st.lists(st.text('=+-@ \t\r\n,;"a(', min_size=1), min_size=1, max_size=4))
def test_no_text_becomes_a_formula_or_another_cell(texts):
    written = csv_text(texts, [texts])
    rows = list(csv.reader(io.StringIO(written, newline="")))
    assert [[cell.replace("'", "") for cell in row] for row in rows] == [texts, texts]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)


def test_numbers_keep_their_sign_and_every_digit():
    row = [np.float64(-0.1) / 3, -2, "-1.5", float("nan"), None, np.float32(-0.5)]
    assert csv_text(list("abcdef"), [row]) == "a,b,c,d,e,f\n-0.03333333333333333,-2,-1.5,,,-0.5\n"
