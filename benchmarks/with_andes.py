"""Simulate units in a small grid with ANDES, for diagnose.py. It needs `pip install andes`, and not plantfit.

Takes a JSON file with the values of each unit, and writes a PMU's record of each beside it, without noise.
"""

import json
import sys
from pathlib import Path

import andes
import numpy as np

CLASSES = {"machine": "GENROU", "exciter": "ESST1A", "governor": "IEEEG1"}
RENAMED = {"Tpd0": "Td10", "Tppd0": "Td20", "Tpq0": "Tq10", "Tppq0": "Tq20", "Xd": "xd", "Xq": "xq"}
RENAMED |= {"Xpd": "xd1", "Xpq": "xq1", "Xppd": "xd2", "Xl": "xl"}
EVENT = 2.01  # seconds, between two of the PMU's samples


def grid(values: dict[str, float], has_fault: bool) -> andes.System:
    """Return the unit, a larger machine, a load, and one that is switched on, after a fault or not."""
    system = andes.System(default_config=True, no_output=True)
    for bus in (1, 2, 3):
        system.add("Bus", {"idx": bus, "Vn": 110})
    for bus, x in ((1, 0.18), (3, 0.04)):
        system.add("Line", {"bus1": bus, "bus2": 2, "x": x, "r": x / 20})
    system.add("PV", {"idx": 1, "bus": 1, "p0": 0.7, "v0": 1.02, "qmax": 9, "qmin": -9})
    system.add("Slack", {"idx": 3, "bus": 3, "v0": 1.02, "qmax": 9, "qmin": -9, "pmax": 99})
    system.add("PQ", {"bus": 2, "p0": 3.5, "q0": 0.6})
    system.add("Shunt", {"idx": 1, "bus": 2, "g": 0.4, "b": -0.4, "u": 0})
    system.add("Toggle", {"model": "Shunt", "dev": 1, "t": EVENT + 0.1 * has_fault})
    if has_fault:
        system.add("Fault", {"bus": 2, "tf": EVENT, "tc": EVENT + 0.1, "xf": 0.4})
    system.add("GENCLS", {"idx": 3, "bus": 3, "gen": 3, "Sn": 600, "M": 10, "D": 4, "xd1": 0.25})
    system.add("TGOV1", {"syn": 3, "R": 0.05, "T1": 0.4, "T2": 2, "T3": 7, "VMAX": 9, "VMIN": 0})
    for slot, model in CLASSES.items():
        own = {name.split(".")[1]: x for name, x in values.items() if name.startswith(slot)}
        if slot == "machine":
            own = {RENAMED.get(name, name): x for name, x in own.items()}
            own |= {"idx": 1, "bus": 1, "gen": 1, "M": 2 * own.pop("H"), "xq2": own["xd2"]}
        system.add(model, own if slot == "machine" else {"syn": 1, **own})
    system.setup()
    return system


def record(system: andes.System) -> np.ndarray:
    """Return 20 s at 30 Hz of the time, and of the voltage, angle, P and Q at the unit's terminals."""
    system.PFlow.run()
    system.TDS.config.update(tf=20, tstep=1 / 120, no_tqdm=1, criteria=0)
    if not system.TDS.run():
        sys.exit("ANDES did not finish.")
    places = [system.Bus.v.a[0], system.Bus.a.a[0], system.GENROU.Pe.a[0], system.GENROU.Qe.a[0]]
    time, series = np.arange(600) / 30, system.dae.ts
    return np.column_stack([time, *(np.interp(time, series.t, series.y[:, place]) for place in places)])


if __name__ == "__main__":
    andes.config_logger(stream_level=40)
    units = Path(sys.argv[1])
    for index, values in enumerate(json.loads(units.read_text())):
        table = record(grid(values, has_fault=index % 2 == 1))
        np.savetxt(
            units.with_name(f"{index}.csv"), table, delimiter=",", header="time,V,angle,P,Q", comments=""
        )
