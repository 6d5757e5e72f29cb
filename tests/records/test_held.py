"""Historians that log on change. The signals are simulated, and logged by the rule that historians use."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plantfit
from plantfit.records import Channel, read_record
from step_test import TRUE, power

TIME = np.arange(700) / 10
START = pd.Timestamp("2024-03-05 10:00")
STEPS = 50 - 0.15 * ((TIME >= 10) & (TIME < 40))
EVENT = 50 - 0.2 * np.clip(TIME - 10, 0, None) / 6 * np.exp(1 - np.clip(TIME - 10, 0, None) / 6)
NOISE = np.random.default_rng(0).normal(size=len(TIME))


def logged(values, band, longest=np.inf):
    """Return which samples have moved by the dead band since the last one that was logged."""
    kept = [0]
    for row in range(1, len(values)):
        if abs(values[row] - values[kept[-1]]) > band or TIME[row] - TIME[kept[-1]] > longest - 0.01:
            kept.append(row)
    return np.isin(np.arange(len(values)), kept)


def wide(dated=False, **signals):
    time = START + pd.to_timedelta(TIME, unit="s") if dated else TIME
    return pd.DataFrame(
        {"time": time, **{name: np.where(kept, v, np.nan) for name, (v, kept) in signals.items()}}
    )


def in_turn(**signals):
    return wide(True, **signals).melt("time", var_name="Tag").dropna().sort_values("time", kind="stable")


@pytest.mark.parametrize(
    ("values", "band", "longest"),
    [
        (STEPS, 0.01, np.inf),
        (STEPS, 0.01, 3),
        (50 - 0.1 * (TIME >= 8), 0.01, np.inf),
        (50 + 0.01 * (TIME // 15 % 3), 0.001, np.inf),
        (EVENT, 0.002, np.inf),
        (EVENT + 0.001 * NOISE, 0.003, np.inf),
        (EVENT + 0.001 * NOISE, 0.005, 2),
        (EVENT.round(3), 0.0005, np.inf),
    ],
)
@pytest.mark.parametrize("export", [wide, in_turn])
def test_a_signal_is_given_back_nearly_to_its_dead_band(export, values, band, longest):
    record = read_record(export(f=(values, logged(values, band, longest)), P=(NOISE, True)))
    assert_allclose(record.signal("f").at(TIME + 1e-6), values, atol=2 * band, rtol=0)
    assert "logged on change" in record.notes_on(Channel(column="f"))[0]
    assert not record.notes_on(Channel(column="P"))
    assert len(record.signal(Channel(column="f", hold=False)).time) == logged(values, band, longest).sum()


def test_tags_with_clocks_of_their_own_and_one_that_never_changes():
    frame = in_turn(f=(STEPS, logged(STEPS, 0.01)), P=(NOISE, True), ref=(0 * TIME + 7, TIME == 0))
    frame["time"] += pd.to_timedelta(frame["Tag"].map({"f": 0, "P": 3, "ref": 6}), unit="ms")
    record = read_record(frame)
    assert_allclose(record.signal("f").at(TIME + 0.05), STEPS)
    assert_allclose(record.signal("P").values, NOISE)
    assert set(record.signal("ref").values) == {7}


def test_a_creeping_signal_does_not_lag_and_stairs_stay_stairs():
    record = read_record(wide(f=(EVENT, logged(EVENT, 0.002))))
    recovery = TIME[(TIME > 20) & (TIME < 45)]
    assert abs(np.mean(record.signal("f").at(recovery) - np.interp(recovery, TIME, EVENT))) < 0.0002
    assert record.dead_band(Channel(column="f", base=50)) == pytest.approx(0.002 / 50, rel=0.05)
    stairs = 50 - 0.02 * np.searchsorted([1, 5, 10, 14, 21, 28, 33, 40, 46, 53, 60, 64], TIME, "right")
    signal = read_record(wide(f=(stairs, logged(stairs, 0.001)))).signal("f")
    assert_allclose(signal.at(TIME + 1e-6), stairs, atol=1e-5, rtol=0)


def test_rows_that_repeat_the_values_that_did_not_change():
    pm = power(TIME, STEPS / 50 - 1, **TRUE)
    frame = wide(True, f=(STEPS, logged(STEPS, 0.01)), P=(pm, logged(pm, 0.0005)))
    record = read_record(frame.dropna(how="all", subset=["f", "P"]).ffill())
    assert_allclose(record.signal("f").at(TIME + 1e-6), STEPS, atol=1e-5, rtol=0)


def corners(*points, dated=False):
    time, values = np.array(points, float).T
    return pd.DataFrame({"time": START + pd.to_timedelta(time, unit="s") if dated else time, "f": values})


def solver():
    time = np.cumsum(np.random.default_rng(1).lognormal(-2, 1, 300))
    return pd.DataFrame({"time": time, "f": 50 - 0.1 * np.exp(-time / 20)})


LOSSY = np.random.default_rng(2).random(len(TIME)) > 0.4


@pytest.mark.parametrize(
    "frame",
    [
        corners((0, 50), (10, 49.8), (40, 50), (70, 50)),
        corners((0, 50), (10, 50), (12, 49.8), (22, 49.8), dated=True),
        corners((0, 1), (1, 2), (2, 4), (3, 3), (9, 1), (10, 5), dated=True),
        solver(),
        wide(True, f=(EVENT + 0.001 * NOISE, LOSSY)),
        wide(True, f=((EVENT + 0.001 * NOISE).round(3), LOSSY)).dropna(),
        wide(True, f=(50 + TIME / 100, LOSSY)).dropna(),
        wide(f=(EVENT + 0.001 * NOISE, np.arange(700) % 20 == 0)),
        wide(f=(EVENT + 0.001 * NOISE, LOSSY & (np.arange(700) % 10 == 0))),
        wide(True, f=((EVENT + 0.001 * NOISE).round(3), (TIME < 20) | (np.arange(700) % 5 == 0))).dropna(),
        corners(*((t, np.sin(t / 9)) for t in sorted([*range(90), 0.3, 28.5])), dated=True),
    ],
    ids=[
        "typed",
        "typed ramp",
        "gap",
        "solver",
        "lossy",
        "coarse",
        "ramp",
        "slow",
        "slow and lossy",
        "two rates",
        "extra",
    ],
)
def test_other_uneven_signals_stay_straight_lines(frame):
    assert len(read_record(frame).signal("f").time) == frame["f"].count()


def test_the_key_holds_any_signal():
    record = read_record(corners((0, 1), (1, 2), (2, 4), (3, 3)))
    assert record.signal(Channel(column="f", hold=True)).at([0.99, 1, 1.5, 2.99]).tolist() == [1, 2, 2, 4]


def test_no_value_holds_through_an_outage(read):
    rows = "".join(f"{k},{k},{ {0: 50, 10: 'I/O Timeout', 20: 49}.get(k, '') }\n" for k in range(30))
    time = read("t,P,f\n" + rows).signal(Channel(column="f", hold=True)).time
    assert time.tolist() == [*range(10), *range(20, 30)]


@pytest.mark.parametrize(("hertz", "band"), [(STEPS, 0.01), (EVENT, 0.002)], ids=["steps", "event"])
def test_a_fit_finds_the_true_values_when_both_signals_were_logged_on_change(hertz, band):
    megawatts = 200 * power(TIME, hertz / 50 - 1, **TRUE) + 0.02 * NOISE
    record = {
        "file": in_turn(f=(hertz, logged(hertz, band)), P=(megawatts, logged(megawatts, 0.1))),
        "inputs": {"dw": {"column": "f", "offset": 50, "base": 50}},
        "outputs": {"pm": {"column": "P", "base": 200}},
        "initial": {"p0": "pm"},
    }
    ranges = {"R": {"min": 0.02, "max": 0.1}, "T3": {"min": 2, "max": 15}, "T1": 0.4, "T2": 2}
    case = {"model": {"name": "PlantFit.Governors.TGOV1"}, "parameters": ranges, "records": [record]}
    result = plantfit.fit(case, method="least-squares").to_dict()
    assert result["verdict"] == "pass"
    assert result["parameters"]["R"]["estimate"] == pytest.approx(TRUE["R"], rel=0.02)
    assert result["parameters"]["T3"]["estimate"] == pytest.approx(TRUE["T3"], rel=0.04)
    assert sum("logged on change" in note for note in result["records"][0]["notes"]) == 2
