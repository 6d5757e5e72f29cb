"""Stepping from chosen states, from Python and from compiled code."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rig
from plantfit.errors import InputError

LAG = """model Lag
  parameter Real R = 0.5, T = 1, y0 = 3;
  parameter Real K = 1/R;
  parameter Real offset(fixed = false);
  input Real u;
  Real x;
  output Real y = x + offset;
initial equation
  der(x) = 0; y = y0;
equation
  T*der(x) = K*u - x;
  assert(x < 100, "too large");
end Lag;"""

MEMORY = """model Memory
  parameter Real lag = 0.25;
  input Real u;
  discrete Real held(start = 0, fixed = true);
  output Real y(start = 0, fixed = true);
equation
  when sample(0, 0.35) then held = u - y; end when;
  der(y) = held - delay(y, lag, 5.0);
end Memory;"""


def lag_stepper():
    return rig.model(LAG).stepper(rig.experiment([0, 10], {"u": 1}, ["y"], parameters=["R", "T"]))


def test_a_step_follows_the_given_states_and_what_theta_implies():
    stepper = lag_stepper()
    assert_allclose(stepper.initial(np.tile([0.5, 1], (11, 1))), 2)
    r, t, x = np.linspace(0.1, 1, 11), np.geomspace(1e-7, 5, 11), np.linspace(-3, 3, 11)
    after, y = stepper.step(x[:, None], np.column_stack([r, t]), np.full((2, 1), 2.0), 4, 0.3)
    exact = 2 / r + (x - 2 / r) * np.exp(-0.3 / t)
    assert_allclose(after[:, 0], exact, atol=1e-4)
    assert_allclose(y[:, 0], exact + 3 - 1 / r, atol=1e-4)
    assert list(stepper.states) == ["x"] and not stepper.hidden_memory


def test_a_step_of_no_length_gives_the_outputs():
    stepper, theta = lag_stepper(), np.array([[0.5, 1]])
    stepper.initial(theta)
    x, y = stepper.step(np.array([[7.0]]), theta, np.ones((2, 1)), 2, 0)
    assert_allclose([x[0, 0], y[0, 0]], [7, 8])


def test_a_member_that_failed_runs_again_from_a_sound_state():
    stepper, theta, u = lag_stepper(), np.tile([0.5, 1], (3, 1)), np.ones((2, 1))
    stepper.initial(theta)
    x, y = stepper.step(np.array([[2], [1e3], [np.nan]]), theta, u, 0, 0.1)
    assert_allclose(np.hstack([x, y]), [[2, 3], [np.nan] * 2, [np.nan] * 2])
    assert_allclose(stepper.step(np.full((3, 1), 2.0), theta, u, 0.1, 0.1)[1], 3)


def test_the_c_function_does_what_step_does():
    stepper, theta, u = lag_stepper(), np.array([[0.5, 1], [0.2, 3]]), np.array([[1], [2.0]])
    expected = stepper.step(stepper.initial(theta), theta, u, 0, 0.5)
    pointer, number = ctypes.c_void_p, ctypes.c_double
    step = ctypes.CFUNCTYPE(None, pointer, ctypes.c_int64, *[pointer] * 3, number, number, pointer)(
        stepper.address
    )
    x, y = stepper.initial(theta), np.empty((2, 1))
    step(stepper.context, 2, x.ctypes.data, theta.ctypes.data, u.ctypes.data, 0, 0.5, y.ctypes.data)
    assert_array_equal([x, y], expected)


def test_steps_keep_hidden_memory_and_resume_from_it():
    time, theta = np.arange(60) * 0.1, np.linspace(0.05, 0.9, 10)[:, None]
    u = np.sin(time)[:, None]
    experiment = rig.experiment(time, {"u": u[:, 0]}, ["y"], parameters=["lag"])
    model = rig.model(MEMORY)

    def walk(stepper, x, samples):
        for k in samples:
            x, _ = stepper.step(x, theta, u[k : k + 2], time[k], 0.1)
        return x

    first, second = model.stepper(experiment), model.stepper(experiment)
    midway = walk(first, first.initial(theta), range(30))
    second.restore(first.memory())
    end = walk(first, midway, range(30, 59))
    assert_allclose(end, model.simulate(experiment, theta).y[:, -1], atol=1e-4)
    assert_array_equal(walk(second, midway, range(30, 59)), end)
    assert "held" in first.hidden_memory[0] and "delay" in first.hidden_memory[-1]
    with pytest.raises(InputError, match="another model"):
        lag_stepper().restore(first.memory())


def test_members_that_sit_out_a_step_keep_their_memory():
    theta, u = np.full((2, 1), 0.25), np.ones((2, 1))
    stepper = rig.model(MEMORY).stepper(rig.experiment([0, 1], {"u": 1}, ["held"], parameters=["lag"]))
    x, held = stepper.step(stepper.initial(theta), theta, u, 0, 0.4)
    stepper.step(x[:1], theta[:1], u, 0.4, 0)
    assert_array_equal(stepper.step(x, theta, u, 0.4, 0.1)[1], held)


def test_memory_of_the_first_release_fits_a_model_that_has_gained_an_input_and_parameters():
    time, theta = np.arange(30) * 0.1, np.linspace(0.05, 0.9, 10)[:, None]
    u = np.sin(time)[:, None]
    experiment = rig.experiment(time, {"u": u[:, 0]}, ["y"], parameters=["lag"])
    name = MEMORY.split()[1]
    gained = 'parameter Real k = 2; input Real v "(optional)"; output Real z = v/k;'
    grown = rig.model(f"{MEMORY} model Grown extends {name}; {gained} end Grown;").stepper(experiment)
    earlier = rig.model(MEMORY).stepper(experiment)
    x = earlier.initial(theta)
    for k in range(15):
        x, _ = earlier.step(x, theta, u[k : k + 2], time[k], 0.1)
    grown.restore(bytes(32) + earlier.memory()[40:])  # the first release wrote no mark, and another seal
    for k in range(15, 29):
        (x, expected), (_, found) = (
            one.step(x, theta, u[k : k + 2], time[k], 0.1) for one in (earlier, grown)
        )
        assert_allclose(found, expected, rtol=1e-12)


def test_memory_of_the_first_release_fits_a_model_that_has_gained_a_relation():
    counter = """model Counter
      input Real u;
      output Real y(start = 0, fixed = true), peaks(start = 0, fixed = true);
    equation
      der(y) = u - y;
      when y > 0.2 then peaks = pre(peaks) + 1; end when;
    end Counter;"""
    gained = "parameter Real opens = 100; output Real z = if time < opens then y else 0;"
    time, theta = np.arange(100) * 0.1, np.empty((10, 0))
    u = np.sin(time)[:, None]
    experiment = rig.experiment(time, {"u": u[:, 0]}, ["y", "peaks"])
    earlier = rig.model(counter).stepper(experiment)
    grown = rig.model(f"{counter} model Grown extends Counter; {gained} end Grown;").stepper(experiment)
    x = earlier.initial(theta)
    for k in range(15):
        x, _ = earlier.step(x, theta, u[k : k + 2], time[k], 0.1)
    grown.restore(bytes(32) + earlier.memory()[40:])
    for k in range(15, 99):
        x, y = grown.step(x, theta, u[k : k + 2], time[k], 0.1)
    assert_allclose(y, np.tile([(np.sin(9.9) - np.cos(9.9) + np.exp(-9.9)) / 2, 2], (10, 1)), atol=1e-3)
