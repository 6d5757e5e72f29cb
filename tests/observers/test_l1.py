import numpy as np
import pytest
from numpy.testing import assert_allclose

from observers.plants import (
    HARD,
    degenerate_plant,
    direct_program,
    park,
    random_plant,
    ringing,
    sampled,
    simulate,
    with_zero,
)
from plantfit.observers import hinf_observer, kalman_observer, l1_observer


@pytest.mark.parametrize("name", HARD)
def test_within_two_percent_of_a_direct_program_on_hard_plants(name):
    direct = direct_program(*HARD[name], taps=60, lags=300)
    assert np.all(l1_observer(*HARD[name]).peak_gain <= 1.02 * direct + 1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_within_two_percent_of_a_direct_program_on_random_plants(seed):
    plant = random_plant(seed, radius=0.75)
    direct = direct_program(*plant, taps=25, lags=90)
    assert np.all(l1_observer(*plant).peak_gain <= 1.02 * direct + 1e-8)


@pytest.mark.filterwarnings("ignore:The best observer of this plant would amplify rounding")
@pytest.mark.parametrize("seed", [109, 111, 113, 135, 139, 151])
def test_a_faint_d_that_calls_for_gains_of_a_million_is_no_obstacle(seed):
    plant = degenerate_plant(seed)
    direct = np.nan_to_num(direct_program(*plant, taps=25, lags=130))  # it may fail where the answer is 0
    assert np.all(l1_observer(*plant).peak_gain <= 1.02 * direct + 1e-3)


@pytest.mark.parametrize("name", HARD)
def test_a_bounded_disturbance_attains_the_stated_gain(name):
    observer = l1_observer(*HARD[name], dt=0.2)
    for state, stated in enumerate(observer.peak_gain):
        w = observer.worst_disturbance(state)
        x, y = simulate(*HARD[name], w)
        errors = np.abs(x - observer.run(y))
        assert np.abs(w).max() <= 1
        assert errors[-1, state] == pytest.approx(stated, rel=1e-6, abs=1e-9)
        assert np.all(errors <= observer.peak_gain * (1 + 1e-8) + 1e-9)


@pytest.fixture(scope="module")
def parks_least():
    """The least peak gains of Park's area at a tenth of a second, by HiGHS."""
    return direct_program(*park(0.1)[0], taps=150, lags=600)


def test_parks_area_at_a_tenth_of_a_second(parks_least):
    assert_allclose(l1_observer(*park(0.1)[0], dt=0.1).peak_gain, parks_least, rtol=0.012)


def test_at_one_kilohertz_it_has_few_taps_and_beats_the_others(parks_least):
    plant, _ = park(0.001)
    observer = l1_observer(*plant, dt=0.001)
    assert len(observer.taps) < 40
    # A constant w that leaves ACE at 0 is a load that moves df by 1 / B: no filter can do better.
    assert 1 / 0.425 <= observer.peak_gain[2] <= 1.02 / 0.425
    assert np.all(observer.peak_gain[:2] <= 1.02 * parks_least[:2])
    assert np.all(observer.peak_gain < 0.7 * kalman_observer(*plant).peak_gain)
    assert np.all(observer.peak_gain <= 1.02 * hinf_observer(*plant).peak_gain)
    x, y = simulate(*plant, observer.worst_disturbance(1))
    assert (x - observer.run(y))[-1, 1] == pytest.approx(observer.peak_gain[1], rel=1e-6)


@pytest.mark.parametrize("pole", [0.999, 0.9999, -0.999])
def test_a_slow_lag_is_known_to_within_its_sensors_error(pole):
    observer = l1_observer([[pole]], [[1 - abs(pole), 0]], [[1]], [[0, 0.5]])
    assert 0.5 <= observer.peak_gain[0] <= 0.51


def test_a_slow_oscillation_is_known_to_within_its_sensors_error():
    observer = l1_observer(ringing(0.9995, 0.3), [[0.001, 0], [0, 0]], [[0, 1]], [[0, 0.3]])
    assert 0.3 <= observer.peak_gain[1] <= 0.315


def test_modes_that_outlast_the_horizon_are_corrected_too(monkeypatch):
    monkeypatch.setattr("plantfit.observers.l1_correction._LONGEST", 2048)
    hidden = l1_observer(np.diag([0.5, 0.9999]), [[1, 0], [1e-4, 0]], [[1, 0]], [[0, 0.2]])
    assert 0.1 <= hidden.peak_gain[1] <= 0.102
    swinging = l1_observer(ringing(0.9999, 0.3), [[2e-4, 0], [0, 0]], [[0, 1]], [[0, 0.3]])
    assert 0.3 <= swinging.peak_gain[1] <= 0.306


def test_a_slow_zero_inside_the_circle_is_inverted():
    assert_allclose(l1_observer(*with_zero(0.9999)).peak_gain, [0, 1], atol=1e-6)


def test_exact_samples_of_a_smooth_output_are_differentiated():
    A, B = sampled([[-1, 1, 0], [0, -2, 1], [0, 0, -3]], [[0], [0], [1]], 0.001)
    assert np.all(l1_observer(A, B, [[1, 0, 0]], 0).peak_gain < [1e-9, 2e-6, 2e-3])


def test_units_do_not_matter():
    A, B, C, D = HARD["park"]
    units = np.array([[1e6], [1], [1e-6]])
    scaled = l1_observer(units * A / units.T, units * B, 1e-7 * C / units.T, 1e-7 * D)
    assert_allclose(scaled.peak_gain / units[:, 0], l1_observer(A, B, C, D).peak_gain, rtol=0.01)


def test_an_unstable_plant_is_as_the_stable_one_that_output_injection_makes_of_it():
    A, B, C, D = (
        np.array([[1.1, 1], [0, 1]]),
        np.array([[0, 0], [1, 0]]),
        np.array([[1, 0]]),
        np.array([[0, 1]]),
    )
    L = np.array([[1.5], [0.5]])
    direct = direct_program(A - L @ C, B - L @ D, C, D, taps=40, lags=150)
    assert_allclose(l1_observer(A, B, C, D).peak_gain, direct, rtol=0.02)


def test_single_terms_finish_what_arcs_cannot(monkeypatch, parks_least):
    monkeypatch.setattr("plantfit.observers.l1_taps._MOST_ARCS", 1)
    assert_allclose(l1_observer(*park(0.1)[0]).peak_gain, parks_least, rtol=0.012)


def test_a_memory_that_is_too_short_is_reported(monkeypatch):
    monkeypatch.setattr("plantfit.observers.l1_correction._LONGEST", 8)
    with pytest.warns(UserWarning, match="may not be minimal"):
        l1_observer(*HARD["oscillatory"])
