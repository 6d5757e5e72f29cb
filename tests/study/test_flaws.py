"""Recordings with flaws, which SciPy simulates: what a case declares, and what is found unasked."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import plantfit
from plantfit.errors import InputError
from plantfit.study.instruments import Instrument
from step_test import TRUE, power

TIME = np.arange(1000) / 20
RANGES = {"R": (0.02, 0.1), "T1": (0.05, 2), "T2": (0.5, 5), "T3": (2, 15)}
UNKNOWN = {name: {"min": low, "max": high} for name, (low, high) in RANGES.items()}
STEP, TWO_STEPS = -0.15 * (TIME >= 8), -0.05 * (TIME >= 8) - 0.1 * (TIME >= 30)
DIP = -0.15 * (1 - np.exp(-np.maximum(TIME - 8, 0) / 3))


def response(hertz=STEP, **values):
    return power(TIME, hertz / 50, **TRUE | values)


def lagged(values, lag):
    return values[0] + signal.lsim(([1], [lag, 1]), values - values[0], TIME)[1]


def late(values, seconds):
    return np.interp(TIME - seconds, TIME, values)


def record(pm, hertz=STEP, seed=0, dw=None, out=None, **keys):
    megawatts = 200 * pm + np.random.default_rng(seed).normal(0, 0.05, len(TIME))
    return {
        "file": pd.DataFrame({"time": TIME, "Hz": 50 + hertz, "MW": megawatts}),
        "inputs": {"dw": {"column": "Hz", "offset": 50, "base": 50} | (dw or {})},
        "outputs": {"pm": {"column": "MW", "base": 200} | (out or {})},
        "initial": {"p0": "pm"},
    } | keys


def case(*records, parameters=UNKNOWN, method="least-squares", **estimator):
    keys = {"model": {"name": "PlantFit.Governors.TGOV1"}, "parameters": parameters, "records": list(records)}
    return keys | {"estimator": {"method": method, **estimator}}


def misses(result):
    """Return the largest distance of a true value from its estimate, in standard deviations."""
    summaries = {name: result.posterior.summary(name) for name in result.posterior.names}
    return max(abs(each.estimate - TRUE[name]) / each.sd for name, each in summaries.items())


def flaws(result, index=0):
    return {each.key: each.estimate for each in result.document.records[index].flaws}


def own(result, key, index=0):
    return result.document.records[index].estimated[key].estimate


@pytest.mark.parametrize(
    ("key", "size", "recorded"),
    [
        ("shift", -0.1, late(response(), 0.1)),
        ("lag", 0.15, lagged(response(), 0.15)),
        ("drift", 1e-4, response() + 1e-4 * TIME),
    ],
)
@pytest.mark.parametrize("method", ["pf", "least-squares", "ukf"])
def test_a_flaw_is_named_with_its_size_and_biases_no_value(key, size, recorded, method):
    result = plantfit.fit(case(record(recorded), method=method))
    found = flaws(result)
    # A lag and a skew differ only in second order, so the one may stand for part of the other.
    total = found.get("outputs.pm.lag", 0) - found.get("outputs.pm.shift", 0)
    assert found[f"outputs.pm.{key}"] == pytest.approx(size, rel=0.35)
    assert total == pytest.approx(abs(size) * (key != "drift"), abs=0.04)
    assert misses(result) < 3.5
    assert result.posterior.names == tuple(TRUE)
    assert not any("structure" in each for each in result.document.warnings)


def test_a_skew_does_not_make_the_wrong_candidate_win():
    candidates = TRUE | {"T1": {"candidates": [0.2, 0.4, 0.6]}}
    result = plantfit.fit(case(record(late(response(), 0.15)), parameters=candidates, method="imm"))
    assert result.estimates == {"T1": 0.4}


def test_exact_instruments_take_a_skew_for_a_time_constant():
    result = plantfit.fit(case(record(late(response(), 0.1)), instruments="exact"))
    assert result.estimates["T1"] > 1.2 * TRUE["T1"]
    assert not flaws(result)


def test_a_clean_step_has_no_flaw_and_nearly_the_intervals_of_exact_instruments():
    auto, exact = (plantfit.fit(case(record(response()), instruments=each)) for each in ("auto", "exact"))
    assert not flaws(auto)
    assert all(auto.posterior.summary(name).sd < 1.1 * exact.posterior.summary(name).sd for name in TRUE)


def test_after_a_slow_event_a_possible_skew_widens_the_short_time_constant_in_every_method():
    def sd(**estimator):
        return plantfit.fit(case(record(response(DIP), DIP), **estimator)).posterior.summary("T1").sd

    widths = [sd(method=method) for method in ("least-squares", "pf", "ukf")]
    assert widths == pytest.approx([widths[0]] * 3, rel=0.25)
    assert widths[0] > 1.5 * sd(instruments="exact")


@pytest.mark.parametrize("method", ["least-squares", "ukf"])
def test_a_record_that_begins_in_its_event_claims_no_more_than_it_shows(method):
    result = plantfit.fit(case(record(response(DIP), DIP, window=[9, 50]), method=method))
    assert "start" in flaws(result)
    assert misses(result) < 3.5
    assert result.verdict != "fail"


@pytest.mark.parametrize("seed", range(3))
def test_a_frequency_that_wanders_before_the_event_biases_no_value(seed):
    walk = np.random.default_rng(seed).standard_normal(len(TIME)).cumsum()
    hertz = -0.15 * (TIME >= 25) + 0.0005 * lagged(walk, 0.3)
    assert misses(plantfit.fit(case(record(response(hertz), hertz, window=[15, 50])))) < 3.5


def test_a_step_that_comes_later_than_the_case_says_is_named():
    steps = {"dw": {"steps": [[7.2, -0.003]]}}
    result = plantfit.fit(case(record(response(), inputs=steps)))
    assert flaws(result) == {"inputs.dw.steps[0].time": pytest.approx(7.975, abs=0.02)}
    assert misses(result) < 3.5
    assert not any("structure" in each for each in result.document.warnings)
    assert result.verdict == "inconclusive"  # a dead time in the plant would look the same


def test_a_steps_time_and_size_are_estimated_for_a_held_out_record_too():
    steps = {"dw": {"steps": [[{"min": 5, "max": 12}, {"min": -0.01, "max": -0.001}]]}}
    held_out = record(response(late(STEP, 2) * 1.5), seed=1, inputs=steps, use="check")
    result = plantfit.fit(case(record(response()), held_out))
    assert own(result, "inputs.dw.steps[0].time", 1) == pytest.approx(9.975, abs=0.03)
    assert own(result, "inputs.dw.steps[0].value", 1) == pytest.approx(-0.0045, rel=0.01)
    assert result.verdict == "pass"


@pytest.mark.parametrize(
    ("side", "keys", "pm", "hertz"),
    [
        ("out", {"gain": 1.1, "bias": 0.02, "drift": 2e-4}, 1.1 * response() + 0.02 + 2e-4 * TIME, STEP),
        ("out", {"lag": 0.8, "shift": -0.5}, late(lagged(response(), 0.8), 0.5), STEP),
        ("dw", {"gain": 1.25, "bias": 1e-3, "drift": 1e-5}, response(), 1.25 * STEP + 0.05 + 5e-4 * TIME),
        ("dw", {"lag": 0.2, "shift": -0.5}, response(DIP), late(lagged(DIP, 0.2), 0.5)),
        ("dw", {"deadband": 4e-4}, response(STEP + 0.02 * (TIME >= 8)), STEP),
    ],
)
def test_the_true_model_matches_through_a_declared_instrument(side, keys, pm, hertz):
    declared = record(pm, hertz, window=[0, 49], event=7.4, **{side: keys})
    result = plantfit.validate(case(declared, parameters=TRUE, instruments="exact"))
    assert result.document.records[0].outputs["pm"].rmse_start == pytest.approx(0.05 / 200, rel=0.1)


@pytest.mark.parametrize("method", ["pf", "batch-ukf", "ukf"])
def test_a_shift_beyond_the_bound_of_a_skew_is_estimated_in_its_range(method):
    result = plantfit.fit(
        case(record(late(response(), 1.5), out={"shift": {"min": -2, "max": 0}}), method=method)
    )
    assert own(result, "outputs.pm.shift") == pytest.approx(-1.5, abs=0.03)
    assert misses(result) < 3.5
    assert plantfit.simulate(case(record(response())), result.posterior.sample(3))["pm"].shape == (3, 1000)


def test_a_value_with_a_range_is_estimated_for_each_record_alone():
    records = [record(response(T3=x), seed=x, values={"T3": {"min": 2, "max": 15}}) for x in (4, 9)]
    result = plantfit.fit(case(*records, parameters=TRUE | {"R": UNKNOWN["R"]}))
    assert [own(result, "values.T3", index) for index in (0, 1)] == pytest.approx([4, 9], rel=0.01)


def test_a_records_own_value_keeps_the_constraints():
    keys = case(record(response(), values={"T2": {"min": 0.5, "max": 5}}))
    keys |= {"parameters": {name: UNKNOWN[name] for name in ("R", "T1", "T3")}}
    keys["model"] |= {"constraints": ["T3 > 4*T2"]}  # the plant has T3 = 3 T2
    result = plantfit.fit(keys)
    assert 1 < result.estimates["T3"] / (4 * own(result, "values.T2")) < 1.01


def test_a_dead_band_is_named_and_once_declared_it_is_estimated():
    pm = response(TWO_STEPS + 0.02 * (TIME >= 8))
    result = plantfit.fit(case(record(pm, TWO_STEPS)))
    assert flaws(result)["inputs.dw.deadband"] == pytest.approx(0.02 / 50, rel=0.1)
    assert any("dead band" in each for each in result.document.warnings)

    result = plantfit.fit(case(record(pm, TWO_STEPS, dw={"deadband": {"min": 0, "max": 0.001}})))
    assert own(result, "inputs.dw.deadband") == pytest.approx(0.02 / 50, rel=0.05)
    assert result.estimates["R"] == pytest.approx(TRUE["R"], rel=0.01)


def test_a_wrong_droop_is_taken_for_no_flaw():
    document = plantfit.validate(case(record(response(R=0.05)), parameters=TRUE)).document
    assert (document.verdict_start, document.warnings) == ("fail", [])


def test_only_the_droop_has_caveats_and_two_sizes_of_step_remove_one():
    one, two = (plantfit.fit(case(record(response(x), x))).document.parameters for x in (STEP, TWO_STEPS))
    assert [name for name, each in one.items() if each.caveats] == ["R"]
    assert ["gain" in each for each in one["R"].caveats] == [True, False]
    assert "dead band" in one["R"].caveats[1]
    assert two["R"].caveats == one["R"].caveats[:1]


@pytest.mark.parametrize("method", ["least-squares", "ukf"])
def test_a_coarse_meter_is_named_and_not_blamed_on_the_model(method):
    result = plantfit.fit(case(record(response(0.96 * DIP), np.round(0.96 * DIP, 2)), method=method))
    assert flaws(result)["inputs.dw"] == pytest.approx(0.01 / 50)
    assert not any("structure" in each for each in result.document.warnings)
    assert misses(result) < 3.5


@pytest.mark.parametrize(("factor", "verdict"), [(1, "pass"), (0.8, "fail"), (1.2, "fail")])
def test_a_coarse_meter_excuses_no_wrong_droop(factor, verdict):
    rounded = record(response(0.965 * DIP), np.round(0.965 * DIP, 2))
    assert plantfit.validate(case(rounded, parameters=TRUE | {"R": factor * TRUE["R"]})).verdict == verdict


@pytest.mark.parametrize("seed", range(4))
def test_pink_noise_fails_no_true_model_and_passes_no_wrong_one(seed):
    terms = np.fft.rfft(np.random.default_rng(seed).standard_normal(4000))
    pink = np.fft.irfft(np.append(0, terms[1:] / np.sqrt(np.arange(1, len(terms)))))
    small = record(response(STEP / 6) + 1e-3 * pink[:1000] / pink.std(), STEP / 6)
    true, wrong = (plantfit.validate(case(small, parameters=TRUE | {"R": x})) for x in (0.04, 0.048))
    assert true.verdict != "fail"
    assert wrong.verdict != "pass"


@pytest.mark.parametrize(
    ("pm", "verdict"),
    [
        (late(response(), 0.2), "pass"),
        (late(response(), 0.8), "fail"),
        (response() + 4e-4 * TIME, "inconclusive"),
    ],
)
def test_a_flaw_excuses_only_as_much_as_its_bound(pm, verdict):
    assert plantfit.validate(case(record(pm), parameters=TRUE)).verdict == verdict


def test_a_small_step_is_judged_by_itself_beside_a_large_one():
    hertz = -0.04 * (TIME >= 8) * (TIME < 30) - 0.3 * (TIME >= 30)
    wrong = record(response(hertz + 0.008 * (TIME >= 8)), hertz)
    judged = (
        plantfit.validate(case(wrong, parameters=TRUE)).document.records[0].outputs["pm"].validation_start
    )
    assert {check.phase.partition(",")[0] for check in judged.checks if not check.passed} == {"step 1"}


def test_the_report_says_why_a_pulse_has_no_step_figures():
    hertz = -0.15 * (TIME >= 8) * (TIME < 9)
    result = plantfit.validate(case(record(response(hertz), hertz), parameters=TRUE))
    assert "no step" in result.document.records[0].outputs["pm"].validation_start.no_step_figures[0]


def test_excluded_times_and_unjudged_outputs_are_no_part_of_the_verdict():
    pm = response() + 0.03 * (TIME > 20) * (TIME < 22)
    verdicts = [
        plantfit.validate(case(each, parameters=TRUE)).verdict
        for each in (record(pm), record(pm, exclude=[[20, 22]]), record(pm, out={"judge": False}))
    ]
    assert verdicts == ["fail", "pass", "inconclusive"]


@pytest.mark.parametrize("command", [plantfit.fit, plantfit.diagnose])
def test_a_droop_that_changed_is_named_with_its_record(command):
    records = [record(response(DIP, R=x), DIP, seed) for seed, x in enumerate((0.04, 0.04, 0.08))]
    document = command(case(*records, parameters=UNKNOWN if command is plantfit.fit else TRUE)).document
    (varying,) = document.varies
    assert varying.name == "R"
    assert [each.estimate for each in varying.records] == pytest.approx([0.04, 0.04, 0.08], rel=0.02)
    assert not any("structure" in each for each in document.warnings)


@pytest.mark.parametrize(("band", "droop"), [(0.02, 0.04), (0, 0.052)])
def test_a_changed_droop_and_a_dead_band_are_told_apart_by_steps_of_several_sizes(band, droop):
    steps = [(STEP / 3, 0.04), (STEP, droop), (STEP * 2 / 3, 0.04)]
    records = [record(response(x + band * (TIME >= 8), R=R), x, seed) for seed, (x, R) in enumerate(steps)]
    result = plantfit.fit(case(*records))
    assert ("inputs.dw.deadband" in flaws(result), bool(result.document.varies)) == (band > 0, band == 0)


def test_a_diagnosis_blames_a_skew_on_the_clock_and_still_finds_the_wrong_value():
    result = plantfit.diagnose(case(record(late(response(), 0.15)), parameters=TRUE | {"R": 0.05}))
    assert [each.name for each in result.document.suspects if each.status == "wrong"] == ["R"]
    assert flaws(result) == {"outputs.pm.shift": pytest.approx(-0.15, abs=0.02)}


def test_a_skew_is_found_although_the_curves_of_a_short_pulse_do_not_overlap():
    hertz = -0.5 * (np.abs(TIME - 8) < 0.07)
    values = TRUE | {"T1": 0.02, "T2": 6.0}
    pm = power(TIME, hertz / 50, **values)
    result = plantfit.validate(case(record(late(pm, 0.2), hertz), parameters=values))
    assert flaws(result) == {"outputs.pm.shift": pytest.approx(-0.2, abs=0.005)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"out": {"lag": -1}}, r"outputs\.pm\.lag cannot be negative"),
        ({"out": {"gain": {"min": -1, "max": 1}}}, r"outputs\.pm\.gain cannot be zero"),
        ({"out": {"deadband": 0.1}}, 'unknown key "deadband"'),
        ({"out": {"shift": {"min": 0, "mx": 1}}}, 'unknown key "mx".*"max"'),
        ({"out": {"shift": "late"}}, r"shift must be a finite number or \{ min"),
        ({"event": 70}, "event is 70, outside the window"),
        ({"exclude": [[3, 2]]}, "ends before it starts"),
        ({"exclude": [[0, 60]]}, "exclude leaves fewer than two"),
        ({"inputs": {"dw": {"steps": [[{"min": 1, "mx": 2}, 1]]}}}, 'unknown key "mx"'),
    ],
)
def test_a_bad_key_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        plantfit.validate(case(record(response(), **keys), parameters=TRUE))


def test_a_dead_band_on_a_plants_frequency_is_refused_for_the_plants_own():
    inputs = {"V": 1, "angle": 0, "df": {"column": "Hz", "offset": 50, "base": 50, "deadband": 3e-4}}
    played = record(response(), inputs=inputs, outputs={"P": "MW"}, initial={})
    with pytest.raises(InputError, match=r"inputs\.df\.deadband.*\[parameters\], deadband ="):
        plantfit.validate({"model": {"name": "PlantFit.Plants.Playback"}, "records": [played]})


def test_names_that_hold_the_new_keys_are_still_names(tmp_path):
    (tmp_path / "M.mo").write_text(
        "model M model L parameter Real min = 0; parameter Real max = 1; Real y = min + max*time; end L;"
        " model A L lag; end A; A avr; end M;"
    )
    table = {"file": pd.DataFrame({"time": TIME, "y": 2 + 3 * TIME}), "outputs": {"avr": {"lag": {"y": "y"}}}}
    table["values"] = {"avr": {"lag": {"min": 2, "max": 3}}}
    (y,) = plantfit.simulate({"model": {"name": "M", "sources": tmp_path / "M.mo"}, "records": [table]})[
        "avr.lag.y"
    ]
    assert y == pytest.approx(2 + 3 * TIME)


def test_a_lag_just_below_zero_is_none():
    y = response()[None]
    assert Instrument(lag=np.array([-1e-9])).recorded(TIME, y, TIME) == pytest.approx(y)
