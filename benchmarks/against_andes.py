"""The library's exciters, inverters and wind turbines against ANDES, which `pip install andes` adds.

ANDES simulates one unit through a fault. Its voltage is played back, and the outputs are compared.
"""

# ruff: noqa: C408 (parameter values read best as keywords)

from collections.abc import Iterator, Mapping
from typing import Any

import andes
import numpy as np
from harness import print_table

from plantfit.arrays import Array, Signal
from plantfit.compile import build_fmu
from plantfit.fmi import Experiment, describe, open_fmu

Values = Mapping[str, float]
FAULT, CLEARED, END, STEP = 0.5, 0.7, 2.5, 0.001  # seconds

MACHINE = dict(Xd=1.8, Xq=1.75, Xpd=0.3, Xpq=0.55, Xppd=0.25, Xl=0.15, H=4, S10=0.1, S12=0.4)
MACHINE |= dict(Tpd0=6, Tpq0=0.5, Tppd0=0.04, Tppq0=0.06)
# The regulators are slow, since ANDES overshoots a limit by as much as a state moves in one step.
DC = dict(KA=40, TA=0.2, TB=0.5, TC=0.3, VRMAX=4, VRMIN=-3)
AC = dict(TR=0, KA=40, TA=0.2, TB=0.5, TC=0.3, VRMAX=6, VRMIN=-6)
# The values avoid where ANDES departs from the diagrams. It lacks TR in three models, the ceiling of EXST1
# and KF of ESAC1A. It keeps the limits of EXDC2 fixed, starts EXAC2 with KL for KH, and has its own rule for
# the integrator of ESST4B at VRMAX. Its ESDC1A does not start, so its IEEEX1 stands in.
EXCITERS: dict[str, Values] = {
    "EXST1": dict(VIMAX=0.1, VIMIN=-0.05, KF=0.01, VRMAX=20),
    "ESST4B": dict(VRMAX=9, KG=0.1, KI=0.5, XL=0.05, THETAP=10),
    "IEEEX1": DC,
    "EXDC2": DC | dict(VRMAX=50, VRMIN=-50),
    "ESDC1A": DC,
    "ESDC2A": DC | dict(TR=0),
    "EXAC1": AC,
    "ESAC1A": AC | dict(VAMAX=6, VAMIN=-6, KF=0),
    "EXAC2": AC | dict(KB=5, KL=1, VLR=6, VRMAX=8),
    "ESST3A": dict(KI=1, XL=0.05, THETAP=10, VGMAX=3),
}

# ANDES divides by the voltage without its filter, and takes the plant control's limits about the start.
ELECTRICAL = dict(Trv=0, Imax=1.1, Kqv=3, Iqh1=9, VMIN=-9)
TABLES = {f"V{axis}{k}": 0.3 * k for axis in "pq" for k in range(1, 5)}
TABLES |= {f"I{axis}{k}": base + 0.1 * k for axis, base in [("p", 1.1), ("q", 0.5)] for k in range(1, 5)}
CONTROLLER = dict(VCFlag=0, Fflag=1, Ddn=0, Dup=0, Vfrz=0, Qmax=9, Qmin=-9, Pmax=9, Pmin=-9)
# Its pitch control does not get the speed reference, and compares the power order with another signal.
TURBINE: dict[str, Values] = {"WTDTA1": dict(DAMP=0.5), "WTARA1": {}, "WTPTA1": dict(Kic=0, Kpc=0)}
# Its torque control does not filter the power, and does not freeze.
TORQUE = dict(Kpp=1, Tp=0, Twref=1e6, Temax=9)
UNFROZEN = ELECTRICAL | TABLES | dict(Vdip=-99, Vup=99)
INVERTERS: dict[str, dict[str, Values]] = {
    "REGCA1, REECB1, REPCA1": dict(REGCA1=dict(Rrpwr=2), REECB1=ELECTRICAL, REPCA1=CONTROLLER),
    "REGCA1, REECA1, REPCA1": dict(REGCA1=dict(Rrpwr=2), REECA1=ELECTRICAL | TABLES, REPCA1=CONTROLLER),
    "wind, by power": dict(REGCA1={}, REECA1=UNFROZEN, **TURBINE, WTTQA1=dict(TORQUE, Tflag=1)),
    "wind, by speed": dict(REGCA1={}, REECA1=UNFROZEN, **TURBINE, WTTQA1=dict(TORQUE, Tflag=0)),
}
# Each model's slot and package, and the key by which ANDES links it to the model in another slot.
SLOTS = {
    "REGCA1": ("converter", "Inverters", "", ""),
    "REECA1": ("electrical", "Inverters", "reg", "converter"),
    "REECB1": ("electrical", "Inverters", "reg", "converter"),
    "REPCA1": ("controller", "Inverters", "ree", "electrical"),
    "WTDTA1": ("drivetrain", "Wind", "ree", "electrical"),
    "WTARA1": ("aerodynamics", "Wind", "rego", "drivetrain"),
    "WTPTA1": ("pitch", "Wind", "rea", "aerodynamics"),
    "WTTQA1": ("torque", "Wind", "rep", "pitch"),
}
# ANDES takes the shaft's frequency in rad/s, and the torque control's error with the opposite sign.
FACTORS = {"WTDTA1": {"Freq1": 2 * np.pi}, "WTTQA1": {"Kpp": -1, "Kip": -1}}
# It applies a rate limit to the rate times the time constant.
FACTORS |= {"REGCA1": {"Rrpwr": 0.02}, "WTPTA1": {"RTetaMax": 0.3, "RTetaMin": 0.3}}
ANDES_NAMES = dict(Xd="xd", Xq="xq", Xpd="xd1", Xpq="xq1", Xppd="xd2", Xl="xl", Tpd0="Td10", Tpq0="Tq10")
ANDES_NAMES |= dict(Tppd0="Td20", Tppq0="Tq20", KF="KF1", Vbias="Vref1", Theta0="theta0")
ANDES_NAMES |= dict(TetaMax="thmax", TetaMin="thmin", RTetaMax="dthmax", RTetaMin="dthmin")
ANDES_NAMES |= {f"spd{k}": f"sp{k}" for k in range(1, 5)}


def defaults(name: str) -> dict[str, float]:
    """Return the values of a library model."""
    variables = describe(build_fmu(f"PlantFit.{name}").path).variables.values()
    return {v.name: v.start for v in variables if v.role == "parameter" and not v.frozen}


def add(system: Any, model: str, values: Values, **links: object) -> None:
    """Add a device to ANDES, with those of the values that it has."""
    getattr(system, model).config.allow_adjust = 0
    known = getattr(system, model).params
    named = {key if key in known else ANDES_NAMES.get(key, key): value for key, value in values.items()}
    system.add(model, **{key: value for key, value in named.items() if key in known}, idx=model, **links)


def grid() -> Any:
    """Return a grid with a unit at bus 1, and a fault halfway to an infinite bus."""
    # ANDES filters the inverter's power reference once more, which the published diagram does not.
    options = ["REECA1.tpfilt=0.0001", "REECB1.tpfilt=0.0001"]
    system = andes.System(default_config=True, no_output=True, config_option=options)
    for bus in (1, 2, 3):
        system.add("Bus", idx=bus)
    for bus in (1, 2):
        system.add("Line", idx=bus, bus1=bus, bus2=bus + 1, r=0, x=0.15)
    system.add("PV", idx="unit", bus=1, p0=0.8, v0=1.03)
    system.add("Slack", idx="grid", bus=3)
    system.add("Fault", bus=2, tf=FAULT, tc=CLEARED, xf=0.15)
    return system


def simulate(system: Any, **variables: tuple[str, str]) -> tuple[Array, dict[str, Array]]:
    """Run ANDES, and return the times and the first device's variables, each named by its model and name."""
    system.setup()
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.tstep, config.tol, config.no_tqdm, config.criteria = END, STEP, 1e-6, 1, 0
    if not system.TDS.run():
        raise RuntimeError("ANDES did not finish.")
    found = {}
    for key, (model, name) in variables.items():
        variable = getattr(getattr(system, model), name)
        found[key] = np.array(getattr(system.dae.ts, variable.v_code)[:, variable.a[0]])
    return np.array(system.dae.ts.t), found


def replay(
    name: str, time: Array, inputs: Mapping[str, Array], values: Values, output: str, **slots: str
) -> Array:
    """Return an output of a library model."""
    signals = {key: Signal(time, given) for key, given in inputs.items()}
    model = open_fmu(build_fmu(f"PlantFit.{name}", slots={k: f"PlantFit.{v}" for k, v in slots.items()}).path)
    runs = model.simulate(Experiment(time, signals, [output], values=dict(values)), np.empty((1, 0)))
    if runs.failures:
        raise RuntimeError(runs.failures[0])
    return runs.y[0, :, 0]


def within(slot: str, values: Values) -> dict[str, float]:
    return {f"{slot}.{key}": value for key, value in values.items()}


def largest(found: Array, expected: Array) -> str:
    return f"{100 * np.abs(found - expected).max() / np.ptp(expected):.2f} %"


def rmse(found: Array, expected: Array) -> str:
    return f"{100 * np.sqrt(np.mean((found - expected) ** 2)) / np.ptp(expected):.2f} %"


def exciters() -> Iterator[list[str]]:
    for name, values in EXCITERS.items():
        system = grid()
        add(system, "GENROU", MACHINE | dict(M=2 * MACHINE["H"], xq2=MACHINE["Xppd"]), bus=1, gen="unit")
        add(
            system,
            "IEEEX1" if name == "ESDC1A" else name,
            defaults(f"Exciters.{name}") | values,
            syn="GENROU",
        )
        signals = dict(vt="v", angle="a", ifd="XadIfd", pe="Pe", qe="Qe", efd="vf", speed="omega")
        time, y = simulate(system, **{key: ("GENROU", signal) for key, signal in signals.items()})
        if name == "EXDC2":  # ANDES multiplies this one's voltage by the speed
            y["efd"] /= y["speed"]
        inputs = ["vt", "ifd", "pe", "qe"] if name in ("ESST3A", "ESST4B") else ["vt", "ifd"]
        efd = replay(
            f"Exciters.{name}", time, {k: y[k] for k in inputs}, {**values, "efd0": y["efd"][0]}, "efd"
        )
        unit = (
            within("machine", MACHINE | dict(fn=60))
            | within("exciter", values)
            | dict(P0=y["pe"][0], Q0=y["qe"][0])
        )
        q = replay(
            "Plants.Playback", time, dict(V=y["vt"], angle=y["angle"]), unit, "Q", exciter=f"Exciters.{name}"
        )
        yield [name, largest(efd, y["efd"]), rmse(q, y["qe"])]


def inverters() -> Iterator[list[str]]:
    for title, parts in INVERTERS.items():
        system = grid()
        slots, values, before = {}, {}, {}
        for name, given in parts.items():
            slot, package, link, parent = SLOTS[name]
            theirs = defaults(f"{package}.{name}") | given
            theirs |= {key: factor * theirs[key] for key, factor in FACTORS.get(name, {}).items()}
            links = {link: before[parent]} if parent else dict(bus=1, gen="unit")
            add(system, name, theirs, **links, **(dict(line=1, PLflag=1) if name == "REPCA1" else {}))
            slots[slot], before[slot] = f"{package}.{name}", name
            values |= within(slot, given)
        signals = dict(V=("REGCA1", "v"), P=("REGCA1", "Pe"), Q=("REGCA1", "Qe"))
        if "WTDTA1" in parts:
            signals |= dict(wg=("WTDTA1", "s2_y"), theta=("WTPTA1", "LG_y"))
        time, y = simulate(system, **signals)
        inputs, values = {"V": y.pop("V")}, values | dict(P0=y["P"][0], Q0=y["Q"][0])
        found = {key: replay("Plants.InverterPlayback", time, inputs, values, key, **slots) for key in y}
        yield [title, ", ".join(f"{key} {largest(found[key], y[key])}" for key in y)]


def main() -> None:
    andes.config_logger(40, file=False)
    print_table(["exciter", "largest error of the field voltage", "RMSE of the unit's Q"], exciters())
    print_table(["plant", "largest errors"], inverters())


if __name__ == "__main__":
    main()
