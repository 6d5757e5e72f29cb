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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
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


@pytest.mark.parametrize(
    ("text", "message"), [(TEXT[:-5], "line 6 has no closing slash"), ("", "no entries")]
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text.encode())
