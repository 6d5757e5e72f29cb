import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from plantfit.records import Reading, read_record

BAD = np.isin(np.arange(30), [4, 5, 20])


def export(name, good, bad):
    return f"time,{name},Hz\n" + "".join(
        f"{k / 10},{bad if b else good},{0 if b else 50}\n" for k, b in enumerate(BAD)
    )


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        *[("Status", "0x0000", bad) for bad in ("0x8000", "0x4000", "0xE0F0")],
        *[("STAT", 0, bad) for bad in (32768, -32768, 49152)],
        *[("PMU Status Word", "0000", bad) for bad in ("8000", "C000")],
        ("status", "0" * 16, "1" + "0" * 15),
        ("Status flags", 64, 32832),
        ("Quality", "Good", "Bad_CommFailure"),
        ("Quality", 192, 24),
        ("Hz.Quality", "GOOD", "BAD"),
        ("DTVLD", 0, 1),
    ],
)
def test_a_flagged_row_is_left_out(read, name, good, bad):
    record = read(export(name, good, bad))
    assert_array_equal(np.isnan(record.columns["Hz"]), BAD)
    assert f'"{name}" flags 3 rows as bad' in " ".join(record.notes)
    assert not np.isnan(read(export(name, good, bad), status=False).columns["Hz"]).any()


@pytest.mark.parametrize(
    ("name", "good", "other"),
    [
        ("Status", 0, 1),
        ("Status", 1, 0),
        ("STAT", 0, "0x0800"),
        ("Breaker status", 0, 32768),
        ("Time quality", 0, "bad"),
    ],
)
def test_other_states_flag_nothing(read, name, good, other):
    record = read(export(name, good, other))
    assert not np.isnan(record.columns["Hz"]).any()
    assert "flags" not in " ".join(record.notes)


@pytest.mark.parametrize("separator", ["\t", ";", ","])
def test_a_historians_quality_flags_only_its_own_tag(read, separator):
    rows = ["Tag,Time,Value,Quality"]
    for k, is_bad in enumerate(BAD):
        rows += [
            f"f,2024-03-15 10:00:{k:02},50.5,Good",
            f"P,2024-03-15 10:00:{k:02},7,{'Bad' if is_bad else 'Good'}",
        ]
    record = read("\n".join(rows).replace(",", separator))
    assert_array_equal(np.isnan(record.columns["P"]), BAD)
    assert not np.isnan(record.columns["f"]).any()


def test_a_clock_that_is_not_synchronised_is_noted(read):
    record = read(export("STAT", "0x0000", "0x2000"))
    assert not np.isnan(record.columns["Hz"]).any()
    assert "not synchronised in 3 rows" in record.notes[0]


def test_the_key_names_a_status_that_is_not_taken_by_itself(read):
    assert_array_equal(np.isnan(read(export("word", 0, 32768), status="word").columns["Hz"]), BAD)
    mostly = export("Status", 32768, 0)
    assert 'status = "Status"' in read(mostly).notes[0]
    assert_array_equal(np.isnan(read(mostly, status="Status").columns["Hz"]), ~BAD)


@pytest.mark.parametrize(
    "names",
    [
        ["A1:Status", "A1:F", "A10:Status", "A10:F"],
        ["STAT", "f", "STAT", "g"],
        ["f", "Status", "g", "Status"],
    ],
)
def test_each_pmu_has_its_own_status(names):
    words = iter([0 * BAD, 0x8000 * BAD])
    cells = [next(words) if "stat" in name.lower() else np.ones(30) for name in names]
    frame = pd.DataFrame(np.column_stack([np.arange(30) / 10, *cells]), columns=["time", *names])
    first, second = (v for n, v in read_record(frame, Reading()).columns.items() if "stat" not in n.lower())
    assert not np.isnan(first).any()
    assert_array_equal(np.isnan(second), BAD)
