import shutil
import warnings

import comtrade
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from plantfit.errors import InputError
from plantfit.records import Channel, quiet_until, read_record, summarize


def comtrade_records(folder, scratch):
    """Yield every record, and the parts that come without a partner joined to the one they were made from."""
    for path in sorted(folder.glob("*/*.cf[gf]")):
        if path.suffix == ".cff" or path.with_suffix(".dat").exists():
            yield path
        else:
            shutil.copy(folder / "python-comtrade/sample_ascii.dat", scratch / f"{path.stem}.dat")
            yield shutil.copyfile(path, scratch / path.name)
    for path in folder.glob("*/*_missing.dat"):
        shutil.copy(path, scratch)
        yield shutil.copyfile(
            path.with_name(path.stem.removesuffix("_missing") + ".cfg"), scratch / f"{path.stem}.cfg"
        )


def test_comtrade_files_agree_with_the_comtrade_package(data, tmp_path):
    paths = list(comtrade_records(data / "formats/comtrade", tmp_path))
    assert len(paths) >= 19
    for path in paths:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            other = comtrade.load(str(path), encoding="latin-1", use_double_precision=True)
        record, expected = read_record(path), np.array([*other.analog, *other.status], float)
        values = np.array(list(record.columns.values()))
        if path.name.startswith("1991"):
            # The package does not know this revision's marker, 999999, which fills three channels.
            expected[18:21] = np.nan
        assert_allclose(values, expected, rtol=1e-12, atol=1e-9, err_msg=path.name)
        assert_allclose(record.time, np.array(other.time) - other.time[0], atol=1e-9, err_msg=path.name)


def test_a_pmu_export_with_gaps(data):
    path = data / "formats/pmu/Sample Format A.csv"
    record, frame = read_record(path), pd.read_csv(path, index_col=0, parse_dates=True)
    assert_allclose(record.time, (frame.index - frame.index[0]).total_seconds(), atol=1e-9)
    assert_allclose(np.transpose(list(record.columns.values())), frame, rtol=1e-12)
    summary = summarize(record)
    assert (len(summary.gaps), round(summary.rate, 2)) == (14, 30)


def test_power_from_a_pmus_phasors_is_the_power_that_it_reports(data):
    path = data / "formats/pmu/FG_raw_data.csv"
    record, frame = read_record(path), pd.read_csv(path, index_col=0)
    assert_array_equal(record.time, (frame.index - frame.index[0]) / 1e9)
    assert_allclose(np.transpose(list(record.columns.values())), frame.astype(float), rtol=1e-12)
    voltage, current = ({"magnitude": f"{kind}1-Mag", "angle": f"{kind}1-Ang"} for kind in "LC")
    for name, column in (("P", "Active-Power-1 [W]"), ("Q", "Reactive-Power-1 [VAR]")):
        channel = Channel(derive=name, voltage=voltage, current=current, base=3)
        assert_allclose(record.signal(channel).values, frame[column], rtol=1e-4)


def test_times_cut_by_a_spreadsheet_are_named_as_the_cause(data):
    with pytest.raises(InputError, match=r"lost digits.*spreadsheet"):
        read_record(data / "formats/pmu/recorder-times-cut-by-excel.csv")


@pytest.mark.parametrize(("test", "step"), [("AVR_PH_Step10", 13.3), ("RR_PH_Step10", 17.1)])
def test_mostars_clock_and_its_step(data, test, step):
    (path,) = (data / "mostar").glob(f"{test}*")
    record, frame = read_record(path), pd.read_csv(path)
    moments = pd.to_datetime(frame["date"] + " " + frame["time"], format="%d.%m.%Y %H:%M:%S.%f")
    assert_allclose(record.time, (moments - moments[0]).dt.total_seconds(), atol=1e-9)
    assert summarize(record).event == pytest.approx(step, abs=0.05)
    assert step - 1 < quiet_until([record.signal(name) for name in record.columns]) < step - 0.05


def test_itaipus_voltage_from_its_parts(data):
    path = data / "itaipu/dataIn.mat"
    channel = Channel(derive="magnitude", voltage={"real": "signal_in[2]", "imaginary": "signal_in[1]"})
    signal = read_record(path).signal(channel)
    assert_allclose(signal.values, np.hypot(*loadmat(path)["signal_in"].T))
    assert_allclose(signal.time, np.arange(280) / 60, atol=1e-9)


def test_new_yorks_zones_each_get_a_column(data):
    path = data / "nyiso/20171122pal.csv"
    frame = pd.read_csv(path)
    assert_array_equal(read_record(path).signal("N.Y.C. Load").values, frame[frame.Name == "N.Y.C."].Load)


def test_power_from_a_feeders_waveforms_is_their_mean_product(data):
    record = read_record(data / "formats/comtrade/COMTRADE.jl/1999-ascii-pq.cfg")
    power = record.signal(Channel(derive="P", voltage=["Va", "Vc", "Vb"], current=["Ia", "Ic", "Ib"]))
    instant = sum(record.columns[f"V{phase}"] * record.columns[f"I{phase}"] for phase in "abc")
    assert power.values[0] == pytest.approx(instant[:256].mean(), rel=0.02)
