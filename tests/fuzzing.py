"""Seeded fuzzing of the parsers: records, .dyr, .raw, the case file and a fleet's table.

Each trial damages one of the samples below. The parser may read the result or raise InputError; anything
else is a fault. The test suite runs a few trials. For more, with a limit on time and on memory:

    python tests/fuzzing.py [TRIALS] [FIRST_SEED]
"""

import gzip
import io
import random
import re
import struct
import sys
import traceback
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from plantfit.case_file import read_case
from plantfit.errors import InputError
from plantfit.fleet.table import read_units
from plantfit.psse.dyr import DyrFile
from plantfit.psse.raw import RawFile
from plantfit.psse.units import Grid
from plantfit.records import Channel, Reading, read_record, summarize

SECONDS, BYTES = 2, 1e9  # for one trial, and for the process; no damaged file is larger than 100 kB
ROWS = [(k / 10, round(50 + np.sin(k) / 10, 3), round(140 + np.cos(k), 2)) for k in range(30)]
TOKENS = [
    *("", " ", "0", "-0", "-1", "1e308", "-1e999", "1e-320", "nan", "inf", "2147483648", "0.0000001"),
    *("1,5", "1.2.3", "0x8000", "²", "٣", "é", "ß", "~nobody", "${", "true", "time", "Bad Input"),
    *("[]", "{}", "[[]]", "31/02/2024", "0000-00-00", "9999-12-31 23:59:59", "24:00:00", "99:99:99"),
    *"\"'/\\#,;=[]{}()~\0\x1a\ufeff\u2028\r\n\t",
    *("9" * 19, "9" * 5000, "[" * 3000, "{a=" * 1000, " " * 20000, "," * 5000, "a" * 20000, "1 " * 5000),
    *("a." * 2000, "1," * 3000),
]
READINGS = [
    *[{}] * 12,
    *({"header": 0}, {"header": 2}, {"header": 10**6}, {"time": ["1", "2"]}, {"time": "2"}),
    *({"time_unit": "d"}, {"sample_rate": 50}, {"separator": " "}, {"decimal": ","}, {"day_first": True}),
    *({"encoding": "utf-16"}, {"time_zone": "Europe/Berlin"}, {"sheet": "1"}, {"status": "2"}),
    {"missing": [0, "x"]},
]
DYR = """\
101 'GENROU' 1 7 0.03 0.7 0.05 4 0 1.8 1.7 0.3 0.55 0.25 0.15 0.1 0.4 /
101 'SEXS' 1 0.1 10 100 0.1 0 5 / a comment
101 'IEEEG1' 1 102 1 20 0.1 0 0.2 0.1 -0.1 1 0 0.3 0.3 0
    7 0.3 0 0.5 0.4 0 0 0 0 /
102, 'GENCLS', '1', 4.0, 0 /
102 'USRMDL' 1 'OWN' 5 0 0 2 0 0 1.5 2.5 /
1 'VTGTPAT' 101 101 '1' 0.5 1.2 0.1 0 /
"""
RAW = """\
0, 100.00, 33, 0, 1, 50.00 / a test
first title
second title
101,'NORTH', 20.0, 2, 1, 1, 1, 1.03, -4.0
0 / END OF BUS DATA
0
0
101,'1', 160.0, -20.0, 99, -99, 1.02, 0, 200.0, 3.0E-3, 0.25, 0.002, 0.12, 1.025, 1, 100.0
0 / END OF GENERATOR DATA
Q
"""
CASE = """\
[model]
sources = ["a.csv"]
dyr = { file = "a.csv", bus = 101, id = "1", frequency = 50 }
slots = { governor = "PlantFit.Governors.TGOV1" }
[parameters]
machine.H = { within = 0.3 }
R = { min = 0.02, max = 0.1, start = 0.05, prior = "log-uniform" }
T1 = { candidates = [0.2, 0.4] }
T2 = 2.0
[[records]]
file = "a.csv"
window = [0, 2]
time = ["date", "time"]
separator = ";"
missing = [0, "x"]
inputs.dw = { column = "Hz", offset = 50, base = 50, hold = true, file = "a.csv", reading = { header = 1 } }
inputs.vref = { steps = [[1, 1.05], [2, 1]] }
outputs.P = { derive = "P", voltage = { magnitude = "V", angle = "A" }, current = ["a", "b", "c"] }
outputs.pm = { derive = "Pm", power = "P", speed = { column = "Hz", base = 50 }, H = 4, sigma = 0.1 }
initial = { p0 = "pm" }
values = { T3 = 6 }
[estimator]
method = "pf"
seed = 1
particles = 100
[validation]
flat_run = 0.01
"""


def text(head, form, foot=""):
    return head + "".join(form.format(*row, k=k, us=100_000 * k) + "\n" for k, row in enumerate(ROWS)) + foot


def comtrade(kind, year, rate="1\n10,30"):
    stamp = "05/03/2024,10:00:00.000000\n"
    channels = "1,Hz,,,Hz,0.001,50,0,-32767,32767,1,1,P\n2,MW,,,MW,0.01,0,0,-32767,32767,1,1,S\n1,DTVLD,,,0\n"
    config = f"Plant,PMU,{year}\n3,2A,1D\n{channels}50\n{rate}\n{stamp}{stamp}{kind}\n1\n+1h,+1h\n0,0\n"
    rows = [(k + 1, 100_000 * k, k, 14_000 + k, 0) for k in range(30)]
    lines = "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    return config.encode(), lines if kind == "ASCII" else b"".join(
        struct.pack("<IIhhH", *row) for row in rows
    )


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def tdms(file):
    with TdmsWriter(file) as writer:
        writer.write_segment([ChannelObject("Unit", "P", np.array(ROWS)[:, 2].copy(), {"wf_increment": 0.1})])


def record(path, chance):
    read = read_record(path, Reading(**chance.choice(READINGS)))
    assert np.isfinite(read.time).all() and (np.diff(read.time) > 0).all()
    summarize(read)
    for name in list(read.columns)[:3]:
        signal = read.signal(Channel(column=name, hold=chance.choice([None, None, True])))
        assert np.isfinite(signal.values).all() and (np.diff(signal.time) > 0).all()


def dyr(path, chance):
    grid = Grid(DyrFile(path))
    for unit in grid.units.values():
        unit.review()
        list(grid.left_out(unit))
    fields = [field for entry in grid.file.entries for field in entry.fields if field.number is not None]
    assert np.isfinite([field.number for field in fields]).all()
    grid.file.with_values(dict.fromkeys(fields[:2], 0.123))
    grid.unit("101", None)


def raw(path, chance):
    generator = RawFile(path).generator("101", "1")
    assert np.isfinite(list(vars(generator).values())).all()


def units(path, chance):
    read_units(path)


def case(path, chance):
    read_case(path)


@cache
def samples():
    """Return each sample's parser and files. The parser is given the first file."""
    result = (
        "#1\nchar Aclass(3,11)\nAtrajectory\n1.1\n\nchar name(2,4)\nTime\nP\n"
        "char description(2,9)\n[s]\n[W]\n"
        "int dataInfo(2,4)\n0 1 0 -1\n2 2 0 -1\nfloat data_1(2,1)\n0\n3\nfloat data_2(30,3)\n"
    )
    texts = {
        "seconds": text("time [s],Hz,MW\n", "{},{},{}"),
        "stamps": text("Datum;Zeit;f;P\n;;Hz;MW\n", "04.05.2025;10:00:{k:02},5;{1};{2}", "Ende\n"),
        "months": text("When\tf\n", "04-mag-2025 10:00:{k:02} +01:00\t{1}"),
        "epoch": text("SOC,us,STAT,F\n", "1710374399,{us},0x0000,{1}"),
        "historian": text("Tag,Time,Value,Quality\n", "P,3/13/2024 1:00:{k:02} PM,{2},Good")
        + "f,3/13/2024 1:00:00 PM,50,Good\nf,3/13/2024 1:00:09 PM,49,Bad\nf,3/13/2024 1:00:20 PM,49.9,Good\n",
        "powerfactory": text("All calculations;G1;G1\nb:tnow in s;s:speed in p.u.;s:P1 in MW\n", "{};{};{}"),
        "table": text("#1\ndouble tab(30,3)\n", "{} {} {}"),
        "result": text(result, "{} {} {}"),
    }
    channels = b"FuP_pHySPCD%" + struct.pack("<2f", 2, 2) + b"SPD 1[A 20.0]1".ljust(64 + 120)
    channels += b"".join(struct.pack("<4f", 2, *row) for row in ROWS) + struct.pack("<2f", 0, -9999)
    listing = 'PGB(1) Output Desc="f" Group="G" Units="Hz"\nPGB(2) Output Desc="P" Group="G" Units="MW"\n'
    vectors = dict(zip(("t", "f", "P"), np.transpose(ROWS), strict=True))
    config, data = comtrade("BINARY", 2013)
    records = {
        **{name: {"a.csv": content} for name, content in texts.items()},
        "gzip": {"a.csv.gz": gzip.compress(texts["seconds"].encode(), mtime=0)},
        "pscad": {"a.inf": listing, "a_01.out": text("\n", " {:.5E}  {:.5E}  {:.5E}")},
        "powerworld": {"a.csv": text("", "{},{},{}"), "a_Header.csv": "Object,Variable\nBus,F\nGen,P\n"},
        "psse": {"a.out": channels},
        "tdms": {"a.tdms": saved(tdms)},
        "matlab 4": {"a.mat": saved(lambda file: savemat(file, vectors, format="4"))},
        "matlab 5": {"a.mat": b"MATLAB 5.0".ljust(116) + saved(lambda f: savemat(f, {"s": vectors}))[116:]},
        "comtrade 1991": dict(zip(("a.cfg", "a.dat"), comtrade("BINARY", 1991), strict=True)),
        "comtrade 1999": dict(zip(("a.cfg", "a.dat"), comtrade("ASCII", 1999, "0\n0,30"), strict=True)),
        "comtrade 2013": dict(
            zip(("a.cfg", "a.dat"), comtrade("ASCII", 2013, "2\n10,9\n10,30"), strict=True)
        ),
        "cff": {
            "a.cff": b"--- file type: CFG ---\n%s--- file type: DAT BINARY: 420 ---\n%s" % (config, data)
        },
    }
    return {
        **{name: (record, files) for name, files in records.items()},
        "dyr": (dyr, {"a.dyr": DYR}),
        "raw": (raw, {"a.raw": RAW}),
        "units": (units, {"a.csv": "unit;bus;MVA\nNorth;101;200,5\nSouth;102;90\n"}),
        "case": (case, {"case.toml": CASE, "a.csv": ""}),
    }


def damaged(data, chance):
    """Return the bytes with one fault: of a disk, a transfer, an editor or a typist."""
    at, lines = chance.randrange(len(data) + 1), data.split(b"\n")
    first, second = (min(chance.randrange(len(lines)), chance.randrange(len(lines))) for _ in range(2))
    token = chance.choice(TOKENS).encode()
    match chance.randrange(12):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + chance.randbytes(1) + data[at + 1 :]
        case 2:
            word = chance.choice(
                [b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\0\0\x80\x7f", b"\0\0\0\x01"]
            )
            return data[: at // 4 * 4] + word + data[at // 4 * 4 + 4 :]
        case 3:
            return data[:at] + token + data[at:]
        case 4:
            return data[:at] + data[at + chance.randrange(1, 40) :]
        case 5:
            del lines[first : first + chance.choice([1, 1, 30])]
        case 6:
            lines[first], lines[second] = lines[second], lines[first]
        case 7:
            lines[first : first + 1] *= chance.choice([2, 2, 50])
        case 8:
            return data.replace(data[at : at + 1] or b"0", token[:3])
        case _:
            pattern = chance.choice([rb"[\w.+-]+", rb"\d+", rb'"[^"]*"|\{[^{}]*\}|\[[^\[\]]*\]|[\w.]+'])
            if words := list(re.finditer(pattern, lines[first])):
                start, end = chance.choice(words).span()
                lines[first] = lines[first][:start] + token + lines[first][end:]
    return b"\n".join(lines)


def trial(name, seed, folder):
    """Damage a sample and parse it. Return whether it was read; seed 0 does no damage."""
    chance, (parse, files) = random.Random(f"{name} {seed}"), samples()[name]
    files = {file: data.encode() if isinstance(data, str) else data for file, data in files.items()}
    for _ in range(chance.choice([1, 1, 2, 3]) if seed else 0):
        file = chance.choice([file for file, data in files.items() if data] or list(files))
        files[file] = damaged(files[file], chance)[:100_000]
    for file, data in files.items():
        (folder / file).write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            parse(folder / next(iter(files)), chance if seed else random.Random(1))
        except InputError as error:
            assert re.search(r"a[._]|case\.toml", str(error)), "the refusal does not name its file"
            assert "fit in memory" not in str(error)
            return False
    return True


def main(trials=1000, first=1):
    faults = {}
    for name in samples():
        with TemporaryDirectory() as folder:
            trial(name, 0, Path(folder))  # its imports count for no trial
            for seed in range(first, first + trials):
                began = process_time()
                try:
                    trial(name, seed, Path(folder))
                    assert process_time() - began < SECONDS, "too slow"
                except Exception as error:
                    place = traceback.extract_tb(error.__traceback__)[-1]
                    fault = (
                        type(error).__name__,
                        place.filename,
                        place.lineno,
                        name * (place.filename == __file__),
                    )
                    if faults.setdefault(fault, (name, seed)) == (name, seed):
                        print(f"{name}, seed {seed}:\n{traceback.format_exc(limit=-3)[:1500]}", flush=True)
    print(f"{trials * len(samples()):,} trials, {len(faults)} faults")
    return int(bool(faults))


if __name__ == "__main__":
    with suppress(ImportError):  # Windows has no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (int(BYTES), int(BYTES)))
    sys.exit(main(*map(int, sys.argv[1:])))
