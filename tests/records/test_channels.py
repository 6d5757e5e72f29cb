import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from plantfit.arrays import Signal
from plantfit.errors import InputError
from plantfit.records import Channel, decimate, read_record, summarize

VOLTAGE, CURRENT = ["Va", "Vb", "Vc"], ["Ia", "Ib", "Ic"]
SHIFTS = 2 * np.pi / 3 * np.arange(3)[:, None]


def record_of(time, **columns):
    return read_record(pd.DataFrame({"time": time, **columns}))


def waveforms(time, frequency, volts=100.0):
    """100 V and 10 A lagging by 0.5 rad. The voltage has an unbalance, a harmonic and an offset."""
    angle = 2 * np.pi * frequency * time + 0.3
    voltages = volts * np.cos(angle - SHIFTS) + 5 * np.cos(angle + SHIFTS) + 4 * np.cos(5 * (angle - SHIFTS))
    voltages[0] += 3
    currents = 10 * np.cos(angle - 0.5 - SHIFTS)
    return dict(zip(VOLTAGE + CURRENT, np.sqrt(2) * np.vstack([voltages, currents]), strict=True))


@pytest.mark.parametrize(("frequency", "rate"), [(50, 4000), (49.2, 1000), (60.5, 960), (59.9, 7678.5)])
def test_waveforms_give_the_positive_sequence(frequency, rate):
    time = np.arange(0, 1, 1 / rate)
    record = record_of(time, **waveforms(time, frequency))
    angle = record.signal(Channel(derive="angle", voltage=VOLTAGE))
    assert_allclose(
        angle.values, 0.3 + 2 * np.pi * (frequency - round(frequency, -1)) * angle.time, atol=1e-4
    )
    assert_allclose(record.signal(Channel(derive="magnitude", voltage=VOLTAGE)).values, 100, rtol=1e-4)
    assert_allclose(record.signal(Channel(derive="frequency", voltage=VOLTAGE)).values, frequency, atol=2e-3)
    for name, power in (("P", 3000 * np.cos(0.5)), ("Q", 3000 * np.sin(0.5))):
        assert_allclose(
            record.signal(Channel(derive=name, voltage=VOLTAGE, current=CURRENT)).values, power, 3e-4
        )


def test_line_voltages_give_the_same_power():
    time = np.arange(0, 0.3, 1 / 2000)
    waves = waveforms(time, 50)
    lines = {a + b: waves[f"V{a}"] - waves[f"V{b}"] for a, b in ("ab", "bc", "ca")}
    channel = Channel(derive="Q", voltage={"waveforms": list(lines), "line_to_line": True}, current=CURRENT)
    assert_allclose(record_of(time, **waves, **lines).signal(channel).values, 3000 * np.sin(0.5), rtol=1e-6)


def test_a_dip_is_not_delayed_and_a_gap_is_not_bridged():
    time = np.arange(0, 1, 1 / 2000)
    time = time[(time < 0.7) | (time > 0.8)]
    record = record_of(time, **waveforms(time, 50, volts=np.where(time < 0.5, 100, 80)))
    magnitude = record.signal(Channel(derive="magnitude", voltage=VOLTAGE))
    assert magnitude.at(0.5) == pytest.approx(90, abs=0.5)
    assert not ((magnitude.time > 0.68) & (magnitude.time < 0.82)).any()
    assert summarize(record).event == pytest.approx(0.5, abs=0.02)


def test_exchanged_phases_are_refused():
    time = np.arange(0, 0.2, 1 / 2000)
    with pytest.raises(InputError, match="turn backwards"):
        record_of(time, **waveforms(time, 50)).signal(Channel(derive="magnitude", voltage=["Va", "Vc", "Vb"]))


@pytest.mark.parametrize(
    ("volts", "line_to_line", "factor"), [(230, False, 3), (400, True, 3**0.5), (1.02, False, 1)]
)
@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_pmu_phasors_give_power_and_frequency(volts, line_to_line, factor, turn):
    time = np.arange(0, 20, 1 / 30)
    voltage, current = ((0.1 * time - lag + 0.5) % 1 * turn - turn / 2 for lag in (0, 1 / 12))
    record = record_of(time, V=volts, I=2.0, a=voltage, b=current)
    phasors = {
        "voltage": {"magnitude": "V", "angle": "a", "line_to_line": line_to_line},
        "current": {"magnitude": "I", "angle": "b"},
    }
    assert_allclose(record.signal(Channel(derive="P", **phasors)).values, factor * volts * 3**0.5)
    assert_allclose(record.signal(Channel(derive="Q", **phasors)).values, factor * volts)
    frequency = Channel(derive="frequency", voltage=phasors["voltage"], nominal_frequency=60)
    assert_allclose(record.signal(frequency).values, 60.1)


def test_small_angles_without_a_unit_are_ambiguous():
    record = record_of([0, 1], V=1.0, a=[1.0, 2.0])
    keys = {"derive": "imaginary", "voltage": {"magnitude": "V", "angle": "a"}}
    with pytest.raises(InputError, match="angle_unit"):
        record.signal(Channel(**keys))
    assert_allclose(record.signal(Channel(**keys, angle_unit="rad")).values, np.sin([1, 2]))
    assert_allclose(record.signal(Channel(**keys | {"derive": "magnitude"})).values, 1)


@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_an_angle_keeps_its_turns_across_a_gap(turn):
    time = np.delete(np.arange(600) / 30, range(200, 400))
    angle = 0.2 * turn * time
    assert_allclose(
        record_of(time, a=angle % turn).signal(Channel(column="a", unwrap=True)).values, angle, atol=1e-9
    )


def test_offset_base_and_shift():
    signal = record_of([5, 6], f=[50.5, 49]).signal(Channel(column="f", offset=50, base=50, shift=0.25))
    assert (signal.time.tolist(), signal.values.tolist()) == ([0.25, 1.25], [0.01, -0.02])


@pytest.mark.parametrize("offset", [0, 50])
def test_mechanical_power_solves_the_swing_equation(offset):
    time = np.arange(0, 10, 0.01)
    slip, mechanical = 0.002 * np.sin(time), 0.8 + 0.01 * time
    electrical = mechanical - 2 * 4 * 0.002 * np.cos(time) - 1.5 * slip
    frequency = np.where((time > 4) & (time < 5), np.nan, 50 * (1 + slip))
    speed = {"column": "f", "offset": offset, "base": 50}
    channel = Channel(derive="Pm", power={"column": "MW", "base": 200}, speed=speed, H=4, D=1.5)
    signal = record_of(time, MW=200 * electrical, f=frequency).signal(channel)
    assert_array_equal(signal.time, time[~np.isnan(frequency)])
    assert_allclose(signal.values, 0.8 + 0.01 * signal.time, atol=1e-4)
    with pytest.raises(InputError, match="base"):
        record_of(time, MW=electrical, f=frequency).signal(Channel(derive="Pm", power="MW", speed="f", H=4))


def test_the_low_pass_has_no_delay_and_keeps_the_samples_times():
    time = np.delete(np.arange(4000) / 200, range(1000, 1400))
    slow = np.sin(time) + 5 * (time > 6)
    signal = record_of(time, y=slow + np.sin(2 * np.pi * 20 * time)).signal(Channel(column="y", lowpass=5))
    assert_array_equal(signal.time, time)
    assert_allclose(signal.values[1400:-400], slow[1400:-400], atol=2e-4)
    assert_allclose(signal.values, slow, atol=0.25)


@pytest.mark.parametrize("tone", [5.2, 9.7, 50])
@pytest.mark.parametrize("jitter", [0, 1e-5])
def test_decimation_does_not_alias(tone, jitter):
    time = np.arange(20_001) / 1000 + np.random.default_rng(0).normal(0, jitter, 20_001)
    slow = decimate(Signal(time, np.sin(2 * np.pi * time) + np.sin(2 * np.pi * tone * time)), 10)
    assert_allclose(np.diff(slow.time), 0.1)
    assert_allclose(slow.values[15:-15], np.sin(2 * np.pi * slow.time[15:-15]), atol=5e-4)


def test_decimation_keeps_a_ramp_to_its_ends_and_invents_nothing():
    time = np.delete(np.arange(1001) / 100, range(305, 600))
    slow = decimate(Signal(time, 3 + 2 * time), 10)
    assert_allclose(slow.time, np.delete(np.arange(101) / 10, range(31, 60)))
    assert_allclose(slow.values, 3 + 2 * slow.time)
    assert decimate(slow, 50) is slow


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"column": "a", "base": 0},
        {"column": "a", "derive": "P"},
        {"column": "a", "D": 1},
        {"derive": "P", "voltage": VOLTAGE},
        {"derive": "angle", "voltage": ["a", "b"]},
        {"derive": "Pm", "power": "a", "speed": "b"},
    ],
)
def test_a_channel_needs_exactly_its_own_keys(keys):
    with pytest.raises(ValidationError):
        Channel(**keys)
