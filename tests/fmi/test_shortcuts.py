"""The work that the generated code and the integrator skip changes no result."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

import rig

SWITCHED = """model Switched
  parameter Integer code = 1;
  parameter Real T = 1, top = 10;
  input Real u;
  Real chosen = if code == 1 then u elseif code == 2 then log(u) else atan(u) + (if T > 0 then log(u) else 0);
  Real x(start = 0, fixed = true);
  output Real y = if T > 0 then x else chosen;
equation
  der(x) = if x >= top and chosen > x then 0 else (chosen - x)/(if T > 0 then T else 1);
end Switched;"""

CHAIN = """model Chain "Eight lags, of which the last may drive the first and the middle one the second"
  parameter Real T = 1e-6, back = 0, across = 0;
  Real x[8](each start = 0, each fixed = true);
  output Real y = x[8];
equation
  der(x[1]) = 1 - x[1] - back*x[8];
  T*der(x[2]) = x[1] - x[2] - across*x[5];
  for k in 3:8 loop
    der(x[k]) = k*(x[k - 1] - x[k]);
  end for;
end Chain;"""

RINGING = """model Ringing
  parameter Real w = 1, damping = 0, last = 1000;
  output Real x(start = 1, fixed = true);
  Real v(start = 0, fixed = true);
equation
  der(x) = w*v - damping*x;
  der(v) = -w*x - damping*v;
  assert(time < last, "it was not given up");
end Ringing;"""


def switched_exactly(time, u, code, lag, top):
    chosen = [u, np.log(u), np.arctan(u) + (lag > 0) * np.log(u)][int(code) - 1]
    return np.minimum(-chosen * np.expm1(-time / lag), top) if lag else np.full_like(time, chosen)


def test_parameter_sets_may_take_different_sides_of_any_condition():
    time = np.linspace(0, 5, 501)
    theta = np.array([[code, lag, top] for top in (10, 0.5) for lag in (0, 0.7) for code in (1, 2, 3)])
    experiment = rig.experiment(time, {"u": 3}, ["y"], parameters=["code", "T", "top"])
    together = rig.model(SWITCHED).simulate(experiment, theta).y
    for row, y in zip(theta, together, strict=True):
        assert_allclose(y[:, 0], switched_exactly(time, 3, *row), atol=1e-6)
        assert_array_equal(rig.model(SWITCHED).simulate(experiment, row[None]).y[0], y)


def test_a_side_without_a_value_harms_only_the_sets_that_take_it():
    experiment = rig.experiment([0, 1], {"u": -1}, ["y"], parameters=["code"])
    runs = rig.model(SWITCHED).simulate(experiment, np.array([[1.0], [2.0]]))
    assert list(runs.failures) == [1]
    assert_allclose(runs.y[0, 1], np.expm1(-1), atol=1e-6)


def test_a_stepper_follows_parameters_that_change_sides():
    stepper = rig.model(SWITCHED).stepper(rig.experiment([0, 9], {"u": 3}, ["y"], parameters=["code", "T"]))
    stepper.initial(np.array([[1.0, 0.5]]))
    for t, (code, lag) in enumerate([(1, 0.5), (2, 0), (3, 2), (1, 0)]):
        _, y = stepper.step(np.zeros((1, 1)), np.array([[code, lag]]), np.full((2, 1), 3.0), t, 1)
        assert_allclose(y[0], switched_exactly(np.ones(1), 3, code, lag, 10), atol=1e-5)


def test_stiff_sets_with_different_zeros_in_their_jacobians_share_a_block():
    time = np.linspace(0, 10, 21)
    theta = np.array([[lag, back, across] for lag in (1e-6, 1e-4) for back in (0, 2) for across in (0, 3)])
    experiment = rig.experiment(time, {}, ["y"], parameters=["T", "back", "across"])
    together = rig.model(CHAIN).simulate(experiment, theta).y
    for (lag, back, across), y in zip(theta, together, strict=True):
        rates = np.array([0, 1, 1 / lag, *range(3, 9)])  # the first state is the constant 1
        a = np.diag(rates[1:], -1) - np.diag(rates)
        a[1, 8], a[2, 5] = -back, -across / lag
        assert rig.misfit(y[:, 0], np.array([expm(a * t)[8, 0] for t in time])) < 5e-5
        assert_array_equal(rig.model(CHAIN).simulate(experiment, np.array([[lag, back, across]])).y[0], y)


def test_a_hopeless_set_is_given_up_early_and_one_that_calms_down_is_not():
    # At this frequency, ten million steps reach beyond 20 s.
    time, theta = np.array([0, 1e-3, 500]), np.array([[1e5, 0, 2], [1e5, 100, 1000]])
    experiment = rig.experiment(time, {}, ["x"], parameters=["w", "damping", "last"])
    runs = rig.model(RINGING).simulate(experiment, theta)
    assert list(runs.failures) == [0] and "more than ten million steps" in runs.failures[0]
    assert_allclose(runs.y[1, :, 0], np.exp(-100 * time) * np.cos(1e5 * time), atol=1e-3)
