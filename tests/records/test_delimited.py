import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from plantfit.errors import InputError
from plantfit.records import Reading, read_record

CLEAN = "time,f,P\n0.0,50.01,1200.5\n0.5,49.98,-3.25\n1.0,50.0,7.0\n"
START = datetime(2024, 3, 13, 23, 59, 59)
TIMES = {
    "time": lambda moment, seconds: f"{seconds:.2f}",
    "t_ms": lambda moment, seconds: f"{1000 * seconds:.0f}",
    "epoch": lambda moment, seconds: f"{1_710_374_399 + seconds:.2f}",
    "Timestamp": lambda moment, seconds: str(1_710_374_399 * 10**9 + round(seconds * 1e9)),
    "UTC": lambda moment, seconds: f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z",
    "Zeit": lambda moment, seconds: f"{moment:%d.%m.%Y %H:%M:%S.%f}",
    "when": lambda moment, seconds: f"{moment:%m/%d/%Y %I:%M:%S.%f %p}",
    "clock": lambda moment, seconds: f"{moment:%H:%M:%S.%f}",
}


@settings(max_examples=300)
@given(
    seed=st.integers(0, 2**32),
    count=st.integers(3, 40),
    time_name=st.sampled_from(list(TIMES)),
    marks=st.sampled_from([",.", ",,", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"]),
    form=st.sampled_from(["{!r}", "{:.4f}", "{:.6E}", "{:+.2f}"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    habits=st.sets(
        st.sampled_from(["title", "units", "blanks", "trailing", "quotes", "newest", "gzip", "holes"])
    ),
)
def test_a_random_record_in_a_random_dialect_reads_back(
    tmp_path_factory, seed, count, time_name, marks, form, encoding, line_end, habits
):
    random = np.random.default_rng(seed)
    separator, decimal = marks
    time = 0.04 * np.arange(count) * random.choice([1, 5])
    texts = [[form.format(float(v)) for v in row] for row in random.normal(size=(count, 2)) * [1, 1e4]]
    if "holes" in habits:
        texts[1][0] = "NaN"
    values = np.array(texts, float)
    rows = []
    for seconds, row in zip(time, texts, strict=True):
        stamp = TIMES[time_name](START + timedelta(seconds=seconds), seconds)
        rows.append(
            [stamp if ":" in stamp else stamp.replace(".", decimal), *(c.replace(".", decimal) for c in row)]
        )
    rows = rows[::-1] if "newest" in habits else rows
    rows = [[time_name, "Größe", "P"], *([["", "Hz", "MW"]] if "units" in habits else []), *rows]

    def quoted(cell):
        return f'"{cell}"' if "quotes" in habits or separator in cell or not cell else cell

    lines = [separator.join(map(quoted, row)) + separator * ("trailing" in habits) for row in rows]
    if "blanks" in habits:
        lines.insert(random.integers(1, len(lines)), "")
    if "title" in habits:
        lines = ["Governor test of unit 2", f"Rate{separator}25", "", *lines]
    content = (line_end.join(lines) + line_end).encode(encoding)
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(gzip.compress(content) if "gzip" in habits else content)

    record = read_record(path)
    assert_allclose(record.time, time, atol=1e-9)
    assert list(record.columns) == ["Größe", "P"]
    assert_array_equal(np.transpose(list(record.columns.values())), values)
    assert record.units["P"] == ("MW" if "units" in habits else "")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "```csv\n" + CLEAN + "```\n",
        "# unit 1, 2024\n# " + CLEAN.replace("0.5,49", "# breaker opened, 12:00\n0.5,49"),
        CLEAN.replace("0.5,49", "time,f,P\n0.5,49"),
        CLEAN + "\nMean,50.0,401.4\nEnd of data\n",
        "Plant,Mostar,Unit 1\nExported,2024-03-01,12:00\n" + CLEAN,
        ",Grid,Unit\n" + CLEAN,
        CLEAN.replace("P\n", "P\nRecorder time,Grid frequency,Active power\n[s],[Hz],[MW]\n"),
        CLEAN.replace("time,f,P", 'Time (s), F ,"P\n[MW]"'),
        CLEAN.replace("1200.5", '"1,200.5"').replace("-3.25", "(3.25)"),
        CLEAN.replace("1200.5", "1.2005D+03").replace("-3.25", "−3.25"),
        CLEAN.replace("50.01", "50.01 Hz").replace("49.98", "49.98 Hz").replace("50.0,", "50 Hz,"),
        "time;f;P\n0;50,01;1.200,5\n0,5;49,98;3,25-\n1;50;7\n",
        "time;f;P\n0;50,01;1\u00a0200,5\n0,5;49,98;-3,25\n1;50;7\n",
        "  time [s]   f [Hz]  P [MW]\n  0.0  50.01  1200.5\n  0.5  49.98   -3.25\n  1.0  50.00 \t 7.0\n",
        ",time,f,P\n0,0.0,50.01,1200.5\n1,0.5,49.98,-3.25\n2,1.0,50.0,7.0\n",
        "P,f,t,remark\n1200.5,50.01,0\n-3.25,49.98,0.5,step; up\n7,50,1\n",
        "SOC,Run time,time,f,P\n50,7,0,50.01,1200.5\n51,8,.5,49.98,-3.25\n53,9,1,50,7\n",
        "time,f,P\nms,Hertz,Megawatt\n0,50.01,1200.5\n500,49.98,-3.25\n1000,50,7\n",
        "Plant,Mostar,Unit\nt,f,P\n" + CLEAN.partition("\n")[2].replace("49.98", '="49.98"'),
        "tag,time,value\nf,0,50.01\nf,.5,49.98\nf,1,50\nP,0,1200.5\nP,.5,-3.25\nP,1,7\n",
        "time,f,P\n0,50.01,\n0,,1200.5\n.5,49.98,\n.5,,-3.25\n1,50,\n1,,7\n",
    ],
)
def test_an_ordinary_habit_needs_no_key(read, text):
    record = read(text)
    assert record.time.tolist() == [0, 0.5, 1]
    assert record.signal("f").values.tolist() == [50.01, 49.98, 50]
    assert record.signal("p").values.tolist() == [1200.5, -3.25, 7]


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("step.csv", content)
    return archive.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_packed_file_is_read_and_a_cut_one_refused(read, pack):
    packed = pack(CLEAN.encode())
    assert read(packed).columns["P"].tolist() == [1200.5, -3.25, 7]
    for length in range(len(packed)):
        with pytest.raises(InputError):
            read(packed[:length])


def test_without_a_header_columns_go_by_number(read):
    record = read("Run of 1 March\n0,5,6\n0.1,7,8\n0.2,9,1\n")
    assert record.signal("3").values.tolist() == [6, 8, 1]


def test_a_header_of_numbers_is_named_by_its_line(read):
    assert read("Buses\n0,101,102\n0,5,6\n0.1,7,8\n", header=2, time=1).signal("102").values.tolist() == [
        6,
        8,
    ]


@pytest.mark.parametrize(
    ("text", "cause", "keys", "values"),
    [
        ("t;P\n0;1.234\n1;2.345\n", "decimal", {"decimal": ","}, [1234, 2345]),
        ("t;P\n0;1,234\n1;2,345\n", "decimal", {"decimal": ","}, [1.234, 2.345]),
        ('t,P\n0,"1,234"\n1,"2,345"\n', "decimal", {"decimal": "."}, [1234, 2345]),
        ("t,P\n0,1\n1,trip\n2,3\n", "line 3.*missing", {"missing": "trip"}, [1, 3]),
        ("P,Q\n1,5\n3,2\n2,9\n", "sample_rate", {"sample_rate": 50}, [1, 3, 2]),
        ("Sample,P\n1,5\n2,2\n3,9\n", "sample_rate", {"sample_rate": 50}, [5, 2, 9]),
        ("time 1,P,time 2,Q\n0,1,0,1\n1,2,3,2\n", "time = ", {"time": "time 1"}, [1, 2]),
    ],
)
def test_an_ambiguity_names_the_key_that_settles_it(read, text, cause, keys, values):
    with pytest.raises(InputError, match=cause):
        read(text).signal("P")
    assert read(text, **keys).signal("P").values.tolist() == values


def test_another_column_settles_the_decimal_mark(read):
    assert read("t;P\n0,0;1.234\n0,5;2.345\n").columns["P"].tolist() == [1234, 2345]
    assert read("t;P\n0.0;1.234\n0.5;2.345\n").columns["P"].tolist() == [1.234, 2.345]


def test_a_fault_in_an_unused_column_is_no_reason_to_refuse(read):
    record = read("t;P;Q;state\n0;1;1.234;ok\n1;2;2.345;3\n")
    assert record.signal("P").values.tolist() == [1, 2]


def test_names_that_differ_only_in_case_must_be_written_exactly(read):
    record = read("t,Pe,PE,V,V\n0,1,3,5,7\n1,2,4,6,8\n")
    assert record.signal("PE").values.tolist() == [3, 4]
    assert record.signal("V #5").values.tolist() == [7, 8]
    for name, choices in (("pe", '"Pe" or "PE"'), ("V", '"V #4" or "V #5"')):
        with pytest.raises(InputError, match=choices):
            record.signal(name)


def test_an_unknown_column_gets_a_suggestion(read):
    with pytest.raises(InputError, match=r'step.csv has no column "MW". Did you mean "P_MW"'):
        read("t,P_MW\n0,1\n1,2\n").signal("MW")


@pytest.mark.parametrize(
    ("name", "page"), [("Moč", "cp1250"), ("Ток", "cp1251"), ("功率", "gbk"), ("Größe", "cp850")]
)
def test_the_name_in_the_case_settles_the_code_page(read, name, page):
    assert read(f"t,{name}\n0,1\n1,2\n".encode(page)).signal(name).values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "marker", ["", "NaN", "#N/A", "#DIV/0!", "n/a", "-", "inf", "Bad Input", "-9999", "9.9E37"]
)
def test_a_missing_sample_is_left_out_and_reported(read, marker):
    record = read(f"t,P,Q\n0,1,1\n1,{marker},2\n2,3,3\n")
    assert record.signal("P").time.tolist() == [0, 2]
    assert record.signal("Q").time.tolist() == [0, 1, 2]
    assert 'Missing values are left out: 1 in "P".' in record.notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("time,P\n", "no rows"),
        ("time,P\n0,1\n", "fewer than two"),
        (CLEAN.replace("49.98,", ""), "line 3: has 2 cells"),
        (CLEAN.replace("49.98,", "49,98,"), "line 3: has 4 cells"),
        (CLEAN.replace("49.98", "4\0\0\0"), "line 3: has bytes"),
        (CLEAN.replace("49.98", '"49.98'), "line 3: a quotation mark"),
        ("time,P\n0,0,1,5\n0,1,1,6\n0,2,1,7\n", "decimal commas"),
    ],
)
def test_damage_is_named_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("form", ["{:.4f}", "{:.5e}", "{!r}", '"{:.3f}"', "{:.0f}", "{:.6g}"])
def test_half_a_number_is_never_taken_as_a_value(read, form):
    cells = [form.format(float(value)) for value in 1234 + np.random.default_rng(1).normal(size=50)]
    lines = ["time,P", *(f"{0.1 * row:.1f},{cell}" for row, cell in enumerate(cells))]
    text, truth = "\n".join(lines), [float(cell.strip('"')) for cell in cells]
    assert read(text).columns["P"].tolist() == truth
    for cut in range(1, len(lines[-1])):
        try:
            values = read(text[:-cut]).signal("P").values
        except InputError:
            continue
        # Where numbers vary in length, a lost last digit cannot be seen, and is far below the noise.
        assert_allclose(values, truth[: len(values)], atol=0 if "f" in form else 0.1, rtol=0)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace("\n", ",\n").replace("nan", ""),
        lambda text: text.replace(",", ", ").replace("nan", "Bad"),
        lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
        lambda text: gzip.compress(text.encode()),
        lambda text: text + "End of data\x1a",
    ],
)
def test_a_large_file_keeps_every_habit_of_a_small_one(read, monkeypatch, resave):
    values = np.where(np.arange(2000) % 700 == 5, np.nan, np.arange(2000) / 8)
    stamps = ((START + timedelta(seconds=row / 4)).isoformat() for row in range(2000))
    rows = (f"{stamp},grün,{value}\n" for stamp, value in zip(stamps, values, strict=True))
    monkeypatch.setattr("plantfit.records.formats.packed._PIECE", 10_000)
    record = read(resave("".join(["time,state,Größe\n", *rows])))
    assert_array_equal(record.time, np.arange(2000) / 4)
    assert_array_equal(record.columns["Größe"], values)


@pytest.mark.parametrize("marks", [",.", ";,", " ."])
def test_a_large_file_reads_like_a_small_one(read, monkeypatch, marks):
    values = np.random.default_rng(0).normal(size=(3000, 2)).round(5)
    values[1500, 1] = np.nan
    lines = [
        marks[0].join(
            [
                f"{START + timedelta(seconds=row):%Y-%m-%dT%H:%M:%S}",
                *(str(v).replace(".", marks[1]) for v in pair),
            ]
        )
        for row, pair in enumerate(values)
    ]
    lines[700:700] = ["", "# a remark"]
    monkeypatch.setattr("plantfit.records.formats.packed._PIECE", 10_000)
    header = marks[0].join(["time", "a", "b"])
    record = read("\n".join([header, *lines, ""]))
    assert_array_equal(record.time, np.arange(3000))
    assert_allclose(np.transpose(list(record.columns.values())), values, rtol=1e-14)
    lines[2000] = lines[2000].rpartition(marks[0])[0]
    with pytest.raises(InputError, match="line 2002: has 2 cells"):
        read("\n".join([header, *lines, ""]))


@pytest.mark.parametrize("last", ["150.", "150", "15", ""])
def test_a_cut_shows_among_numbers_of_varying_length(read, last):
    rows = [f"{row},{round(150 + 0.013 * (row % 11), 3)}\n" for row in range(50)]
    with pytest.raises(InputError, match="line 52: ends within a value"):
        read("".join(["t,P\n", *rows, f"50,{last}"]))


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("plantfit.records.formats.packed.SIZE_LIMIT", 1000)
    (tmp_path / "a.csv").write_text(CLEAN * 100)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(CLEAN.encode() * 100))
    for name in ("a.csv", "a.csv.gz"):
        with pytest.raises(InputError, match="limit"):
            read_record(tmp_path / name)


def test_a_missing_file_gets_a_suggestion(read, tmp_path):
    read(CLEAN)
    with pytest.raises(InputError, match=r'no such file. Did you mean "step.csv"'):
        read_record(tmp_path / "Step.cvs", Reading())


def test_a_plain_file_needs_no_heavy_import(read, tmp_path):
    read(CLEAN)
    script = (
        "import sys; from plantfit.records import *; quiet_until([read_record(sys.argv[1]).signal('P')]);"
        "print(*{'pandas', 'scipy', 'pyarrow', 'charset_normalizer'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "step.csv"], text=True) == "\n"
