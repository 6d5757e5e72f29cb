import tomllib

import numpy as np
import pandas as pd
import pytest

import plantfit
from step_test import CASE, TRUE, power, step_test


def case_with(record, R=TRUE["R"], **keys):
    case = tomllib.loads(CASE)
    case["parameters"]["R"]["start"] = R
    case["records"][0] |= {"file": record} | keys
    return case


def noisy_test(event, noise, seed):
    random, time = np.random.default_rng(seed), np.arange(800) / 20
    dw = -0.003 * (time >= event)
    pm = power(time, dw, **TRUE) + random.normal(0, noise * 0.075, 800)
    pm[random.integers(0, 800, 2)] += 0.05
    hertz = (50 + 50 * dw + random.normal(0, 0.003, 800)).round(3)
    return pd.DataFrame({"time": time, "Hz": hertz, "MW": (200 * pm).round(1)})


@pytest.mark.parametrize("noise", [0.001, 0.01, 0.05])
@pytest.mark.parametrize("event", [0.5, 1, 8])
def test_the_truth_passes_and_a_miss_of_fifteen_per_cent_fails(event, noise):
    for seed in range(2):
        record = noisy_test(event, noise, seed)
        result = plantfit.validate(case_with(record)).to_dict()
        assert result["verdict_start"] == "pass"
        assert 0.8 * event < result["records"][0]["quiet_until"] < event
        assert result["records"][0]["values"]["p0"] == pytest.approx(0.75, abs=0.075 * noise + 3e-4)
        for gain in (0.85, 1.15):
            assert plantfit.validate(case_with(record, TRUE["R"] / gain)).verdict == "fail"


def without(column, first, last):
    record = step_test()
    record.loc[record["time"].between(first, last), column] = np.nan
    return record


@pytest.mark.parametrize(
    ("record", "keys", "note"),
    [
        (without("Hz", 7, 9), {}, "dw changes while it has no samples, from 6.95 to 9.05 s"),
        (without("Hz", 30, 50), {}, "dw has no samples from 29.95 to 49.95 s"),
        (without("MW", 0, 9), {}, "p0 is one sample, at 9.05 s"),
        (step_test(), {"inputs": {"dw": {"steps": [[80, -0.003]]}}}, "none of its steps changes it"),
    ],
)
def test_what_the_record_lacks_is_noted(record, keys, note):
    assert note in " ".join(plantfit.validate(case_with(record, **keys)).to_dict()["records"][0]["notes"])


def test_a_clean_record_gets_no_notes():
    assert not plantfit.validate(case_with(step_test())).to_dict()["records"][0]["notes"]


@pytest.mark.parametrize("step", [0.05, 10, 30])
def test_a_file_of_times_alone_serves_a_simulation(tmp_path, step):
    time = np.arange(50) * step
    pd.DataFrame({"time": time}).to_csv(tmp_path / "times.csv", index=False)
    case = case_with(tmp_path / "times.csv", inputs={"dw": {"steps": [[1, -0.004]]}}, outputs={}, initial={})
    y = plantfit.simulate(case, {"p0": 0.5, "T2": 6})["pm"][0]
    assert y == pytest.approx(0.6 - 0.1 * np.exp(-np.maximum(time - 1, 0) / 0.4), abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"window": [3]}, r"window is \[3\], and must be a pair \[start, end\]"),
        ({"inputs": {"dw": {"steps": [3, 1]}}}, r"must be a pair \[time, value\]"),
        ({"outputs": {"pm": 3}}, "a column's name in quotes"),
        ({"decimate": 0.001}, "decimate = 0.001 leaves too few samples"),
    ],
)
def test_a_misshapen_key_is_shown_its_form(keys, message):
    with pytest.raises(plantfit.InputError, match=message):
        plantfit.validate(case_with(step_test(), **keys))


def test_a_forgotten_base_is_noted():
    result = plantfit.validate(case_with(step_test(), outputs={"pm": "MW"}, initial={}))
    assert "pm is per unit, but about 16" in result.to_dict()["records"][0]["notes"][0]


@pytest.mark.parametrize("drift", [1e-6, 1e-3])
def test_an_input_that_drifts_starts_at_its_first_value_and_leaves_the_quiet_stretch(drift):
    record = step_test()
    record["Hz"] += 50 * drift * record["time"]
    case = case_with(record)
    found = plantfit.validate(case).to_dict()["records"][0]
    assert 7 < found["quiet_until"] < 8
    assert "flat run" not in [check["name"] for check in found["outputs"]["pm"]["validation_start"]["checks"]]
    expected = power(record["time"], record["Hz"].to_numpy() / 50 - 1, **TRUE, p0=found["values"]["p0"])
    y = plantfit.simulate(case, {"VMIN": -9})["pm"][0]
    assert y[:150] == pytest.approx(expected[:150], abs=1e-5)
