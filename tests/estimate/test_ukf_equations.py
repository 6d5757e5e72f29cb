"""The compiled loop against FilterPy's filters, with the noise levels given."""

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.testing import assert_allclose
from scipy.linalg import expm

from plantfit.errors import ModelError
from plantfit.estimate.core.unknowns import Gaussian
from plantfit.estimate.kalman.bank import Bank, FilterNoise, Hypotheses
from steppers import FunctionStepper, tracking

DT, NONE = 0.1, np.zeros(0)
TIME = np.arange(200) * DT
A, B, C = np.array([[0.95, 0.1], [-0.2, 0.9]]), np.array([[0.0], [0.1]]), np.array([[1.0, 0], [1, 1]])


def noise(sigma, process, initial, offset=0.0):
    sigma, process = np.array(sigma), np.array(process)
    zero, gap = 0 * sigma, np.array([np.inf])
    return FilterNoise(
        sigma, zero + 1, zero + offset, zero, zero, process, np.array(initial), 0 * process, gap, gap
    )


def parameters(mean=(), sd=(), low=-np.inf, high=np.inf):
    mean = np.array(mean, float)
    start = Gaussian(mean, np.diag(np.array(sd, float) ** 2))
    return Hypotheses(start, low + 0 * mean, high + 0 * mean, 0 * mean, np.zeros((1, 0)), np.zeros(1))


def filtered(record, unknowns, levels):
    """Return the bank after the record, whose first row only starts it, and the trace."""
    record.measured[0] = np.nan
    bank = Bank(record, unknowns, levels, gate=np.inf)
    return bank, bank.advance(record)


@pytest.mark.parametrize("offset", [0.0, 0.7])
def test_on_a_linear_plant_it_is_the_kalman_filter(offset):
    rng = np.random.default_rng(0)
    u, y = rng.standard_normal(len(TIME)), rng.standard_normal((len(TIME), 2))
    y[50:60] = np.nan
    plant = FunctionStepper("ab", lambda x, _, u, dt: x @ A.T + B @ u[1], lambda x, _: x @ C.T)
    record = tracking(plant, TIME, {"u": u}, {"y1": y[:, 0], "y2": y[:, 1]})
    bank, trace = filtered(record, parameters(), noise([0.5, 2], [0.3, 0.1], [1, 2], offset))

    kalman = KalmanFilter(4, 2, 1)  # the last two states are the sensors' offsets
    kalman.F[:2, :2], kalman.B, kalman.H = A, np.vstack([B, 0 * B]), np.hstack([C, np.eye(2)])
    kalman.Q = kalman.F @ np.diag([0.09, 0.01, 0, 0]) @ kalman.F.T * DT
    kalman.R, kalman.P = np.diag([0.25, 4]), np.diag([1, 4, offset**2, offset**2])
    for k in range(1, len(TIME)):
        kalman.predict(np.array([[u[k]]]))
        if np.isfinite(y[k]).all():
            kalman.update(y[k])
            assert_allclose(trace.log_likelihood[k].sum(), kalman.log_likelihood, rtol=1e-9)
    assert_allclose(bank.belief.mean[0], kalman.x[:, 0], atol=1e-10)
    assert_allclose(bank.belief.covariance[0], kalman.P, atol=1e-10)


def swing(x, theta, u, dt):
    return x + dt * np.column_stack([x[:, 1], u[1, 0] - theta[:, 0] * np.sin(x[:, 0]) - 0.3 * x[:, 1]])


def pendulum_record(move=swing):
    rng, u, x, y = np.random.default_rng(1), np.sin(TIME), np.zeros((1, 2)), []
    for k in range(len(TIME)):
        x = swing(x, np.array([[2.0]]), np.array([[0], [u[k]]]), DT)
        y.append(x[0, 0] + 0.05 * rng.standard_normal())
    plant = FunctionStepper("ab", move, lambda x, _: x[:, :1])
    return tracking(plant, TIME, {"u": u}, {"y": np.array(y)})


def test_on_a_nonlinear_plant_it_is_filterpys_ukf():
    record = pendulum_record()
    bank, trace = filtered(record, parameters([1.5], [0.5]), noise([0.05], [0.01, 0.02], [0.2, 0.2]))

    def move(z, dt, u):
        return np.append(z[0], swing(z[None, 1:], z[None, :1], np.array([u, u]), dt))

    points = MerweScaledSigmaPoints(3, alpha=1, beta=2, kappa=0)
    other = UnscentedKalmanFilter(3, 1, DT, lambda z: z[1:2], move, points)
    other.x, other.P = np.array([1.5, 0, 0]), np.diag([0.25, 0.04, 0.04])
    other.Q, other.R = np.zeros((3, 3)), np.array([[0.05**2]])
    for k in range(1, len(TIME)):
        other.P = other.P + np.diag([0, 1e-4, 4e-4]) * DT
        other.predict(u=record.inputs[k])
        other.update(record.measured[k])
        assert_allclose(trace.mean[k, 0], other.x[0], rtol=1e-9)
    assert_allclose(bank.belief.covariance[0, :3, :3], other.P, atol=1e-12)
    assert other.x[0] == pytest.approx(2, abs=0.1)


def test_with_a_switching_rate_it_is_filterpys_imm():
    poles, rate = [0.5, 0.8, 0.95], 0.3
    y = np.random.default_rng(2).standard_normal(len(TIME)).cumsum() / 3
    plant = FunctionStepper("x", lambda x, theta, u, dt: theta * x, lambda x, _: x)
    none = Gaussian(NONE, np.zeros((0, 0)))
    unknowns = Hypotheses(none, NONE, NONE, NONE, np.array(poles)[:, None], np.log([1 / 3] * 3), rate)
    _, trace = filtered(tracking(plant, TIME, {}, {"y": y}), unknowns, noise([0.4], [2.0], [1.0]))

    filters = [KalmanFilter(1, 1) for _ in poles]
    for each, pole in zip(filters, poles, strict=True):
        each.F, each.H, each.Q, each.R = (np.array([[x]]) for x in (pole, 1, 4 * DT * pole**2, 0.16))
    other = IMMEstimator(filters, np.full(3, 1 / 3), expm(rate * DT * (0.5 - 1.5 * np.eye(3))))
    for k in range(1, len(TIME)):
        other.predict()
        other.update(y[k])
        assert_allclose(trace.probability[k], other.mu, rtol=1e-8)


def test_the_model_sees_no_value_outside_the_bounds_and_the_covariance_stays_definite():
    seen = []
    record = pendulum_record(lambda x, theta, u, dt: seen.append(theta.copy()) or swing(x, theta, u, dt))
    bank, trace = filtered(record, parameters([1.2], [0.5], 1, 1.5), noise([1e-6], [0, 0], [0.2, 0.2]))
    assert np.min(seen) >= 1 and np.max(seen) <= 1.5
    assert ((trace.mean >= 1) & (trace.mean <= 1.5)).all()
    assert np.linalg.eigvalsh(bank.belief.covariance[0]).min() > -1e-18


def test_a_sigma_point_that_fails_does_not_end_the_run_but_the_central_one_does():
    def fragile(limit):
        return pendulum_record(
            lambda x, theta, u, dt: np.where(theta > limit, np.nan, swing(x, theta, u, dt))
        )

    levels = noise([0.05], [0.01, 0.02], [0.2, 0.2])
    bank, _ = filtered(fragile(2.6), parameters([1.9], [0.5]), levels)
    assert bank.belief.failures[0] > 0
    assert bank.parameters.mean[0] == pytest.approx(2, abs=0.15)
    with pytest.raises(ModelError, match=r"fails at 0\.1 s"):
        filtered(fragile(1.0), parameters([1.9], [0.5]), levels)


def test_an_exception_in_a_python_step_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        filtered(pendulum_record(lambda *_: 1 / 0), parameters([1.9], [0.5]), noise([1], [0, 0], [0, 0]))
