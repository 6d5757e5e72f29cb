"""The particle filter against emcee, closed forms and repeated experiments."""

import runpy
from pathlib import Path

import emcee
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from curves import TIME, lag, problem, two_lags
from plantfit.estimate.particle import particle_filter
from plantfit.posterior import Normal

SHORT = TIME[:40]
TARGETS = {
    "curved ridge": (
        lambda K, T: K * lag(T, SHORT),
        {"K": (0.2, 8), "T": (0.2, 12)},
        2 * lag(3, SHORT),
        0.04,
    ),
    "bound": (lambda K, T: K * lag(T), {"K": (0.5, 2), "T": (1.02, 5)}, lag(1), 0.1),
    "two modes": (two_lags, {"a": (0.1, 5), "b": (0.1, 5)}, two_lags(0.5, 2), 0.05),
}


def long_chain(task):
    """Differential evolution with whole strides, so that walkers also cross between modes."""
    series = task.series[0]

    def log_posterior(theta):
        inside = np.clip(theta, task.prior.low, task.prior.high)
        squares = ((task.simulate(inside) - series.measured) ** 2).sum(axis=1)
        return np.where((inside == theta).all(axis=1), -0.5 * squares / series.sigma**2, -np.inf)

    moves = [(emcee.moves.StretchMove(), 0.6), (emcee.moves.DEMove(gamma0=1.0), 0.4)]
    sampler = emcee.EnsembleSampler(160, 2, log_posterior, moves=moves, vectorize=True)
    start = emcee.State(task.prior.sample(160), random_state=np.random.RandomState(0).get_state())
    sampler.run_mcmc(start, 900)
    return sampler.get_chain(discard=260, flat=True)


@pytest.mark.parametrize("target", TARGETS)
def test_the_posterior_agrees_with_emcee(target):
    response, ranges, measured, sigma = TARGETS[target]
    task = problem(response, ranges, measured, sigma, sigma)
    posterior, chain = particle_filter(task).posterior, long_chain(task)
    for name, ours, theirs in zip(posterior.names, posterior.sample(20_000).T, chain.T, strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.06
        assert posterior.summary(name).sd == pytest.approx(theirs.std(), rel=0.08)
        low, high = posterior.interval(name)
        assert np.mean((theirs >= low) & (theirs <= high)) == pytest.approx(0.95, abs=0.015)
    for level in (0.5, 0.95):
        assert posterior.contains(chain[::20], level).mean() == pytest.approx(level, abs=0.05)


@pytest.mark.parametrize("p", [1, 4, 15])
def test_a_linear_model_has_the_evidence_and_the_posterior_of_the_closed_form(p):
    design, sigma = np.cos(0.3 * np.outer(TIME, np.arange(p))), 0.5
    priors = {f"c{k}": Normal(1, 0.1) for k in range(p)}
    task = problem(
        lambda *c: np.hstack(c) @ design.T, priors, design @ np.linspace(0.9, 1.2, p), sigma, sigma
    )
    measured, found = task.series[0].measured, particle_filter(task)
    marginal = stats.multivariate_normal(
        design.sum(axis=1), 0.01 * design @ design.T + sigma**2 * np.eye(400)
    )
    covariance = np.linalg.inv(design.T @ design / sigma**2 + 100 * np.eye(p))
    assert found.log_evidence == pytest.approx(marginal.logpdf(measured), abs=0.06)
    assert_allclose(found.posterior.estimate, covariance @ (design.T @ measured / sigma**2 + 100), atol=1e-4)
    assert_allclose(
        [found.posterior.summary(name).sd for name in priors], np.sqrt(np.diag(covariance)), rtol=0.08
    )


def test_the_evidence_of_two_modes_is_the_integral_over_both():
    task = problem(two_lags, {"a": (0.1, 5), "b": (0.1, 5)}, two_lags(0.5, 2), 0.05, 0.05)
    a, b = np.meshgrid(np.arange(0.205, 0.9, 0.01), np.arange(1.605, 2.4, 0.01))
    heights = stats.norm.logpdf(two_lags(a[..., None], b[..., None]), task.series[0].measured, 0.05).sum(
        axis=2
    )
    expected = np.logaddexp.reduce(heights.ravel()) + np.log(2 * 0.01**2 / 4.9**2)
    assert particle_filter(task).log_evidence == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_under_one_noise_model_the_true_structure_has_the_most_evidence(correlation):
    lags = {"a": (0.1, 1), "b": (1, 5)}
    models = [
        (lag, {"T": (0.1, 5)}),
        (two_lags, lags),
        (lambda a, b, K, c: K * two_lags(a, b) + c, lags | {"K": (0.5, 2), "c": (-0.5, 0.5)}),
    ]
    tasks = [problem(*model, two_lags(0.5, 2), 0.005, correlation=correlation) for model in models]
    largest = particle_filter(tasks[2])
    small, true, large = (
        particle_filter(each, noise=largest.details["noise"]).log_evidence for each in tasks
    )
    assert true > max(small, large) + 3
    assert large == pytest.approx(largest.log_evidence, abs=0.2)


def test_a_hopeless_model_gets_its_evidence_under_a_frozen_noise_too():
    task = problem(lambda c: c, {"c": (-5, 5)}, lag(1), noise=0)
    measured, sigma = task.series[0].measured, 1e-3
    peak = stats.norm.logpdf(measured, measured.mean(), sigma).sum()
    found = particle_filter(task, noise=[{"sigma": sigma}])
    assert found.log_evidence == pytest.approx(peak + np.log(sigma * np.sqrt(2 * np.pi / 400) / 10), abs=0.5)
    assert found.details["noise"][0]["wrong_structure"]


@pytest.fixture(scope="module")
def calibration():
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))["calibrate"]


def test_intervals_cover_and_are_tight_under_white_noise(calibration):
    outcome = calibration("white", plants=30, particles=200)
    assert 0.9 <= outcome.coverage.mean() <= 0.99 and outcome.width.max() < 1.3


def test_intervals_cover_under_coloured_noise_unless_it_is_taken_for_white(calibration):
    assert 0.9 <= calibration("AR(1) 0.9", plants=30, particles=200).coverage.mean() <= 0.99
    assert calibration("AR(1) 0.9", plants=10, particles=200, treatment="white").coverage.mean() < 0.7
