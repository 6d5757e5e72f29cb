import numpy as np
import pytest
from numpy.testing import assert_array_equal

from plantfit.estimate.kalman.prefilter import choose_cleaning, clean
from steppers import spoiled, wander

TIME = np.arange(20_000) / 50


def cleaned(values, limit=np.nan):
    cleaning = choose_cleaning(values[:, None], np.array([limit]))
    steady, spikes = clean(values[:, None], cleaning, slice(None))
    return steady[:, 0], spikes[:, 0]


@pytest.mark.parametrize(
    "exact",
    [
        np.zeros(len(TIME)),
        np.sin(TIME),
        np.sin(2 * np.pi * 1.5 * TIME) * np.exp(-TIME / 3),
        1.0 * (TIME > 100) - 0.5 * (TIME > 100.1),
        np.floor(TIME / 4) % 3,
        np.abs(TIME % 10 - 5),
    ],
)
def test_an_exact_input_passes_unchanged(exact):
    assert_array_equal(cleaned(exact)[0], exact)


def test_a_rough_input_is_not_taken_for_a_noisy_one():
    rough = wander(np.random.default_rng(0), TIME, 1, 30, smooth=False)
    assert np.mean(cleaned(rough)[0] != rough) < 1e-3


@pytest.mark.parametrize("sigma", [0, 1, 3])
def test_white_noise_is_told_from_the_random_walk_beneath_it(sigma):
    walk, white = np.random.default_rng(0).normal(size=(2, len(TIME)))
    cleaning = choose_cleaning((walk.cumsum() + sigma * white)[:, None], np.array([np.nan]))
    assert cleaning.noise[0] == pytest.approx(sigma, rel=0.03)


def test_lone_spikes_are_all_found_in_a_rough_input():
    rough = np.random.default_rng(0).normal(size=len(TIME)).cumsum()
    rough[50::100] += 15
    assert cleaned(rough)[1][50::100].all()


def test_noise_and_spikes_go_and_a_step_stays():
    exact = np.sin(TIME / 5) + 2.0 * (TIME > 200)
    noisy = spoiled(np.random.default_rng(1), exact, 0.02, spike=0.5)
    steady, spikes = cleaned(noisy)
    assert np.std(steady - exact) < 0.02 / 4
    assert np.abs(steady - exact).max() < 0.1
    assert spikes[np.abs(noisy - exact) > 0.3].all()


def test_the_users_limit_decides_what_a_spike_is():
    values = np.zeros(100)
    values[[30, 60]] = 0.01, 0.03
    assert np.flatnonzero(cleaned(values, limit=0.0206)[1]).tolist() == [60]


def test_pieces_equal_the_whole():
    noisy = spoiled(np.random.default_rng(2), np.sin(TIME / 5), 0.02, spike=0.5)[:, None]
    cleaning = choose_cleaning(noisy, np.array([np.nan]))
    pieces = [clean(noisy, cleaning, slice(first, first + 77))[0] for first in range(0, len(TIME), 77)]
    assert_array_equal(np.vstack(pieces), clean(noisy, cleaning, slice(None))[0])
