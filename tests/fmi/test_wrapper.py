"""The FMI 2.0 interface of exported models, driven by FMPy."""

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

import rig

HYBRID = """model Hybrid
  parameter Real R = 0.5, last = 100, level = 100;
  parameter Real K = 1/R;
  output Real h(start = 1, fixed = true), y(start = 0, fixed = true);
  output Integer bounces(start = 0, fixed = true);
  Real v(start = 0, fixed = true), w;
  discrete Real held(start = 0, fixed = true);
equation
  der(h) = v;
  der(v) = -K;
  when h <= 0 then reinit(v, -0.9*pre(v)); bounces = pre(bounces) + 1; end when;
  when sample(0.105, 0.5) then held = h; end when;
  w + w^3 = held - delay(y, 0.3);
  der(y) = w;
  assert(y < level, "100% too high");
  when time > last then terminate("enough"); end when;
end Hybrid;"""

KINDS = ["ModelExchange", "CoSimulation"]


def simulate(kind, **values):
    settings = {"stop_time": 4, "output_interval": 0.002, "record_events": False, "relative_tolerance": 1e-8}
    return fmpy.simulate_fmu(str(rig.fmu(HYBRID)), fmi_type=kind, start_values=values, **settings)


@pytest.fixture
def slave(tmp_path):
    folder = fmpy.extract(str(rig.fmu(HYBRID)), tmp_path)
    description = fmpy.read_model_description(folder)
    instance = fmpy.instantiate_fmu(folder, description, "CoSimulation")
    instance.references = {variable.name: variable.valueReference for variable in description.modelVariables}
    yield instance
    instance.freeInstance()


def start(slave):
    slave.setupExperiment(startTime=0)
    slave.enterInitializationMode()
    slave.exitInitializationMode()


def walk(slave, samples):
    for k in samples:
        slave.doStep(k * 0.1, 0.1)
    return slave.getReal([slave.references["h"], slave.references["y"]])


def test_fmpy_finds_no_fault():
    assert validate_fmu(str(rig.fmu(HYBRID))) == []


@pytest.mark.parametrize("kind", KINDS)
def test_fmpy_gets_the_ensembles_trajectories(kind):
    theirs = simulate(kind, R=0.3)
    ours = rig.run(HYBRID, theirs["time"], values={"R": 0.3})
    assert rig.misfit(theirs["h"], ours["h"]) < 1e-4
    assert rig.misfit(theirs["y"], ours["y"]) < 1e-3
    assert theirs["bounces"][-1] == ours["bounces"][-1] > 1


@pytest.mark.parametrize("kind", KINDS)
def test_fmpy_sees_an_input_that_moves_while_the_model_rests_on_a_limit(kind):
    governor, values = "PlantFit.Governors.TGOV1", {"p0": 0.75, "VMAX": 0.9}
    time = np.arange(3001) * 0.004
    speed = -0.02 * np.sin(time)
    table = np.array(np.rec.fromarrays([time, speed], [("time", float), ("dw", float)]))
    settings = {"stop_time": time[-1], "output_interval": 0.004, "record_events": False, "input": table}
    theirs = fmpy.simulate_fmu(str(rig.fmu(governor)), fmi_type=kind, start_values=dict(values), **settings)
    ours = rig.run(governor, time, {"dw": speed}, values)["pm"]
    # FMPy holds its inputs, so it may lag by one sample.
    assert np.abs(theirs["pm"] - ours).max() < np.abs(np.diff(ours)).max()


@pytest.mark.parametrize("kind", KINDS)
def test_terminate_ends_the_run_and_an_assertion_fails_it(kind, capsys):
    assert_allclose(simulate(kind, last=1.5)["time"][-1], 1.5, atol=0.003)
    with pytest.raises(FMICallException):
        simulate(kind, level=0.1)
    assert "100% too high" in capsys.readouterr().out


def test_a_serialised_state_resumes_after_a_reset(slave):
    start(slave)
    walk(slave, range(12))
    state = slave.getFMUstate()
    saved = slave.serializeFMUstate(state)
    expected = walk(slave, range(12, 30))
    slave.reset()
    start(slave)
    assert_allclose(walk(slave, range(30)), expected, rtol=1e-9)
    for restored in (state, slave.deSerializeFMUstate(saved)):
        slave.setFMUstate(restored)
        assert walk(slave, range(12, 30)) == expected
        slave.freeFMUstate(restored)


def test_a_parameter_is_refused_once_it_could_not_act_in_full(slave):
    start(slave)
    with pytest.raises(FMICallException):
        slave.setReal([slave.references["R"]], [0.1])
