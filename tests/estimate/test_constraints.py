"""Constraints in a prior: their text, and each method's posterior against a truncated normal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from plantfit import InputError
from plantfit.estimate.core.fit import weigh_noise
from plantfit.estimate.core.least_squares import least_squares
from plantfit.estimate.core.objective import Objective
from plantfit.estimate.methods import METHODS
from plantfit.estimate.problem import Problem, Run, Series
from plantfit.estimate.smc.guided import guided_sample
from plantfit.estimate.smc.hamiltonian import Chains
from plantfit.posterior import Posterior, Prior, Uniform
from plantfit.posterior.constraint import read_constraints

SIGMA, REPEATS = 0.02, 8


def measured_directly(truth, *texts):
    """Return the problem in which each unknown is measured by itself, to SIGMA."""
    constraints = [each for text in texts for each in read_constraints(text)]
    prior = Prior({name: Uniform(0.1, 2.1) for name in truth}, constraints)
    y = np.repeat(list(truth.values()), REPEATS)
    series = [Series("y", np.arange(len(y)), y, SIGMA * np.sqrt(REPEATS))]
    return Problem(prior, series, lambda theta: theta.repeat(REPEATS, axis=1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a.x > b[1] > 2", [True, True]),
        ("b[1] <= 1e-1*a.x^2 + .5", [True]),
        ("-(a.x - 2*b[1])/2 ≥ 0.5", [True]),
        ("a.x*b[1] < 15 <= a.x*b[1]", [False, True]),
    ],
)
def test_text_is_read_as_arithmetic(text, expected):
    assert [each.holds({"a.x": 5.0, "b[1]": 3.0}) for each in read_constraints(text)] == expected


@pytest.mark.parametrize(
    "text",
    ["", "a", "a == b", "a > ", "1 > 0", "abs(a) > 1", "a > b and c > d", "a > 2b", "a > b # c", "a > ()"],
)
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="cannot be read as a constraint"):
        read_constraints(text)


def test_a_prior_is_normalised_where_its_constraints_hold():
    prior = measured_directly({"a": 1, "b": 1, "c": 1}, "a > b > c").prior
    assert_allclose(np.exp(prior.log_density([[1.5, 1, 0.5], [1, 1.5, 0.5]])), [6 / 2**3, 0], rtol=0.04)
    assert_allclose(prior.sample(4000).mean(axis=0), [1.6, 1.1, 0.6], atol=0.02)  # of order statistics


@pytest.mark.parametrize("gap", [0.02, -0.08])
@pytest.mark.parametrize(("method", "others"), [("pf", 0), ("least-squares", 0), ("batch-ukf", 0), ("pf", 7)])
def test_the_posterior_is_the_truncated_normal(method, others, gap):
    truth = {"a": 1 + gap / 2, "b": 1 - gap / 2} | {f"x{k}": 1.0 for k in range(others)}
    found = METHODS[method](measured_directly(truth, "a > b"), Run())
    posterior = Posterior.from_dict(found.posterior.to_dict())
    a, b, *_ = posterior.sample(20_000).T
    exact = stats.truncnorm(-gap / (SIGMA * np.sqrt(2)), np.inf, gap, SIGMA * np.sqrt(2))
    assert (a > b).all() and posterior.density([0.999, 1.001, *[1] * others]) == 0
    assert_allclose(np.quantile(a - b, 0.95), exact.ppf(0.95), rtol=0.25)
    assert_allclose([np.mean(a + b), np.std(a + b)], [2, SIGMA * np.sqrt(2)], atol=0.004)
    assert_allclose(posterior.estimate[:2], 1 + np.array([1, -1]) * max(gap, 0) / 2, atol=0.004)
    assert [each.text for each in posterior.binding()] == ["a > b"] * (gap < 0)
    if found.log_evidence is not None:
        samples, p = REPEATS * len(truth), len(truth)
        free = p * np.log(SIGMA * np.sqrt(2 * np.pi) / 2) - samples * np.log(
            SIGMA * np.sqrt(2 * np.pi * REPEATS)
        )
        kept = stats.norm.logcdf(gap / (SIGMA * np.sqrt(2)))
        assert found.log_evidence == pytest.approx(free + kept + np.log(2), abs=0.3)


def test_guided_draws_keep_a_constraint():
    objective = Objective.of(measured_directly({"a": 0.96, "b": 1.04, "c": 1.0}, "a > b"), Run())
    fit = weigh_noise(objective, least_squares(objective, np.ones((1, 3))), white=True)
    sample = guided_sample(fit, 2000, np.random.default_rng(0), lambda: None)
    gaps, sd = sample.theta[:, 0] - sample.theta[:, 1], SIGMA * np.sqrt(2)
    assert sample.converged and (gaps > 0).all()
    assert sample.weights @ gaps == pytest.approx(stats.truncnorm.mean(0.08 / sd, np.inf, -0.08, sd), rel=0.1)


def test_the_optimum_follows_a_curved_constraint():
    found = METHODS["least-squares"](measured_directly({"a": 1.2, "b": 0.9}, "a^2 + b^2 < 1"), Run())
    assert_allclose(found.posterior.estimate, [0.8, 0.6], atol=0.01)
    assert ((found.posterior.sample(5000) ** 2).sum(axis=1) < 1).all()


@pytest.mark.parametrize("method", ["pf", "least-squares"])
def test_what_only_its_constraints_confine_is_not_called_determined(method):
    prior = Prior({"a": Uniform(0, 2), "idle": Uniform(0, 2)}, read_constraints("a > idle > 0.6"))
    series = [Series("y", np.arange(8), np.ones(8), 0.01)]
    found = METHODS[method](Problem(prior, series, lambda theta: theta[:, :1].repeat(8, axis=1)), Run())
    summaries = [found.posterior.summary(name) for name in prior.names]
    assert [each.identifiability for each in summaries] == ["determined", "uninformed"]
    assert summaries[1].interval95[0] >= 0.6


def test_chains_turn_back_at_a_constraint():
    def walls(x):
        return np.outer(x[:, 0] - x[:, 1] < 1, [1.0, -1.0])

    bounds = np.array([[-9.0, -9], [9, 9]])
    chains = Chains(np.tile([1.0, -0.5], (500, 1)), np.eye(2), bounds, np.random.default_rng(0), walls)
    x = chains.draw(lambda x: ((x**2).sum(axis=1) / 2, x), 8000, 2)[2000:]
    gaps, exact = (x[:, 0] - x[:, 1]) / np.sqrt(2), stats.truncnorm(1 / np.sqrt(2), np.inf)
    assert_allclose([gaps.mean(), gaps.std()], [exact.mean(), exact.std()], atol=0.03)
