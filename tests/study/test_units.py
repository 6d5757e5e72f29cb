import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plantfit
from plantfit.cli import main
from plantfit.records.units import Target, scale
from step_test import CASE, step_test

DYR = """\
101 'GENROU' 1 7 0.03 0.7 0.05 4 0 1.8 1.7 0.3 0.55 0.25 0.15 0.1 0.4 /
101 'SEXS' 1 0.1 10 100 0.1 0 5 /
101 'TGOV1' 1 0.05 0.5 1 0 2.1 7 0 /
"""
DEVIATION, WHOLE = Target("pu", is_deviation=True), Target("pu")


@pytest.mark.parametrize(
    ("unit", "value", "target", "expected"),
    [
        ("deg", 90, Target("rad"), np.pi / 2),
        ("RAD", np.pi, Target("deg"), 180),
        ("kW", 1500, Target("MW"), 1.5),
        ("bar", 2, Target("Pa"), 2e5),
        ("rpm", 3000, Target("rad/s"), 100 * np.pi),
        ("Hz", 49.9, DEVIATION, -0.002),
        ("HZ", 60.6, WHOLE, 1.01),
        ("mHz", -100, Target("pu", True, frequency=50), -0.002),
        ("p.u.", 0.998, DEVIATION, -0.002),
        ("%", 99.8, DEVIATION, -0.002),
        ("%", 75, WHOLE, 0.75),
        ("Mvar", 20, Target("pu", rating=200), 0.1),
    ],
)
def test_what_is_certain_is_converted(unit, value, target, expected):
    found = scale(unit, np.full(3, float(value)), target)
    assert found.is_certain
    assert (value - found.offset) / found.base == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "value", "target"),
    [
        ("Hz", -0.1, DEVIATION),
        ("Hz", 60, Target("pu", True, frequency=50)),
        ("Hz", 55, DEVIATION),
        ("MW", 150, WHOLE),
        ("MW", 0.7, Target("pu", rating=200)),
        ("kV", 18, WHOLE),
        ("rpm", 3000, DEVIATION),
        ("Hz", 50, Target("rad/s")),
    ],
)
def test_the_rest_is_not(unit, value, target):
    assert not scale(unit, np.full(3, float(value)), target).is_certain


def governor(record, dw, pm):
    case = tomllib.loads(CASE)
    case["parameters"]["R"]["start"] = 0.04
    case["records"][0] |= {"file": record, "inputs": {"dw": dw}, "outputs": {"pm": pm}}
    return case


@pytest.mark.parametrize("name", ["Hz", "f [Hz]", "U1.FREQ_HZ"])
def test_hertz_feed_a_speed_deviation(name):
    case = governor(step_test().rename(columns={"Hz": name}), name, {"column": "MW", "base": 200})
    result = plantfit.validate(case).to_dict()
    assert result["verdict_start"] == "pass"
    assert "read with offset = 50, base = 50" in result["records"][0]["notes"][0]


def test_a_deviation_whose_name_ends_in_hertz_is_never_taken_as_per_unit_in_silence():
    record = step_test().eval("df_Hz = Hz - 50\nsmall_Hz = df_Hz / 10")
    power = {"column": "MW", "base": 200}
    with pytest.raises(plantfit.InputError, match="Add base = the rated frequency"):
        plantfit.validate(governor(record, "df_Hz", power))
    (note,) = plantfit.validate(governor(record, "small_Hz", power)).to_dict()["records"][0]["notes"]
    assert "If it is in Hz, add base = the rated frequency" in note


def test_megawatts_without_a_rating_are_refused_with_the_key():
    with pytest.raises(
        plantfit.InputError, match=r"outputs.pm: .* is in MW, .* Add base = the unit's rating"
    ):
        plantfit.validate(governor(step_test().rename(columns={"MW": "P [MW]"}), "Hz", "P"))


@pytest.mark.parametrize("key", [{"base": 1}, {"offset": 0}])
def test_a_signal_with_a_base_or_an_offset_is_never_converted_again(key):
    record = (
        step_test().eval("Hz = Hz / 50 - 1\nMW = MW / 200").set_axis(["time", "f [Hz]", "P [MW]"], axis=1)
    )
    result = plantfit.validate(governor(record, {"column": "f", **key}, {"column": "P", **key})).to_dict()
    assert (result["verdict_start"], result["records"][0]["notes"]) == ("pass", [])


@pytest.fixture(scope="module")
def playback(tmp_path_factory):
    """Return a function that makes the case of a unit. Its record is its own response to a step in angle."""
    path = tmp_path_factory.mktemp("unit") / "unit.dyr"
    path.write_text(DYR)
    time = np.arange(100) / 20
    record = pd.DataFrame({"time": time, "V": 1.0, "angle": 3.12 + 0.05 * np.clip(5 * (time - 1), 0, 1)})

    def case(inputs=None, **keys):
        given = {"file": record, "inputs": {"V": "V", "angle": "angle"} | (inputs or {})} | keys
        return {
            "model": {"dyr": {"file": path, "bus": 101, "frequency": 60, "rating": 200}},
            "records": [given],
        }

    response = plantfit.simulate(case(values={"P0": 0.7, "Q0": 0.1}))
    for name, unit in (("P", "MW"), ("Q", "Mvar")):
        record[f"{name} out"], record[f"{name} in"] = response[name][0], -response[name][0]
        record[f"{name} [{unit}]"] = 200 * response[name][0]
    record["angle [deg]"] = (np.degrees(record["angle"]) + 180) % 360 - 180
    return lambda P, Q, **inputs: case(inputs, outputs={"P": P, "Q": Q}, initial={"P0": "P", "Q0": "Q"})


def test_degrees_that_wrap_and_megawatts_drive_a_whole_unit(playback):
    (record,) = plantfit.validate(playback("P [MW]", "Q [Mvar]", angle="angle [deg]")).to_dict()["records"]
    assert_allclose([output["rmse_start"] for output in record["outputs"].values()], 0, atol=1e-5)
    assert len(record["notes"]) == 3


def test_power_into_the_unit_is_not_blamed_on_a_limit(playback):
    with pytest.raises(plantfit.ModelError, match=r"sign .* Give P and Q a negative base") as refusal:
        plantfit.validate(playback("P in", "Q in"))
    assert "VMIN" not in str(refusal.value)
    turned = ({"column": f"{name} in", "base": -1} for name in "PQ")
    assert plantfit.validate(playback(*turned)).verdict == "pass"


def test_a_reactive_power_with_the_wrong_sign_is_named(playback):
    (warning,) = plantfit.validate(playback("P out", "Q in")).to_dict()["warnings"]
    assert warning.startswith("Q moves the other way")


def test_init_proposes_bases_and_signs(tmp_path):
    names = {"V": 1.0, "angle [deg]": 12.0, "Frequency [Hz]": 59.99, "P": -0.7, "Reactive (Mvar)": -20.0}
    pd.DataFrame({"time": np.arange(9) / 10, **names}).to_csv(tmp_path / "pmu.csv", index=False)
    words = [
        "init",
        tmp_path / "pmu.csv",
        "--model",
        "PlantFit.Plants.Playback",
        "--out",
        tmp_path / "case.toml",
    ]
    assert main(list(map(str, words))) == 0
    text = (tmp_path / "case.toml").read_text()
    (record,) = tomllib.loads(text)["records"]
    assert record["inputs"]["angle"]["base"] == pytest.approx(180 / np.pi)
    assert record["outputs"] == {"P": {"column": "P", "offset": 0, "base": -1}}
    assert '# df = { column = "Frequency [Hz]", offset = 60, base = 60 }' in text
    assert (
        "BASE is the unit's rating. The record counts power into the unit, so the base must be negative"
        in text
    )
