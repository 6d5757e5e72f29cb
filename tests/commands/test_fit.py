import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import plantfit
from plantfit.cli import main
from step_test import CASE, TRUE, step_test, write_case

CASES = Path(__file__).parents[2] / "cases"

TWO_LAGS = """
model TwoLags
  parameter Real Ta = 1, Tb = 2, a = 1;
  input Real u;
  output Real y(start = 0, fixed = true);
  Real x(start = 0, fixed = true);
  Real gain(start = 1);
equation
  gain*gain = a;
  Ta*der(x) = abs(gain)*u - x;
  Tb*der(y) = x - y;
end TwoLags;
"""


def two_lags(tmp_path, parameters):
    (tmp_path / "TwoLags.mo").write_text(TWO_LAGS)
    time = np.arange(600) / 20
    since = np.maximum(time - 2, 0)
    y = 1 - (3 * np.exp(-since / 3) - 0.7 * np.exp(-since / 0.7)) / (3 - 0.7)
    frame = pd.DataFrame({"time": time, "y": y + np.random.default_rng(1).normal(0, 0.005, len(time))})
    return {
        "model": {"name": "TwoLags", "sources": [tmp_path / "TwoLags.mo"]},
        "parameters": parameters,
        "records": [{"file": frame, "inputs": {"u": {"steps": [[2, 1]]}}, "outputs": {"y": "y"}}],
    }


def test_the_example_recovers_the_values_that_it_states(tmp_path, capsys):
    assert main(["example", str(tmp_path)]) == 0
    assert main(["fit", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out")]) == 0
    text = (tmp_path / "case.toml").read_text()
    truth = tomllib.loads(text.split("true values are ")[1].split(".\n")[0].replace(", ", "\n"))
    assert "SIMULATED" in text and len(truth) == 5
    result = plantfit.load(tmp_path / "out")
    assert result.estimates == pytest.approx(truth, rel=0.02)
    assert result.to_dict()["simulations"] <= 20_000
    assert (result.to_dict()["verdict_start"], result.verdict) == ("fail", "pass")
    assert "VMAX" in capsys.readouterr().out
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "fitted.mo",
        "report.html",
        "result.json",
    ]


def test_the_same_seed_gives_the_same_file_on_any_number_of_cores(tmp_path):
    case = write_case(tmp_path)
    assert main(["fit", str(case), "--out", str(tmp_path / "out"), "--jobs", "1"]) == 0
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert plantfit.fit(case, jobs=3).to_dict() == saved
    assert plantfit.fit(case, seed=1).to_dict()["parameters"] != saved["parameters"]
    assert saved["records"][0]["outputs"]["pm"]["rmse"] == pytest.approx(0.1 / 200, rel=0.05)


def test_a_saved_posterior_loads_again(tmp_path):
    result = plantfit.fit(write_case(tmp_path))
    result.save(tmp_path / "out")
    loaded = plantfit.load(tmp_path / "out").posterior
    assert np.array_equal(loaded.sample(10), result.posterior.sample(10))
    assert loaded.contains(result.estimates)
    assert not loaded.contains({"R": 0.05, "T3": 6})


def test_exchangeable_time_constants_give_two_modes(tmp_path):
    wide = {"min": 0.1, "max": 8}
    result = plantfit.fit(two_lags(tmp_path, {"Ta": wide, "Tb": wide})).to_dict()
    assert [mode["weight"] for mode in result["modes"]] == pytest.approx([0.5, 0.5], abs=0.15)
    assert sorted(mode["parameters"]["Ta"] for mode in result["modes"]) == pytest.approx([0.7, 3], rel=0.03)
    assert result["parameters"]["Ta"]["identifiability"] == "multimodal"


def test_members_without_a_solution_are_counted(tmp_path):
    case = two_lags(
        tmp_path, {"Ta": 0.7, "Tb": {"min": 1, "max": 8}, "a": {"min": -2, "max": 3, "start": -1}}
    )
    result = plantfit.fit(case)
    assert result.estimates == pytest.approx({"Tb": 3, "a": 1}, rel=0.01)
    document = result.to_dict()
    assert 0 < document["failures"] < document["simulations"]
    assert document["failure_reasons"]
    assert document["records"][0]["outputs"]["y"]["rmse_start"] is None
    result.save(tmp_path / "out")


def test_a_model_that_never_runs_is_a_model_error(tmp_path):
    with pytest.raises(plantfit.ModelError):
        plantfit.fit(two_lags(tmp_path, {"a": {"min": -2, "max": -1}}))


def test_records_are_fitted_jointly_and_a_check_record_only_scored():
    case = tomllib.loads(CASE)
    quiet, noisy = step_test(0.05), step_test(1.0, seed=1, step=0.2, p0=0.6)
    table = case["records"][0]
    case["records"] = [table | {"file": quiet}, table | {"file": noisy}]
    joint = plantfit.fit(case)
    case["records"].append(table | {"file": step_test(R=0.08), "use": "check"})
    checked = plantfit.fit(case)

    assert joint.estimates == checked.estimates == pytest.approx({"R": TRUE["R"], "T3": TRUE["T3"]}, rel=0.01)
    document = checked.to_dict()
    assert [noise["sigma"] * 200 for noise in document["details"]["noise"]] == pytest.approx(
        [0.05, 1], rel=0.1
    )
    assert [r["outputs"]["pm"]["validation"]["verdict"] for r in document["records"]] == [
        "pass",
        "pass",
        "fail",
    ]
    assert document["records"][1]["values"]["p0"] == pytest.approx(0.6, abs=0.002)


def test_missing_output_samples_are_left_out(tmp_path):
    record = step_test()
    record.loc[[0, *range(150, 400), 999], "MW"] = np.nan
    result = plantfit.fit(write_case(tmp_path, record=record))
    assert result.to_dict()["records"][0]["outputs"]["pm"]["samples"] == 748
    assert result.estimates["R"] == pytest.approx(TRUE["R"], rel=0.01)


def test_the_two_mostar_tests_agree_on_the_field_time_constant(data):
    first, second = (plantfit.fit(CASES / "mostar" / name).to_dict() for name in ("case.toml", "manual.toml"))
    assert first["records"][0]["outputs"]["vt"]["rmse"] <= 0.0035
    (low, high), (other_low, other_high) = (r["parameters"]["Tpd0"]["interval95"] for r in (first, second))
    assert max(low, other_low) < min(high, other_high)
    assert max(high - low, other_high - other_low) < 3.2


@pytest.mark.parametrize("method", ["pf", "batch-ukf"])
def test_the_intervals_allow_for_the_noise_in_an_initial_level(method):
    """With R alone unknown, least squares is linear in 1/R, so its variance has a closed form."""
    case, record = tomllib.loads(CASE), step_test()[120:]
    case["parameters"]["T3"] = TRUE["T3"]
    case["records"][0]["file"] = record
    found = plantfit.fit(case, method=method).to_dict()["parameters"]["R"]
    slope = (step_test(noise=0)["MW"][120:] / 200 - 0.75) / TRUE["R"]
    quiet = (record["Hz"] == 50).sum()
    variance = 1 / (slope @ slope) + (slope.sum() / (slope @ slope)) ** 2 / quiet
    assert found["sd"] == pytest.approx(0.1 / 200 * np.sqrt(variance), rel=0.25)
