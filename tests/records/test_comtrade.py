import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plantfit.errors import InputError
from plantfit.records import Reading, read_record, source_files

STORED = np.random.default_rng(0).integers(-30000, 30000, size=(20, 2))
BITS = np.random.default_rng(1).integers(2, size=(20, 17))
CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def config(kind="ASCII", year="1999", rates="1\n1000,20", tail=",1,1,P"):
    analogs = f"1,Spänning,A,,kV,0.5,2,0,-32767,32767{tail}\n2,IA,,,A,,,,,{tail}\n"
    digitals = "".join(f"{number},D{number},,,0\n" for number in range(1, 18))
    stamp = "03/02/2024,10:00:00.500000\n"
    return f"Plant,Recorder,{year}\n19,2A,17D\n{analogs}{digitals}50\n{rates}\n{stamp}{stamp}{kind}\n1\n"


def samples(kind="ASCII", stamps=range(0, 20_000, 1000), stored=STORED):
    rows = list(zip(range(1, 21), stamps, stored.tolist(), BITS.tolist(), strict=True))
    if kind == "ASCII":
        return "".join(
            ",".join(map(str, [n, stamp, *a, *bits])) + "\r\n" for n, stamp, a, bits in rows
        ).encode()
    form = f"<II2{CODES[kind]}I"
    return b"".join(
        struct.pack(form, n, s, *a, sum(b << k for k, b in enumerate(bits))) for n, s, a, bits in rows
    )


@pytest.fixture
def comtrade(tmp_path):
    def saved_and_read(text, data, encoding="utf-8", names=("a.cfg", "a.dat"), **keys):
        (tmp_path / names[0]).write_bytes(text.encode(encoding))
        (tmp_path / names[1]).write_bytes(data)
        return read_record(tmp_path / names[0], Reading(**keys))

    return saved_and_read


def assert_whole(record, time=None):
    assert_allclose(record.time, np.arange(20) / 1000 if time is None else time, atol=1e-12)
    assert_array_equal(record.columns["Spänning"], 0.5 * STORED[:, 0] + 2)
    assert_array_equal(record.columns["IA"], STORED[:, 1])
    assert_array_equal([record.columns[f"D{number}"] for number in range(1, 18)], BITS.T)
    assert record.units["Spänning"] == "kV"


@pytest.mark.parametrize("kind", ["ASCII", *CODES])
@pytest.mark.parametrize("year", ["1999", "2013", "2001", "2030", ""])
def test_every_revision_and_data_type(comtrade, read, kind, year):
    record = comtrade(config(kind, year), samples(kind))
    assert_whole(record)
    assert record.start == "2024-02-03T10:00:00.500000"
    data = samples(kind)
    sections = f"--- file type: CFG ---\n{config(kind, year)}--- file type: DAT {kind}: {len(data)} ---\r\n"
    assert_whole(read(sections.encode() + data, "a.CFF"))


def test_the_first_revision_puts_the_month_first(comtrade):
    record = comtrade(config(year="", tail="").removesuffix("1\n"), samples())
    assert_whole(record)
    assert record.start.startswith("2024-03-02")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_code_pages_and_upper_case_extensions(comtrade, tmp_path, encoding):
    assert_whole(comtrade(config("binary"), samples("BINARY") + b"\x1a" * 40, encoding, ("A.CFG", "A.DAT")))
    assert source_files(tmp_path / "A.DAT") == [tmp_path / "A.CFG", tmp_path / "A.DAT"]


def test_more_samples_than_declared_are_all_read(comtrade):
    record = comtrade(config(rates="1\n1000,12"), samples(stamps=[""] * 20))
    assert_whole(record)
    assert "declares 12" in " ".join(record.notes)


@pytest.mark.parametrize(
    "rates", ["2\n1000,8\n100,20", "2\n1000,8\n100,12", "0\n0,20", "0\n1000,20", "1\n0,20"]
)
@pytest.mark.parametrize("fast_steps", [7, 8])
def test_several_rates_or_none(comtrade, rates, fast_steps):
    stamps = np.cumsum([0] + [1000] * fast_steps + [10_000] * (19 - fast_steps))
    assert_whole(comtrade(config(rates=rates), samples(stamps=stamps)), stamps / 1e6)


@pytest.mark.parametrize(
    ("kind", "year", "marker"),
    [("ASCII", "1999", 99999), ("ASCII", "1991", 999999), ("BINARY", "1999", -32768), ("BINARY", "1991", -1)],
)
def test_a_marked_sample_is_left_out(comtrade, kind, year, marker):
    stored = np.column_stack([np.arange(20) + 5000, np.arange(20) - 10])
    stored[3, 0] = marker
    record = comtrade(config(kind, year), samples(kind, stored=stored))
    assert_array_equal(record.signal("Spänning").time, np.delete(record.time, 3))
    assert_array_equal(record.signal("IA").values, stored[:, 1])


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_a_cut_record_is_refused(comtrade, kind):
    text, data = config(kind), samples(kind)
    for length in [*range(0, len(data) - 2, 13), len(data) - 3]:
        with pytest.raises(InputError, match=r"a\.dat"):
            comtrade(text, data[:length])
    for length in range(0, len(text) - 3, 3):
        with pytest.raises(InputError, match=r"a\.cfg"):
            comtrade(text[:length], data)


def test_data_of_another_type_than_declared_is_refused(comtrade):
    with pytest.raises(InputError, match="do not fit the configuration"):
        comtrade(config("BINARY"), samples("BINARY32"))


def test_a_configuration_without_its_data_is_refused(read):
    with pytest.raises(InputError, match=r"a\.dat, which is missing"):
        read(config(), "a.cfg")


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("declared", [20, 23])
def test_frames_that_were_lost_leave_their_gap(comtrade, kind, declared):
    stamps = 1000 * (np.arange(20) + 3 * (np.arange(20) > 7))
    record = comtrade(config(kind, rates=f"1\n1000,{declared}"), samples(kind, stamps))
    assert_whole(record, stamps / 1e6)
    assert "3 lost samples" in record.notes[0]


def test_coarse_stamps_are_no_gaps_and_stamps_at_another_pace_are_noted(comtrade):
    coarse = 1000 * (np.arange(20) * 1.25).astype(int)
    record = comtrade(config(rates="1\n800,20"), samples(stamps=coarse))
    assert_whole(record, np.arange(20) / 800)
    assert not record.notes
    record = comtrade(config(), samples(stamps=range(0, 40_000, 2000)))
    assert_whole(record)
    assert "the stamps 0.038 s" in record.notes[0]


@pytest.mark.parametrize(
    ("start", "read_as", "note"),
    [
        ("03/02/2024,10:00:18250000", None, "cannot be read"),
        ("03/02/2024,10:00:75.0", None, "cannot be read"),
        ("33/13/2024,10:00:00.0", None, "cannot be read"),
        ("02/13/2024,10:00:00.0", "2024-02-13T10:00:00", "the other way round"),
        ("03/02/2024,10:00:18,25", "2024-02-03T10:00:18.250000", ""),
    ],
)
def test_a_start_is_never_misread_in_silence(comtrade, start, read_as, note):
    record = comtrade(config().replace("03/02/2024,10:00:00.500000", start), samples())
    assert record.start == read_as
    assert note in "".join(record.notes)


@pytest.mark.parametrize(
    ("year", "decimals", "tick", "is_noted"),
    [("1999", 7, 1e-6, True), ("1999", 9, 1e-6, True), ("2013", 9, 1e-9, False), ("2013", 6, 1e-6, False)],
)
def test_only_the_latest_revision_counts_nanoseconds(comtrade, year, decimals, tick, is_noted):
    text = config(year=year, rates="0\n0,20").replace(".500000", ".5".ljust(decimals + 1, "0"))
    record = comtrade(text, samples())
    assert_whole(record, 1000 * tick * np.arange(20))
    assert bool(record.notes) == is_noted


def test_since_2013_the_largest_number_is_a_value(comtrade):
    stored = np.column_stack([99_980 + np.arange(20), np.arange(20)])
    text = config(year="2013").replace("-32767,32767", "-99999,99999")
    assert_array_equal(comtrade(text, samples(stored=stored)).columns["Spänning"], 0.5 * stored[:, 0] + 2)
