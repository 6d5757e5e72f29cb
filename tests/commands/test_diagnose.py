"""Which values are wrong, on records that SciPy simulates and on whole units."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import plantfit
import vendors
from plantfit.cli import main
from step_test import TRUE, step_test

VENDORS = TRUE | {"Dt": 0.0, "VMAX": 1.0}
SIGNALS = {
    "inputs": {"dw": {"column": "Hz", "offset": 50, "base": 50}},
    "outputs": {"pm": {"column": "MW", "base": 200}},
    "initial": {"p0": "pm"},
}
TOML = """\
[model]
name = "PlantFit.Governors.TGOV1"
dyr = { file = "grid.dyr", bus = 1 }
[[records]]
file = "step.csv"
inputs = { dw = { column = "Hz", offset = 50, base = 50 } }
outputs = { pm = { column = "MW", base = 200 } }
initial = { p0 = "pm" }
"""


def governor(*records, **wrong):
    tables = [{"file": record, **SIGNALS} for record in records or [step_test()]]
    return {"model": {"name": "PlantFit.Governors.TGOV1"}, "parameters": VENDORS | wrong, "records": tables}


def suspects(result):
    return {each.name: each for each in result.document.suspects}


def having(status, result):
    return {name for name, each in suspects(result).items() if each.status == status}


@pytest.mark.parametrize(
    "wrong", [{"R": 0.055}, {"T2": 1.2, "R": 0.03}, {"T3": 60.0}, {"T1": 0.8, "T3": 4.0}]
)
def test_only_the_wrong_values_are_changed(wrong):
    result = plantfit.diagnose(governor(**wrong))
    found = suspects(result)
    assert having("wrong", result) == wrong.keys() == result.estimates.keys()
    assert having("right", result) >= TRUE.keys() - wrong.keys() and {"VMAX", "VMIN"} <= having(
        "untested", result
    )
    for name, each in found.items():
        assert each.estimate == (pytest.approx(TRUE[name], rel=0.05) if name in wrong else each.start)
        assert each.probability > 0.99 if name in wrong else each.probability < 0.4
    assert all(found[name].interval95[0] < TRUE[name] < found[name].interval95[1] for name in wrong)
    assert [each.probability for each in found.values()] == sorted(
        (x.probability for x in found.values()), reverse=True
    )
    assert (result.document.verdict_start, result.verdict, result.document.explained) == (
        "fail",
        "pass",
        True,
    )
    assert "p0" not in found and not result.document.warnings


def test_a_correct_unit_is_left_alone(tmp_path):
    plantfit.diagnose(governor(R=0.0404)).save(tmp_path)
    result = plantfit.load(tmp_path)
    assert not having("wrong", result) and not result.estimates and result.verdict == "pass"
    assert suspects(result)["R"].status == "right" and "none wrong" in (tmp_path / "report.html").read_text()
    with pytest.raises(plantfit.InputError, match="finds nothing wrong"):
        _ = result.posterior


def test_a_limit_that_the_vendors_model_never_reaches_is_found():
    record = step_test(noise=0)
    valve = np.minimum(0.075 * (1 - np.exp(-np.maximum(record.time - 7.975, 0) / TRUE["T1"])), 0.05)
    power = 0.75 + signal.lsim(([TRUE["T2"], 1], [TRUE["T3"], 1]), valve, record.time)[1]
    record["MW"] = 200 * power + np.random.default_rng(0).normal(0, 0.1, len(record))
    result = plantfit.diagnose(governor(record))
    assert result.estimates == {"VMAX": pytest.approx(0.8, rel=0.002)}


def test_a_value_that_the_vendor_gives_as_zero_can_be_wrong():
    record = step_test()
    record["MW"] -= 200 * 3.0 * (record.Hz / 50 - 1)
    assert plantfit.diagnose(governor(record)).estimates == {"Dt": pytest.approx(3, rel=0.05)}


def test_a_model_that_is_slightly_off_is_not_accused():
    record = step_test(noise=0.02)
    record["MW"] += 0.12 * np.sin(1.3 * record.time) * (record.time > 8)
    result = plantfit.diagnose(governor(record, R=0.05))
    assert having("wrong", result) == {"R"} and result.document.explained


def test_a_wrong_structure_is_said():
    record = step_test()
    record["MW"] += 4 * np.sin(0.9 * (record.time - 8)) * (record.time > 8)
    result = plantfit.diagnose(governor(record)).document
    assert not result.explained and result.warnings[0].startswith("No set of values explains the records")


def test_a_second_record_tests_what_the_first_cannot_and_a_check_record_does_not():
    small, large = step_test(step=-0.03), step_test(seed=1, p0=0.85)
    case = governor(small, large, VMAX=0.9)
    assert having("wrong", plantfit.diagnose(case)) == {"VMAX"}
    case["records"][1]["use"] = "check"
    result = plantfit.diagnose(case)
    assert "VMAX" in having("untested", result) and result.verdict == "fail" and result.document.explained


def test_trusted_values_are_no_suspects_and_ranges_are_not_needed_but_allowed():
    case = governor(R={"min": 0.02, "max": 0.1, "start": 0.06}) | {"diagnose": {"trusted": ["T*", "Dt"]}}
    result = plantfit.diagnose(case)
    assert suspects(result).keys() == {"R", "VMAX", "VMIN"} and suspects(result)["R"].start == 0.06
    with pytest.raises(plantfit.InputError, match=r'trusted: "T33" is no parameter.*mean "T3"'):
        plantfit.diagnose(case | {"diagnose": {"trusted": "T33"}})


def test_values_that_cannot_run_are_refused_with_the_reason():
    with pytest.raises(plantfit.ModelError, match=r"(?s)vendor's values.*VMAX"):
        plantfit.diagnose(governor(VMAX=0.5))


@pytest.mark.parametrize("form", ["modelica", "fmu"])
def test_two_gains_in_series_are_alternatives_until_a_recommended_step(tmp_path, form):
    (source := tmp_path / "Chain.mo").write_text(
        "model Chain\n parameter Real a = 2, b = 3, c = 0.5, T = 1.5;\n parameter Real rate = 1/T;\n"
        " input Real u, v;\n output Real y(start = 0, fixed = true);\n"
        "equation\n der(y) = rate*(b*(a*u + c*v) - y);\nend Chain;\n"
    )
    model = {"name": "Chain", "sources": [source]}
    if form == "fmu":
        assert main(["build", "Chain", "--source", str(source), "--out", str(tmp_path / "chain.fmu")]) == 0
        model = {"fmu": tmp_path / "chain.fmu"}
    time, rng = np.arange(400) / 20, np.random.default_rng(0)

    def record(stepped, gain):
        y = gain * (1 - np.exp(-np.maximum(time - 2, 0) / 1.5)) + rng.normal(0, 0.02, len(time))
        inputs = {"u": 0, "v": 0, stepped: {"steps": [[2, 1]]}}
        return {"file": pd.DataFrame({"time": time, "y": y}), "inputs": inputs, "outputs": {"y": "y"}}

    case = {"model": model, "records": [record("u", 2 * 4.5)]}
    tied = plantfit.diagnose(case)
    found = suspects(tied)
    assert (found["a"].alternatives, found["b"].alternatives) == (["b"], ["a"])
    assert found["a"].probability == pytest.approx(0.55, abs=0.15) == found["b"].probability
    assert len(tied.estimates) == 1 and "is wrong in its place" in tied.document.warnings[0]
    assert [test.name for test in tied.document.tests] == ["step of v"]
    case["records"].append(record("v", 0.5 * 4.5))
    assert plantfit.diagnose(case).estimates == {"b": pytest.approx(4.5, rel=0.01)}


def test_a_vendors_fmu_is_diagnosed_without_the_parameters_that_only_look_settable():
    time = np.arange(200) / 100
    x = 1 - np.exp(-np.maximum(time - 0.3, 0) / 0.31) + np.random.default_rng(0).normal(0, 0.003, len(time))
    table = {"inputs": {"u": {"steps": [[0.3, 1]]}}, "outputs": {"x": "x"}}
    record = table | {"file": pd.DataFrame({"time": time, "x": x})}
    result = plantfit.diagnose({"model": {"fmu": vendors.moody()}, "records": [record]})
    assert result.estimates == {"T": pytest.approx(0.31, rel=0.02)}
    assert suspects(result).keys() == {"K", "T", "clamped"} and having("right", result) == {"K"}


def playback(model, slots, true, inputs):
    """Return the case of a plant's simulated record, with no ranges."""
    time = np.arange(450) / 30
    since = np.maximum(time - 2, 0)
    signals = {"V": 1 - 0.03 * since * np.exp(1 - since), "df": -0.003 * (1 - np.exp(-since))}
    record, case = pd.DataFrame({"time": time, **signals}), {"model": {"name": model, "slots": slots}}
    table = {"file": record, "inputs": {"V": "V", "df": "df"} | inputs, "values": {"P0": 0.6, "Q0": 0.1}}
    y = plantfit.simulate(case | {"records": [table]}, true)
    for name in "PQ":
        record[name] = y[name][0] + np.random.default_rng(ord(name)).normal(0, 5e-4, len(time))
    return case | {"records": [table | {"outputs": {"P": "P", "Q": "Q"}}]}


def test_wrong_values_of_a_gas_turbine_unit_are_found_and_staged_tests_named():
    slots = {"governor": "PlantFit.Governors.GGOV1", "exciter": "PlantFit.Exciters.ESST4B"}
    true = {"governor.Kpgov": 6.0, "machine.H": 6.0}
    result = plantfit.diagnose(playback("PlantFit.Plants.Playback", slots, true, {}))
    assert result.estimates == pytest.approx(true, rel=0.05)
    assert {"load rejection", "voltage step"} <= {test.name for test in result.document.tests}
    assert "machine.fn" not in suspects(result)


def test_a_wrong_gain_of_a_solar_plant_is_found():
    slots = {"electrical": "PlantFit.Inverters.REECB1", "controller": "PlantFit.Inverters.REPCA1"}
    case = playback("PlantFit.Plants.InverterPlayback", slots, {}, {})
    gain = suspects(plantfit.diagnose(case))["controller.Ki"].start
    result = plantfit.diagnose(case | {"parameters": {"controller.Ki": 1.6 * gain}})
    assert result.estimates == {"controller.Ki": pytest.approx(gain, rel=0.05)}


def write_unit(folder, droop):
    folder.mkdir(parents=True)
    step_test().to_csv(folder / "step.csv", index=False)
    (folder / "grid.dyr").write_text(f"1 'TGOV1' 1 {droop} 0.40 1.0 0.0 2.0 6.0 0.0 /\n")
    (folder / "case.toml").write_text(TOML)


def test_the_command_corrects_only_the_wrong_field_of_a_dyr_file(tmp_path, capsys):
    write_unit(tmp_path / "unit", 0.06)
    assert main(["diagnose", str(tmp_path / "unit"), "--out", str(tmp_path / "out")]) == 0
    assert "1 wrong" in capsys.readouterr().out
    fields = (tmp_path / "out" / "grid.fitted.dyr").read_text().split()
    assert float(fields[3]) == pytest.approx(0.04, rel=0.01) and fields[4:] == [
        "0.40",
        "1.0",
        "0.0",
        "2.0",
        "6.0",
        "0.0",
        "/",
    ]
    stored = json.loads((tmp_path / "out" / "result.json").read_text())
    assert stored["suspects"][0].keys() >= {
        "name",
        "probability",
        "status",
        "start",
        "estimate",
        "interval95",
    }


def test_a_fleet_names_each_units_wrong_values(tmp_path):
    for name, droop in (("good", 0.04), ("bad", 0.06)):
        write_unit(tmp_path / "units" / name, droop)
    assert (
        main(["fleet", str(tmp_path / "units"), "--diagnose", "--jobs", "1", "--out", str(tmp_path / "out")])
        == 0
    )
    bad, good = csv.DictReader((tmp_path / "out" / "summary.csv").read_text().splitlines())
    assert bad["findings"].endswith("Wrong: R.") and "none wrong" in good["findings"] and good["R"] == ""
    assert "Wrong: R." in (tmp_path / "out" / "index.html").read_text()


def test_noise_on_an_input_accuses_nothing():
    record = step_test(noise=0.02)
    record["Hz"] += np.random.default_rng(1).normal(0, 0.003, len(record))
    result = plantfit.diagnose(governor(record, R=0.05))
    assert result.estimates == {"R": pytest.approx(TRUE["R"], rel=0.05)}


def test_records_that_contradict_each_other_clear_no_value():
    result = plantfit.diagnose(governor(step_test(), step_test(seed=1, R=0.06)))
    assert not result.document.explained and not having("right", result)
