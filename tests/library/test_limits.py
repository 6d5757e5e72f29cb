"""Limits, backlash and saturation, against closed forms."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from rig import experiment, misfit, model, run, steps

TIME = np.linspace(0, 20, 2001)
REHEAT = "PlantFit.Governors.Reheat"
INSTANT = dict(R=1, Tg=0, Tt=0, Tr=0)


def pulse(level, size):
    return steps((0, level), (1.005, level + size), (10.005, level))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("name", "driven", "output", "values"),
    [
        ("Governors.TGOV1", "dw", "pm", dict(p0=0.5, R=0.05, T1=1, T3=0, VMIN=0.3, VMAX=0.7)),
        ("Governors.GAST", "dw", "pm", dict(p0=0.5, R=0.05, T1=1, T2=0, VMIN=0.3, VMAX=0.7)),
        ("Governors.IEEEG1", "dw", "pm",
         dict(p0=0.5, T1=0, T3=1, T4=0, T5=0, T6=0, UO=9, UC=-9, PMIN=0.3, PMAX=0.7)),
        ("Exciters.SEXS", "vt", "efd", dict(efd0=0.5, K=20, TB=0, TE=1, EMIN=0.3, EMAX=0.7)),
        ("Exciters.TypeIII", "vt", "efd", dict(efd0=0.5, K0=20, Te=1, vfmin=0.3, vfmax=0.7)),
        ("Exciters.IEEET1", "vt", "regulator.y",
         dict(efd0=0.5, TR=0, KA=20, TA=1, KF=0, VRMIN=0.3, VRMAX=0.7)),
        ("Exciters.ESST1A", "vt", "efd", dict(efd0=0.5, TR=0, TB=0, KA=20, TA=1, VAMIN=0.3, VAMAX=0.7)),
    ],
)  # fmt: skip
def test_a_non_windup_limit_lets_go_as_soon_as_the_input_does(name, driven, output, values, sign):
    found = run(
        f"PlantFit.{name}", TIME, {driven: pulse(float(driven == "vt"), -0.05 * sign)}, values, [output]
    )
    rising = np.clip(1 - np.exp(1.005 - TIME), 0, 0.2)
    expected = 0.5 + sign * np.where(TIME < 10.005, rising, 0.2 * np.exp(10.005 - TIME))
    assert misfit(found[output], expected) < 0.001


@pytest.mark.parametrize(
    ("name", "driven", "output", "values", "low", "high"),
    [
        ("Governors.TypeI", "dw", "pm", dict(Ts=0, Tc=0, T5=0, pmin=0.1), 0.1, 0.5),
        ("Governors.IEESGO", "dw", "pm", dict(T4=0, T5=0, T6=0, PMIN=0.1, PMAX=0.6), 0.1, 0.6),
        ("Governors.HYGOV", "dw", "gate", dict(GMIN=0.2, GMAX=0.5, Tg=0.1), 0.2, 0.5),
        ("Exciters.ESST1A", "vt", "efd", dict(TB=0, KA=20, VIMIN=-0.05, VIMAX=0.1), -1, 2),
        ("Exciters.ESST1A", "vt", "efd", dict(TR=0, TB=0, TA=0, VRMIN=-2, VRMAX=3), -2 * 1.2, 3 * 0.8),
        ("Stabilizers.TypeII", "dw", "vs", dict(vsmin=-0.05), -0.05, 0.1),
        ("Stabilizers.IEEEST", "dw", "vs", dict(LSMIN=-0.05), -0.05, 0.1),
        ("Stabilizers.PSS2A", "dw", "vs", dict(VSTMIN=-0.05), -0.05, 0.1),
    ],
)
def test_a_large_input_reaches_both_limits(name, driven, output, values, low, high):
    level = float(driven == "vt")
    swing = steps((0, level), (1, level + 0.2), (10, level - 0.2))
    found = run(f"PlantFit.{name}", TIME, {driven: swing}, values, [output])[output]
    assert_allclose([found.min(), found.max()], [low, high], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "output", "values", "closing", "opening"),
    [
        ("IEEEG1", "valve", dict(UO=0.02, UC=-0.03), -0.03, 0.02),
        ("HYGOV", "order", dict(VELM=0.02), -0.02, 0.02),
    ],
)
def test_a_servo_moves_no_faster_than_its_limits(name, output, values, closing, opening):
    found = run(f"PlantFit.Governors.{name}", TIME, {"dw": pulse(0, -0.05)}, values, [output])[output]
    rate = (found[10:] - found[:-10]) / 0.1
    assert_allclose([rate.min(), rate.max()], [closing, opening], rtol=0.01)


def test_gast_overshoots_its_load_limit_and_then_settles_on_it():
    found = run("PlantFit.Governors.GAST", TIME, {"dw": steps((0, 0), (1, -0.05))}, dict(AT=0.8))["pm"]
    assert found.max() > 0.95
    assert found[-1] == pytest.approx(0.8, abs=1e-4)


def test_esst1a_without_an_amplifier_lag_solves_its_loop_through_the_limits():
    values = dict(TR=0, TB=0, KA=50, TA=0, KF=0.02, TF=0.5, VIMAX=0.08, VIMIN=-0.3, VAMAX=7, VAMIN=-1)

    def amplified(t, washout):
        error = 1.5 / 50 + 0.2 * np.sin(t)
        return brentq(lambda va: va - max(50 * min(error - 0.04 * (va - washout), 0.08), -1), -2, 5)

    washout = solve_ivp(
        lambda t, x: (amplified(t, x[0]) - x) / 0.5, (0, 20), [1.5], t_eval=TIME, rtol=1e-7
    ).y[0]
    found = run("PlantFit.Exciters.ESST1A", TIME, {"vt": 1 - 0.2 * np.sin(TIME)}, values)["efd"]
    assert_allclose([found.min(), found.max()], [-1, 4])
    assert misfit(found, np.vectorize(amplified)(TIME, washout)) < 0.001


def test_ieeet1_completes_a_zero_ke_and_vrmax():
    values = dict(KE=0, VRMAX=0, VRMIN=0, E2=4, SE2=0.5)
    found = run(
        "PlantFit.Exciters.IEEET1", TIME, {"vt": steps((0, 1), (1, 0.7), (10, 1.3))}, values, ["regulator.y"]
    )["regulator.y"]
    assert_allclose([found[0], found.max(), found.min()], [0.2, 2, -2], atol=1e-6)


@pytest.mark.parametrize(("vt", "passed"), [(0.7, False), (1, True), (1.3, False)])
def test_ieeest_is_cut_off_outside_its_voltage_band(vt, passed):
    found = run(
        "PlantFit.Stabilizers.IEEEST", TIME, {"dw": pulse(0, 0.001), "vt": vt}, dict(VCL=0.8, VCU=1.2)
    )
    assert found["vs"].any() == passed


def test_backlash_is_play_and_not_a_dead_zone():
    demand = 0.02 * np.sin(TIME) * np.exp(-TIME / 10)
    play = [0.0]
    for u in demand[1:]:
        play.append(np.clip(play[-1], u - 0.0075, u + 0.0075))
    dead_zone = demand - np.clip(demand, -0.0075, 0.0075)
    found = run(REHEAT, TIME, {"df": -demand}, INSTANT | dict(d=0.015))["pm"]
    assert misfit(found, np.array(play)) < 0.001
    assert misfit(found, dead_zone) > 0.3


def test_the_generation_rate_limit_ramps_a_step_and_passes_a_slow_change_without_lag():
    values = INSTANT | dict(d=0, GRC=0.0017)
    found = run(REHEAT, TIME, {"df": 0, "pref": steps((0, 0), (1, 0.02))}, values)["pm"]
    assert misfit(found, np.clip(0.0017 * (TIME - 1), 0, 0.02)) < 0.002
    slow = 0.0015 * np.sin(TIME)
    assert_allclose(run(REHEAT, TIME, {"df": 0, "pref": slow}, values)["pm"], slow, atol=1e-9)


def test_the_open_circuit_machine_rises_with_tpd0_and_settles_on_its_saturation_curve():
    name = "PlantFit.Machines.OpenCircuit"
    found = run(name, TIME, {"uf": steps((0, 0.4), (1, 0.44))}, dict(Tpd0=3, S10=0, S12=0))["vt"]
    assert misfit(found, 1 + 0.1 * np.maximum(1 - np.exp((1 - TIME) / 3), 0)) < 0.001
    field = steps((0, 0.4), (1, 0.4 * (1.2 * 1.5) / 1.1))
    assert run(name, TIME, {"uf": field}, dict(Tpd0=1, S10=0.1, S12=0.5))["vt"][-1] == pytest.approx(
        1.2, abs=1e-5
    )


def test_tgov1_starts_at_p0_whatever_the_speed():
    found = run("PlantFit.Governors.TGOV1", TIME, {"dw": 0.01}, dict(p0=0.75, Dt=0.5))
    assert_allclose(found["pm"], 0.75, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "values", "limit"),
    [
        ("Governors.TGOV1", dict(p0=0.9, VMAX=0.8), "VMAX"),
        ("Governors.TypeI", dict(p0=0.6), "pmax"),
        ("Governors.IEEEG1", dict(p0=0.9, K5=0.2), "PMAX"),
        ("Governors.HYGOV", dict(p0=1.2), "GMAX"),
        ("Governors.GAST", dict(p0=0.9, AT=0.8), "AT"),
        ("Governors.IEESGO", dict(PMIN=0.5), "PMIN"),
        ("Exciters.TypeIII", dict(efd0=6), "vfmax"),
        ("Exciters.SEXS", dict(efd0=6), "EMAX"),
        ("Exciters.IEEET1", dict(VRMAX=1), "VRMAX"),
        ("Exciters.ESST1A", dict(KA=2), "VIMAX"),
        ("Exciters.ESST1A", dict(VAMAX=1), "VAMAX"),
        ("Exciters.ESST1A", dict(VRMAX=1), "VRMAX"),
        ("Stabilizers.IEEEST", dict(A1=0.1, A6=0.1), "A6"),
        ("Stabilizers.PSS2A", dict(M=5, N=2), "at most 8"),
    ],
)
def test_values_that_allow_no_steady_start_fail_with_the_cause(name, values, limit):
    subject = model(f"PlantFit.{name}")
    inputs = {"vt": 1} if name.startswith("Exciters") else {"dw": 0}
    runs = subject.simulate(experiment(TIME[:3], inputs, values=values), np.empty((1, 0)))
    assert limit in runs.failures[0]
