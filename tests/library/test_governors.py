"""GGOV1 and WSIEG1: their block diagrams, their limits in closed form, and a trace."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diagrams import TIME, WAVE, Ratio, lag, lead, rate, response, s
from rig import experiment, misfit, model, run, steps
from traces import openipsl, replay

GGOV1, WSIEG1 = "PlantFit.Governors.GGOV1", "PlantFit.Governors.WSIEG1"
GAS = dict(R=0.05, Tpelec=0.6, Kpgov=6, Kigov=1.5, Kdgov=0.8, Tdgov=0.3, Tact=0.4, Kturb=1.4, Wfnl=0.2)
GAS |= dict(Tb=0.5, Tc=0.2, Dm=0.5, Kimw=0.004, Flag=1, Rselect=1, p0=0.5, Trate=80, Mbase=100)
CURVE = dict(GV1=0.4, PGV1=0.75, GV2=0.5, PGV2=0.91, GV3=0.6, PGV3=0.98)


def ggov1(driven, R, Tpelec, Kpgov, Kigov, Kdgov, Tdgov, Tact, Kturb, Wfnl, Tb, Tc, Dm, Kimw, **others):
    rating, selected = others["Trate"] / others["Mbase"] or 1, others["Rselect"]
    pid = Kpgov + Ratio(Kigov, s) + (rate(Kdgov, Tdgov or 0.001) if Kdgov else 0)
    valve = pid.closed_by(R * {-1: lag(Tact), -2: Ratio(1)}.get(selected, Ratio(0))) * lag(Tact)
    turbine = rating * Kturb * lead(Tc, Tb)
    if driven == "pe":
        return -1 / rating * lag(Tpelec) * (R * (selected == 1) + Ratio(Kimw, s)) * valve * turbine
    fuel = others["p0"] / rating / Kturb + Wfnl
    return (-1 * valve + others["Flag"] * fuel) * turbine + -rating * Dm


@pytest.mark.parametrize("driven", ["dw", "pe"])
@pytest.mark.parametrize(
    "changes",
    [{}, dict(Rselect=0), dict(Rselect=-1), dict(Rselect=-2), dict(Flag=0, Trate=0, Dm=0, Kimw=0),
     dict(Tpelec=0, Tdgov=0, Tb=0), dict(Kigov=0, Kdgov=0, Tact=0)],
    ids=str,
)  # fmt: skip
def test_ggov1_is_its_transfer_function(driven, changes):
    values = GAS | changes
    inputs = dict(dw=0, pe=0.5)
    inputs[driven] += 1e-4 * WAVE
    found = (run(GGOV1, TIME, inputs, values)["pm"] - 0.5) / 1e-4
    assert misfit(found, ggov1(driven, **values).response(WAVE)) < 0.003


def test_ggov1_delays_the_power_by_teng():
    prompt, late = (response("Governors.GGOV1", "dw", "pm", dict(Rselect=0, Teng=T)) for T in (0, 0.3))
    assert misfit(late, np.interp(TIME - 0.3, TIME, prompt)) < 0.001


@pytest.mark.parametrize(("output", "column"), [("pm", "PMECH"), ("valve", "gGOV1_Turb.VSTROKE"),
                                                ("fsrn", "gGOV1_Power.FSRN")])  # fmt: skip
def test_ggov1_replays_openipsl_through_its_rate_limits(data, output, column):
    trace = openipsl(data, "GGOV1")
    values = dict(p0=trace["gGOV1.PMECH"][0], Rselect=0, Flag=0, R=0, Aset=0.1)
    inputs = dict(dw=trace["gENROU.w"], pe=trace["gENROU.P"])
    assert replay("Governors.GGOV1", trace.time, inputs, output, trace[f"gGOV1.{column}"], values) < 0.01


@pytest.mark.parametrize(
    ("values", "dw", "pref", "change"),
    [
        ({}, -0.002, 0, 0.002 / 0.04),
        (dict(Trate=80, Mbase=100), -0.002, 0.1, 0.8 * 0.002 / 0.04 + 0.1),
        (dict(Rselect=-1, Flag=0), -0.002, 0.1, 1.5 * 0.002 / 0.04 + 0.1),
        (dict(db=0.0005), -0.002, 0, 0.0015 / 0.04),
        (dict(Kimw=0.002), -0.002, 0.1, 0.1),
        (dict(Ldref=0.6, Trate=80, Mbase=100), -0.02, 0, 0.8 * 0.6 - 0.4),
        (dict(Ldref=0.6, Dm=-2), -0.02, 0, 1.5 * (0.6 * 0.98**2 - 0.2) - 0.4),
        (dict(Vmax=0.5, Flag=0), -0.02, 0, 1.5 * (0.5 - 0.2) - 0.4),
        (dict(Ldref=0.6, Kpload=0, Kiload=0, Ka=0), -0.02, 0, 0.02 / 0.04),
    ],
    ids=["droop", "rating", "valve droop", "dead band", "reset", "load limit", "Dm", "Vmax", "no limiters"],
)
def test_ggov1_settles_where_its_droop_or_its_limit_says(values, dw, pref, change):
    inputs = dict(dw=steps((0, 0), (1, dw)), pref=steps((0, 0), (1, pref)))
    assert run(GGOV1, [0, 600], inputs, values)["pm"][-1] - 0.4 == pytest.approx(change, rel=1e-3)


def test_ggov1_leaves_the_load_limit_as_soon_as_the_speed_is_back():
    dw = steps((0, 0), (1, -0.02), (200, 0))
    assert run(GGOV1, [0, 199, 202], dict(dw=dw), dict(Ldref=0.6))["pm"][2] < 0.5


def test_ggov1_opens_no_faster_than_the_acceleration_control_allows():
    time = np.linspace(0, 4, 81)
    inputs = dict(dw=0.002 * time, pref=steps((0, 0), (1, 0.5)))
    fsr = run(GGOV1, time, inputs, dict(Aset=0.003, Ka=10), ["fsr"])["fsr"]
    assert fsr[-1] - fsr[-21] == pytest.approx(10 * (0.003 - 0.002), rel=1e-3)


def test_ggov1_limits_the_error_and_the_rise_of_the_load_limit():
    time, dw = np.linspace(0, 5, 51), steps((0, 0), (1, -0.05))
    values = dict(Rselect=0, Ka=0, maxerr=0.01)
    fsrn = run(GGOV1, time, dict(dw=dw), values, ["fsrn"])["fsrn"]
    assert fsrn[-1] - fsrn[0] == pytest.approx(0.01 * (10 + 2 * 4))
    fsrt = run(
        GGOV1, time, dict(dw=steps((0, 0), (1, 0.02))), dict(Ldref=0.4, Rdown=-0.002, Rup=0.002), ["fsrt"]
    )
    assert np.diff(fsrt["fsrt"])[20] == pytest.approx(-0.002 * 0.1, rel=0.01)


@pytest.mark.parametrize(
    ("curve", "p0", "slope"), [({}, 0.4, 1), (CURVE, 0.8, 1.6), (CURVE, 0.3, 0.75 / 0.4)]
)
def test_wsieg1_is_ieeeg1_times_the_slope_of_its_curve(curve, p0, slope):
    values = dict(p0=p0, K=25, T1=0.3, T2=0.1, T3=0.2, T4=0.4, T5=5, T6=0.6, K1=0.2, K3=0.3, K5=0.5) | curve
    stages = lag(0.4) * (0.2 + lag(5) * (0.3 + 0.5 * lag(0.6)))
    expected = -25 * slope * lead(0.1, 0.3) * lag(0.2) * stages
    assert misfit(response("Governors.WSIEG1", "dw", "pm", values), expected.response(WAVE)) < 0.003


@pytest.mark.parametrize(
    ("values", "dw", "change"),
    [
        (dict(db1=0.003), -0.002, 0),
        (dict(db1=0.0005), -0.002, 20 * 0.0015),
        (dict(db1=0.0005, err=0.0001), 0.002, -20 * 0.0019),
        (dict(IBLOCK=2, PMAX=0), -0.002, 0),
        (dict(IBLOCK=2, PMAX=0), 0.002, -0.04),
        (dict(IBLOCK=1), 0.002, 0),
        (CURVE, -0.02, 0.98 + 0.05 * (0.4 * 0.4 / 0.75 + 0.4 - 0.6) - 0.4),
    ],
)
def test_wsieg1_settles_by_its_dead_band_its_blocking_and_its_curve(values, dw, change):
    pm = run(WSIEG1, [0, 200], dict(dw=steps((0, 0), (1, dw))), values)["pm"]
    assert_allclose(pm - 0.4, [0, change], atol=1e-5)


def test_wsieg1_moves_its_valve_only_once_the_servo_has_crossed_the_backlash():
    values = dict(db2=0.01, T1=0, T3=1)
    valve = run(WSIEG1, [0, 1.45, 2.5], dict(dw=steps((0, 0), (1, -0.001))), values, ["linkage.y"])[
        "linkage.y"
    ]
    assert_allclose(valve - 0.4, [0, 0, 0.02 * (1 - np.exp(-1))], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "values", "limit"),
    [
        (GGOV1, dict(Vmax=0.4), "outside Vmin to Vmax"),
        (GGOV1, dict(Ldref=0.45, Trate=80, Mbase=100), "above Ldref"),
        (WSIEG1, dict(PMAX=0.3), "outside PMIN to PMAX"),
    ],
)
def test_a_start_beyond_a_limit_names_it(name, values, limit):
    runs = model(name).simulate(experiment([0, 1], dict(dw=0), values=values), np.empty((1, 0)))
    assert limit in runs.failures[0]
