import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import rig
from plantfit.errors import InputError
from plantfit.estimate.kalman.prefilter import choose_cleaning
from plantfit.estimate.problem import Run
from plantfit.estimate.ukf import ukf
from plantfit.posterior import LogUniform, Normal, Prior, Uniform
from steppers import POOR, REHEAT, WIDE, FunctionStepper, Keeper, ambient, on_fmu, spoiled, tracking, wander

TRUTH = np.array([2.4, 0.015])
OWN_GOVERNOR = """
model Unit
  parameter Real gain = 80 "MW/Hz";
  parameter Real slack = 2 "MW";
  input Real f(start = 0);
  output Real MW;
  Real order, gate(start = 0, fixed = true), steam(start = 0, fixed = true);
  {declaration}
equation
  order = -gain*f;
  {backlash}
  0.2*der(gate) = rod - gate;
  7*der(steam) = gate - steam;
  MW = 150 + 0.3*gate + 0.7*steam;
end Unit;
"""
BACKLASHES = {
    "tracking": (
        "Real rod(start = 0, fixed = true);",
        "0.005*der(rod) = max(order - slack/2 - rod, 0) + min(order + slack/2 - rod, 0);",
    ),
    "sampled": (
        "discrete Real rod(start = 0, fixed = true);",
        "when sample(0, 0.05) then rod = min(max(pre(rod), order - slack/2), order + slack/2); end when;",
    ),
}


def record(seed, seconds=1200, df_noise=0.0, change=lambda time, inputs, pm: None, **plant):
    rng, (time, inputs, pm) = np.random.default_rng(seed), ambient(seed, seconds, **plant)
    inputs["df"], pm = spoiled(rng, inputs["df"], df_noise, spike=0.03), spoiled(rng, pm, 5e-4, spike=0.01)
    change(time, inputs, pm)
    fixed = {name: value for name, value in plant.items() if name in ("Tr", "Fhp", "GRC")}
    return on_fmu(REHEAT, WIDE.names, time, inputs, {"pm": pm}, **fixed)


def errors_in_sd(estimate, truth):
    posterior = estimate.posterior
    return (posterior.estimate - truth) / [posterior.summary(name).sd for name in posterior.prior.names]


@pytest.mark.parametrize(
    ("seed", "start", "plant"),
    [
        (0, POOR, {"R": 2.4, "d": 0.015}),
        (1, None, {"R": 3.1, "d": 0.009, "Tr": 6, "Fhp": 0.3, "rate": 30}),
        (2, np.array([20, -1]), {"R": 1.8, "d": 0.024, "GRC": 0.0017}),
    ],
)
def test_droop_and_dead_band_come_within_one_per_cent_of_a_noisy_hour(seed, start, plant):
    estimate, truth = ukf([record(seed, 3600, df_noise=1e-3, **plant)], WIDE, start), [plant["R"], plant["d"]]
    assert_allclose(estimate.posterior.estimate, truth, rtol=0.01)
    assert np.abs(errors_in_sd(estimate, truth)).max() < 3.5
    assert not estimate.details["biases"]


@pytest.mark.parametrize("kind", BACKLASHES)
def test_it_fits_a_users_own_governor(kind):
    source = OWN_GOVERNOR.format(declaration=BACKLASHES[kind][0], backlash=BACKLASHES[kind][1])
    rng, time = np.random.default_rng(3), np.arange(18_001) / 10
    f = wander(rng, time, 0.03, 30)
    power = spoiled(rng, rig.run(source, time, {"f": f})["MW"], 0.1, spike=3)
    prior = Prior({"gain": LogUniform(5, 1000), "slack": Uniform(0, 20)})
    estimate = ukf([on_fmu(source, prior.names, time, {"f": f}, {"MW": power})], prior, np.array([10, 15]))
    assert_allclose(estimate.posterior.estimate, [80, 2], rtol=0.01)
    assert any("cannot set" in warning for warning in estimate.warnings) == (kind == "sampled")


def test_an_exact_input_that_looks_noisy_by_chance_is_not_smoothed():
    time, inputs, pm = ambient(4, rate=1, smooth=False)
    assert choose_cleaning(inputs["df"][:, None], np.array([np.nan])).window.any()
    noisy = spoiled(np.random.default_rng(0), pm, 1e-4)
    estimate = ukf([on_fmu(REHEAT, WIDE.names, time, inputs, {"pm": noisy})], WIDE, POOR)
    assert_allclose(estimate.posterior.estimate, TRUTH, rtol=0.005)


def test_sound_data_pass_the_three_tests_without_a_warning():
    time, inputs, pm = ambient(4, 1200)
    noisy = spoiled(np.random.default_rng(4), pm, 5e-4)
    estimate = ukf([on_fmu(REHEAT, WIDE.names, time, inputs, {"pm": noisy})], WIDE, POOR)
    details = json.loads(json.dumps(estimate.details, allow_nan=False))
    assert [test["passed"] for test in details["innovation_tests"]] == [True] * 3
    assert details["noise"][0]["sigma"] == pytest.approx(5e-4, rel=0.05)
    assert 500 <= len(details["track"]["time"]) <= 1000
    assert not estimate.warnings


@pytest.mark.parametrize(
    ("signal", "since", "size"), [("pm", 320, 0.01), ("df", 320, 0.01), ("pm", 0, -0.004)]
)
def test_a_lasting_bias_is_reported_and_kept_out_of_the_estimates(signal, since, size):
    def add(time, inputs, pm):
        (inputs | {"pm": pm})[signal][time >= since] += size

    estimate = ukf([record(5, change=add)], WIDE, POOR)
    (bias,) = estimate.details["biases"]
    assert since <= bias["start"] < since + 60 and bias["end"] > 1190
    assert bias["size"] == pytest.approx(size if signal == "pm" else size / 2.4, rel=0.2)
    assert any("lasting bias" in warning for warning in estimate.warnings)
    assert_allclose(estimate.posterior.estimate, TRUTH, rtol=0.01)


def test_a_drifting_sensor_is_reported():
    estimate = ukf([record(6, change=lambda time, _, pm: np.add(pm, 2e-5 * time, out=pm))], WIDE, POOR)
    assert any("bias" in warning for warning in estimate.warnings)


def test_a_burst_of_bad_data_is_listed_and_the_filter_goes_on():
    def burst(time, _, pm):
        pm[(time >= 400) & (time < 401)] = 0.3

    estimate = ukf([record(7, change=burst)], WIDE, POOR)
    spans = [span for span in estimate.details["rejected"] if span["signal"] == "pm"]
    assert any(span["start"] <= 400 and 400.85 < span["end"] < 402 for span in spans)
    assert not estimate.details["biases"]
    assert_allclose(estimate.posterior.estimate, TRUTH, rtol=0.01)


def test_it_copes_with_gaps_and_missing_samples():
    whole = record(8, 1800)
    whole.measured[::7] = np.nan
    estimate = ukf([whole.rows(np.flatnonzero(whole.time % 500 < 440))], WIDE, POOR)
    assert_allclose(estimate.posterior.estimate, TRUTH, rtol=0.01)
    assert not estimate.details["biases"]


def test_a_plant_without_dead_band_is_found_to_have_none():
    estimate = ukf([record(9, d=0.0)], WIDE, POOR)
    low, high = estimate.posterior.interval("d")
    assert low == 0 and high < 0.01 * TRUTH[1]


def test_intervals_cover_the_truth_when_the_noise_is_coloured():
    def colour(time, _, pm):
        pm += wander(rng, time, 5e-4, 2, smooth=False)

    rng = np.random.default_rng(10)
    errors = np.array(
        [errors_in_sd(ukf([record(seed, 600, change=colour)], WIDE), TRUTH) for seed in range(10)]
    )
    assert 0.5 < np.sqrt(np.mean(errors**2)) < 1.6


def test_a_wrong_model_gets_the_values_that_match_best_and_wide_intervals():
    time = np.arange(3000) / 100
    u = 1.0 * (time >= 5)
    ends = "input Real u; output Real y;"
    plant = f"model Two {ends} Real x; equation 0.6*der(x) = u - x; 3*der(y) = x - y; end Two;"
    model = f"model One parameter Real K = 1, T = 1; {ends} equation T*der(y) = K*u - y; end One;"
    y = spoiled(np.random.default_rng(0), rig.run(plant, time, {"u": u})["y"], 2e-4)
    best, _ = curve_fit(lambda t, gain, lag: gain * -np.expm1(-np.maximum(t - 5, 0) / lag), time, y)
    prior = Prior({"K": Uniform(0.3, 3), "T": Uniform(0.5, 10)})
    estimate = ukf([on_fmu(model, prior.names, time, {"u": u}, {"y": y})], prior)
    assert_allclose(estimate.posterior.estimate, best, rtol=0.02)
    assert estimate.posterior.summary("T").sd > 0.1
    assert any("structure" in warning for warning in estimate.warnings)
    assert not estimate.details["biases"]


def test_two_records_know_more_than_one():
    one, both = (ukf([record(seed, 600) for seed in seeds], WIDE) for seeds in ([11], [11, 12]))
    assert both.posterior.summary("R").sd < 0.9 * one.posterior.summary("R").sd
    assert (np.diff(both.details["track"]["time"]) >= 0).all()
    assert_allclose(both.posterior.estimate, TRUTH, rtol=0.01)


def regression(gain, sigma=None):
    rng, time = np.random.default_rng(13), np.arange(400.0)
    u = np.sin(time / 9)
    plant = FunctionStepper("x", lambda x, theta, u, dt: theta * u[1], lambda x, _: x)
    return tracking(plant, time, {"u": u}, {"y": gain * u + rng.standard_normal(400)}, [sigma])


def test_on_a_plain_function_it_gives_the_closed_form_posterior():
    data = regression(0.5, sigma=1.0)
    u, y = data.inputs[:, 0], data.measured[:, 0]
    precision = u @ u + 1 / 0.1**2
    found = ukf([data], Prior({"k": Normal(0.3, 0.1)}), process_noise=0, gate=np.inf).posterior.summary("k")
    assert found.estimate == pytest.approx((u @ y + 0.3 / 0.1**2) / precision, abs=0.2 * found.sd)
    assert found.sd == pytest.approx(precision**-0.5, rel=0.15)


def test_with_drift_it_follows_a_parameter_that_changes():
    data = regression(np.linspace(20, 30, 400), sigma=1.0)
    estimate = ukf([data], Prior({"k": Uniform(0, 50)}), drift=0.5)
    assert estimate.posterior.estimate[0] == pytest.approx(30, abs=1.5)


def test_an_interrupted_run_resumes_to_the_same_numbers():
    records, keeper = [record(14, 900), record(15, 900)], Keeper(interrupt_at=5)
    with pytest.raises(KeyboardInterrupt):
        ukf(records, WIDE, POOR, Run(checkpoint=keeper))
    stages = []
    resumed = ukf(records, WIDE, POOR, Run(progress=lambda stage, _: stages.append(stage), checkpoint=keeper))
    assert stages == ["filtering"]
    assert resumed.details == ukf(records, WIDE, POOR).details


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gate": 1}, "gate is 1"),
        ({"drift": -1}, "drift is -1"),
        ({"process_noise": np.nan}, "process_noise is nan"),
        ({"process_noise": {"xx": 1}}, 'Did you mean "x"'),
        ({"input_limits": {"y": 1}}, "not an input"),
        ({"input_limits": {"u": 1}, "prefilter": False}, "which is off"),
    ],
)
def test_a_senseless_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        ukf([regression(1)], Prior({"k": Uniform(0, 2)}), **options)


def test_a_senseless_record_is_refused():
    data = regression(1)
    with pytest.raises(InputError, match="never decrease"):
        replace(data, time=-data.time)
    with pytest.raises(InputError, match=r"needs \(400, 1\)"):
        replace(data, measured=data.time)
    with pytest.raises(InputError, match="fewer than two measurements"):
        ukf([replace(data, measured=data.measured * np.nan)], Prior({"k": Uniform(0, 2)}))
