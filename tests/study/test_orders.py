"""A model's orders and a case's constraints, from the case to the result."""

import numpy as np
import pandas as pd
import pytest

import plantfit
from step_test import step_test

SIGNALS = {
    "inputs": {"dw": {"column": "Hz", "offset": 50, "base": 50}},
    "outputs": {"pm": {"column": "MW", "base": 200}},
    "initial": {"p0": "pm"},
}
RANGES = {"T2": {"min": 0.5, "max": 5, "start": 1.0}, "T3": {"min": 2, "max": 15, "start": 7}}


def governor(*constraints, **parameters):
    """The record has T2 = 2 and T3 = 6."""
    return {
        "model": {"name": "PlantFit.Governors.TGOV1", "constraints": constraints},
        "parameters": {"R": 0.04, "T1": 0.4, "Dt": 0} | RANGES | parameters,
        "records": [{"file": step_test(), **SIGNALS}],
    }


def machine(**parameters):
    """A dip in the voltage, at a machine in its plant's default slot whose X''d is 0.3."""
    time = np.arange(150) / 100
    record = pd.DataFrame({"time": time, "V": 1 - 0.1 * ((time > 0.5) & (time < 0.7))})
    case = {
        "model": {"name": "PlantFit.Plants.Playback"},
        "records": [{"file": record, "inputs": {"V": "V"}}],
    }
    q = plantfit.simulate(case, {"machine.Xppd": 0.3})["Q"][0]
    record = record.assign(Q=q + np.random.default_rng(0).normal(0, 0.002, len(q)))
    table = {"file": record, "inputs": {"V": "V"}, "outputs": {"Q": "Q"}}
    return case | {"parameters": {"machine": parameters}, "records": [table]}


def said(result, words):
    return [each for each in result.document.warnings if words in each]


@pytest.mark.parametrize("method", ["pf", "least-squares", "batch-ukf", "ukf", "rapid"])
def test_every_method_keeps_a_constraint_that_the_record_breaks(method, tmp_path):
    plantfit.fit(governor("T3 > 3.3*T2"), method=method).save(tmp_path)
    result = plantfit.load(tmp_path)
    t2, t3 = np.vstack([result.posterior.sample(5000), result.posterior.estimate]).T
    assert (t3 > 3.3 * t2).all()
    if method != "rapid":
        assert said(result, "The constraint T3 > 3.3*T2 is binding") and t2[-1] == pytest.approx(1.7, rel=0.1)
        assert result.to_dict()["constraints"] == [
            {"text": "T3 > 3.3*T2", "source": "case", "kept": True, "binding": True}
        ]


def test_a_constraint_that_the_record_keeps_changes_nothing():
    free, bound = (plantfit.fit(governor(*x), method="least-squares") for x in ([], ["T3 > T2 > T1"]))
    assert bound.estimates == pytest.approx(free.estimates, rel=2e-3) and not bound.document.warnings


def test_candidates_that_break_one_are_left_out():
    case = governor("T3 > 3.3*T2", T2={"candidates": [1.7, 2]}, T3={"candidates": [5, 6]})
    result = plantfit.fit(case, method="imm")
    assert result.estimates == {"T2": 1.7, "T3": 6} and said(result, "left out: 3 of 4")


def test_a_diagnosis_keeps_one():
    result = plantfit.diagnose(governor("T3 > 3.3*T2", T2=1.0, T3=6.0) | {"diagnose": {"trusted": ["T3"]}})
    assert 1.8 < result.estimates["T2"] < 6 / 3.3 and said(result, "is binding")
    assert result.posterior.sample(1000)[:, result.posterior.names.index("T2")].max() < 6 / 3.3


def test_the_order_of_a_machine_in_a_slot_holds_against_a_fixed_value():
    result = plantfit.fit(machine(Xpd=0.27, Xppd={"min": 0.05, "max": 0.5}), method="least-squares")
    summary = result.posterior.summary("machine.Xppd")
    assert 0.269 < summary.estimate < 0.27 and summary.interval95[1] < 0.27
    assert summary.identifiability == "one-sided" and said(result, "machine.Xpd > machine.Xppd is binding")


def test_vendors_values_that_break_an_order_run_and_are_mended():
    case = machine(Xppd=0.45)
    warning = "The vendor's values break machine.Xpd > machine.Xppd: machine.Xpd = 0.41, machine.Xppd = 0.45."
    assert warning in plantfit.validate(case).document.warnings
    assert plantfit.diagnose(case).estimates == {"machine.Xppd": pytest.approx(0.3, rel=0.02)}


def test_a_zero_switches_an_order_off_and_equal_q_axis_reactances_are_normal():
    assert not said(plantfit.validate(machine(S12=0, Xpq=1.75)), "break")


def test_ranges_that_leave_an_order_no_room_get_a_warning():
    result = plantfit.fit(machine(Xpd=0.2, Xppd={"min": 0.25, "max": 0.5}), method="least-squares")
    assert said(result, "The estimates break machine.Xpd > machine.Xppd")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T3 > T22", r'constraints\[0\].*"T22".*T2'),
        ("T3 = T2", r"constraints\[0\].*cannot be read"),
        ("T2 > T3 > 6", "T3 > 6 leaves next to no room in the range of T3, beside T2 > T3"),
    ],
)
def test_a_constraint_that_cannot_be_kept_is_refused(text, message):
    with pytest.raises(plantfit.InputError, match=message):
        plantfit.fit(governor(text))
