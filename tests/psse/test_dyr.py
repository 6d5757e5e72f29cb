import re

import pytest

from plantfit import InputError
from plantfit.psse.dyr import DyrFile

TEXT = """\
@! Süd, exported for the study
  101 'GENSAL' '1 '  5.0 0.05 0.1 3.0 0 1.8 1.7 0.3 0.25 0.2 0.1 0.4 / a comment with 'quotes' and 1 2 3
// 101 'GAST' 1 taken out of service /
  101,'TGOV1 ',1,  0.50000E-01,.5,1,0,
       2.1D0   7.0000       0.0000/
  7 'USRMDL' G2 'Pidgov' 5 0 '/' 1.5 /
"""


def read(tmp_path, data):
    (tmp_path / "grid.dyr").write_bytes(data)
    return DyrFile(tmp_path / "grid.dyr")


def test_every_public_file_is_written_back_byte_for_byte(data):
    paths = sorted(data.rglob("*.dyr"))
    assert len(paths) >= 5
    for path in paths:
        file = DyrFile(path)
        # A slash that follows another closes no entry.
        assert len(file.entries) == len(re.findall(r"[^/\s]\s*/", path.read_text()))
        same = {
            field: field.number
            for entry in file.entries
            for field in entry.fields
            if field.number is not None
        }
        assert file.with_values(same) == path.read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_only_the_chosen_values_change(tmp_path, encoding, line_end):
    def saved(text):
        return text.replace("\n", line_end).encode(encoding)

    file = read(tmp_path, saved(TEXT))
    assert [(e.line, e.bus, e.model, e.id) for e in file.entries] == [
        (2, "101", "GENSAL", "1"),
        (4, "101", "TGOV1", "1"),
        (6, "7", "PIDGOV (USRMDL)", "G2"),
    ]
    fields = file.entries[1].fields
    assert [field.number for field in fields] == [0.05, 0.5, 1, 0, 2.1, 7, 0]
    changed = file.with_values({fields[0]: 0.04, fields[1]: 0.123456789, fields[5]: 12.34567})
    expected = TEXT.replace("0.50000E-01,.5,", "       0.04,0.123457,").replace(" 7.0000", "12.3457")
    assert changed == saved(expected)


@pytest.mark.parametrize("separator", [",", "\t", ";", ", "])
def test_another_separator_or_letter_case_gives_the_same_entry(tmp_path, separator):
    (entry,) = read(
        tmp_path, "101 'tgov1' 1 5e-2 .5 1 0 2.1d0 7 0 /".replace(" ", separator).encode()
    ).entries
    assert (entry.bus, entry.model, entry.id) == ("101", "TGOV1", "1")
    assert [field.number for field in entry.fields] == [0.05, 0.5, 1, 0, 2.1, 7, 0]


@pytest.mark.parametrize(
    ("text", "message"), [(TEXT[:-5], "line 6 has no closing slash"), ("", "no entries")]
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text.encode())


MACHINE = "101 'GENSAL' 1 5 0.05 0.1 3 0 1.8 1.7 0.3 0.25 0.2 0.1 0.4 /\n"
GOVERNOR = "101 'TGOV1' 1 0.05 0.5 1 0 2.1 7 0 /\n"


@pytest.mark.parametrize(
    "between",
    [
        "# governor data\n",
        "! set on 3/4/2021, see 'notes'\n",
        "Governors\n",
        "2024 summer peak\n",
        "Data of the operator's 2020/21 tests\n",
        "Governor: ",
        "-----\n\n",
    ],
)
def test_no_remark_or_title_swallows_an_entry(tmp_path, between):
    file = read(tmp_path, f"{between}{MACHINE}{between}{GOVERNOR}END OF DATA".encode())
    assert [(entry.bus, entry.model, len(entry.fields)) for entry in file.entries] == [
        ("101", "GENSAL", 12),
        ("101", "TGOV1", 7),
    ]
    assert file.remarks == []


@pytest.mark.parametrize(
    "head", ["101,'TGOV1 ','1 ',", '101 "tgov1" 1', "101 TGOV1 1", "101'TGOV1'1", "101\n'TGOV1'\n1"]
)
def test_an_entry_is_found_after_a_lost_slash(tmp_path, head):
    file = read(tmp_path, f"7 'GGOV1' 1 1 1 0.04\n 0 'A ' 1\n{head} 0.05 0.5 1 0 2.1 7 0 /".encode())
    assert [(e.bus, e.model, e.id, len(e.fields)) for e in file.entries] == [
        ("7", "GGOV1", "1", 6),
        ("101", "TGOV1", "1", 7),
    ]
    (remark,) = file.remarks
    assert "GGOV1 (line 1) has no closing slash" in remark.sentence
    assert remark.buses == ("7", "101")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{MACHINE}# {GOVERNOR}", r"TGOV1 \(line 2\) is left out, since it stands in a remark"),
        (MACHINE.strip() + GOVERNOR, r"TGOV1 \(line 1\) is left out, since it stands after a slash"),
        (MACHINE + GOVERNOR[4:], "the text at line 2 is left out"),
        (MACHINE + "101 'TGOV1' /", "the text at line 2 is left out"),
    ],
)
def test_what_looks_like_an_entry_and_is_none_is_named(tmp_path, text, message):
    file = read(tmp_path, text.encode())
    assert [entry.model for entry in file.entries] == ["GENSAL"]
    assert re.search(message, file.remarks[0].sentence)
