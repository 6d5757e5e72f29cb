import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plantfit
from plantfit.cli import main
from plantfit.study import recent
from step_test import CASE, TRUE, power, step_test, write_case

RECORD = step_test(noise=0)
TIME, DW = RECORD["time"].to_numpy(), RECORD["Hz"].to_numpy() / 50 - 1


def case_with(**keys):
    case = tomllib.loads(CASE)
    case["records"][0] |= {"file": RECORD} | keys
    return case


def test_each_parameter_set_gets_its_own_values():
    droops = np.array([0.03, 0.04, 0.09])
    y = plantfit.simulate(case_with(), {"R": droops, "T1": 0.2})["pm"]
    assert_allclose(y, [power(TIME, DW, **TRUE | {"R": R, "T1": 0.2}) for R in droops], atol=2e-5)


def test_the_csv_has_the_response_at_the_start_values(tmp_path):
    case = write_case(tmp_path, CASE + "window = [5, 20]\n", RECORD)
    assert main(["simulate", str(case), "--out", str(tmp_path / "y.csv")]) == 0
    table = pd.read_csv(tmp_path / "y.csv")
    assert list(table) == ["time", "pm"]
    assert_allclose(table["time"], TIME[100:401])
    assert_allclose(table["pm"], power(TIME, DW, **TRUE | {"R": 0.05})[100:401], atol=2e-5)


def test_a_record_is_never_overwritten(tmp_path):
    assert main(["simulate", str(write_case(tmp_path)), "--out", str(tmp_path / "step.csv")]) == 2
    assert "Hz" in (tmp_path / "step.csv").read_text()


def test_a_step_between_samples_acts_at_its_own_time():
    case = case_with(inputs={"dw": {"steps": [[8.013, -0.001]]}}, window=[1.02, 40])
    y = plantfit.simulate(case, {"R": 0.05, "T2": 6})["pm"][0]
    since = np.maximum(TIME[21:801] - 8.013, 0)
    assert_allclose(y, 0.75 + 0.02 * (1 - np.exp(-since / 0.4)), atol=1e-5)


def test_the_model_starts_from_the_quiet_level_and_not_from_one_noisy_sample():
    noisy = RECORD.assign(Hz=RECORD["Hz"] + 0.004 * (-1) ** np.arange(len(TIME)))
    y = plantfit.simulate(case_with(file=noisy), {"R": TRUE["R"]})["pm"][0]
    assert_allclose(y, RECORD["MW"] / 200, atol=1e-4)


def test_values_hold_for_their_own_record_only():
    case = case_with()
    case["records"].append(case["records"][0] | {"values": {"VMAX": 0.77}})
    assert plantfit.simulate(case)["pm"].max() > 0.8
    assert plantfit.simulate(case, record=1)["pm"].max() == pytest.approx(0.77, abs=1e-4)


def test_a_signal_from_another_recorder_is_put_on_the_records_clock():
    other = RECORD[["time", "Hz"]].assign(time=TIME + 3)
    dw = {"file": other, "column": "Hz", "offset": 50, "base": 50, "shift": -3}
    y = plantfit.simulate(case_with(inputs={"dw": dw}), {"R": TRUE["R"]})["pm"][0]
    assert_allclose(y, RECORD["MW"] / 200, atol=2e-5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"r": [0.05]}, 'Did you mean "R"'),
        ({"R": [0.04, 0.05], "T1": [1, 2, 3]}, "equally many"),
        ({"R": [np.nan]}, "finite"),
        ({"dw": [0]}, "no parameter"),
        ({"R": [1j]}, "real numbers"),
        (np.ones((5, 1)), r"shape \(5, 1\).*in this order: \['R', 'T"),
        (0.05, "a column for each parameter"),
        (["R", "T1"], "real numbers"),
        ([[0.05, 1], [0.05]], "equally long"),
        ({0.05, 0.5}, "no mapping, DataFrame or Series"),
        (pd.DataFrame([[0.04, 0.05]], columns=["R", "R"]), "each once"),
        (pd.DataFrame({"R": ["high"]}), "real numbers"),
        (pd.DataFrame({"R": pd.array([0.05, None], dtype="Float64")}), "values of R"),
        (pd.Series([0.04, 0.05]), "labelled with parameters' names"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(plantfit.InputError, match=message):
        plantfit.simulate(case_with(), values)


@pytest.mark.parametrize("record", [1, -1, 0.0, "0", True, None])
def test_a_record_must_be_given_by_its_number(record):
    with pytest.raises(plantfit.InputError, match="whole number from 0 to 0"):
        plantfit.simulate(case_with(), record=record)


def test_a_dataframe_and_a_series_give_values_by_name():
    table = pd.DataFrame({"T1": [0.2, 0.7], "R": [0.03, 0.09]}, index=[7, 3])
    expected = [power(TIME, DW, **TRUE | row) for row in table.to_dict("records")]
    assert_allclose(plantfit.simulate(case_with(), table, record=np.int64(0))["pm"], expected, atol=2e-5)
    assert_allclose(plantfit.simulate(case_with(), table.loc[3])["pm"], expected[1:], atol=2e-5)


def test_a_posteriors_samples_and_its_estimate_are_values():
    case = case_with(file=step_test())
    posterior = plantfit.fit(case, method="rapid").posterior
    for theta in (posterior.sample(3), posterior.estimate):
        rows = [TRUE | dict(zip(posterior.names, row, strict=True)) for row in np.atleast_2d(theta)]
        expected = [power(TIME, DW, **row) for row in rows]
        assert_allclose(plantfit.simulate(case_with(), theta)["pm"], expected, atol=2e-5)


def test_an_array_leaves_a_record_the_values_that_it_sets_itself():
    case = case_with(values={"R": 0.08})
    theta = [TRUE[name] for name, given in case["parameters"].items() if isinstance(given, dict)]
    y = plantfit.simulate(case, [theta, theta])["pm"]
    assert_allclose(y, [power(TIME, DW, **TRUE | {"R": 0.08})] * 2, atol=2e-5)


def test_a_record_is_read_once_for_the_same_settings(tmp_path, monkeypatch):
    read, bind = [], recent.bind
    monkeypatch.setattr(recent, "bind", lambda *arguments: read.append(arguments) or bind(*arguments))
    for text in (CASE, CASE, CASE + "window = [5, 20]\n", CASE):
        plantfit.simulate(write_case(tmp_path, text, RECORD))
    assert len(read) == 2


def test_a_record_that_changed_is_read_again(tmp_path):
    case = write_case(tmp_path, record=RECORD)
    first = plantfit.simulate(case)["pm"]
    write_case(tmp_path, record=step_test(noise=0, step=0.15))
    assert_allclose(plantfit.simulate(case)["pm"] - 0.75, 0.75 - first, atol=1e-5)
