"""Variable selection and the model's error, against dense Gaussian densities."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from plantfit.estimate.core.model_error import ModelErrors
from plantfit.estimate.core.select import Selection, log_prior
from plantfit.estimate.problem import Series


def regression(seed, p=7, n=40):
    rng = np.random.default_rng(seed)
    columns = rng.normal(0, 1, (p, n)) + rng.normal(0, 1, n)
    return columns, columns[[1, 4]].T @ [1.2, -0.8] + rng.normal(0, 1, n)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_subsets_with_its_evidence(seed):
    columns, y = regression(seed)
    odds = np.log([1, 1, 0.2, 1, 1, 1, 0.2])

    def exact(subset):
        chosen = columns[list(subset)]
        prior = stats.betabinom.logpmf(len(subset), 7, 1, 7) - np.log(
            len(list(combinations(range(7), len(subset))))
        )
        return (
            stats.multivariate_normal.logpdf(y, cov=np.eye(len(y)) + chosen.T @ chosen)
            + prior
            + odds[list(subset)].sum()
        )

    everything = {subset: exact(subset) - exact(()) for k in range(8) for subset in combinations(range(7), k)}
    found = Selection.of(columns, y, odds, np.zeros(7)).search(7)
    assert next(iter(found)) == max(everything, key=everything.get)
    assert_allclose(list(found.values()), [everything[subset] for subset in found], atol=1e-8)


def test_the_prior_of_all_subsets_is_beta_binomial():
    weights = [sum(np.exp(log_prior(np.zeros(6), s)) for s in combinations(range(6), k)) for k in range(7)]
    assert_allclose(weights / np.sum(weights), stats.betabinom.pmf(range(7), 6, 1, 6))


def test_a_column_is_not_chosen_with_a_sign_that_it_cannot_have():
    columns, y = regression(0)
    signs = np.array([0, 0, 0, 0, 1, 0, 0])
    assert 4 in next(iter(Selection.of(columns, y, np.zeros(7), -signs).search(7)))
    assert 4 not in next(iter(Selection.of(columns, y, np.zeros(7), signs).search(7)))


def markov(time, size, lasts, rng):
    covariance = size**2 * np.exp(-np.abs(time[:, None] - time) / lasts)
    return np.linalg.cholesky(covariance) @ rng.standard_normal(len(time))


def test_the_likelihood_is_a_gaussian_density_on_uneven_times_with_doubts():
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 20, 150))
    series = [Series("y", time, np.sin(time) * (time > 4), 0.01, event=4.0)]
    residuals, doubt = markov(time, 0.05, 1, rng) * (time > 4) + rng.normal(0, 0.01, 150), 0.1 * np.cos(time)
    noise = ModelErrors(series, residuals).noise([doubt])
    whitening = noise.whiten(np.eye(150))
    covariance = np.linalg.inv(whitening @ whitening.T)
    exact = stats.multivariate_normal.logpdf(residuals, cov=covariance)
    assert_allclose(noise.log_constant - noise.cost(residuals[None])[0], exact, rtol=1e-8)

    late = (covariance - np.outer(doubt, doubt))[-60:, -60:]
    lags = np.abs(time[-60:, None] - time[-60:])
    slope, level = np.polyfit(lags[0, 1:8], np.log(late[0, 1:8]), 1)
    assert_allclose(late[lags > 0], np.exp(level + slope * lags[lags > 0]), atol=1e-9)


@pytest.mark.parametrize("size", [0.02, 0.2])
def test_the_size_of_the_error_is_found_and_a_spike_does_not_count(size):
    rng, time = np.random.default_rng(1), np.arange(1500) / 30
    response = np.sqrt(2) * markov(time, 1, 1.0, rng)
    residuals = markov(time, size, 1.0, rng) + rng.normal(0, 0.002, len(time))
    residuals[700] += 30 * size
    errors = ModelErrors([Series("y", time, response, 0.002)], residuals)
    assert errors.fractions[0] * response.std() == pytest.approx(size, rel=0.4)
