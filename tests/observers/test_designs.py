import control
import cvxpy
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

from observers.plants import HARD, park, random_plant, simulate, with_zero
from plantfit.errors import InputError
from plantfit.observers import hinf_observer, kalman_observer, l1_observer, unknown_input_observer


def test_the_steady_kalman_gain_solves_the_riccati_equation():
    (A, B, C, D), _ = park(0.001)
    W, V = np.array([[2, 0.5], [0.5, 1]]), 0.3
    R, S = D @ W @ D.T + V, B @ W @ D.T
    P = solve_discrete_are(A.T, C.T, B @ W @ B.T, R, s=S)
    observer = kalman_observer(A, B, C, D, disturbance_covariance=W, noise_covariance=V)
    assert_allclose(observer.gain, (A @ P @ C.T + S) / (C @ P @ C.T + R), rtol=1e-6)


def test_the_time_varying_kalman_filter_equals_filterpy():
    rng = np.random.default_rng(0)
    A, B, C, G = (
        rng.normal(size=(3, 3)) / 2,
        rng.normal(size=(3, 2)),
        rng.normal(size=(2, 3)),
        np.ones((3, 1)),
    )
    y, u = rng.normal(size=(40, 2)), rng.normal(size=(40, 1))
    reference, expected = KalmanFilter(3, 2), []
    reference.F, reference.H, reference.B, reference.x = A, C, G, np.array([1.0, 2, 3])
    reference.Q, reference.R, reference.P = B @ B.T, np.diag([0.1, 0.4]), 5 * np.eye(3)
    for measured, known in zip(y, u, strict=True):
        expected.append(reference.x.copy())
        reference.update(measured)
        reference.predict(known)
    observer = kalman_observer(A, B, C, 0, control=G, noise_covariance=[0.1, 0.4], initial_covariance=5)
    assert_allclose(observer.run(y, u, x0=[1, 2, 3]), expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["park", "repeated output", "rank-deficient D", "non-minimum-phase"])
def test_the_time_varying_kalman_filter_settles_to_the_steady_one(name):
    _, y = simulate(*HARD[name], np.random.default_rng(0).normal(size=(400, HARD[name][1].shape[1])))
    varying, steady = kalman_observer(*HARD[name], initial_covariance=1), kalman_observer(*HARD[name])
    assert_allclose(varying.run(y)[-20:], steady.run(y)[-20:], atol=1e-6)


@pytest.mark.parametrize("plant", [with_zero(1), with_zero(-1), (np.diag([1, 0.5]), [0, 1], [1, 1], 1)])
def test_a_kalman_filter_that_cannot_be_stable_is_refused(plant):
    with pytest.raises(InputError, match="no stabilising solution"):
        kalman_observer(*plant)


def test_more_outputs_than_disturbances_need_no_added_noise():
    A, B, C, D = random_plant(16)
    P = solve_discrete_are(A.T, C.T, B @ B.T, D @ D.T + 1e-9 * np.eye(3), s=B @ D.T)
    F, G = A - (gain := kalman_observer(A, B, C, D).gain) @ C, B - gain @ D
    assert_allclose(control.dlyap(F, G @ G.T), P, atol=1e-5)


def least_norm_by_lmi(A, B, C, D, W):
    """The bounded real lemma for the error of a predictor with the gain P⁻¹ Y."""
    n, m = B.shape
    P, Y, square = cvxpy.Variable((n, n), symmetric=True), cvxpy.Variable((n, len(C))), cvxpy.Variable()
    F, G, zero = P @ A - Y @ C, P @ B - Y @ D, np.zeros((n, m))
    lemma = cvxpy.bmat([[P, F, G], [F.T, P - W.T @ W, zero], [G.T, zero.T, square * np.eye(m)]])
    return cvxpy.Problem(cvxpy.Minimize(square), [lemma >> 0]).solve(solver="CLARABEL") ** 0.5


def swept_norm(observer, A, B, C, D, W):
    """The largest gain over frequency, from nothing but runs of the observer."""
    responses = []
    for impulse in np.eye(B.shape[1]):
        x, y = simulate(A, B, C, D, np.outer(np.arange(1500) == 0, impulse))
        responses.append(np.fft.rfft((x - observer.run(y)) @ W.T, 2**14, axis=0))
    return np.linalg.norm(np.stack(responses, axis=2), 2, axis=(1, 2)).max()


@pytest.mark.parametrize(
    "name", ["park", "slow", "oscillatory", "defective", "non-minimum-phase", "rank-deficient D"]
)
def test_the_hinf_norm_is_as_stated_and_as_low_as_an_lmi_makes_it(name):
    weights = 1.0 + np.arange(len(HARD[name][0]))
    observer = hinf_observer(*HARD[name], weights=weights)
    stated = observer.energy_gain(weights)
    assert stated == pytest.approx(swept_norm(observer, *HARD[name], np.diag(weights)), rel=1e-5)
    assert stated == pytest.approx(least_norm_by_lmi(*HARD[name], np.diag(weights)), rel=2e-3)


def test_the_hinf_norm_at_one_kilohertz_is_python_controls():
    (A, B, C, D), _ = park(0.001)
    observer = hinf_observer(A, B, C, D, dt=0.001)
    error = control.ss(A - observer.gain @ C, B - observer.gain @ D, np.eye(3), 0, dt=0.001)
    gains = control.singular_values_response(error, np.geomspace(1e-3, 3000, 2000)).magnitude
    assert observer.energy_gain() == pytest.approx(gains.max(), rel=1e-4)
    assert observer.energy_gain() < 0.8 * kalman_observer(A, B, C, D).energy_gain()


def test_the_energy_gain_counts_the_taps():
    observer = l1_observer(*HARD["oscillatory"])
    assert observer.energy_gain() == pytest.approx(
        swept_norm(observer, *HARD["oscillatory"], np.eye(2)), rel=1e-3
    )


@pytest.mark.parametrize("dt", [0.2, 0.001])
def test_no_unknown_input_observer_exists_with_ace_alone(dt):
    with pytest.raises(InputError, match=r"rank\(C B\) = 0 is less than rank\(B\) = 1"):
        unknown_input_observer(*park(dt)[0], dt)


@pytest.mark.parametrize("dt", [0.2, 0.001])
def test_with_frequency_measured_too_the_error_dies_whatever_the_load_does(dt):
    (A, B, C, D), _ = park(dt)
    C, D = np.vstack([C, [0, 0, 1]]), np.vstack([D, [0, 0]])
    observer = unknown_input_observer(A, B, C, D, dt)
    x, y = simulate(A, B, C, D, 100 * np.random.default_rng(0).normal(size=(round(20 / dt), 2)), x0=1)
    assert np.abs(x - observer.run(y))[-1].max() < 1e-6
    assert observer.peak_gain.max() < 1e-9


@pytest.mark.parametrize("zero", [1.3, 1, -1])
def test_a_zero_that_does_not_decay_rules_out_the_unknown_input_observer(zero):
    with pytest.raises(InputError, match=f"invariant zero at z = {zero},"):
        unknown_input_observer(*with_zero(zero))


@pytest.mark.parametrize("seed", range(60))
def test_it_exists_just_where_a_noise_free_kalman_update_leaves_no_error(seed):
    A, B, C, D = random_plant(seed, radius=1.1)
    R, P = D @ D.T + 1e-10 * np.eye(len(C)), np.eye(len(A))
    for _ in range(500):
        gain = np.linalg.solve(C @ P @ C.T + R, C @ P @ A.T + D @ B.T).T
        F, G = A - gain @ C, B - gain @ D
        P = F @ P @ F.T + G @ G.T + 1e-10 * gain @ gain.T
    if np.abs(P - P @ C.T @ np.linalg.solve(C @ P @ C.T + R, C @ P)).max() > 1e-4:
        with pytest.raises(InputError, match="No unknown-input observer exists"):
            unknown_input_observer(A, B, C, D)
    else:
        assert unknown_input_observer(A, B, C, D).peak_gain.max() < 1e-7
