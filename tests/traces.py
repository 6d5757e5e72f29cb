"""Replaying the traces of other simulators: with their inputs, or in closed loop on their grid."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pandas as pd

from plantfit.arrays import Signal
from rig import misfit, run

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
