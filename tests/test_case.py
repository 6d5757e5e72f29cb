import re

import pytest

from plantfit import InputError
from plantfit.case_file import read_case

CASE = """\
# Prüfung am Regler
[model]
name = "PlantFit.Governors.TGOV1"

[parameters]
p0 = 0.75
R = { min = 0.02, max = 0.1, start = 0.05 }

[[records]]
file = "records/test.csv"
window = [10, 28]
inputs = { dw = { column = "Hz", offset = 50, base = 50 } }
outputs = { pm = "MW" }
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "records").mkdir()
    (tmp_path / "records" / "test.csv").touch()

    def read(text, encoding="utf-8"):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return read_case(tmp_path / "case.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_saved_on_windows_is_the_same_case(read, encoding):
    assert read(CASE.replace("\n", "\r\n"), encoding) == read(CASE)


@pytest.mark.parametrize(
    "typed",
    [
        r'"records\test.csv"',
        r'"records\\test.csv"',
        r"'records\test.csv'",
        r'".\records\TEST.CSV"',
        "“records/test.csv”",
        '"${WHERE}/test.csv"',
    ],
)
def test_a_path_may_be_typed_in_any_usual_way(read, tmp_path, monkeypatch, typed):
    monkeypatch.setenv("WHERE", str(tmp_path / "records"))
    case = read(CASE.replace('"records/test.csv"', typed))
    assert case.records[0].file == tmp_path / "records" / "test.csv"


@pytest.mark.parametrize("recase", [str.upper, str.title])
def test_keys_and_keywords_may_have_any_letter_case(read, recase):
    text = CASE.replace("p0 =", "avr.Gain = 2\nP0 =") + 'use = "check"\nday_first = true\n'
    words = "model|name|parameters|min|max|start|file|window|inputs|outputs|column|base|use|check|true"
    assert read(re.sub(rf"\b({words})\b", lambda word: recase(word[0]), text)) == read(text)


def test_a_file_name_may_begin_with_a_tilde(read, tmp_path):
    (tmp_path / "~copy.csv").touch()
    assert read(CASE.replace("records/test.csv", "~copy.csv")).records[0].file == tmp_path / "~copy.csv"


def test_a_dotted_name_needs_no_quotes(read):
    case = read(CASE.replace("p0 = 0.75", "a.b.c = 2\nspring.c = { min = 1, max = 2 }"))
    assert case.fixed == {"a.b.c": 2}
    assert list(case.unknown) == ["spring.c", "R"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[model]", "[modle]", 'unknown key "modle". Did you mean "model"'),
        ("window", "windw", r'records\[0\] has the unknown key "windw". Did you mean "window"'),
        ("max =", "maks =", 'parameters.R has the unknown key "maks". Did you mean "max"'),
        ("offset", "ofset", 'inputs.dw has the unknown key "ofset". Did you mean "offset"'),
        ('"MW"', '{ column = "MW", sgima = 1 }', 'Did you mean "sigma"'),
        ("[[records]]", "[validation]\nsteady = { men = 1 }\n[[records]]", 'Did you mean "mean"'),
        ("min = 0.02", "min = 0.2", "parameters.R has min = 0.2 above max = 0.1"),
        ("min = 0.02, ", "", "parameters.R needs both min and max"),
        ("min = 0.02", 'prior = "log-uniform", min = 0', "needs min above zero"),
        ("min = 0.02", 'prior = "normal"', "needs sd"),
        ("[10, 28]", "[28, 10]", "window is empty"),
        ("test.csv", "tset.csv", 'tset.csv", which does not exist. Did you mean "test.csv"'),
        ("records/", "${NOT_SET_ANYWHERE}/", "NOT_SET_ANYWHERE, which is not set"),
        ("0.75", "0,75", "line 6.*decimal point"),
        ("0.75", "nan", "parameters.p0 must be a finite number"),
        ("0.75", '"high"', "parameters.p0 must be a finite number"),
        ('name = "PlantFit.Governors.TGOV1"', "", "needs either name"),
        ('{ column = "Hz", offset = 50, base = 50 }', "{ steps = [[2, 1], [1, 0]] }", "times increase"),
    ],
)
def test_a_fault_is_named_with_its_place(read, old, new, message):
    with pytest.raises(InputError, match=f"(?s)case.toml: .*{message}"):
        read(CASE.replace(old, new))
