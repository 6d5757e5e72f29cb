"""The library against the traces of other simulators."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

from rig import misfit, run
from traces import MACHINE, ROUND, closed_loop, openipsl, replay, signal, within

IEEET1 = dict(TR=0.02, KA=200, TA=0.001, TE=0.55, KF=0.06, TF=1, KE=0.1, VRMAX=2, VRMIN=-2)
IEEET1 |= dict(E1=2.85, SE1=0.3, E2=3.8, SE2=0.6)
IEEEG1 = dict(K=20, T1=0.15, T2=0, T3=0.2, UO=0.1, UC=-0.1, T4=0.25, K1=0.25, T5=7.5, K3=0.25, T6=0.4, K5=0.5)
HYGOV = dict(
    R=0.05, r=0.3, Tr=5, Tf=0.05, Tg=0.5, VELM=0.02, GMAX=0.415, TW=1.25, At=1.2, Dturb=0.2, qNL=0.08
)
IEEEST = dict(MODE=3, A1=48.7435, A2=4.7488, A5=-85.7761, A6=0.0459, T1=0.7361, T2=1.5868, T3=0, T4=0.02)
IEEEST |= dict(T5=13.8921, T6=0.1057, KS=0.0099)
ESST1A = dict(TR=0.1, VIMAX=0.3, VIMIN=-0.3, TC=2, TB=10, TC1=0.08, TB1=0.083, KA=300, TA=0.1, VAMAX=7)
ESST1A |= dict(VAMIN=-7, VRMAX=5.2, VRMIN=-5.2, KC=0.38, KF=1, TF=1, KLR=1, ILR=0)


@pytest.mark.parametrize("bus", [32, 33, 34])
def test_tgov1_replays_ieee39(data, bus):
    trace = pd.read_csv(data / f"reference/ieee39/bus{bus}.csv")
    values = dict(p0=trace.Pm[0], R=0.05, T1=0.5, T2=2.1, T3=7.2)
    assert replay("Governors.TGOV1", trace.t, {"dw": trace["ω"] - 1}, "pm", trace.Pm, values) < 0.001


@pytest.mark.parametrize(
    ("name", "speed", "power", "values"),
    [("IEEEG1", "gENROU.w", "iEEEG1.PMECH_HP", IEEEG1), ("HYGOV", "gENSAL.w", "hYGOV.PMECH", HYGOV)],
)
def test_governors_replay_openipsl(data, name, speed, power, values):
    trace = openipsl(data, name)
    values = values | {"p0": trace[power][0]}
    assert replay(f"Governors.{name}", trace.time, {"dw": trace[speed]}, "pm", trace[power], values) < 0.01


@pytest.mark.parametrize(
    ("name", "voltage", "tr"), [("IEEET1", "gENROE.Vt", 0.02), ("IEEEG1", "gENROU.Vt", 0.06)]
)
def test_ieeet1_replays_openipsl(data, name, voltage, tr):
    trace = openipsl(data, name)
    efd = trace["iEEET1.EFD"]
    values = IEEET1 | {"efd0": efd[0], "TR": tr}
    assert replay("Exciters.IEEET1", trace.time, {"vt": trace[voltage]}, "efd", efd, values) < 0.01


@pytest.mark.parametrize(
    ("name", "values", "columns"),
    [("GENROU", ROUND, {"machine.ifd": "XadIfd", "machine.epd": "Epd"}), ("GENSAL", MACHINE, {})],
)
def test_machines_replay_openipsl_in_closed_loop(data, name, values, columns):
    columns = columns | {"machine.epq": "Epq", "machine.psikd": "PSIkd"}
    parts = (name, "ConstantField", "None")
    errors = closed_loop(openipsl(data, name), f"g{name[1:]}", parts, within("machine", values), columns)
    assert max(errors.values()) < 0.01, errors


@pytest.mark.parametrize(
    ("name", "stabilizer", "columns"),
    [("ESST1A", {"KS": 0}, {}), ("IEEEST", IEEEST, {"vs": "iEEEST.VOTHSG"})],
)
def test_genroe_esst1a_and_ieeest_replay_openipsl_in_closed_loop(data, name, stabilizer, columns):
    values = within("machine", ROUND) | within("exciter", ESST1A) | within("stabilizer", stabilizer)
    columns = columns | {"exciter.efd": "eSST1A.EFD"}
    errors = closed_loop(openipsl(data, name), "gENROE", ("GENROE", "ESST1A", "IEEEST"), values, columns)
    assert max(errors.values()) < 0.01, errors


def test_sexs_replays_psse(data):
    time, voltage, efd = np.loadtxt(data / "reference/psse/SEXS_RESULTS.csv", delimiter=",").T[[0, 1, 6]]
    values = dict(efd0=efd[0], TATB=0.4, TB=5, K=20, TE=1)
    assert replay("Exciters.SEXS", time, {"vt": voltage}, "efd", efd, values) < 0.01


@pytest.mark.parametrize(
    ("name", "columns", "rating", "values"),
    [
        ("GAST", [7, 9], 22.92, dict(R=0.33, T1=0.5, T2=0.5, T3=3)),
        ("TGOV1", [12, 14], 1, dict(R=0.33, T1=2, T2=3, T3=15, Dt=0.4)),
    ],
)
def test_governors_give_the_speed_that_psse_found(data, name, columns, rating, values):
    trace = np.loadtxt(data / "reference/psse/gen_trip_results.csv", delimiter=",")
    time, pe, dw = trace[:, 0], trace[:, columns[0]] / rating, trace[:, columns[1]]
    once = np.unique(time)
    pm = run(f"PlantFit.Governors.{name}", once, {"dw": signal(time, dw)}, values | {"p0": pe[0]})["pm"]
    accelerating = np.interp(time, once, pm) / (1 + dw) - pe
    assert misfit(cumulative_trapezoid(accelerating, time, initial=0) / (2 * 3.54), dw) < 0.01
