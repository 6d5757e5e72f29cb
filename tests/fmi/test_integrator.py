"""The ensemble integrator against closed forms and SciPy."""

import _thread
import threading
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import rig
from plantfit.arrays import Signal
from plantfit.fmi import open_fmu

LAGS = """model Lags
  parameter Real T1 = 1, T2 = 2;
  input Real u;
  output Real y;
  Real x;
initial equation
  x = u; y = u;
equation
  T1*der(x) = u - x;
  T2*der(y) = x - y;
end Lags;"""

OSCILLATOR = """model Oscillator
  parameter Real w = 6, mu = 0;
  output Real x(start = 2, fixed = true);
  Real v(start = 0, fixed = true);
equation
  der(x) = v;
  der(v) = mu*(1 - x^2)*v - w^2*x;
end Oscillator;"""

LIMITED = """model Limited "One non-windup limit, with events, without, and by fast tracking"
  parameter Real T = 0.5, top = 0.6, track = 1;
  input Real u;
  output Real evented(start = 0, fixed = true), bare(start = 0, fixed = true);
  output Real tracked(start = 0, fixed = true);
equation
  der(evented) = if evented >= top and u > evented then 0 else (u - evented)/T;
  der(bare) = noEvent(if bare >= top and u > bare then 0 else (u - bare)/T);
  der(tracked) = min((u - tracked)/T, (top - tracked)/track);
end Limited;"""

SLIDING = """model Sliding "x falls onto zero and slides there, while w adds up the force that holds it"
  parameter Real push = 0.3, x0 = 1;
  Real force = FORCE;
  output Real x(start = x0, fixed = true), w(start = 0, fixed = true);
equation
  der(x) = push + force;
  der(w) = force;
end Sliding;"""

FRAGILE = """model Fragile
  parameter Real a = 1, growth = 0, level = 10, last = 100, drain = 0;
  Real s(start = 1), z(start = 1, fixed = true), v(start = 1);
  output Real y = s + z + v;
initial equation
  s^2 + 0.1*sin(s) = a;
equation
  der(s) = 0;
  der(z) = growth*z^2;
  v^2 + exp(v) = 4 - drain*time;
  assert(time < level, "the tank ran over");
  when time > last then terminate("done early"); end when;
end Fragile;"""


def lags_exactly(time, u, t1, t2):
    """The response to an input that is linear between samples, by the matrix exponential."""
    a = np.array([[-1 / t1, 0, 1 / t1, 0], [1 / t2, -1 / t2, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    x = [np.zeros(2)]
    for k, dt in enumerate(np.diff(time)):
        x.append((expm(a * dt) @ [*x[-1], u[k] - u[0], (u[k + 1] - u[k]) / dt])[:2])
    return np.array(x) + u[0]


@pytest.mark.parametrize(("level", "size"), [(0, 1), (1, 1e-4), (0, 1e-6), (3e5, 1e3)])
@pytest.mark.parametrize("spacing", [0.002, 0.05, 3])
def test_linear_response_is_exact_for_any_stiffness_level_and_sampling(level, size, spacing):
    rng = np.random.default_rng(0)
    time = np.cumsum(rng.uniform(0.2, 1.8, 120)) * spacing
    u = level + size * ((time > time[20]) + 0.05 * rng.normal(size=len(time)))
    theta = np.array([[t1, t2] for t1 in (1e-9, 1e-6, 1e-4, 0.01, 1) for t2 in (1e-5, 0.7)])
    runs = rig.model(LAGS).simulate(
        rig.experiment(time, {"u": u}, ["x", "y"], parameters=["T1", "T2"]), theta
    )
    for member, y in zip(theta, runs.y, strict=True):
        assert rig.misfit(y, lags_exactly(time, u, *member)) < 5e-5, member


def test_inputs_jump_and_bend_between_samples():
    time = np.arange(5.0)
    pulse = rig.steps((0, 0), (1.25, 100), (1.26, 0), (3, 1))
    found = rig.run(LAGS, time, {"u": pulse}, outputs=["x", "u"])
    rises = [size * -np.expm1(-np.maximum(time - at, 0)) for at, size in [(1.25, 100), (1.26, -100), (3, 1)]]
    assert rig.misfit(found["x"], sum(rises)) < 1e-5
    assert_array_equal(found["u"], [0, 0, 0, 1, 1])


def test_the_model_starts_from_the_initial_inputs_at_the_first_time():
    time = np.linspace(40, 45, 11)
    experiment = rig.experiment(time, {"u": 1}, ["x"], initial_inputs={"u": 3})
    y = rig.model(LAGS).simulate(experiment, np.empty((1, 0))).y[0, :, 0]
    assert_allclose(y, 1 + 2 * np.exp(40 - time), rtol=1e-5)


@pytest.mark.parametrize("samples", [8, 20_000])
def test_a_hundred_undamped_cycles_keep_amplitude_and_phase(samples):
    time = np.linspace(0, 105, samples)
    assert np.abs(rig.run(OSCILLATOR, time)["x"] - 2 * np.cos(6 * time)).max() < 4 * 5e-4


def test_a_stiff_relaxation_oscillator_agrees_with_radau():
    time = np.linspace(0, 1500, 40)

    def slope(_, x):
        return [x[1], 1e3 * (1 - x[0] ** 2) * x[1] - x[0]]

    exact = solve_ivp(slope, time[[0, -1]], [2, 0], "Radau", time, rtol=1e-8, atol=1e-10).y[0]
    assert rig.misfit(rig.run(OSCILLATOR, time, values={"w": 1, "mu": 1e3})["x"], exact) < 2e-4


def limited_exactly(time, top):
    """The lag's response to a unit pulse of three seconds."""
    return np.where(time < 3, np.minimum(-np.expm1(-2 * time), top), top * np.exp(-2 * (time - 3)))


@pytest.mark.parametrize("samples", [13, 3001])
def test_non_windup_limits_hold_and_release(samples):
    time = np.linspace(0, 6, samples)
    for name, y in rig.run(LIMITED, time, {"u": rig.steps((0, 1), (3, 0))}, {"track": 1e-7}).items():
        assert rig.misfit(y, limited_exactly(time, 0.6)) < 5e-5, name


@pytest.mark.parametrize("spacing", [0.02, 0.1])
def test_a_limit_that_noise_touches_between_samples_is_not_missed(spacing):
    time, parts = spacing * np.arange(600), 400
    u = 0.58 + 0.2 * np.random.default_rng(0).normal(size=len(time))
    fine = np.interp(np.arange(0.5, parts * (len(time) - 1)) * spacing / parts, time, u)
    decay, x = np.exp(-1 / (2 * parts)), [0.0]
    for level in fine:
        x.append(min(level + (x[-1] - level) * decay, 0.6))
    found = rig.run(LIMITED, time, {"u": u}, {"T": 2 * spacing})
    assert rig.misfit(found["evented"], np.array(x[::parts])) < 1e-4


@pytest.mark.parametrize("radians", [0.1, 0.15, 0.2, 0.3, 0.5])
def test_an_oscillation_gets_no_discount_at_any_sampling(radians):
    time = np.arange(0, 105, radians / 6)
    assert np.abs(rig.run(OSCILLATOR, time)["x"] - 2 * np.cos(6 * time)).max() < 4 * 5e-4


def test_a_stiff_limit_releases_within_a_long_step():
    time = np.linspace(0, 400, 5)
    ramp = Signal(np.array([0, 400.0]), np.array([1, 0.0]))
    found = rig.run(LIMITED, time, {"u": ramp}, {"track": 1e-7, "T": 40})
    assert rig.misfit(found["tracked"], found["evented"]) < 1e-4


@pytest.mark.parametrize(("level", "size"), [(0, 1), (1, 1e-4)])
def test_play_with_very_fast_tracking_follows_its_moving_edge(level, size):
    source = """model Play
      parameter Real half = 1, track = 1;
      input Real u;
      output Real y;
    initial equation
      y = u;
    equation
      der(y) = (min(max(y, u - half), u + half) - y)/track;
    end Play;"""
    time = np.linspace(0, 400, 41)
    inputs = {"u": level + size * (1 - abs(time / 200 - 1))}
    experiment = rig.experiment(time, inputs, ["y"], parameters=["track"], values={"half": 0.2 * size})
    exact = np.clip(np.minimum(time / 200 - 0.2, 2.2 - time / 200), 0, 0.8)
    for y in rig.model(source).simulate(experiment, np.geomspace(1e-9, 1e-4, 8)[:, None]).y[..., 0]:
        assert rig.misfit(y, level + size * exact) < 2e-4


@pytest.mark.parametrize("output", ["evented", "bare"])
def test_differences_give_the_derivative_by_a_limit(output):
    time, tops, step = np.linspace(0, 6, 300), np.linspace(0.3, 0.9, 16), 1e-5
    experiment = rig.experiment(time, {"u": rig.steps((0, 1), (3, 0))}, [output], parameters=["top"])
    low, high = (rig.model(LIMITED).simulate(experiment, tops[:, None] + d).y[..., 0] for d in (0, step))
    exact = [(limited_exactly(time, top + step) - limited_exactly(time, top)) / step for top in tops]
    assert_allclose((high - low) / step, exact, atol=0.02)


@pytest.mark.parametrize("force", ["if x > 0 then -1 else 1", "noEvent(if x > 0 then -1 else 1)"])
@pytest.mark.parametrize("x0", [1, 0])
def test_a_sliding_mode_neither_stalls_nor_drifts(force, x0):
    time = np.linspace(0, 5, 51)
    found = rig.run(SLIDING.replace("FORCE", force), time, values={"x0": x0})
    x = np.maximum(x0 - 0.7 * time, 0)
    assert_allclose(found["x"], x, atol=3e-4)
    assert rig.misfit(found["w"], x - x0 - 0.3 * time) < 3e-4


def test_failed_members_give_nan_and_a_reason_and_spare_the_others():
    names = ["a", "growth", "level", "last", "drain"]
    theta = np.tile([1.0, 0, 10, 100, 0], (7, 1))
    theta[np.arange(1, 6), np.arange(5)] = [-1, 1, 2, 3, 2]
    theta[6, 1] = np.nan
    runs = rig.model(FRAGILE).simulate(
        rig.experiment(np.linspace(0, 5, 20), {}, ["y"], parameters=names), theta
    )
    assert np.isfinite(runs.y[0]).all() and np.isnan(runs.y[1:]).all()
    words = ["initial", "not finite", "the tank ran over", "done early", "loop", "not finite"]
    assert list(runs.failures) == [1, 2, 3, 4, 5, 6]
    for reason, word in zip(runs.failures.values(), words, strict=True):
        assert word in reason


def test_a_member_does_not_depend_on_its_companions_or_on_jobs():
    source = """model Mixed
      parameter Real T = 1, top = 0.5, lag = 0.1, period = 0.3;
      input Real u;
      output Real y(start = 0, fixed = true);
      Real x(start = 0, fixed = true), v;
      discrete Real held(start = 0, fixed = true);
    equation
      der(x) = if x >= top and u > x then 0 else (u - x)/T;
      v + 0.5*sin(v) = x - 0.3*delay(y, lag, 5.0);
      when sample(0, period) then held = v; end when;
      der(y) = v + held - y;
      assert(top < 0.95 or time < 2, "too high");
    end Mixed;"""
    rng = np.random.default_rng(1)
    time = np.linspace(0, 8, 200)
    theta = np.column_stack([10 ** rng.uniform(-7, 0, 50), *rng.uniform([0.2, 0, 0.1], 1, (50, 3)).T])
    inputs = {"u": np.sin(time) + 0.01 * rng.normal(size=200)}
    experiment = rig.experiment(time, inputs, ["y", "v"], parameters=["T", "top", "lag", "period"])
    with closing(open_fmu(rig.fmu(source), 3)) as many, closing(open_fmu(rig.fmu(source), 1)) as one:
        together = many.simulate(experiment, theta)
        assert 0 < len(together.failures) < 10
        assert_array_equal(one.simulate(experiment, theta[::-1]).y[::-1], together.y)
        for member in range(0, 50, 5):
            assert_array_equal(one.simulate(experiment, theta[[member]]).y[0], together.y[member])


def test_ctrl_c_ends_a_run_that_would_take_an_hour():
    experiment = rig.experiment([0, 1e5], {}, ["x"], parameters=["w"])
    model = rig.model(OSCILLATOR)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        model.simulate(experiment, np.full((100_000, 1), 50.0))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("plantfit")]


def test_elementary_functions_agree_with_numpy():
    cases = {
        "sin(a)": lambda a, b: np.sin(a),
        "cos(a)": lambda a, b: np.cos(a),
        "tan(a)": lambda a, b: np.tan(a),
        "exp(min(a, 705))": lambda a, b: np.exp(np.minimum(a, 705)),
        "tanh(a)": lambda a, b: np.tanh(a),
        "atan(a)": lambda a, b: np.arctan(a),
        "atan2(a, b)": np.arctan2,
        "log(abs(a) + 1e-305)": lambda a, b: np.log(abs(a) + 1e-305),
        "abs(a)^abs(b)": lambda a, b: abs(a) ** abs(b),
        "sqrt(abs(a))": lambda a, b: np.sqrt(abs(a)),
    }
    lines = " ".join(f"output Real y{i} = {formula};" for i, formula in enumerate(cases))
    model = rig.model(f"model Functions parameter Real a = 1, b = 1; {lines} end Functions;")
    rng = np.random.default_rng(2)
    a = np.append(rng.choice([-1, 1], 4000) * 10 ** rng.uniform(-8, 8, 4000), [0, 0, 1, np.pi, np.pi / 2])
    b = np.append(rng.uniform(-4, 4, 4000), [0, -1, 0, 1, 1])
    experiment = rig.experiment([0], {}, [f"y{i}" for i in range(len(cases))], parameters=["a", "b"])
    found = model.simulate(experiment, np.column_stack([a, b])).y[:, 0].T
    for y, (formula, exact) in zip(found, cases.items(), strict=True):
        assert_allclose(y, exact(a, b), rtol=3e-14 if "^" in formula else 2e-15, err_msg=formula)
