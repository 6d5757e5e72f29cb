"""The noise treatment against known covariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.fft import dct
from scipy.linalg import toeplitz

from curves import TIME, autoregressive, lag, problem, two_lags
from plantfit.estimate.core.noise import fit_noise
from plantfit.estimate.core.spectrum import cosine_transform
from plantfit.estimate.particle import particle_filter
from plantfit.estimate.problem import Series

N = 2000
INDEX = np.arange(N, dtype=float)
SLOW_AND_FAST = np.column_stack([np.cos(0.02 * INDEX), np.cos(0.2 * INDEX)])


def treated(errors, sigma=None, jacobian=SLOW_AND_FAST, noise="auto"):
    """Return the noise model of a linear fit to these errors, one series for each row."""
    errors = np.atleast_2d(errors)
    stacked = np.tile(jacobian, (len(errors), 1))
    residuals = errors.ravel() - stacked @ np.linalg.lstsq(stacked, errors.ravel())[0]
    model = fit_noise(
        [Series("y", INDEX, row, sigma) for row in errors], residuals, stacked, white=noise == "white"
    )
    rows = model.whiten(stacked.T)
    return model, np.diag(np.linalg.inv(rows @ rows.T))


@pytest.mark.parametrize("n", [1, 2, 7, 100])
def test_the_cosine_transform_is_scipys(n):
    columns = np.random.default_rng(0).normal(size=(n, 3))
    assert_allclose(cosine_transform(columns), dct(columns, axis=0, norm="ortho"), atol=1e-12)


def test_white_noise_is_left_alone():
    for seed in range(20):
        (level,) = treated(3 * autoregressive(0, N, seed))[0].levels
        assert (level.kind, level.inflation) == ("white", 1) and level.sigma == pytest.approx(3, rel=0.06)


def test_a_handful_of_samples_gives_students_interval():
    residuals = np.array([1.0, -1, 2, 0, -2])
    (level,) = fit_noise([Series("y", INDEX[:5], residuals)], residuals, np.ones((5, 1))).levels
    assert 1.96 * np.sqrt(level.inflation) == pytest.approx(stats.t(4).ppf(0.975), rel=0.02)


def test_slow_and_fast_parameters_each_get_their_true_variance():
    inverse = np.linalg.pinv(SLOW_AND_FAST)
    true = np.diag(inverse @ toeplitz(0.9**INDEX) @ inverse.T)
    found = np.median([treated(autoregressive(0.9, N, seed))[1] for seed in range(20)], axis=0)
    assert true[0] > 4 * true[1]
    assert_allclose(found, true, rtol=0.25)


def test_the_same_noise_seen_twice_is_not_twice_the_information():
    errors = autoregressive(0, N)
    assert_allclose(treated([errors, errors])[1], treated(errors)[1], rtol=0.02)
    assert_allclose(treated([errors, autoregressive(0, N, 1)])[1], treated(errors)[1] / 2, rtol=0.1)


def test_a_given_sigma_holds_unless_the_residuals_are_clearly_larger():
    errors = autoregressive(0, N)
    assert treated(errors, 5.0)[0].levels[0].inflation == 1
    assert treated(errors, 0.1)[0].levels[0].inflation == pytest.approx(100, rel=0.1)
    assert treated(errors, 0.1, noise="white")[0].levels[0].inflation == 1


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_a_quiet_stretch_does_not_dilute_the_errors_of_an_event(correlation):
    event = (INDEX > 900) & (INDEX <= 1100)
    true = toeplitz(correlation ** INDEX[:200]).mean()
    errors = [autoregressive(correlation, N, seed) * np.where(event, 1, 0.01) for seed in range(9)]
    found = np.median([treated(each, jacobian=event[:, None] * 1.0)[1] for each in errors])
    assert found == pytest.approx(true, rel=0.4)


def test_a_smooth_misfit_inflates_no_further_than_its_own_size():
    (level,) = treated((INDEX / N) ** 3, jacobian=np.column_stack([np.ones(N), INDEX]))[0].levels
    assert level.kind == "coloured" and level.inflation == pytest.approx(N / 2)


def delayed(response):
    return np.concatenate([np.zeros((*np.shape(response)[:-1], 80)), response], axis=-1)


@pytest.mark.parametrize("record", [delayed, np.asarray])
def test_a_wrong_structure_is_reported(record):
    ranges = {"K": (0.5, 2), "T": (0.1, 5)}
    found = particle_filter(problem(lambda K, T: record(K * lag(T)), ranges, record(two_lags(0.5, 1)), 0.003))
    assert found.details["noise"][0]["wrong_structure"]
    assert "structure is probably wrong" in found.warnings[0]


@pytest.mark.parametrize("correlation", [0, 0.5, 0.95])
def test_coloured_noise_is_not_blamed_on_the_structure(correlation):
    for seed in range(3):
        task = problem(
            lambda T: delayed(lag(T)), {"T": (0.1, 5)}, delayed(lag(1, TIME)), 0.01, None, seed, correlation
        )
        assert not particle_filter(task, particles=100).details["noise"][0]["wrong_structure"]
