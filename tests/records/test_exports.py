"""What simulators and recorders export, written here as they lay it out."""

import io
import struct

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from plantfit.errors import InputError
from plantfit.records import read_record, source_files, summarize

TIME = np.arange(40) / 50
VALUES = np.random.default_rng(0).uniform(1, 2, (40, 12)).round(4)


def lines(separator, columns=2, form="{:.6f}", time=TIME, first=0):
    rows = np.column_stack([time, VALUES[:, first : first + columns]])
    return "".join(separator.join(map(form.format, row)) + "\n" for row in rows)


def assert_holds(record, units):
    assert_allclose(record.time, TIME, atol=1e-6)
    assert record.units == units
    assert_allclose(np.transpose(list(record.columns.values())), VALUES[:, : len(units)], rtol=1e-6)


@pytest.mark.parametrize(
    ("head", "units"),
    [
        (
            'All calculations;G1;G2\n"b:tnow in s";"s:speed in p.u.";"s:speed in p.u."\n',
            {"G1 s:speed in p.u.": "p.u.", "G2 s:speed in p.u.": "p.u."},
        ),
        (
            "All.ElmRes;Grid\\G 1.ElmSym;Grid\\G 1.ElmSym\nb:tnow in s;s:P1 in MW;s:usetp\n",
            {"G 1 s:P1 in MW": "MW", "G 1 s:usetp": ""},
        ),
        (
            "Alle Berechnungsarten;G1;Bus 4\nZeit in s;Wirkleistung in MW;Winkel in deg\n",
            {"G1 Wirkleistung in MW": "MW", "Bus 4 Winkel in deg": "deg"},
        ),
        (
            "C:\\runs\\trip.out\nTime(s);ANGL 101[NUC-A 21.600]1;VOLT 153 [MID230 230.00]\n",
            {"ANGL 101[NUC-A 21.600]1": "deg", "VOLT 153 [MID230 230.00]": "pu"},
        ),
        (
            "trip.out\nFault at bus 5\ntime;1;2\nTime(s);POWR 1 TO 2 CKT '1';POWR 101[NUC-A 21.600]1\n",
            {"POWR 1 TO 2 CKT '1'": "MW", "POWR 101[NUC-A 21.600]1": "pu of SBASE"},
        ),
        (
            "TSTimePointResult\nTime;Bus 1 V pu;Gen Bus 2 #1 MW Terminal\n",
            {"Bus 1 V pu": "pu", "Gen Bus 2 #1 MW Terminal": "MW"},
        ),
        (
            "Time;North.VPM;North.F\nT;VPM;F\nSECOND;KV;HZ\nTime since the start;Bus voltage;Bus frequency\n",
            {"North.VPM": "KV", "North.F": "HZ"},
        ),
        ("2\n", {"2": "", "3": ""}),
        ("40\n", {"2": "", "3": ""}),
    ],
)
@pytest.mark.parametrize("marks", [";,", ",.", "\t."])
def test_a_simulators_text_keeps_its_names_and_units(read, head, units, marks):
    assert_holds(read(head.replace(";", marks[0]) + lines(marks[0]).replace(".", marks[1])), units)


def test_either_of_powerfactorys_rows_finds_a_column(read):
    record = read(
        "All calculations;G1;G1;G2\nb:tnow in s;s:P1 in MW;s:Q1 in Mvar;s:P1 in MW\n" + lines(";", 3)
    )
    for name, place in {"G1 s:P1": 0, "s:Q1": 1, "G2": 2, "G1 #3": 1}.items():
        assert_array_equal(record.signal(name).values, VALUES[:, place])
    with pytest.raises(InputError, match="several columns"):
        record.signal("s:P1")


def pscad(folder, count=12):
    (folder / "run.inf").write_text(
        "".join(
            f'PGB({k})   Output  Desc="{"P" if k < 3 else f"x{k}"}"  Group="G{k}"  Max=2.0  Units="MW"\n'
            for k in range(1, count + 1)
        )
    )
    (folder / "run_01.out").write_text("3 phase fault at bus 12\n" + lines("    ", 10, "{:.8E}"))
    (folder / "run_02.out").write_text("\n" + lines("    ", 2, "{:.8E}", first=10))


def test_pscads_channels_come_from_all_of_its_files(tmp_path):
    pscad(tmp_path)
    for name in ("run.inf", "run_01.out"):
        names = ["G1 P", "G2 P", *(f"x{k}" for k in range(3, 13))]
        assert_holds(read_record(tmp_path / name), dict.fromkeys(names, "MW"))
    assert [path.name for path in source_files(tmp_path / "run.inf")] == [
        "run_01.out",
        "run_02.out",
        "run.inf",
    ]
    # A column's number counts within the file that was named.
    assert_array_equal(read_record(tmp_path / "run_02.out").signal("2").values, VALUES[:, 10])


def test_pscads_files_must_belong_together(tmp_path):
    pscad(tmp_path, count=11)
    with pytest.raises(InputError, match=r"run_02.out: has 2 signals, but run.inf names 1"):
        read_record(tmp_path / "run.inf")
    (tmp_path / "run_02.out").unlink()
    assert "1 channel whose .out file is missing" in read_record(tmp_path / "run.inf").notes[0]


def test_fortran_drops_the_e_of_a_long_exponent(read):
    assert read("0.0 0.25-100\n0.1 0.5\n0.2 0.5\n").columns["2"][0] == 0.25e-100


def test_powerworlds_header_file_names_the_columns(read, tmp_path):
    header = "ObjectFields\nColumn,Object,Variable,Key 1,Key 2\n0,Bus,TSVpu,1,\n1,Gen,TSGenP,2,1\n"
    (tmp_path / "run_Header.csv").write_text(header)
    assert_holds(read(lines(","), "run_trip.csv"), {"Bus 1 TSVpu": "", "Gen 2 1 TSGenP": ""})


def channel_file(time=TIME):
    names = b"SPD    101[NUC-A       21.600]1 " + b"ANGL   101[NUC-A       21.600]1 "
    rows = np.column_stack([np.full(40, 2), time, VALUES[:, :2]]).astype("<f4")
    head = b"FuP_pHySPCD%" + struct.pack("<2f", 2, 2) + names + b" " * 120
    return head + rows.tobytes() + struct.pack("<2f", 0, -9999)


def test_psses_channel_file(read):
    data = channel_file(TIME - 0.04)
    record = read(data, "trip.out")
    assert_holds(record, {"SPD 101[NUC-A 21.600]1": "pu", "ANGL 101[NUC-A 21.600]1": "deg"})
    assert record.origin == pytest.approx(-0.04)
    for length in range(12, len(data), 37):
        with pytest.raises(InputError, match="PSS/E channel file"):
            read(data[:length], "trip.out")


@pytest.mark.parametrize(
    ("text", "units"),
    [
        (f"#1\ndouble power(40,2)  # a test\n{lines(' ', 1)}", {"power": ""}),
        (f"#1\nfloat tab(40,3)\n{lines(', ').replace(chr(10), '; ', 7)}", {"tab[2]": "", "tab[3]": ""}),
        (f"#1\n# time f[Hz] P [MW]\ndouble t(40,3)\n{lines(' ')}", {"f[Hz]": "Hz", "P [MW]": "MW"}),
        (
            f"#1\ndouble f(40,2)\n{lines(' ', 1)}\ndouble P(40,2)\n{lines(' ', 1, first=1)}",
            {"f": "", "P": ""},
        ),
    ],
    ids=["one", "rows that share a line", "a comment with names", "two"],
)
def test_a_modelica_text_table(read, text, units):
    record = read(text.replace("\n", "\r\n"), "table.txt")
    assert_holds(record, units)
    assert_array_equal(record.signal("2").values, VALUES[:, 0])


def test_text_tables_with_other_times_are_sheets_and_a_short_one_is_refused(read):
    text = f"#1\ndouble a(40,2)\n{lines(' ', 1)}double b(40,2)\n{lines(' ', 1, time=2 * TIME)}"
    with pytest.raises(InputError, match='sheet = "a" or sheet = "b"'):
        read(text)
    assert_allclose(read(text, sheet="b").time, 2 * TIME)
    with pytest.raises(InputError, match="declares 40 rows"):
        read(text.rsplit("\n", 3)[0], sheet="b")


def text_result(time, values):
    return (
        "#1\nchar Aclass(3,11)\nAtrajectory\n1.1\n\n\nchar name(3,4)\nTime\nP\nR\n\n"
        "char description(3,20)\nTime in [s]\nPower [W|MW]\n\n\n"
        "int dataInfo(3,4)\n0 1 0 -1 # Time\n2 2 0 -1\n1 2 0 0\n\n"
        f"float data_1(2,2)\n0 0.05\n1 0.05\n\nfloat data_2({len(time)},2)\n"
    ) + "".join(f"{t} {value}\n" for t, value in zip(time, values, strict=True))


def test_dymolas_result_as_text_and_its_plotted_curves(read):
    record = read(text_result(TIME, VALUES[:, 0]), "dsres.txt")
    assert record.units == {"P": "W", "R": ""}
    assert_array_equal(record.columns["P"], VALUES[:, 0])
    assert set(record.columns["R"]) == {0.05}
    plotted = {"Aclass": ["Atrajectory", "1.0", "", "binNormal"], "names": ["Time", "P"]}
    savemat(saved := io.BytesIO(), plotted | {"data": np.column_stack([TIME, VALUES[:, 0]])}, format="4")
    assert_holds(read(saved.getvalue(), "plot.mat"), {"P": ""})


@pytest.mark.parametrize("is_csv", [False, True])
def test_a_sampled_variable_jumps_at_every_time(read, is_csv):
    time, held = np.repeat(TIME, 2)[1:], np.repeat(VALUES[:, 0], 2)[:-1]
    csv = '"time","P"\n' + "".join(f"{t},{value}\n" for t, value in zip(time, held, strict=True))
    record = read(csv if is_csv else text_result(time, held))
    assert "in 39 places: read as jumps" in " ".join(record.notes)
    assert summarize(record).rate == pytest.approx(50)
    assert_allclose(record.signal("P").at(TIME + 0.01), VALUES[:, 0])


def tdms(*channels):
    with TdmsWriter(saved := io.BytesIO()) as writer:
        writer.write_segment(channels)
    return saved.getvalue()


def waveform(group, place, unit, step=0.02):
    properties = {
        "wf_increment": step,
        "wf_start_time": np.datetime64("2024-03-01T12:00:00"),
        "unit_string": unit,
    }
    return ChannelObject(group, f"x{place}", VALUES[:, place].copy(), properties)


def test_tdms_waveforms_or_a_channel_of_times(read):
    data = tdms(waveform("Grid", 0, "Hz"), waveform("Unit", 1, "kV"))
    assert_holds(record := read(data, "a.tdms"), {"x0": "Hz", "x1": "kV"})
    assert record.start == "2024-03-01T12:00:00"
    plain = tdms(ChannelObject("Unit", "Time", TIME), ChannelObject("Unit", "P", VALUES[:, 0].copy()))
    assert_holds(read(plain, "a.tdms"), {"P": ""})
    with pytest.raises(InputError, match="cut short"):
        read(data[:-20], "a.tdms")


def test_tdms_groups_at_other_rates_are_sheets(read):
    data = tdms(waveform("Fast", 0, "Hz"), waveform("Slow", 1, "kV", step=1.0))
    with pytest.raises(InputError, match='sheet = "Fast" or sheet = "Slow"'):
        read(data, "a.tdms")
    assert summarize(read(data, "a.tdms", sheet="Slow")).rate == 1


@pytest.mark.parametrize("closing", ['C,"END OF REPORT",43', "(40 rows affected)", ",Total,,12.5", "Ende"])
@pytest.mark.parametrize("label", ["", "D,UNIT,1,"])
@pytest.mark.parametrize("line_end", ["\n", ""])
def test_a_closing_row_of_text_is_left_out(read, closing, label, line_end):
    rows = (f'{label}"2025/03/04 10:00:{k:02}",{value}\n' for k, value in enumerate(VALUES[:, 0]))
    head = f"C,EXPORT,2025/03/04,10:05:00\n{label.replace('D', 'I')}TIME,MW\n" if label else "TIME,MW\n"
    record = read(head + "".join(rows) + closing + line_end)
    assert_array_equal(record.signal("MW").values, VALUES[:, 0])
    assert "Left out 1 line of text below the data." in record.notes


@pytest.mark.parametrize("stump", ["D", "D,UN", "D,UNIT,1,"])
def test_a_cut_row_is_no_closing_row(read, stump):
    rows = "".join(f"D,UNIT,1,2025/03/04 10:00:{k:02},{value}\n" for k, value in enumerate(VALUES[:, 0]))
    with pytest.raises(InputError, match="line 42"):
        read(f"I,UNIT,1,TIME,MW\n{rows}{stump}")


def test_a_last_line_that_was_typed_is_whole(read):
    record = read("t;u\n" + lines(";", 1) + "10.000000;1.0")
    assert (record.time[-1], record.columns["u"][-1]) == (10, 1)


def test_a_short_last_value_at_a_round_time_is_only_doubted(read):
    rows = "".join(
        f"{29.2 + t:g},{value + 48:.8g}\n" for t, value in zip(TIME, VALUES[:, 0] / 3, strict=True)
    )
    record = read(f"1\n{rows}30,48.1".replace("29.98,48.", "29.98,48.1"))
    assert len(record.signal("2").time) == 40
    assert "may be cut short" in " ".join(record.notes)


@pytest.mark.parametrize(
    ("date", "month"),
    [
        *[
            ("04-mag-2025", 5),
            ("4 giugno 2025", 6),
            ("04 juin 2025", 6),
            ("04 juil. 2025", 7),
            ("04-août-25", 8),
        ],
        *[
            ("4. März 2025", 3),
            ("04-mrt-2025", 3),
            ("04 maj 2025", 5),
            ("04-out-2025", 10),
            ("04 paź 2025", 10),
        ],
        *[
            ("4 de diciembre de 2025", 12),
            ("4. marraskuuta 2025", 11),
            ("4. července 2025", 7),
            ("04.des.2025", 12),
        ],
        *[("04 мая 2025", 5), ("04 Ιουλ 2025", 7), ("2025. szept. 04.", 9), ("So., 04.05.2025", 5)],
    ],
)
def test_a_month_in_another_language(read, date, month):
    record = read("Time;MW\n" + "".join(f"{date} 10:00:0{k};{k},5\n" for k in range(5)))
    assert record.start == f"2025-{month:02}-04T10:00:00"
    assert record.time.tolist() == [0, 1, 2, 3, 4]


DYD = 'models\ngenrou 101 "UNIT 1" 18.0 "1" : #9 mva=200 7 0.03\ntgov1 101 "UNIT 1" 18.0 "1" : #9 0.05 0.5\n'
CIM = '<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#">\n</rdf:RDF>\n'


@pytest.mark.parametrize(
    ("content", "name", "kind"),
    [
        (DYD, "unit.txt", "PSLF"),
        (DYD.upper().encode("utf-16"), "unit.dyd", "PSLF"),
        (CIM, "unit_DY.xml", "CGMES"),
        ("101 'TGOV1' 1 0.05 0.5 1 0 2.1 7 0 /\n", "unit.txt", r"PSS/E dynamic data \(.dyr\), not a record"),
        (b"FuP_pHySPCD%PTI_SFL_\1\0\0\0", "case.sav", "binary PSS/E"),
        (b"\x89HDF\r\n\x1a\n\0\0", "res.sdf", "HDF5"),
        (b"\1\0\2\7\0\0\0\3", "run.chf", "PSLF channel"),
        ('{"time": [0, 1], "P": [1, 2]}', "a.json", "JSON"),
        (b"\1\2\3\4\5\6\7", "a.bin", "no format that plantfit reads"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, content, name, kind):
    with pytest.raises(InputError, match=kind) as refusal:
        read(content, name)
    assert "damaged" not in str(refusal.value)
