"""Posteriors against distributions that are known."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from plantfit.errors import InputError
from plantfit.posterior import BANDWIDTHS, Posterior, Prior, Uniform

WIDE = Prior({"a": Uniform(-20, 20), "b": Uniform(-20, 20)})
UNIT = Prior({"a": Uniform(0, 1), "b": Uniform(0, 1)})
GAUSSIAN = stats.multivariate_normal([1, -2], [[1, 0.6], [0.6, 2]])


def rng():
    return np.random.default_rng(0)


def verdicts(posterior):
    return [posterior.summary(name).identifiability for name in posterior.names]


def test_a_gaussian_has_its_textbook_density_intervals_and_regions():
    posterior, points = Posterior.from_gaussian(WIDE, GAUSSIAN.mean, GAUSSIAN.cov), GAUSSIAN.rvs(4000, 0)
    assert_allclose(posterior.density(points), GAUSSIAN.pdf(points))
    assert posterior.summary("b").sd == pytest.approx(np.sqrt(2))
    assert_allclose(posterior.interval("a"), stats.norm(1).interval(0.95), atol=0.05)
    deviations = points - GAUSSIAN.mean
    inside = np.einsum("ij,jk,ik->i", deviations, np.linalg.inv(GAUSSIAN.cov), deviations) < stats.chi2(
        2
    ).ppf(0.8)
    assert_array_equal(posterior.contains(points, 0.8, "ellipsoids"), inside)
    assert np.mean(posterior.contains(points, 0.8) != inside) < 0.01
    assert posterior.contains({"b": -2, "a": 1}) is True


@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_weighted_particles_give_back_their_distribution(bandwidth):
    wider = stats.multivariate_normal(GAUSSIAN.mean, 2 * GAUSSIAN.cov)
    particles = wider.rvs(3000, 0)
    weights = GAUSSIAN.pdf(particles) / wider.pdf(particles)
    posterior = Posterior.from_particles(WIDE, particles, weights, bandwidth=bandwidth)
    assert len(posterior.modes) == 1
    assert_allclose(posterior.interval("a"), stats.norm(1).interval(0.95), atol=0.25)
    assert posterior.contains(GAUSSIAN.rvs(2000, 1)).mean() == pytest.approx(0.95, abs=0.02)
    assert posterior.contains(posterior.sample(1000), 0.9, "ellipsoids").mean() > 0.88


@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_no_mass_lies_outside_the_bounds(bandwidth):
    particles = np.column_stack([rng().beta(1, 6, 1000), rng().random(1000)])
    posterior = Posterior.from_particles(UNIT, particles, bandwidth=bandwidth)
    draws, cells = posterior.sample(5000), (np.arange(100) + 0.5) / 100
    assert draws.min() >= 0 and draws.max() <= 1 and posterior.density([-1e-9, 0.5]) == 0
    assert posterior.density(np.stack(np.meshgrid(cells, cells), axis=-1)).mean() == pytest.approx(
        1, abs=0.02
    )


def test_the_shortest_interval_ends_at_a_bound_where_the_density_is_highest():
    posterior = Posterior.from_particles(UNIT, np.column_stack([rng().beta(1, 6, 4000), rng().random(4000)]))
    assert posterior.interval("a") == (0, pytest.approx(stats.beta(1, 6).ppf(0.95), rel=0.04))
    assert verdicts(posterior) == ["one-sided", "uninformed"]


def test_regions_hold_their_share_of_new_points_in_seven_dimensions():
    prior = Prior({name: Uniform(0, 1) for name in "abcdefg"})
    points = rng().beta([50, 50, 50, 2, 1, 1, 1], [50, 50, 20, 8, 5, 1, 1], (6000, 7))
    posterior = Posterior.from_particles(prior, points[:2000])
    assert posterior.contains(points[2000:]).mean() == pytest.approx(0.95, abs=0.035)
    assert len(json.dumps(posterior.to_dict())) < 200_000


@pytest.mark.parametrize("share", [0.5, 0.1, 0.004])
def test_modes_have_their_weights(share):
    particles = rng().normal(np.where(np.arange(2000)[:, None] < 2000 * share, [5, 1], [-5, 1]), 0.1)
    posterior = Posterior.from_particles(WIDE, particles)
    assert_allclose([mode.weight for mode in posterior.modes], [1 - share, share])
    assert abs(posterior.estimate[0]) == pytest.approx(5, abs=0.1)
    assert verdicts(posterior) == ["multimodal" if share > 0.05 else "determined", "determined"]


def test_a_ring_is_one_mode_whose_region_leaves_out_its_centre():
    angle, radius = rng().uniform(0, 2 * np.pi, 2000), rng().normal(15, 0.01, 2000)
    posterior = Posterior.from_particles(
        WIDE, np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    )
    assert len(posterior.modes) == 1 and verdicts(posterior) == ["tied", "tied"]
    assert (
        posterior.contains([9, 12]) and not posterior.contains([0, 0]) and not posterior.contains([9, 11.5])
    )


def test_narrow_correlated_parameters_are_determined():
    covariance = 1e-6 * np.array([[1, 0.999], [0.999, 1]])
    assert verdicts(Posterior.from_gaussian(UNIT, [0.5, 0.5], covariance)) == ["determined"] * 2


def test_a_singular_or_vast_covariance_is_taken():
    posterior = Posterior.from_gaussian(UNIT, [0.3, 7], np.diag([0, 1e12]))
    assert posterior.interval("a") == pytest.approx((0.3, 0.3))
    assert verdicts(posterior) == ["determined", "uninformed"]


def test_grids_hold_the_density_and_its_regions():
    posterior = Posterior.from_gaussian(WIDE, GAUSSIAN.mean, GAUSSIAN.cov)
    curve, surface = posterior.marginal("a"), posterior.pair("a", "b")
    assert_allclose(curve.density, stats.norm(1).pdf(curve.x), atol=0.02)
    assert curve.thresholds[0.95] == pytest.approx(stats.norm.pdf(1.96), rel=0.1)
    assert_allclose(
        surface.density, GAUSSIAN.pdf(np.stack(np.meshgrid(surface.x, surface.y), axis=-1)), atol=0.015
    )
    assert surface.thresholds[0.5] == pytest.approx(GAUSSIAN.pdf(GAUSSIAN.mean) / 2, rel=0.1)


def test_a_grid_resolves_modes_that_are_far_narrower_than_their_distance():
    particles = rng().normal(np.tile([[5, 1], [-5, 1]], (1000, 1)), 0.001)
    curve = Posterior.from_particles(WIDE, particles).marginal("a")
    assert curve.density.max() == pytest.approx(0.5 * stats.norm.pdf(0, scale=0.001), rel=0.2)


def test_candidates_keep_all_the_probability():
    posterior = Posterior.from_candidates(["tau"], [[3], [12], [22]], [0.02, 0.9, 0.08])
    assert [mode.weight for mode in posterior.modes] == pytest.approx([0.02, 0.9, 0.08])
    assert posterior.estimate == [12] and posterior.interval("tau") == (12, 22)
    assert posterior.interval("tau", 0.8) == (12, 12)
    assert set(posterior.sample(500)[:, 0]) == {3, 12, 22}
    assert posterior.contains([[3], [12], [13], [22]]).tolist() == [False, True, False, True]


def test_a_stored_posterior_is_the_same_posterior():
    x = rng().normal(size=1000)
    for posterior in (
        Posterior.from_particles(WIDE, np.column_stack([x, x + x**2 / 3 + 0.01 * np.sin(1e4 * x)])),
        Posterior.from_candidates(["a", "b"], [[1, 2], [3, 2]], [1, 3]),
    ):
        again = Posterior.from_dict(
            json.loads(json.dumps(posterior.to_dict(), allow_nan=False, sort_keys=True))
        )
        assert again.summary("b") == posterior.summary("b") and again.modes == posterior.modes
        assert_allclose(again.sample(50), posterior.sample(50))


def test_pandas_is_read_by_name():
    points = GAUSSIAN.rvs(1000, 0)
    frame = pd.DataFrame({"label": "x", "b": points[:, 1], "a": points[:, 0]})
    covariance = pd.DataFrame(GAUSSIAN.cov[::-1, ::-1], ["b", "a"], ["b", "a"])
    posterior = Posterior.from_gaussian(WIDE, pd.Series({"b": -2, "a": 1}), covariance)
    assert_allclose(posterior.density(frame), GAUSSIAN.pdf(points))
    assert posterior.density(frame.iloc[0]) == pytest.approx(GAUSSIAN.pdf(points[0]))
    assert posterior.contains(pd.Series({"b": -2, "a": 1})) is True
    assert Posterior.from_particles(WIDE, frame).summary("a").mean == pytest.approx(points[:, 0].mean())


def test_a_generator_is_a_seed_whose_state_advances():
    posterior, generator = Posterior.from_gaussian(WIDE, GAUSSIAN.mean, GAUSSIAN.cov), rng()
    first, second = posterior.sample(5, generator), posterior.sample(5, generator)
    assert_array_equal(first, posterior.sample(5, 0))
    assert not np.isin(first, second).any()
    assert posterior.sample(0).shape == (0, 2)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_the_draws():
    exported = Posterior.from_gaussian(WIDE, GAUSSIAN.mean, GAUSSIAN.cov).to_arviz(seed=rng())
    assert float(exported.posterior["b"].mean()) == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda posterior: posterior.interval("A"), 'Did you mean "a"'),
        (lambda posterior: posterior.interval("a", 95), "such as 0.95"),
        (lambda posterior: posterior.density([1, 2, 3]), "3 values"),
        (lambda posterior: posterior.contains({"a": 1}), "no value for b"),
        (lambda posterior: posterior.from_dict({"format": 99}), "Update plantfit"),
        (lambda posterior: posterior.from_particles(UNIT, [[2, 0]]), "outside the prior"),
        (lambda posterior: posterior.from_particles(UNIT, [[1, 0]], [0]), "not all zero"),
        (lambda posterior: posterior.sample(-1), "whole number, 0 or more, not -1"),
        (lambda posterior: posterior.sample(2.5), "whole number"),
        (lambda posterior: posterior.to_arviz("many"), "whole number"),
        (lambda posterior: posterior.sample(5, -1), "or a NumPy Generator, not -1"),
        (lambda posterior: posterior.sample(5, "a"), "or a NumPy Generator"),
        (lambda posterior: posterior.interval("a", "95 %"), "such as 0.95"),
        (lambda posterior: posterior.density(["1", "2"]), "must hold real numbers"),
        (lambda posterior: posterior.density([[1, 2], [3]]), "equally long"),
        (lambda posterior: posterior.contains({"a": 1, "b": None}), "values of b must hold real numbers"),
        (lambda posterior: posterior.density({"a": [1, 2], "b": [1, 2, 3]}), "equally many"),
        (lambda posterior: posterior.density(pd.Series([1, 2])), "no value for a, b"),
        (lambda posterior: posterior.from_particles(UNIT, "text"), "must hold real numbers"),
        (
            lambda posterior: posterior.from_particles(UNIT, [[1, 0]], ["heavy"]),
            "weights must hold real",
        ),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(Posterior.from_gaussian(WIDE, GAUSSIAN.mean, GAUSSIAN.cov))


def test_no_region_is_drawn_between_two_narrow_modes():
    rng = np.random.default_rng(0)
    particles = np.vstack([rng.normal(peak, 0.01, (1000, 2)) for peak in ([0.4, 1.5], [1.5, 0.4])])
    surface = Posterior.from_particles(Prior(dict.fromkeys("ab", Uniform(0, 2))), particles).pair("a", "b")
    between = np.interp(np.linspace(0.5, 1.4, 50), surface.x, surface.density.max(axis=0))
    assert between.max() < surface.thresholds[0.95]
