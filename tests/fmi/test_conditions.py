"""Inputs and initial states for each parameter set, against closed forms and against runs made alone."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rig
import vendors
from plantfit.arrays import Signal
from plantfit.cluster import SpreadModel, connect
from plantfit.errors import InputError
from plantfit.fmi import Conditions, open_fmu

LAGS = """model Lags
  parameter Real T = 0.2;
  input Real u;
  input Real bias(start = 0) "Added to u (optional)";
  output Real x;
  output Real slow;
initial equation
  der(x) = 0;
  der(slow) = 0;
equation
  T*der(x) = u + bias - x;
  der(slow) = u + bias - slow;
  assert(x < 100, "x is too large");
end Lags;"""
EARLIER = Path(__file__).parent / "lags-interface-1.zip"  # the FMU of LAGS from the first release

TIME = np.linspace(0, 2, 201)
SETS = 19  # more than two blocks of lanes, and no multiple of one
RANDOM = np.random.default_rng(0)
LAG = RANDOM.permutation(np.geomspace(1e-4, 1, SETS))[:, None]
SIZE, LEVEL, STATE = RANDOM.uniform(0.5, 2, (3, SETS, 1))
WHEN = RANDOM.choice([0.333, 0.5, 0.777, 1.2345], (SETS, 1))
STEPS = [rig.steps((0, 0), (when, size)) for when, size in np.hstack([WHEN, SIZE])]
RAMPS = [Signal(TIME, size * TIME) for size in SIZE]
START = ('causality="output"><Real/>', 'causality="output" initial="exact"><Real start="0"/>')

FMUS = {
    "embedded": lambda: rig.fmu(LAGS),
    "earlier": lambda: EARLIER,
    "model exchange": lambda: vendors.moody(),
    "co-simulation": lambda: vendors.moody(["ModelExchange"], [START]),
}
AT_REST = ["embedded", "earlier"]  # the vendor's lag starts from 0


@pytest.fixture(params=FMUS)
def model(request):
    with closing(open_fmu(FMUS[request.param]())) as opened:
        yield opened


def lag(inputs=None, outputs=("x",), **settings):
    return rig.experiment(TIME, inputs, outputs, parameters=["T"], **settings)


def simulate(model, experiment, theta=LAG, **own):
    runs = model.simulate(experiment, theta, conditions=Conditions(**own))
    assert not runs.failures
    return runs.y


def test_each_set_steps_at_its_own_time_by_its_own_size(model):
    y = simulate(model, lag(), inputs={"u": STEPS})[..., 0]
    assert_allclose(y, -SIZE * np.expm1(-np.maximum(TIME - WHEN, 0) / LAG), atol=1e-3)


def test_each_set_follows_its_own_ramp_from_its_own_state(model):
    y = simulate(model, lag({"u": 7}), inputs={"u": RAMPS}, initial_states={"x": STATE[:, 0]})[..., 0]
    assert_allclose(y, SIZE * (TIME + LAG * np.expm1(-TIME / LAG)) + STATE * np.exp(-TIME / LAG), atol=1e-3)


@pytest.mark.parametrize("model", AT_REST, indirect=True)
@pytest.mark.parametrize("inputs", [{}, {"u": [Signal(TIME, 0 * TIME)] * SETS}])
def test_a_set_rests_at_its_own_level_but_for_the_state_that_is_given(model, inputs):
    own = {"initial_inputs": {"u": LEVEL[:, 0]}, "initial_states": {"x": STATE[:, 0]}}
    y = simulate(model, lag({"u": 0}, ["x", "slow"], initial_inputs={"u": 9}), inputs=inputs, **own)
    assert_allclose(y[..., 0], STATE * np.exp(-TIME / LAG), atol=1e-4)
    assert_allclose(y[..., 1], LEVEL * np.exp(-TIME), atol=1e-4)


def test_an_input_without_a_signal_stays_at_its_own_level():
    y = simulate(rig.model(LAGS), lag({"u": 1}), initial_inputs={"bias": LEVEL[:, 0]})[..., 0]
    assert_allclose(y, 1 + LEVEL + 0 * TIME, atol=1e-12)


@pytest.mark.parametrize("signals", [None, STEPS, RAMPS])
def test_a_row_equals_the_same_run_made_alone_bit_for_bit(model, signals):
    own = {"inputs": {"u": signals} if signals else {}, "initial_inputs": {"u": LEVEL[:, 0]}}
    experiment = lag({"u": np.sin(5 * TIME)})
    y = simulate(model, experiment, **own)
    from_states = simulate(model, experiment, initial_states={"x": STATE[:, 0]}, **own)
    for row, theta in enumerate(LAG[:, None]):
        inputs = {"u": signals[row]} if signals else experiment.inputs
        alone = replace(experiment, inputs=inputs, initial_inputs={"u": LEVEL[row, 0]})
        assert_array_equal(y[row], model.simulate(alone, theta).y[0])
        assert_array_equal(
            from_states[row], simulate(model, alone, theta, initial_states={"x": STATE[row]})[0]
        )


def test_a_set_that_fails_costs_no_other():
    states = np.where(np.arange(SETS) == 11, 1e3, 0)
    conditions = Conditions({"u": STEPS}, initial_states={"x": states})
    runs = rig.model(LAGS).simulate(lag(), LAG, conditions=conditions)
    assert list(runs.failures) == [11] and np.isnan(runs.y[11]).all()
    sound = simulate(rig.model(LAGS), lag(), inputs={"u": STEPS})
    assert_array_equal(np.delete(runs.y, 11, 0), np.delete(sound, 11, 0))


def test_relations_loops_and_delays_follow_a_state_that_is_set():
    source = """model Followers
      output Real x(start = 0, fixed = true);
      output Real above, root(start = 1), late;
    equation
      der(x) = -x;
      above = if x > 1 then 1 else 0;
      root + root^3 = x;
      late = delay(x, 0.505);
    end Followers;"""
    experiment = rig.experiment(TIME, outputs=["above", "root", "late"])
    y = simulate(rig.model(source), experiment, LAG[:, :0], initial_states={"x": STATE[:, 0]})
    x = STATE * np.exp(-TIME)
    assert_array_equal(y[..., 0], x > 1)
    assert_allclose(y[..., 1] + y[..., 1] ** 3, x, atol=1e-5)
    assert_allclose(y[..., 2], (TIME > 0.505) * x * np.exp(0.505), atol=1e-4)


@pytest.mark.parametrize("version", ["fmi2", "fmi3"])
@pytest.mark.parametrize(("without", "limit"), [("CoSimulation", 1e-6), ("ModelExchange", 1e-2)])
def test_a_reference_ball_falls_from_its_own_height(version, without, limit):
    """The co-simulation has its own fixed Euler step."""
    model = open_fmu(vendors.altered(vendors.fmu(f"{version}/BouncingBall"), [without]))
    time, heights = np.linspace(0, 0.5, 6), np.array([2.0, 3.0, 5.0])
    y = simulate(model, rig.experiment(time, outputs=["h"]), np.empty((3, 0)), initial_states={"h": heights})
    assert_allclose(y[..., 0], heights[:, None] - 9.81 * time**2 / 2, atol=limit)


@vendors.needs_omc
def test_openmodelica_takes_levels_and_states_under_the_models_names():
    own = {"initial_inputs": {"u": LEVEL[:, 0]}, "initial_states": {"x": STATE[:, 0]}}
    y = simulate(rig.model(LAGS, "openmodelica"), lag({"u": 0}, ["x", "slow"]), **own)
    assert_allclose(y, np.dstack([STATE * np.exp(-TIME / LAG), LEVEL * np.exp(-TIME)]), atol=1e-4)


def test_a_state_that_cannot_be_set_is_refused():
    deaf = lag({"u": 1}, values={"mood": vendors.MOODS.index("deaf")})
    lost = (
        'name="x" valueReference="0" causality="output"><Real/>',
        'name="x" valueReference="6"><Real start="1"/>',
    )
    for fmu, experiment, cause in [
        (vendors.moody(), deaf, "it ignores the value"),
        (vendors.moody(["ModelExchange"]), lag({"u": 1}), "it has no start value"),
        (vendors.moody(["ModelExchange"], [lost]), lag({"u": 1}), "the FMU did not keep the value"),
    ]:
        with pytest.raises(InputError, match=f'state "x" of Moody cannot be set: {cause}'):
            simulate(open_fmu(fmu), experiment, initial_states={"x": STATE[:, 0]})


def test_an_earlier_binary_without_its_sources_takes_own_inputs_and_refuses_states():
    model = open_fmu(vendors.altered(EARLIER, ["sources"]))
    y = simulate(model, lag(), inputs={"u": STEPS}, initial_inputs={"u": LEVEL[:, 0]})[..., 0]
    step = -SIZE * np.expm1(-np.maximum(TIME - WHEN, 0) / LAG)
    assert_allclose(y, step + LEVEL * np.exp(-TIME / LAG), atol=1e-4)
    y = simulate(model, lag({"u": 0}), initial_inputs={"u": LEVEL[:, 0]})[..., 0]
    assert_allclose(y, LEVEL * np.exp(-TIME / LAG), atol=1e-4)
    with pytest.raises(InputError, match="Build it again"):
        simulate(model, lag({"u": 0}), initial_states={"x": STATE[:, 0]})


def test_a_steppers_memory_outlasts_the_release_that_built_its_fmu():
    earlier, present = (open_fmu(fmu).stepper(lag({"u": 1})) for fmu in (EARLIER, rig.fmu(LAGS)))
    x, u = earlier.initial(LAG), np.zeros((2, 1))
    memory = earlier.memory()
    unmarked = bytes(32) + memory[40:]  # as the first release saved it, with a seal that cannot be checked
    for saved in (memory, unmarked):
        present.restore(saved)
        assert_allclose(present.step(x, LAG, u, 0, 0.1)[1], np.exp(-0.1 / LAG), atol=1e-4)
    for damaged in (memory[:-1] + b"?", unmarked[:-8], unmarked[:40] + bytes(len(unmarked) - 40), b""):
        with pytest.raises(InputError, match="damaged"):
            present.restore(damaged)


def test_a_cluster_gives_each_row_its_own_conditions_and_outlives_the_worker_that_held_the_model():
    local = rig.model(LAGS)
    states = np.where(np.arange(SETS) == 17, 1e3, STATE[:, 0])
    conditions = Conditions({"u": STEPS}, {"u": LEVEL[:, 0]}, {"x": states})
    with connect(workers=2) as cluster, closing(SpreadModel(local, rig.fmu(LAGS), cluster)) as spread:
        spread.simulate(lag(), LAG, conditions=conditions)
        psutil.Process(cluster.submit(lambda _: os.getpid(), spread._remote).result()).kill()
        runs = spread.simulate(lag(), LAG, conditions=conditions)
        with pytest.raises(InputError, match="18 Signals"):
            spread.simulate(lag(), LAG[1:], conditions=conditions)
        assert spread.simulate(lag({"u": 0}), LAG[:0]).y.shape == (0, len(TIME), 1)
    assert list(runs.failures) == [17]
    assert_array_equal(runs.y, local.simulate(lag(), LAG, conditions=conditions).y)


@pytest.mark.parametrize("model", ["embedded", "model exchange"], indirect=True)
@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"inputs": {"u": STEPS}}, "must be a plantfit.fmi.Conditions"),
        (Conditions(initial_states=STATE), "of mappings"),
        (Conditions({"U": STEPS}), 'no input "U"'),
        (Conditions({"u": STEPS[1:]}), "a list of 19 Signals"),
        (Conditions({"u": STEPS[0]}), "a list of 19 Signals"),
        (Conditions({"u": [TIME] * SETS}), "must be a plantfit.arrays.Signal"),
        (
            Conditions({"u": [*STEPS[1:], Signal(TIME, TIME * np.nan)]}),
            "row 18.* is not finite",
        ),
        (Conditions({"u": [Signal(-TIME, TIME)] * SETS}), "rising order"),
        (Conditions(initial_inputs={"T": LEVEL[:, 0]}), 'no input "T"'),
        (Conditions(initial_inputs={"u": 1.0}), "19 finite numbers"),
        (Conditions(initial_states={"u": STATE[:, 0]}), 'no continuous state "u". Its FMU lists .*x'),
        (Conditions(initial_states={"x": STATE}), "19 finite numbers"),
        (Conditions(initial_states={"x": [np.nan] * SETS}), "19 finite numbers"),
        (Conditions(initial_states={"x": ["1"] * SETS}), "real numbers"),
    ],
)
def test_wrong_conditions_are_refused(model, conditions, message):
    with pytest.raises(InputError, match=message):
        model.simulate(lag({"u": 0}), LAG, conditions=conditions)
