import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rig
from plantfit.errors import InputError, ModelError
from plantfit.estimate.batch_ukf import batch_ukf
from plantfit.estimate.problem import Problem, Run, Series
from plantfit.posterior import Normal, Prior, Uniform
from steppers import Keeper

TIME = np.arange(0, 60, 0.04)
RANGES = {"R": (0.02, 0.1), "T1": (0.1, 2), "T2": (0.5, 5), "T3": (3, 15), "VMAX": (0.76, 1.1)}


def tgov1(truth, ranges, start, seed=0, **values):
    speed = rig.steps((0, 0), (2, -0.008), (25, 0), (40, 0.004))
    experiment = rig.experiment(TIME, {"dw": speed}, ["pm"], parameters=list(ranges), values=values)

    def simulate(theta):
        return rig.model("PlantFit.Governors.TGOV1").simulate(experiment, theta).y[:, :, 0]

    measured = simulate(np.array([truth]))[0] + 2e-4 * np.random.default_rng(seed).standard_normal(len(TIME))
    prior = Prior({name: Uniform(*bounds) for name, bounds in ranges.items()})
    return Problem(prior, [Series("pm", TIME, measured)], simulate, start and np.array(start))


@pytest.mark.parametrize("start", [None, [0.1, 2, 0.5, 15, 1.1], [0.01, 0.1, 5, 3, 0.76]])
@pytest.mark.parametrize("truth", [[0.05, 0.5, 2.1, 7.2, 0.87], [0.04, 0.8, 1.6, 9, 0.91]])
def test_it_recovers_five_tgov1_values_in_a_thousand_simulations(truth, start):
    estimate = batch_ukf(tgov1(truth, RANGES, start, p0=0.75))
    assert_allclose(estimate.posterior.estimate, truth, rtol=0.02)
    assert estimate.simulations <= 1000
    assert not estimate.warnings


@pytest.mark.parametrize("cost", ["vector", "scalar"])
def test_both_forms_find_one_of_two_exchangeable_answers(cost):
    ranges = {"R": (0.02, 0.1), "T1": (0.5, 8), "T2": (0.2, 4), "T3": (0.5, 8)}
    estimate = batch_ukf(tgov1([0.05, 2, 1, 3], ranges, [1 / 15, 5, 2, 3], p0=0.7), cost=cost)
    droop, one, lead, other = estimate.posterior.estimate
    assert_allclose([droop, lead, *sorted([one, other])], [0.05, 1, 2, 3], rtol=0.02)
    assert cost == "scalar" or "Other values fit as well" in estimate.warnings[0]


def line(simulate=lambda theta: theta[:, :1] + theta[:, 1:2] * TIME, **more):
    measured = 1 + 0.1 * TIME + 0.2 * np.random.default_rng(1).standard_normal(len(TIME))
    prior = Prior({"a": Normal(0, 5), "b": Uniform(-1, 1), **more})
    return Problem(prior, [Series("y", TIME, measured)], simulate)


def test_on_a_line_it_gives_the_least_squares_answer_and_its_errors():
    problem = line()
    values, covariance = np.polyfit(TIME, problem.series[0].measured, 1, cov=True)
    posterior, sd = batch_ukf(problem).posterior, np.sqrt(np.diag(covariance))[::-1]
    assert (np.abs(posterior.estimate - values[::-1]) < 0.05 * sd).all()
    assert_allclose([posterior.summary(name).sd for name in "ab"], sd, rtol=0.05)


def test_a_parameter_without_effect_is_called_uninformed():
    assert any("c is uninformed" in warning for warning in batch_ukf(line(c=Uniform(0, 1))).warnings)


def test_members_that_fail_are_counted_and_passed_over():
    estimate = batch_ukf(line(lambda theta: np.where(theta[:, 1:] < 0.05, np.nan, theta @ [TIME**0, TIME])))
    assert estimate.failures > 0
    assert_allclose(estimate.posterior.estimate, [1, 0.1], rtol=0.05)
    with pytest.raises(ModelError, match="failed for every one"):
        batch_ukf(line(lambda theta: np.full((len(theta), len(TIME)), np.nan)))


def test_an_interrupted_run_resumes_without_repeating_simulations():
    calls, keeper = [], Keeper(interrupt_at=10)
    problem = line(lambda theta: calls.append(len(theta)) or theta @ [TIME**0, TIME])
    with pytest.raises(KeyboardInterrupt):
        batch_ukf(problem, Run(checkpoint=keeper))
    resumed = batch_ukf(problem, Run(checkpoint=keeper))
    assert sum(calls) == resumed.simulations
    assert_array_equal(resumed.posterior.estimate, batch_ukf(problem).posterior.estimate)


@pytest.mark.parametrize("options", [{"cost": "matrix"}, {"simulations": 20}])
def test_a_senseless_option_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        batch_ukf(line(), **options)
