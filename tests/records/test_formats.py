import hashlib
import io
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from plantfit.errors import InputError
from plantfit.records import read_record

TIME = np.arange(30) / 50
POWER = np.random.default_rng(0).normal(size=(30, 2)).round(9)
START = datetime(2024, 3, 1, 23, 59, 59, 800_000)
MOMENTS = [START + timedelta(seconds=seconds) for seconds in TIME]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def rows(header, *times):
    return [[*header, "P"], *zip(*times, POWER[:, 0], strict=True)]


def matlab(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def matlab_hdf5(variables):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as hdf:
        for name, values in variables.items():
            hdf.create_dataset(name, data=np.atleast_2d(values.T)).attrs["MATLAB_class"] = np.bytes_("double")
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def modelica_result(transposed=True):
    def letters(*lines):
        return np.array([list(line.ljust(24)) for line in lines])

    matrices = {
        "name": letters("time", "P", "minus.P", "R"),
        "description": letters("Time [s]", "Power [W|MW]", "", "Droop"),
        "dataInfo": np.array([[0, 1, 0, -1], [2, 2, 0, -1], [2, -2, 0, -1], [1, 2, 0, 0]], np.int32),
        "data_1": np.array([[0, 0.05], [TIME[-1], 0.05]]),
        "data_2": np.column_stack([TIME, POWER[:, 0]])[[*range(30), 29]],
    }
    kind = letters("Atrajectory", "1.1", "", "binTrans" if transposed else "binNormal")
    content = b""
    for name, matrix in {
        "Aclass": kind,
        **{n: m.T if transposed else m for n, m in matrices.items()},
    }.items():
        code = {"U": 51, "i": 20, "f": 0}[matrix.dtype.kind]
        content += np.array([code, *matrix.shape, 0, len(name) + 1], "<i4").tobytes() + name.encode() + b"\0"
        content += (matrix.astype("S1") if code == 51 else matrix).tobytes("F")
    return content


VECTORS = {"time": TIME, "P": POWER[:, 0]}
FILES = {
    "seconds.xlsx": lambda: workbook(Notes=[["Unit", 2]], Data=[["Step test"], [], *rows(["time"], TIME)]),
    "stamps.xlsx": lambda: workbook(Data=[[None, *row] for row in rows(["when"], MOMENTS)]),
    "two.xlsx": lambda: workbook(Data=rows("ab", [m.date() for m in MOMENTS], [m.time() for m in MOMENTS])),
    "durations.xlsx": lambda: workbook(Data=rows(["t"], [moment - START for moment in MOMENTS])),
    "texts.xlsx": lambda: workbook(Data=[[str(c).replace(".", ",") for c in row] for row in rows("t", TIME)]),
    "one-column.xlsx": lambda: workbook(Data=[[f"{time},{power}"] for time, power in rows("t", TIME)]),
    "plain.parquet": lambda: pd.DataFrame(VECTORS).to_parquet(),
    "index.parquet": lambda: pd.DataFrame({"P": POWER[:, 0]}, index=MOMENTS).tz_localize("CET").to_parquet(),
    "4.mat": lambda: matlab(VECTORS, format="4"),
    "5.mat": lambda: matlab({**VECTORS, "rate": 50, "note": "step", "poles": [1, 2]}),
    "7.mat": lambda: matlab(VECTORS, do_compression=True),
    "7.3.mat": lambda: matlab_hdf5(VECTORS),
    "scope.mat": lambda: matlab({"out": {"time": TIME, "signals": {"values": POWER[:, 0], "label": "P"}}}),
    "result.mat": modelica_result,
    "normal.mat": lambda: modelica_result(transposed=False),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_record(read, name):
    record = read(FILES[name](), name)
    assert_allclose(record.time, TIME, atol=1e-9)
    assert_array_equal(record.signal("P").values, POWER[:, 0])


@pytest.mark.parametrize("name", ["seconds.xlsx", "plain.parquet", "4.mat", "7.mat", "7.3.mat", "result.mat"])
def test_a_cut_file_is_refused(read, name):
    content = FILES[name]()
    for length in np.linspace(0, len(content) - 1, 40).astype(int):
        with pytest.raises(InputError, match=name):
            read(content[:length], name)


@pytest.mark.parametrize(
    "name", ["seconds.xlsx", "plain.parquet", "4.mat", "5.mat", "scope.mat", "result.mat"]
)
def test_damage_raises_nothing_but_a_refusal(read, name):
    content, random, refused = FILES[name](), np.random.default_rng(0), 0
    for _ in range(60):
        broken = np.frombuffer(content, np.uint8).copy()
        broken[random.integers(len(broken), size=3)] = random.integers(256, size=3)
        try:
            assert (np.diff(read(broken.tobytes(), name).time) > 0).all()
        except InputError:
            refused += 1
    assert refused


def test_the_sheet_must_be_named_if_several_hold_records(read):
    content = workbook(Up=rows("t", TIME), Down=rows("t", 2 * TIME))
    with pytest.raises(InputError, match='sheet = "Up" or sheet = "Down"'):
        read(content, "a.xlsx")
    assert_allclose(read(content, "a.xlsx", sheet="down").time, 2 * TIME)
    with pytest.raises(InputError, match='Did you mean "Down"'):
        read(content, "a.xlsx", sheet="Dwon")


@pytest.mark.parametrize("save", [matlab, matlab_hdf5])
@pytest.mark.parametrize("signal", [POWER, POWER.T])
def test_a_matrix_gives_a_column_for_each_signal(read, save, signal):
    record = read(save({"time_in": TIME, "signal": signal}), "a.mat")
    for name in ("signal[2]", "signal(:,2)", "signal_2"):
        assert_array_equal(record.signal(name).values, POWER[:, 1])


def test_a_lone_matrix_has_its_time_first(read):
    record = read(matlab({"data": np.vstack([TIME, POWER.T])}), "a.mat")
    assert_array_equal(record.time, TIME)
    assert_array_equal(record.signal("data[3]").values, POWER[:, 1])


def test_a_modelica_result_has_aliases_constants_and_units(read):
    record = read(modelica_result(), "a_res.mat", time="time")
    assert_array_equal(record.columns["minus.P"], -POWER[:, 0])
    assert set(record.columns["R"]) == {0.05}
    assert record.units["P"] == "W"


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(VECTORS),
        pd.DataFrame(VECTORS).set_index("time"),
        pd.DataFrame(VECTORS).astype(str),
        pd.DataFrame(VECTORS).convert_dtypes(),
        pd.DataFrame(VECTORS).iloc[::-1],
        pd.DataFrame({"P": POWER[:, 0]}, index=TIME),
        pd.DataFrame({"P": POWER[:, 0]}, index=pd.to_timedelta(TIME, unit="s")),
        pd.DataFrame({"state": "on line", "P": POWER[:, 0], "when": MOMENTS}),
    ],
)
def test_a_data_frame_serves_as_a_record(frame):
    record = read_record(frame)
    assert_allclose(record.time, TIME, atol=1e-9)
    assert_array_equal(record.signal("P").values, POWER[:, 0])
    assert record.sha256 == read_record(frame.copy()).sha256 != read_record(frame.iloc[1:]).sha256


def test_a_large_record_is_hashed_later_but_never_after_it_changed(tmp_path, monkeypatch):
    monkeypatch.setattr("plantfit.records.formats._HASHED_AT_ONCE", 0)
    path = tmp_path / "large.csv"
    path.write_bytes(b"time,y\n0,1\n1,2\n2,3\n")
    first, second = read_record(path), read_record(path)
    assert first.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    path.write_bytes(b"time,y\n0,1\n1,2\n")
    with pytest.raises(InputError, match="changed while it was in use"):
        _ = second.sha256
