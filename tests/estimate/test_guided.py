"""The particle filter with many unknowns, against closed forms."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import integrate, stats

from plantfit.estimate.particle import particle_filter
from plantfit.estimate.problem import Problem, Series
from plantfit.estimate.smc.hamiltonian import Chains
from plantfit.estimate.smc.surrogate import Surrogate, cost_of
from plantfit.posterior import Prior, Uniform

SIGMA, REPEATS = 0.02, 4


def measure(function, truth, ranges):
    """Return the problem in which each output of the function is measured a few times, without error."""
    measured = function(np.array([truth], float))[0].repeat(REPEATS)
    prior = Prior({f"x{k}": Uniform(*ends) for k, ends in enumerate(ranges)})
    series = [Series("y", np.arange(len(measured)), measured, SIGMA * np.sqrt(REPEATS))]
    constant = -len(measured) * np.log(series[0].sigma * np.sqrt(2 * np.pi))
    return Problem(prior, series, lambda theta: function(theta).repeat(REPEATS, axis=1)), constant


def test_the_surrogate_reproduces_a_cubic_and_its_gradient():
    rng = np.random.default_rng(0)

    def outputs(x):
        return np.column_stack([x[:, 0] * x[:, 1] - x[:, 2], x[:, 2] ** 2 * x[:, 0] + 1, x[:, 1] ** 3])

    x, other = rng.normal(size=(200, 3)), rng.normal(size=(5, 3))
    cost, gradient = Surrogate.fitted(x, outputs(x), np.ones(200))(other)
    slopes = [(cost_of(outputs(other + h)) - cost_of(outputs(other - h))) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(cost, cost_of(outputs(other)), atol=1e-4)
    assert_allclose(gradient, np.transpose(slopes), atol=1e-3)


def test_chains_sample_a_gaussian_that_is_cut_off():
    bounds, skewed = np.array([[0.5, -1], [3, 0]]), np.linalg.cholesky([[1, 0.6], [0.6, 1]])
    chains = Chains(np.tile([1.0, -0.5], (500, 1)), skewed, bounds, np.random.default_rng(0))
    x = chains.draw(lambda x: ((x**2).sum(axis=1) / 2, x), 6000, 2)[1000:]
    assert_allclose(x.mean(axis=0), stats.truncnorm.mean(*bounds), atol=0.03)
    assert_allclose(x.std(axis=0), stats.truncnorm.std(*bounds), atol=0.03)


def test_six_curved_ridges_and_two_answers_have_their_marginals_and_evidence():
    def function(x):
        return np.column_stack([x[:, 0:12:2] * x[:, 1:12:2] + x[:, 0:12:2], x[:, 12] ** 2])

    problem, constant = measure(function, [1] * 13, [(0.5, 2)] * 12 + [(-2, 2)])
    found = particle_filter(problem, noise="white", particles=1500)

    a = np.linspace(0.5, 2, 3001)
    across = (stats.norm.cdf(3 * a, 2, SIGMA) - stats.norm.cdf(1.5 * a, 2, SIGMA)) / a
    ridge, shares = SIGMA * np.sqrt(2 * np.pi) * integrate.trapezoid(across, a), across / across.sum()
    evidence = constant + 6 * np.log(ridge / 1.5**2) + np.log(SIGMA * np.sqrt(2 * np.pi) / 4)
    draws = found.posterior.sample(4000)
    assert abs(found.log_evidence - evidence) < 0.5
    mean, sd = np.mean([(each.mean, each.sd) for each in map(found.posterior.summary, ["x0", "x4", "x8"])], 0)
    assert_allclose([mean, sd], [shares @ a, np.sqrt(shares @ (a - shares @ a) ** 2)], atol=0.015)
    assert abs(np.mean(draws[:, 12] > 0) - 0.5) < 0.12
    assert found.details["converged"] and found.details["stages"] == 0 and found.simulations < 25_000
