"""State events, clocks and delays against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import factorial

import rig
from plantfit.arrays import Signal

BALL = """model Ball
  parameter Real e = 0.8;
  output Real h(start = 1, fixed = true);
  Real v(start = 0, fixed = true);
  output Integer bounces(start = 0, fixed = true);
equation
  der(h) = v;
  der(v) = -2;
  when h <= 0 then reinit(v, -e*pre(v)); bounces = pre(bounces) + 1; end when;
end Ball;"""

TIMED = """model Timed
  parameter Real period = 0.1, at = 1;
  input Boolean on;
  output Integer ticks(start = 0, fixed = true);
  output Real area(start = 0, fixed = true), running(start = 0, fixed = true);
equation
  when sample(0, period) then ticks = pre(ticks) + 1; end when;
  der(area) = if time >= at and time < at + 0.001 then 1000*at else 0;
  der(running) = if on then 1 else 0;
end Timed;"""

DELAYED = """model Delayed
  parameter Real lag = 1;
  input Real u;
  output Real late = delay(u, lag, 50.0);
  output Real y(start = 0, fixed = true), x(start = 1, fixed = true);
equation
  der(y) = late - y;
  der(x) = -delay(x, lag, 50.0);
end Delayed;"""


def test_a_ball_bounces_on_time():
    time = np.linspace(0, 6, 23)
    impacts = 1 + 2 * np.cumsum([0, *0.8 ** np.arange(1, 9)])
    count = np.searchsorted(impacts, time)
    since = time - impacts[count - 1]
    found = rig.run(BALL, time)
    assert_allclose(found["h"], np.where(count, since * (2 * 0.8**count - since), 1 - time**2), atol=1e-8)
    assert_array_equal(found["bounces"], count)


def test_clocks_tick_at_each_members_own_period_and_before_the_sample():
    periods, time = np.array([0.1, 0.07, 0.3, 0.004]), np.arange(31) / 10
    experiment = rig.experiment(time, {"on": 0}, ["ticks"], parameters=["period"])
    ticks = rig.model(TIMED).simulate(experiment, periods[:, None]).y[..., 0]
    assert_array_equal(ticks, np.floor(time / periods[:, None] + 1e-9) + 1)


def test_a_short_pulse_at_an_estimated_time_is_not_missed():
    at = np.linspace(0.5, 90, 12)
    experiment = rig.experiment([0, 100], {"on": 0}, ["area"], parameters=["at"], values={"period": 1000})
    assert_allclose(rig.model(TIMED).simulate(experiment, at[:, None]).y[:, 1, 0], at, rtol=1e-6)


def test_a_boolean_input_is_held_between_its_samples():
    switch = Signal(np.array([0, 1, 3.0]), np.array([0, 1, 0.0]))
    assert_allclose(rig.run(TIMED, np.arange(5.0), {"on": switch})["running"], [0, 0, 1, 2, 2], atol=1e-9)


@pytest.mark.parametrize("lag", [0, 1e-7, 0.013, 1.37])
def test_a_delayed_step_arrives_on_time(lag):
    time = np.linspace(0, 6, 50)
    found = rig.run(DELAYED, time, {"u": rig.steps((0, 0), (1, 1))}, {"lag": lag})
    assert_allclose(found["late"], time >= 1 + lag, atol=1e-12)
    assert rig.misfit(found["y"], -np.expm1(-np.maximum(time - 1 - lag, 0))) < 1e-5


@pytest.mark.parametrize("lag", [0.003, 0.25, 1])
@pytest.mark.parametrize("samples", [7, 400])
def test_a_delay_equation_agrees_with_the_method_of_steps(lag, samples):
    time, k = np.linspace(0, 6, samples), np.arange(40)[:, None]
    exact = ((-np.maximum(time - (k - 1) * lag, 0)) ** k / factorial(k)).sum(axis=0)
    assert rig.misfit(rig.run(DELAYED, time, {"u": 0}, {"lag": lag})["x"], exact) < 5e-5


def test_differences_give_the_derivative_by_a_delay():
    time = np.linspace(0, 6, 50)
    experiment = rig.experiment(time, {"u": rig.steps((0, 0), (1, 1))}, ["y"], parameters=["lag"])
    y = rig.model(DELAYED).simulate(experiment, np.array([[0.7], [0.7 + 1e-6]])).y[..., 0]
    assert_allclose((y[1] - y[0]) / 1e-6, np.where(time > 1.7, -np.exp(1.7 - time), 0), atol=1e-3)


def test_a_long_noisy_record_is_delayed_unchanged():
    time = np.arange(30_000) * 0.01
    u = np.random.default_rng(0).normal(size=len(time))
    late = rig.run(DELAYED, time, {"u": u}, {"lag": 0.4})["late"]
    assert_allclose(late[40:], u[:-40], atol=1e-8)


def test_endless_bouncing_in_a_finite_time_does_not_hang():
    runs = rig.model(BALL).simulate(rig.experiment(np.linspace(0, 12, 13), {}, ["h"]), np.empty((1, 0)))
    assert_allclose(runs.y[0, [2, 9], 0], [0.6, 0], atol=1e-6)
