"""What every method must do. A method that is added to the registry is held to all of this."""

import threading
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import plantfit
from plantfit.estimate.methods import METHODS
from plantfit.estimate.problem import Problem, Run, Series
from plantfit.posterior import LogUniform, Normal, Prior, Uniform
from step_test import CASE, TRUE, step_test
from steppers import FunctionStepper, tracking

# `rapid` is a published filter whose weights ignore the data, and a choice among candidates has no ranges.
pytestmark = pytest.mark.parametrize(
    "method", [name for name, each in METHODS.items() if name != "rapid" and not each.takes_candidates]
)
TIME, SIGMA = np.arange(400.0), 0.05
U = np.sin(TIME / 9)
# Within 2.7 σ, since a filter may rightly leave out a sample beyond three, and the closed forms do not.
NOISE = SIGMA * np.random.default_rng(0).standard_normal((2, len(TIME))).clip(-2.7, 2.7)


def problem(response, priors, measured, sigma=None, start=None):
    """Return the fit of `response(u, *θ)` to one record, for whole-record and recursive methods alike."""
    stepper = FunctionStepper([], lambda x, *_: x, None)
    stepper.step = lambda x, theta, u, t, dt: (
        x,
        response(u[1], *theta.T[:, :, None]) + np.zeros((len(x), 1)),
    )
    return Problem(
        Prior(priors),
        [Series("y", TIME, measured, sigma)],
        lambda theta: response(U, *theta.T[:, :, None]) + np.zeros((len(theta), len(U))),
        start,
        trackings=lambda: [tracking(stepper, TIME, {"u": U}, {"y": measured}, [sigma])],
    )


def fit(method, task, run=Run()):  # noqa: B008
    return METHODS[method](task, run)


def summaries(found):
    return [found.posterior.summary(name) for name in found.posterior.names]


def agrees(found, mean, sd, within=0.25):
    """Return whether the first unknowns have these estimates and standard deviations."""
    estimates, sds = np.array([(each.estimate, each.sd) for each in summaries(found)[: len(mean)]]).T
    assert_allclose((estimates - mean) / sd, 0, atol=within)
    assert_allclose(sds, sd, rtol=0.1)
    return True


def line(u, gain, level, *_):
    return gain * u + level


def closed_form(measured, prior_mean=(0, 0), prior_sd=(np.inf, np.inf)):
    design, known = np.column_stack([U, np.ones(len(U))]) / SIGMA, np.array(prior_sd) ** -2.0
    covariance = np.linalg.inv(design.T @ design + np.diag(known))
    shift = covariance @ design.T @ (measured / SIGMA - design @ prior_mean)
    return prior_mean + shift, np.sqrt(np.diag(covariance))


MEASURED = line(U, 2, 1) + NOISE[0]
RANGES = {"gain": Uniform(0, 5), "level": Uniform(-3, 3)}


@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize("sd", [10, 0.01, 0.003, 1e-4, 1e-8])
@pytest.mark.parametrize("mean", [2.004, 2.2])
def test_a_normal_prior_and_a_record_combine_as_in_the_closed_form(method, mean, sd, sigma):
    found = fit(method, problem(line, {"gain": Normal(mean, sd), "level": Normal(0, 2)}, MEASURED, sigma))
    expected, spread = closed_form(MEASURED, np.array([mean, 0]), [sd, 2])
    # Where σ is estimated, its own error of 3.5 % shifts the balance between two sources that disagree.
    balance = 0 if sigma else 0.1 * min(abs(expected[0] - mean), abs(expected[0] - 2)) / spread[0]
    assert agrees(found, expected, spread, 0.25 + balance)
    assert any("contradict the prior of gain" in each for each in found.warnings) == (mean > 2.1 and sd < 1)


@pytest.mark.parametrize("start", [None, 0.11, 5])
@pytest.mark.parametrize(
    "prior", [Uniform(0.1, 10), LogUniform(0.1, 100), Normal(3, 2), Normal(0, 50, 0.1, 9)]
)
def test_a_value_that_the_record_does_not_touch_keeps_its_prior(method, prior, start):
    found = fit(method, problem(line, RANGES | {"idle": prior}, MEASURED, start={"idle": start}))
    assert summaries(found)[2].identifiability == "uninformed"
    assert stats.kstest(prior.to_unit(found.posterior.sample(4000)[:, 2]), "uniform").statistic < 0.06
    assert agrees(found, *closed_form(MEASURED))


@pytest.mark.parametrize("start", [None, 3.2, 5.9])
@pytest.mark.parametrize("low", [2, 3.5])
def test_a_limit_that_is_not_reached_is_never_determined(method, low, start):
    def limited(u, gain, level, limit):
        return np.minimum(line(u, gain, level), limit)

    task = problem(limited, RANGES | {"limit": Uniform(low, 6)}, MEASURED, start={"limit": start})
    limit = summaries(fit(method, task))[2]
    assert limit.identifiability in (["uninformed", "one-sided"] if low < 3 else ["uninformed"])
    assert limit.interval95[1] > 5.7


def curve(u, gain, bend):
    return gain * np.tanh(bend * u)


def least_squares_of_curve():
    from scipy.optimize import curve_fit

    values, covariance = curve_fit(curve, U, CURVED, [2, 1.5])
    return values, np.sqrt(np.diag(covariance))


CURVED = curve(U, 2, 1.5) + NOISE[0]


@pytest.mark.parametrize(
    ("unit", "offset"), [(1, 0), (1e-12, 0), (1e9, 0), (1, 1e6), (1e-3, -50), (-200, 1e4)]
)
def test_the_unit_and_the_offset_of_the_outputs_do_not_matter(method, unit, offset):
    priors = {"gain": Uniform(0, 5), "bend": Uniform(0.1, 4)}
    found = fit(method, problem(lambda *x: unit * curve(*x) + offset, priors, unit * CURVED + offset))
    assert agrees(found, *least_squares_of_curve()) and not found.warnings


@pytest.mark.parametrize("start", [None, [1, 1]])
@pytest.mark.parametrize(
    "ranges", [[(0, 5e6), (0.1, 4)], [(0, 5), (0.1, 4e6)], [(0, 5e6), (0, 4e6)], [(-5e6, 5e6), (0.1, 4)]]
)
def test_a_range_may_be_a_million_times_too_wide(method, ranges, start):
    priors = {"gain": Uniform(*ranges[0]), "bend": Uniform(*ranges[1])}
    found = fit(method, problem(curve, priors, CURVED, start=start))
    assert agrees(found, *least_squares_of_curve())
    assert [each.identifiability for each in summaries(found)] == ["determined"] * 2


def test_a_start_for_some_unknowns_only_is_used(method):
    def needle(u, gain, place):
        return gain * u * np.exp(-(((place - 613.7) / 0.01) ** 2)) + u**2 * np.clip(
            place - 613.7, -0.01, 0.01
        )

    task = problem(needle, {"gain": Uniform(0, 5), "place": Uniform(0, 1000)}, 2 * U + NOISE[0])
    found = fit(method, replace(task, start=np.array([np.nan, 613.703])))
    assert_allclose(found.posterior.estimate, [2, 613.7], atol=0.25)


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e200])
def test_a_simulation_that_fails_costs_only_its_parameter_set(method, failure):
    def fragile(u, gain, level):
        return np.where((gain > 2.3) | (level < -1), failure, line(u, gain, level))

    found = fit(method, problem(fragile, RANGES, MEASURED, start=[4, 0]))
    assert agrees(found, *closed_form(MEASURED)) and 0 < found.failures < found.simulations


def test_an_unknown_may_belong_to_one_record(method):
    measured = [line(U, 2, 1) + NOISE[0], line(U, 2, -0.5) + NOISE[1]]
    alone = [problem(line, RANGES, each) for each in measured]
    task = Problem(
        Prior({"gain": Uniform(0, 5), "first": Uniform(-3, 3), "second": Uniform(-3, 3)}),
        [replace(each.series[0], record=index) for index, each in enumerate(alone)],
        lambda theta: np.hstack(
            [each.simulate(theta[:, task.unknowns.columns(i)]) for i, each in enumerate(alone)]
        ),
        owners={"first": 0, "second": 1},
        trackings=lambda: [each.trackings()[0] for each in alone],
    )
    design = np.column_stack([np.tile(U, 2), np.eye(2).repeat(len(U), axis=0)])
    sd = SIGMA * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert agrees(fit(method, task), np.linalg.lstsq(design, np.hstack(measured))[0], sd)


def test_a_run_can_be_cancelled(method):
    cancel, calls = threading.Event(), []

    def watched(*values):
        calls.append(cancel.is_set())
        if len(calls) == 3:
            cancel.set()
        return line(*values)

    with pytest.raises(plantfit.Cancelled):
        fit(method, problem(watched, RANGES, MEASURED), Run(cancel=cancel))
    assert sum(calls) <= len(TIME)  # the batch of simulations that was under way


def governor_case(record, **parameters):
    case = tomllib.loads(CASE)
    case["records"][0]["file"] = record
    case["parameters"] |= parameters
    return case


def test_a_sample_whose_input_is_missing_is_neither_fitted_nor_scored(method):
    record = step_test()
    lost = record.index.isin([20, *range(400, 460), 700, *range(980, 1000)])
    record.loc[lost, "Hz"] = np.nan
    sound = plantfit.fit(governor_case(record), method=method)
    spoiled = plantfit.fit(governor_case(record.assign(MW=record["MW"] + 30 * lost)), method=method)
    assert spoiled.estimates == sound.estimates == pytest.approx({"R": TRUE["R"], "T3": TRUE["T3"]}, rel=0.01)
    output = spoiled.document.records[0].outputs["pm"]
    assert (output.samples, spoiled.verdict) == (1000 - lost.sum(), "pass")
    assert output.rmse == pytest.approx(0.1 / 200, rel=0.1)


def test_a_governor_is_found_in_ranges_that_are_a_million_times_too_wide(method):
    usual = {"R": {"min": 0.02, "max": 0.1}, "T1": {"min": 0, "max": 2}, "T3": {"min": 2, "max": 15}}
    wide = {name: {"min": each["min"], "max": 1e6 * each["max"]} for name, each in usual.items()}
    first, second = (
        plantfit.fit(governor_case(step_test(), **x), method=method).posterior for x in (usual, wide)
    )
    for name in usual:
        assert second.interval(name) == pytest.approx(first.interval(name), abs=0.5 * first.summary(name).sd)
        assert second.summary(name).estimate == pytest.approx(TRUE[name], abs=4 * second.summary(name).sd)


def test_a_record_outweighs_a_prior_that_is_ten_standard_deviations_off(method):
    case = governor_case(step_test(), R={"prior": "normal", "mean": 0.05, "sd": 0.001})
    result = plantfit.fit(case, method=method).document
    assert result.parameters["R"].estimate == pytest.approx(TRUE["R"], rel=0.005)
    assert result.parameters["R"].identifiability == "determined"
    assert any("contradict the prior of R" in each for each in result.warnings)
