"""What a plant gives the components in its slots, and that it takes none of their names."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rig import experiment, model, run, steps
from vendors import needs_omc

SMIB = "PlantFit.Plants.SMIB"
COMPILERS = ["embedded", pytest.param("openmodelica", marks=needs_omc)]

PROBES = """
model PowerProbe
  extends PlantFit.Interfaces.PowerGovernor;
  output Real seen = power - power0;
equation
  pm = p0 + dpref;
end PowerProbe;
model CurrentProbe
  extends PlantFit.Interfaces.CurrentExciter;
  output Real active = P, reactive = Q, current = it;
equation
  efd = efd0 + 10*(setpoint - vt0);
end CurrentProbe;
"""

# Written for the first release, with the names that the slots' further signals might have taken.
OWN_NAMES = """
model OwnGovernor
  extends PlantFit.Interfaces.Governor;
  parameter Real deadband = 0, pref = p0, dpref = 0;
  Real pe = pref - 25*dw, power = pe, P = power;
equation
  pm = P;
end OwnGovernor;
model OwnExciter
  extends PlantFit.Interfaces.Exciter;
  parameter Real P = 3, Q = 7, ip = 0, iq = 0;
  Real it = setpoint - vt, pe = P*it, qe = Q*it;
equation
  efd = efd0 + pe + qe;
end OwnExciter;
model OwnPlant
  extends PlantFit.Plants.SMIB(redeclare OwnGovernor governor, redeclare OwnExciter exciter, machine(D = 20));
end OwnPlant;
"""


@pytest.mark.parametrize("compiler", COMPILERS)
def test_components_get_the_power_the_current_and_the_change_of_pref(compiler):
    parts = "redeclare PowerProbe governor, redeclare CurrentProbe exciter"
    plant = model(f"{PROBES} model Probed extends {SMIB}({parts}); end Probed;", compiler)
    inputs = {"pref": steps((0, 0.7), (1, 0.75)), "vref": steps((0, 1), (2, 1.02))}
    probes = ["governor.seen", "exciter.active", "exciter.reactive", "exciter.current"]
    y = run(plant, np.arange(0.05, 4, 0.1), inputs, outputs=["P", "Q", "it", "pm", *probes])
    assert y["pm"][-1] - y["pm"][0] == pytest.approx(0.05)
    assert min(np.ptp(y["P"]), np.ptp(y["Q"])) > 0.01
    assert_allclose([y[name] for name in probes], [y["P"] - 0.4, y["P"], y["Q"], y["it"]], atol=1e-9)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_alone_a_governor_has_those_signals_as_inputs(compiler):
    governor = model(f"{PROBES} model Alone extends PowerProbe; end Alone;", compiler)
    y = run(governor, [0, 1], dict(dw=0, pe=np.array([0.5, 0.8]), pref=np.array([0.1, 0.3])))
    assert [y["seen"][-1], y["pm"][-1]] == pytest.approx([0.3, 0.6])


def test_alone_an_exciter_finds_the_current_from_the_power():
    exciter = model(f"{PROBES} model Alone extends CurrentProbe; end Alone;")
    assert run(exciter, [0, 1], dict(vt=0.8, pe=0.3, qe=0.4))["current"] == pytest.approx(0.5 / 0.8)


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_component_may_use_any_name_and_a_model_that_holds_its_plant_needs_no_pref(compiler):
    holder = f"{OWN_NAMES} model Holder OwnPlant plant(vref = 1 + 0.02*min(time, 1), wref = 1); end Holder;"
    outputs = [f"plant.{name}" for name in ("pm", "dw", "efd", "vs", "vt")]
    pm, dw, efd, vs, vt = run(model(holder, compiler), np.arange(20), outputs=outputs).values()
    assert_allclose(pm - pm[0], -25 * dw, atol=1e-9)
    assert efd[-1] - efd[0] == pytest.approx(10 * (1.02 + vs[-1] - vt[-1]))


def test_a_change_of_pref_is_refused_by_a_governor_that_would_ignore_it():
    runs = model(OWN_NAMES).simulate(experiment([0, 2], {"pref": steps((0, 0), (1, 0.1))}), np.empty((1, 0)))
    assert "has no power reference" in runs.failures[0]


@pytest.mark.parametrize(("df", "beyond"), [(-0.0002, 0), (-0.001, 0.0007), (0.001, -0.0007)])
def test_the_dead_band_hides_the_frequency_from_the_governor_alone(df, beyond):
    plant = model("PlantFit.Plants.Playback", governor="PlantFit.Governors.TGOV1")
    inputs = dict(V=1, df=steps((0, 0), (1, df)), pref=steps((0, 0.4), (1, 0.45)))
    y = run(plant, np.arange(120), inputs, {"deadband": 0.0003, "governor.R": 0.05})
    assert y["dw"][-1] == pytest.approx(df, rel=1e-3)
    assert y["pm"][-1] - y["pm"][0] == pytest.approx(0.05 + beyond / 0.05, rel=1e-3)


def test_a_model_may_fill_an_inherited_slot_in_any_form():
    source = """
    model Forms
      import Turbines = PlantFit.Governors;
      PlantFit.Plants.SMIB a(vref = 1, wref = 1, redeclare Turbines.GAST governor(R = 0.07) "Described"),
        b(vref = 1, wref = 1, redeclare replaceable PlantFit.Governors.TGOV1 governor
          constrainedby PlantFit.Interfaces.Governor(p0 = 0.3));
    end Forms;"""
    variables = model(source).description.variables
    starts = [variables[name].start for name in ("a.governor.R", "a.governor.KT", "b.governor.p0")]
    assert starts == [0.07, 2, 0.3]
