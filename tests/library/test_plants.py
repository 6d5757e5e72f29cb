"""Both plants, with every choice for their slots."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import plantfit
from plantfit.arrays import Signal
from plantfit.resources import LIBRARY
from rig import experiment, misfit, model, run, steps

SMIB, PLAYBACK = "PlantFit.Plants.SMIB", "PlantFit.Plants.Playback"
SLOTS = {"machine": "Machines", "governor": "Governors", "exciter": "Exciters", "stabilizer": "Stabilizers"}
CHOICES = [
    ("Order6", "TypeI", "TypeIII", "TypeII"),
    ("GENROU", "ConstantPower", "ConstantField", "None"),
    ("GENROE", "TGOV1", "ESST1A", "PSS2A"),
    ("GENSAL", "HYGOV", "Manual", "None"),
    ("GENROU", "IEEEG1", "IEEET1", "IEEEST"),
    ("GENSAE", "GAST", "SEXS", "PSS2B"),
    ("GENTPJ", "GGOV1", "ConstantField", "ST2CUT"),
    ("GENCLS", "WSIEG1", "ConstantField", "None"),
    ("Order6", "IEESGO", "ConstantField", "None"),
]
# A plant for each of these would take too long to compile, so they listen to one plant together.
LISTENERS = ["IEEEX1", "EXDC2", "ESDC1A", "ESDC2A", "EXAC1", "ESAC1A", "EXAC2", "ESAC6A"]
LISTENERS += ["EXST1", "SCRX", "ESST3A", "ESST4B", "EXPIC1"]
SPREAD = {"P0": (0.1, 0.4), "Q0": (-0.1, 0.3), "V0": (0.95, 1.05), "Xt": (0.05, 0.15), "Re": (0, 0.05)}
SPREAD |= {"Ra": (0, 0.01), "D": (0, 2), "Taa": (0, 0.01), "Xppq": (0.2, 0.3)}
SPREAD |= {"Dt": (0, 1), "Dturb": (0, 1), "KLR": (0, 1), "ILR": (1, 2), "Rt": (0, 0.01), "tap": (0.97, 1.03)}
SPREAD |= {"E1": (2.4, 3.2), "E2": (3.3, 4.4)}  # apart, or the saturation curve could fall


def slots(choice):
    return {slot: f"PlantFit.{kind}.{part}" for (slot, kind), part in zip(SLOTS.items(), choice, strict=True)}


def side_by_side(name, inputs):
    """One model with a plant for each choice, which compiles faster than they would apart."""
    lines = []
    for k, choice in enumerate(CHOICES):
        parts = ", ".join(f"redeclare {part} {slot}" for slot, part in slots(choice).items())
        lines.append(f"  {name} plant{k}({parts}, {inputs});")
    return model("\n".join(["model Plants", *lines, "end Plants;"]))


def test_the_choices_hold_every_component():
    files = {path.stem for kind in SLOTS.values() for path in LIBRARY.glob(f"{kind}/*.mo")}
    for_no_slot = {"package", "Stator", "DirectAxis", "RoundRotor", "OpenCircuit", "Reheat"}
    assert files - for_no_slot == {part for choice in CHOICES for part in choice} | set(LISTENERS)


def test_further_exciters_hold_the_field_voltage_of_an_undisturbed_plant():
    given = "efd0 = plant.machine.efd0, vt = plant.vt, ifd = plant.ifd, vref = 1, vs = 0"
    power = dict.fromkeys(["ESST3A", "ESST4B", "EXPIC1"], ", pe = plant.P, qe = plant.Q, KI = 0.5")
    lines = [f"PlantFit.Exciters.{name} e{name}({given}{power.get(name, '')});" for name in LISTENERS]
    plant = f"{PLAYBACK} plant(V = 1.03, Vi = 0, angle = 0, df = 0, vref = 1, wref = 1, pref = 0);"
    outputs = ["plant.efd", *(f"e{name}.efd" for name in LISTENERS)]
    found = run("\n".join(["model Exciters", plant, *lines, "end Exciters;"]), np.arange(6), outputs=outputs)
    assert np.ptp(list(found.values())) < 1e-8


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        (SMIB, "vref = 1, wref = 1"),
        (PLAYBACK, "vref = 0.4, wref = 0, V = 0.9, Vi = 0.4, angle = 2.5, df = 0.002"),
    ],
    ids=["SMIB", "Playback"],
)
def test_an_undisturbed_plant_stays_flat_with_any_components_and_values(name, inputs):
    subject = side_by_side(name, inputs)
    ranges = {
        v.name: SPREAD.get(v.name.split(".")[-1], sorted([0.85 * v.start, 1.15 * v.start]))
        for v in subject.description.variables.values()
        if v.role == "parameter" and v.kind == "real" and not v.frozen
    }
    assert {"plant2.governor.VMAX", "plant3.governor.GMAX", "plant4.exciter.KE"} < set(ranges)
    theta = np.random.default_rng(0).uniform(*np.transpose(list(ranges.values())), (24, len(ranges)))
    signals = ["P", "Q", "vt", "dw", "pm", "efd", "ifd", "vs"]
    outputs = [f"plant{k}.{signal}" for k in range(len(CHOICES)) for signal in signals]
    runs = subject.simulate(experiment(np.linspace(0, 5, 251), {}, outputs, parameters=list(ranges)), theta)
    assert not runs.failures
    assert np.ptp(runs.y, axis=1).max() < 1e-8
    for output, start in zip(outputs, runs.y[:, 0].T, strict=True):
        if output.endswith((".P", ".Q")):
            assert_allclose(start, theta[:, list(ranges).index(output + "0")], atol=1e-10)


def appendix_b(x, bus, line, fault, vref, pref):
    """PSAT's equations in their published form, with the network solved node by node."""
    delta, dw, e1q, e1d, e2q, e2d, tg1, tg2, tg3, vf, v1, v2, v3 = x
    rotor = np.exp(1j * (delta - np.pi / 2))
    stator, transformer = 1 / (0.0028 + 0.245j), 1 / 0.1j
    nodes = [[stator + transformer, -transformer], [-transformer, transformer + 1 / line + fault]]
    v = np.linalg.solve(nodes, [stator * (e2d + 1j * e2q) * rotor, bus / line])[0]
    i = stator * ((e2d + 1j * e2q) * rotor - v)
    i_d, i_q = (i / rotor).real, (i / rotor).imag
    gd, gq = 0.0402 / 6.8 * 0.245 / 0.305 * (2.08 - 0.305), 0.077 / 0.62 * 0.245 / 0.49 * (2 - 0.49)
    servo = tg2 + 0.04 / 0.3 * tg1
    pm = tg3 + 5 / 4 * servo
    washed = 75 * dw + v1
    led = v2 + 15 * washed
    vs = np.clip(v3 + 15 * led, -0.1, 0.1)
    power = v * i.conjugate()
    rates = [
        2 * np.pi * 50 * dw,
        (pm - power.real - 0.0028 * abs(i) ** 2) / 6.48,
        (vf - e1q - (2.08 - 0.305 - gd) * i_d) / 6.8,
        (-e1d + (2 - 0.49 - gq) * i_q) / 0.62,
        (e1q - e2q - (0.305 - 0.245 + gd) * i_d) / 0.0402,
        (e1d - e2d + (0.49 - 0.245 + gq) * i_q) / 0.077,
        np.clip(pref - dw / 0.04, 0, 0.5) - tg1,
        ((1 - 0.04 / 0.3) * tg1 - tg2) / 0.3,
        ((1 - 5 / 4) * servo - tg3) / 4,
        (4.15 * (vref + vs - abs(v)) - vf) / 0.01,
        -washed / 25,
        (-14 * washed - v2) / 0.01,
        (-14 * led - v3) / 0.01,
    ]
    return rates, dict(P=power.real, Q=power.imag, vt=abs(v), vr=v.real, vi=v.imag, ir=i.real, ii=i.imag,
                       dw=dw, pm=pm, efd=vf, vs=vs, angle=np.angle(v))  # fmt: skip


def test_the_fault_response_agrees_with_an_independent_integration():
    line = 0.02 + 0.2j

    def imbalance(z):
        rates, y = appendix_b(z[:13], z[13], line, 0, *z[14:])
        return [*rates, y["P"] - 0.4, y["Q"] - 0.1, y["vt"] - 1]

    rest = fsolve(imbalance, [0.7, 0, 1, 0.4, 1, 0.4, 0.4, 0.3, -0.1, 1.5, 0, 0, 0, 1, 1.3, 0.4], xtol=1e-12)
    time, x, rows = np.arange(0.01, 6, 0.02), rest[:13], []
    for start, end, fault in [(0, 1, 0), (1, 1.2, 1 / 0.05j), (1.2, 6, 0)]:
        given = (rest[13], line, fault, *rest[14:])
        part = solve_ivp(
            lambda t, x, *given: appendix_b(x, *given)[0],
            (start, end), x, "LSODA", dense_output=True, args=given, rtol=1e-8, atol=1e-10,
        )  # fmt: skip
        x = part.y[:, -1]
        rows += [appendix_b(part.sol(t), *given)[1] for t in time if start <= t < end]
    found = run(SMIB, time, values=dict(Re=0.02, faultStart=1, faultDuration=0.2))
    errors = {name: misfit(found[name], np.array([row[name] for row in rows])) for name in rows[0]}
    assert max(errors.values()) < 0.001, errors


def test_reference_steps_move_the_plant_by_its_droop_and_gain():
    inputs = {"wref": steps((0, 1), (1, 1.002)), "vref": steps((0, 1), (1, 1.05))}
    found = {name: y[-1] - y[0] for name, y in run(SMIB, np.arange(300), inputs).items()}
    assert found["pm"] == pytest.approx(0.002 / 0.04, rel=1e-3)
    assert found["efd"] == pytest.approx(4.15 * (0.05 - found["vt"]), rel=1e-3)


def test_a_run_that_starts_during_the_fault_is_refused():
    runs = model(SMIB).simulate(experiment([1.05, 2], values={"faultStart": 1}), np.empty((1, 0)))
    assert "faultStart" in runs.failures[0]


@pytest.fixture(scope="module")
def event():
    """A swing of the machine, as a recorder beyond its step-up reactance of 0.1 pu would see it."""
    time = np.linspace(0, 6, 1201)
    ramp = np.clip(time - 1, 0, 0.2) / 0.2
    inputs = {"vref": 1 + 0.1 * ramp, "wref": 1 + 0.003 * ramp}
    y = run(SMIB, time, inputs)
    current = y["ir"] + 1j * y["ii"]
    voltage = y["vr"] + 1j * y["vi"] - 0.1j * current
    return time, inputs, voltage, voltage * current.conjugate(), y


@pytest.mark.parametrize("form", ["rectangular", "polar", "frequency", "drifting"])
def test_playing_the_voltage_back_gives_the_power_that_went_with_it(event, form):
    time, references, voltage, power, _ = event
    angle = np.angle(voltage)
    middles = (time[1:] + time[:-1]) / 2
    df = Signal(middles, np.diff(angle) / np.diff(time) / (2 * np.pi * 50))
    inputs = {
        "rectangular": {"V": voltage.real, "Vi": voltage.imag},
        "polar": {"V": abs(voltage), "angle": angle},
        "frequency": {"V": abs(voltage), "df": df},
        "drifting": {"V": abs(voltage), "angle": angle + 2 * np.pi * 50 * 0.001 * time},
    }[form]
    values = dict(Xt=0.1, P0=power[0].real, Q0=power[0].imag, drift0=0.001 * (form == "drifting"))
    found = run(model(PLAYBACK, **slots(CHOICES[0])), time, inputs | references, values)
    assert misfit(found["P"], power.real) < 0.003
    assert misfit(found["Q"], power.imag) < 0.003


def test_a_recorded_field_voltage_on_any_base_drives_the_machine():
    inputs = {"V": 1, "vref": steps((0, 0.37), (1, 0.37 * 1.2))}
    values = {"P0": 0, "Q0": 0, "machine.Xd": 1.25, "machine.S10": 0, "machine.S12": 0}
    found = run(model(PLAYBACK, **slots(CHOICES[3])), np.arange(40), inputs, values)
    assert found["Q"][-1] == pytest.approx((1.2 - 1) / 1.25, rel=1e-4)


def test_after_a_load_rejection_the_rotor_accelerates_as_its_inertia_allows():
    time, values = np.arange(200) / 100, {"P0": 0.5, "machine.H": 5.0, "breakerOpens": 1.0}
    record = {"file": pd.DataFrame({"time": time, "V": 1.0}), "inputs": {"V": "V"}, "values": values}
    y = plantfit.simulate({"model": {"name": "PlantFit.Plants.Playback"}, "records": [record]})
    assert_allclose(y["P"][0], 0.5 * (time < 1), atol=1e-6)
    assert_allclose((1 + y["dw"][0]) ** 2, 1 + 0.5 / 5.0 * np.maximum(time - 1, 0), rtol=1e-5)
