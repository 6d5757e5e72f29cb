"""The library against the traces of other simulators."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

from plantfit.arrays import Signal
from rig import misfit, run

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
MACHINE = dict(H=4.28, Xd=1.84, Xq=1.75, Xpd=0.41, Xppd=0.2, Xl=0.12, Tpd0=5, Tppd0=0.07, Tppq0=0.09)
MACHINE |= dict(S10=0.11, S12=0.39)
ROUND = MACHINE | dict(Xpq=0.6, Tpq0=0.9)

# The grid of the OpenIPSL runs, reduced to a source behind an impedance at the bus of its load.
GRID = """
model Grid
  parameter Real P0 = 0.4, Q0 = 0, V0 = 1, v0 = 1;
  parameter Real er[2] = {1, 1}, ei[2] = {0, 0}, r[2] = {0, 0}, x[2] = {0.1, 0.1} "Sound, then faulted";
  PlantFit.Machines.%s machine(P0 = P0, Q0 = Q0, V0 = V0);
  PlantFit.Exciters.%s exciter(efd0 = machine.efd0, vt = machine.vt, ifd = machine.ifd, vref = 1, vs = vs);
  PlantFit.Stabilizers.%s stabilizer(dw = machine.dw, pe = machine.pe, pm = 0, vt = machine.vt, angle = 0);
  Real v(start = v0, fixed = true) "At the load; a very short lag stands in for an algebraic loop";
  Boolean fault = time >= 2 and time < 2.15;
  Real vs = stabilizer.vs;
  Real sr = if fault then er[2] else er[1], si = if fault then ei[2] else ei[1];
  Real zr = if fault then r[2] else r[1], zi = if fault then x[2] else x[1];
  Real g = 0.5/(0.9919935*v)*(if noEvent(v < 0.5) then 1.502*1.769*v^0.769*exp(-1.502*v^1.769) else 1);
  Real b = -0.1/0.9919935^2;
  Real dr = 1 + zr*g - zi*b, di = zr*b + zi*g, size = dr^2 + di^2;
  Real re = (zr*dr + zi*di)/size, xe = (zi*dr - zr*di)/size;
equation
  machine.er = (sr*dr + si*di)/size;
  machine.ei = (si*dr - sr*di)/size;
  machine.re = re + 0.001;
  machine.xe = xe + 0.2;
  machine.pm = machine.pm0;
  machine.efd = exciter.efd;
  1e-5*der(v) + v
    = sqrt((machine.er + re*machine.ir - xe*machine.ii)^2 + (machine.ei + re*machine.ii + xe*machine.ir)^2);
end Grid;
"""


def within(part, values):
    return {f"{part}.{name}": value for name, value in values.items()}


def openipsl(data, name):
    return pd.read_csv(data / f"reference/openipsl/{name}.csv.gz").dropna(axis=1)


def signal(time, values):
    """Keep the first and the last of the rows that an event repeats."""
    time, values = np.asarray(time), np.asarray(values)
    repeated = np.r_[False, (time[1:-1] == time[:-2]) & (time[1:-1] == time[2:]), False]
    return Signal(time[~repeated], values[~repeated])


def between_events(time):
    """The rows at which a trace has only one value."""
    gaps = np.diff(time, prepend=-1, append=np.inf) > 1e-6
    return gaps[:-1] & gaps[1:]


def replay(model, time, inputs, output, expected, values):
    time, rows = np.asarray(time), between_events(time)
    signals = {name: signal(time, given) for name, given in inputs.items()}
    found = run(f"PlantFit.{model}", time[rows], signals, values, [output])[output]
    return misfit(found, np.asarray(expected)[rows])


def grid_values(p, q, v):
    """The grid's source and impedance, with the source set so that the machine starts at p, q and v."""
    line, inner = 0.0005 + 0.1j, 0.2j
    current = (p - 1j * q) / v
    load = v - 2 * line * current
    drawn = (0.5 / (0.9919935 * abs(load)) - 0.1j / 0.9919935**2) * load
    source = load - (line + inner) * (current - drawn)
    # The fault earths the middle of one of the two lines from the load to the source's bus.
    divided = line / (line + inner)
    behind = inner * divided + 2 * line
    faulted = line / (line + behind)
    values = dict(P0=p, Q0=q, V0=v, v0=abs(load))
    for k, e, z in [(1, source, line + inner), (2, source * divided * faulted, behind * faulted)]:
        values |= {f"er[{k}]": e.real, f"ei[{k}]": e.imag, f"r[{k}]": z.real, f"x[{k}]": z.imag}
    return values


def closed_loop(trace, prefix, parts, values, columns):
    """Run the grid from the trace's first row, and return each variable's misfit."""
    columns = {"machine.pe": "P", "machine.qe": "Q", "machine.vt": "Vt", "machine.dw": "w"} | columns
    columns = {name: column if "." in column else f"{prefix}.{column}" for name, column in columns.items()}
    start = grid_values(*(trace[f"{prefix}.{name}"][0] for name in ("P", "Q", "Vt")))
    trace = trace[between_events(trace.time)]
    found = run(GRID % parts, trace.time, values=start | values, outputs=list(columns))
    return {name: misfit(found[name], trace[column].to_numpy()) for name, column in columns.items()}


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
