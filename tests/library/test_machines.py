"""GENCLS, GENSAE and GENTPJ against traces and an independent integration."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from rig import misfit, model, run
from traces import MACHINE, closed_loop, openipsl, within

SMIB = "PlantFit.Plants.SMIB"


def test_gensae_replays_openipsl_in_closed_loop(data):
    columns = {"machine.epq": "Epq", "machine.psikd": "PSIkd", "machine.ed": "PSIppq"}
    parts, values = ("GENSAE", "ConstantField", "None"), within("machine", MACHINE)
    errors = closed_loop(openipsl(data, "GENSAE"), "gENSAE", parts, values, columns)
    assert max(errors.values()) < 0.01, errors


def test_gencls_replays_openipsl_in_closed_loop(data):
    trace = openipsl(data, "GENCLS").rename(columns={"gENCLS1.V": "gENCLS1.Vt", "gENCLS1.omega": "gENCLS1.w"})
    values = within("machine", dict(H=6, D=0, Xpd=0.2))
    errors = closed_loop(trace, "gENCLS1", ("GENCLS", "ConstantField", "None"), values, {})
    assert max(errors.values()) < 0.01, errors


def alone(machine):
    parts = dict(
        governor="Governors.ConstantPower", exciter="Exciters.ConstantField", stabilizer="Stabilizers.None"
    )
    return model(
        SMIB, machine=f"PlantFit.Machines.{machine}", **{k: f"PlantFit.{v}" for k, v in parts.items()}
    )


def test_gencls_without_inertia_is_an_infinite_bus():
    found = run(alone("GENCLS"), np.arange(0.05, 2, 0.1), values={"machine.H": 0, "faultStart": 1})
    assert np.ptp(found["delta"]) == 0 and np.ptp(found["P"]) > 0.1


@pytest.mark.parametrize("name", ["GENROU", "GENSAE", "GENTPJ"])
def test_a_zero_in_either_saturation_value_switches_saturation_off(name):
    def field_current(S10, S12):
        inputs = dict(efd=1, pm=0, er=1, ei=0, re=0, xe=0.1)
        return run(f"PlantFit.Machines.{name}", [0, 1], inputs, dict(P0=0, Q0=0, S10=S10, S12=S12))["ifd"][0]

    assert [field_current(0, 0.4), field_current(0.1, 0), field_current(0.1, 0.4)] == pytest.approx(
        [1, 1, 1.1]
    )


def type_j(x, source, reactance, efd, pm, Xpq, Tpq0):
    """WECC's equations in their published form, on a source behind a reactance."""
    Xd, Xq, Xpd, Xppd, Xppq, Xl, Ra, Kis = 1.84, 1.75, 0.41, 0.2, 0.25, 0.12, 0.005, 0.1
    delta, dw, e1q, e1d, e2q, e2d = x
    root = np.sqrt(1.2 * 0.39 / 0.11)
    knee = (root - 1.2) / (root - 1)
    sd = sq = 1
    for _ in range(25):
        xd, xq = Xl + (Xppd - Xl) / sd, Xl + (Xppq - Xl) / sq
        drop = [e2d - source * np.sin(delta), e2q - source * np.cos(delta)]
        i_d, i_q = np.linalg.solve([[Ra, -xq - reactance], [xd + reactance, Ra]], drop)
        v, i = complex(e2d + xq * i_q - Ra * i_d, e2q - xd * i_d - Ra * i_q), complex(i_d, i_q)
        level = abs(v + (Ra + 1j * Xl) * i) + Kis * abs(i)
        saturation = 0.11 * (max(level - knee, 0) / (1 - knee)) ** 2 / level
        sd, sq = 1 + saturation, 1 + saturation * Xq / Xd
    eq1 = (e1q * (Xd - Xppd) - e2q * (Xd - Xpd)) / (Xpd - Xppd)
    ed1 = (e1d * (Xq - Xppq) - e2d * (Xq - Xpq)) / (Xpq - Xppq)
    eq2 = (e2q - e1q + i_d * (Xpd - Xppd) / sd) * (Xd - Xppd) / (Xpd - Xppd)
    ed2 = (e2d - e1d - i_q * (Xpq - Xppq) / sq) * (Xq - Xppq) / (Xpq - Xppq)
    power = v * i.conjugate()
    rates = [
        2 * np.pi * 50 * dw,
        (pm / (1 + dw) - power.real - Ra * abs(i) ** 2) / (2 * 4.28),
        (efd - sd * eq1) / 5,
        -sq * ed1 / (Tpq0 or 1),
        -sd * (Xpd - Xppd) / (Xd - Xppd) * eq2 / 0.07,
        -sq * (Xpq - Xppq) / (Xq - Xppq) * ed2 / 0.09,
    ]
    return rates, dict(P=power.real, Q=power.imag, vt=abs(v), dw=dw, ifd=sd * eq1)


@pytest.mark.parametrize(
    "q_axis", [dict(Xpq=0.6, Tpq0=0.9), dict(Xpq=1.75, Tpq0=0)], ids=["round", "salient"]
)
def test_gentpj_agrees_with_an_independent_integration_of_a_fault(q_axis):
    def imbalance(z):
        rates, y = type_j(z[:6], z[6], 0.3, *z[7:], **q_axis)
        return [*rates, y["P"] - 0.4, y["Q"] - 0.1, y["vt"] - 1]

    rest = fsolve(imbalance, [0.6, 0, 1, 0.3, 1, 0.4, 1, 1.5, 0.4], xtol=1e-12)
    time, x, rows = np.arange(0.01, 3, 0.02), rest[:6], []
    for start, end, kept in [(0, 1, 1), (1, 1.1, 0.2), (1.1, 3, 1)]:
        given = (kept * rest[6], 0.1 + kept * 0.2, *rest[7:], *q_axis.values())
        part = solve_ivp(lambda t, x, *given: type_j(x, *given)[0], (start, end), x, args=given,
                         dense_output=True, rtol=1e-6, atol=1e-9)  # fmt: skip
        x = part.y[:, -1]
        rows += [type_j(part.sol(t), *given)[1] for t in time if start <= t < end]
    values = within("machine", q_axis | dict(Xppq=0.25, Ra=0.005, Kis=0.1)) | dict(faultStart=1)
    found = run(alone("GENTPJ"), time, values=values)
    errors = {name: misfit(found[name], np.array([row[name] for row in rows])) for name in rows[0]}
    assert max(errors.values()) < 0.001, errors
