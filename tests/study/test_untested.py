"""What a verdict says nothing about, on simulated records of one unit."""

import numpy as np
import pandas as pd
import pytest

import plantfit
from plantfit import terminal
from step_test import TRUE, power, step_test

SLOTS = {"governor": "PlantFit.Governors.TGOV1", "exciter": "PlantFit.Exciters.SEXS"}
TIME = np.arange(600) / 30
EVENTS = {
    "fault": {"V": 1 - 0.3 * ((TIME > 1) & (TIME < 1.11))},
    "voltage step": {"V": 1 + 0 * TIME, "vref": 1 + 0.03 * (TIME > 1)},
    "frequency": {"V": 1 + 0 * TIME, "df": -0.003 * (1 - np.exp(-np.clip(TIME - 1, 0, None) / 2))},
}


def unit(event, **keys):
    record, inputs = pd.DataFrame({"time": TIME, **EVENTS[event]}), {name: name for name in EVENTS[event]}
    model = {"name": "PlantFit.Plants.Playback", "slots": SLOTS}
    true = plantfit.simulate({"model": model, "records": [{"file": record, "inputs": inputs}]})
    noise = np.random.default_rng(0).normal(0, 0.0001, (2, len(TIME)))
    record = record.assign(P=true["P"][0] + noise[0], Q=true["Q"][0] + noise[1])
    outputs = {"P": {"column": "P", **keys}, "Q": "Q"}
    return {"model": model, "records": [{"file": record, "inputs": inputs, "outputs": outputs}]}


@pytest.mark.parametrize(
    ("event", "expected"), [("fault", True), ("voltage step", True), ("frequency", False)]
)
def test_only_a_frequency_event_tests_the_governor(event, expected, capsys):
    result = plantfit.validate(unit(event))
    names = result.document.untested
    assert result.verdict == "pass" and ("governor" in names) == ("governor.R" in names) == expected
    assert "stabilizer" not in names and ("exciter" not in names or not expected)
    terminal.show_result(result.document, [])
    assert ("Untested: the whole governor" in capsys.readouterr().out) == expected


def test_an_output_that_is_not_judged_tests_nothing():
    case = unit("voltage step")
    assert "exciter" not in plantfit.validate(case).document.untested
    del case["records"][0]["outputs"]["P"]
    case["records"][0]["outputs"]["Q"] = {"column": "Q", "judge": False}
    assert "exciter" in plantfit.validate(case).document.untested


def test_a_slot_that_is_switched_off_runs_as_an_empty_one():
    case = unit("frequency")
    off = plantfit.simulate(case, {"withoutGovernor": 1, "withoutExciter": 1})
    empty = plantfit.simulate(case | {"model": {"name": "PlantFit.Plants.Playback"}})
    assert np.abs(off["P"] - empty["P"]).max() < 1e-5 and np.abs(off["Q"] - empty["Q"]).max() < 1e-5


@pytest.mark.parametrize("command", [plantfit.validate, plantfit.fit, plantfit.diagnose])
def test_values_are_untested_as_scipy_has_it(command):
    true, record = TRUE | {"T1": 0.05}, step_test(T1=0.05)
    table = {"file": record, "outputs": {"pm": {"column": "MW", "base": 200}}, "initial": {"p0": "pm"}}
    table["inputs"] = {"dw": {"column": "Hz", "offset": 50, "base": 50}}
    parameters = true | {"Dt": 0.01, "R": {"min": 0.02, "max": 0.1, "start": 0.04}}
    case = {"model": {"name": "PlantFit.Governors.TGOV1"}, "parameters": parameters, "records": [table]}

    def curve(**changed):
        return power(record["time"].to_numpy(), record["Hz"].to_numpy() / 50 - 1, **true | changed)

    moves = {n: max(np.abs(curve(**{n: k * x}) - curve()).max() for k in (0.5, 2)) for n, x in true.items()}
    slight = {name for name, move in moves.items() if move < 0.1 * np.ptp(curve())}
    assert slight == {"T1"} and set(command(case).document.untested) == slight | {"Dt", "VMAX"}
