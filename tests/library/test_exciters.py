"""PSS/E's rotating and static exciters: against traces, their block diagrams, and their limits."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diagrams import WAVE, Ratio, lag, lead, rate, response, s
from rig import experiment, misfit, model, run, steps
from traces import ROUND, between_events, closed_loop, openipsl, replay, within

DC = ["IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"]
AC = ["EXAC1", "ESAC1A", "EXAC2", "ESAC6A"]
STATIC = ["EXST1", "SCRX", "ESST3A", "ESST4B", "EXPIC1"]
TIME = np.linspace(0, 20, 2001)


def exciter(name, inputs, values, output="efd", time=TIME):
    return run(f"PlantFit.Exciters.{name}", time, inputs, values, [output])[output]


def fex(load):
    """The rectifier's regulation, as IEEE 421.5 gives it."""
    modes = [1 - 0.577 * load, np.sqrt(np.abs(0.75 - load**2)), 1.732 * (1 - load)]
    return np.select([load <= 0.433, load < 0.75, load <= 1], modes, 0)


def dc(TR, KA, TA, TB, TC, KE, TE, KF, TF1, SE1):
    return -1 * lag(TR) * (KA * lead(TC, TB) * lag(TA) * Ratio(1, KE + TE * s)).closed_by(rate(KF, TF1))


def ac2(TR, KA, TA, TB, TC, KE, TE, KF, TF, SE1, KB, KH):
    alternator = (KB * Ratio(1, KE + TE * s)).closed_by(Ratio(KH * KE))
    return -1 * lag(TR) * (KA * lead(TC, TB) * lag(TA) * alternator).closed_by(KE * rate(KF, TF))


def ac1(TR, KA, TA, TB, TC, KE, TE, KF, TF, SE1):
    return ac2(TR, KA, TA, TB, TC, KE, TE, KF, TF, SE1, KB=1, KH=0)


def ac6(TR, KA, TA, TK, TB, TC, KE, TE, SE1, VFELIM, KH, TH, TJ):
    alternator = Ratio(1, KE + TE * s).closed_by(KE * KH * lead(TJ, TH))
    return -KA * lag(TR) * lead(TK, TA) * lead(TC, TB) * alternator


def st1(TR, TC, TB, KA, TA, KF, TF):
    return -1 * lag(TR) * (KA * lead(TC, TB) * lag(TA)).closed_by(rate(KF, TF))


def scrx(TATB, TB, K, TE, efd0, CSWITCH):
    return -K * lead(TATB * TB, TB) * lag(TE) + efd0 * (1 - CSWITCH)


def st3(TR, TC, TB, KA, TA, KM, TM, KG, KP, efd0):
    inner = KM * KP * lag(TM)
    return (-KA * lag(TR) * lead(TC, TB) * lag(TA) * inner + efd0) * Ratio(1).closed_by(KG * inner)


def st4(TR, KPR, KIR, TA, KPM, KIM, KG, KP, efd0):
    inner = KP * Ratio(KIM + KPM * s, s)
    return (-1 * lag(TR) * Ratio(KIR + KPR * s, s) * lag(TA) * inner + efd0) * Ratio(1).closed_by(KG * inner)


def pic(TR, KA, TA1, TA2, TA3, TA4, KF, TF1, TF2, KE, TE, SE1, KP, efd0):
    forward = Ratio(KA * (1 + TA1 * s) * (1 + TA3 * s), s * (1 + TA2 * s) * (1 + TA4 * s))
    regulator = forward.closed_by(Ratio(KF * s, (1 + TF1 * s) * (1 + TF2 * s)))
    bridge = -KP * lag(TR) * regulator + efd0 * (KE if TE else 1) if KP else -1 * lag(TR) * regulator
    return bridge * Ratio(1, KE + TE * s) if TE else bridge


ROTATING = [0.05, 40, 0.1, 0.5, 0.2, 0.8, 0.6, 0.05, 0.8, 0]
# Model and formula; then the formula's arguments, and groups of them to try at zero.
DIAGRAMS = [
    *[(name, dc, ROTATING, ["TR TA TB", "TF1"]) for name in DC],
    *[(name, ac1, ROTATING, ["TR TA TB", "TF"]) for name in ["EXAC1", "ESAC1A"]],
    ("EXAC2", ac2, [*ROTATING, 5, 0.5], ["TR TA KH"]),
    ("ESAC6A", ac6, [0.05, 200, 10, 2, 0.2, 0.6, 0.8, 0.6, 0, 0.5, 3, 0.3, 0.1], ["KH", "TR TB TH"]),
    ("EXST1", st1, [0.05, 1, 5, 100, 0.05, 0.02, 1], ["TA", "TR TB TA", "TF"]),
    ("SCRX", scrx, [0.2, 5, 30, 0.2, 2, 1], ["CSWITCH", "TB TE CSWITCH"]),
    ("ESST3A", st3, [0.05, 1, 5, 40, 0.1, 4, 0.5, 0.8, 5, 2], ["TM", "TR TB TA", "KG"]),
    ("ESST4B", st4, [0.05, 4, 2, 0.1, 0.8, 0.5, 0.2, 5, 2], ["KIM KG", "KPM", "TR TA KIR"]),
    ("EXPIC1", pic, [0.05, 3, 0.8, 0.2, 0.3, 0.1, 0.1, 0.9, 0.2, 0.8, 0.5, 0, 5, 0.6],
     ["TE", "TA2 TF1", "TA4 TF2", "TR TA2 TA3 TA4 KF TE", "KP"]),
]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "formula", "arguments", "zero"),
    [
        pytest.param(*row, zero, id=f"{row[0]} {zero}".strip())
        for *row, zeros in DIAGRAMS
        for zero in ["", *zeros]
    ],
)
def test_an_exciter_is_its_transfer_function(name, formula, arguments, zero):
    values = dict(zip(formula.__code__.co_varnames, arguments, strict=False)) | dict.fromkeys(zero.split(), 0)
    assert misfit(response(f"Exciters.{name}", "vt", "efd", values), formula(**values).response(WAVE)) < 0.003


@pytest.mark.parametrize("name", DC + AC + STATIC)
def test_an_exciter_starts_at_rest_with_any_values_and_any_zero_time_constants(name):
    subject, rng = model(f"PlantFit.Exciters.{name}"), np.random.default_rng(0)
    variables = subject.description.variables.values()
    starts = {
        v.name: v.start for v in variables if v.role == "parameter" and v.kind == "real" and not v.frozen
    }
    theta = rng.uniform(0.9, 1.1, (40, len(starts))) * [start or 0.1 for start in starts.values()]
    times = np.array([key.startswith("T") for key in starts])
    theta[times & (rng.random(theta.shape) < 0.3)] = 0
    given = dict(vt=1.04, vref=0.3, vs=0.02, ifd=1.6, pe=0.7, qe=-0.2)
    inputs = {v.name: given[v.name] for v in variables if v.role == "input"}
    runs = subject.simulate(experiment(TIME[:100], inputs, ["efd"], parameters=list(starts)), theta)
    assert not runs.failures
    assert np.abs(runs.y[..., 0].T - theta[:, list(starts).index("efd0")]).max() < 1e-7


SWING = steps((0, 1), (1, 0.7), (10, 1.3))
WIDE = dict(VIMAX=9, VIMIN=-9)


@pytest.mark.parametrize(
    ("name", "output", "values", "low", "high"),
    [
        ("IEEEX1", "vr", dict(VRMIN=-2, VRMAX=3), -2, 3),
        ("EXDC2", "vr", dict(VRMIN=-2, VRMAX=3, TR=0, TA=0), -2 * 1.3, 3 * 0.7),
        ("ESDC1A", "vr", dict(KE=0, VRMAX=0, VRMIN=0, E2=4, SE2=0.5), -2, 2),
        ("ESDC1A", "efd", dict(VRMAX=3, SE1=0), 0, 3),
        ("IEEEX1", "efd", dict(VRMAX=3, VRMIN=-2, SE2=0), -2, 3),
        ("EXAC1", "efd", dict(VRMAX=3, SE1=0, KC=0, KD=0.5), 0, 3 - 0.5),
        ("ESAC1A", "vr", dict(VAMAX=4, VRMIN=-3), -3, 4),
        ("ESAC1A", "vr", dict(VRMAX=4, VAMIN=-3), -3, 4),
        ("EXAC2", "efd", dict(SE1=0, KC=0, KD=0, VLR=4), 0, 4 * 100 / 101),
        ("EXAC2", "vr", dict(VRMAX=5, VRMIN=-4, KL=0), -4, 5),
        ("ESAC6A", "vr", dict(TR=0, TA=0, TB=0, VRMAX=5, VRMIN=-4), -4 * 1.3, 5 * 0.7),
        ("ESAC6A", "efd", dict(SE1=0, KC=0, KD=0, VAMAX=20, VFELIM=3, KH=9, TH=0), 0, (20 + 27) / 10),
        ("EXST1", "efd", dict(TR=0, TB=0, TA=0, VRMIN=-2, VRMAX=3, KC=0.1), -2 * 1.3 - 0.1, 3 * 0.7 - 0.1),
        ("EXST1", "efd", dict(TB=0, KA=20, VIMIN=-0.05, VIMAX=0.1), -1, 2),
        ("SCRX", "efd", dict(CSWITCH=1), -4, 5),
        ("ESST3A", "efd", dict(VBMAX=4, VMMIN=-0.5), -2, 4),
        ("ESST3A", "regulator.y", dict(VRMAX=3, VRMIN=-2), -2, 3),
        ("ESST4B", "efd", dict(VBMAX=4, VRMAX=0.8, VMMIN=-0.5), -2, 3.2),
        ("EXPIC1", "efd", dict(EFDMAX=3, EFDMIN=-1), -1, 3),
        ("EXPIC1", "vr", dict(VR1=0.8, VRMIN=-0.5), -0.5, 0.8),
    ],
)
def test_a_large_swing_reaches_both_limits(name, output, values, low, high):
    found = exciter(name, {"vt": SWING, "ifd": 1}, values, output)
    assert_allclose([found.min(), found.max()], [low, high], atol=2e-3)


@pytest.mark.parametrize("name", ["EXDC2", "ESDC2A"])
def test_a_falling_voltage_drags_the_regulator_down_with_its_limit(name):
    """Once the voltage is back, the regulator starts from where the limit left it."""
    inputs = {"vt": steps((0, 1), (1.005, 0.2), (3.005, 1))}
    found = exciter(name, inputs, dict(TR=0, TA=1, KA=1, KF=0, SE1=0, VRMAX=3), "vr")
    expected = np.select([TIME < 1.005, TIME < 3.005], [1.5, 0.6], 1.5 - 0.9 * np.exp(3.005 - TIME))
    assert misfit(found, expected) < 0.003


@pytest.mark.parametrize(
    ("name", "values", "integrator"),
    [("ESST4B", dict(TA=0, KPR=1, KIR=1), 1 - 0.2), ("EXPIC1", dict(KA=1, TA1=1), 1)],
)
def test_a_pi_regulator_lets_go_of_its_limit_as_soon_as_the_error_turns(name, values, integrator):
    """IEEE's integrator stops when the output reaches the limit, and that of EXPIC1 when it does itself."""
    found = exciter(name, {"vt": steps((0, 1), (1, 0.8), (17.995, 1.1))}, values | dict(TR=0, KP=0, efd0=0.5))
    assert_allclose(found[TIME > 18], integrator - 0.1 - 0.1 * (TIME[TIME > 18] - 17.995), atol=5e-4)


def test_the_compound_source_is_its_phasor_formula_in_every_mode_of_the_rectifier():
    ifd, vt, power = np.linspace(1, 14, len(TIME)), 0.95, 0.8 + 0.3j
    values = dict(KP=4, KI=1.5, XL=0.1, THETAP=20, KC=0.5, VBMAX=4.2)
    found = exciter("ESST3A", dict(vt=vt, ifd=ifd, pe=power.real, qe=power.imag), values, "vb")
    kp = 4 * np.exp(1j * np.radians(20))
    ve = abs(kp * vt + 1j * (1.5 + kp * 0.1) * np.conj(power / vt))
    assert_allclose(found, np.minimum(ve * fex(0.5 * ifd / ve), 4.2), atol=2e-3)
    assert (found[0], found[-1]) == (4.2, 0)


@pytest.mark.parametrize("load", [0.3, 1.5, 4])
def test_an_alternator_starts_at_rest_in_every_mode_of_the_rectifier(load):
    found = run("PlantFit.Exciters.EXAC1", TIME, {"vt": 1, "ifd": 2}, {"KC": load / 2}, ["ve", "efd"])
    assert_allclose(found["efd"], 1.5, atol=1e-8)
    assert_allclose(found["ve"] * fex(load / found["ve"]), 1.5, atol=1e-3)


def test_scrx_with_a_crowbar_carries_no_negative_current():
    inputs = {"vt": steps((0, 1), (1, 1.5)), "ifd": steps((0, 1.5), (10, -0.2))}
    for ratio, expected in [(0, -4), (10, 2)]:
        found = exciter("SCRX", inputs, dict(CSWITCH=1, RCRFD=ratio), time=[0, 9, 11])
        assert_allclose(found, [1.5, -4, expected])


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("ESDC2A", "VRMAX"),
        ("EXAC1", "VRMAX"),
        ("ESAC1A", "VAMAX VRMAX"),
        ("EXAC2", "VAMAX VRMAX VLR"),
        ("ESAC6A", "VAMAX VRMAX"),
        ("EXST1", "VIMAX VRMAX"),
        ("SCRX", "EMAX"),
        ("ESST3A", "VIMAX VRMAX VMMAX"),
        ("ESST4B", "VRMAX VMMAX"),
        ("EXPIC1", "VR1 VRMAX EFDMAX"),
    ],
)
def test_a_start_beyond_a_limit_names_it(name, limits):
    for limit in limits.split():
        trial = experiment([0, 1], {"vt": 1}, values={limit: 0.001})
        failure = model(f"PlantFit.Exciters.{name}").simulate(trial, np.empty((1, 0))).failures[0]
        assert "cannot start at rest" in failure
        assert limit in failure


def test_scrx_replays_openipsl(data):
    trace = openipsl(data, "SCRX")
    efd, inputs = trace["sCRX.EFD"], {"vt": trace["gENROU.Vt"], "ifd": trace["gENROU.XADIFD"]}
    values = dict(efd0=efd[0], TATB=0.1, TB=1, K=100, TE=0.005, EMIN=-10, EMAX=10)
    assert replay("Exciters.SCRX", trace.time, inputs, "efd", efd, values) < 0.01


def test_exst1_replays_openipsl_in_closed_loop_through_its_ceiling(data):
    values = dict(
        TR=0.02, VIMAX=10, VIMIN=-10, TC=0.1, TB=1, KA=80, TA=0.05, VRMAX=8, VRMIN=-3, KC=0.2, KF=0.1
    )
    values = within("machine", ROUND) | within("exciter", values)
    parts, columns = ("GENROE", "EXST1", "None"), {"exciter.efd": "eXST1.EFD"}
    errors = closed_loop(openipsl(data, "EXST1"), "gENROE", parts, values, columns)
    assert max(errors.values()) < 0.01, errors


def test_esst4b_replays_openipsl(data):
    trace = openipsl(data, "ESST4B")
    efd, source = trace["eSST4B.EFD"], trace["eSST4B.rectifierCommutationVoltageDrop.EFD"]
    inputs = {"vt": trace["gENROU.Vt"], "pe": trace["gENROU.P"], "qe": trace["gENROU.Q"]}
    # The trace lacks the field current, but has the drop that it causes in the rectifier.
    inputs["ifd"] = (trace["eSST4B.VE"] - source) / (0.577 * 0.1)
    values = dict(efd0=efd[0], TR=0.3, KPR=2.97, KIR=2.97, TA=0.01, KPM=1, KIM=0.2, KG=0.1)
    values |= dict(KP=6.73, KI=0.1, VBMAX=8.41, KC=0.1)
    assert replay("Exciters.ESST4B", trace.time, inputs, "efd", efd, values) < 0.01


# A unit on the grid of a PSS/E run, which is reduced to a source behind an impedance. A line opens after 1 s.
TRIP = """
model Trip
  parameter Real er[2] = {1, 1}, ei[2] = {0, 0}, r[2] = {0, 0}, x[2] = {0.1, 0.1} "Before and after";
  PlantFit.Machines.%s machine(fn = 60, pm = governor.pm, efd = exciter.efd,
    er = er[k], ei = ei[k], re = r[k], xe = x[k]);
  PlantFit.Governors.%s governor(p0 = machine.pm0, dw = machine.dw);
  PlantFit.Exciters.%s exciter(efd0 = machine.efd0, vt = machine.vt, ifd = machine.ifd, vref = 1, vs = 0);
  Integer k = if time < 1 then 1 else 2;
end Trip;
"""


def trip(lines, shunts, source, start):
    """The values of Trip, whose first line opens. A line is (from, to, impedance, tap at from).

    The unit is at bus 0, and bus 1 has a source behind the impedance `source`. Loads are admittances.
    """
    power, voltage = start
    reduced = []
    for closed in (lines, lines[1:]):
        nodes = np.diag(np.array(shunts, dtype=complex))
        nodes[1, 1] += 1 / source
        for a, b, impedance, tap in closed:
            nodes[np.ix_([a, b], [a, b])] += np.outer([1 / tap, -1], [1 / tap, -1]) / impedance
        reduced.append(np.linalg.inv(nodes)[0, :2])
    current = (voltage - reduced[0][0] * np.conj(power / voltage)) / reduced[0][1]
    values = {"machine.P0": power.real, "machine.Q0": power.imag, "machine.V0": voltage}
    for k, (z, transfer) in enumerate(reduced, 1):
        e = transfer * current
        values |= {f"er[{k}]": e.real, f"ei[{k}]": e.imag, f"r[{k}]": z.real, f"x[{k}]": z.imag}
    return values


@pytest.mark.parametrize(
    ("name", "output", "values"),
    [
        ("EXST1", "exciter.efd", dict(VIMAX=5, VIMIN=-5, TC=10, TB=20, TA=0.1, VRMAX=6, VRMIN=0, KC=0)),
        ("EXAC1", "exciter.ve", dict(TB=1, TC=1, TA=0.2, TE=0.1, KF=0.001, TF=0.1, KC=1, KD=1, SE1=0)),
    ],
)
def test_exciters_replay_psse_in_closed_loop_through_their_limits(data, name, output, values):
    time, vt, expected = np.loadtxt(data / f"reference/psse/{name}/results_PSSe.csv", delimiter=",").T[
        [0, 2, 6]
    ]
    lines = [(1, 3, 0.277j, 1), (1, 3, 0.277j, 1), (3, 0, 0.08j, 1.04), (3, 2, 0.02j, 0.99)]
    grid = trip(lines, [0, 0, (3 - 1.5j) / 1.02393**2 + 1.2j, 0], 0.05j, (0.6 + 0.383404j, 1.01))
    machine = dict(
        Tpd0=8, Tppd0=999, Tppq0=999, H=3.5, D=4, Xd=2.1, Xq=2.1, Xpd=0.4, Xppd=0.4, Xl=0.1, S10=0, S12=0
    )
    governor = dict(
        R=0.04, r=0.5, Tr=1, Tf=0.05, Tg=0.2, VELM=0.1, GMAX=1, GMIN=0, TW=1, At=1, Dturb=0, qNL=0
    )
    values = within("exciter", values | dict(TR=0.01, KA=200)) | within("machine", machine)
    values |= within("governor", governor) | grid
    found = run(TRIP % ("GENSAL", "HYGOV", name), time, {}, values, ["machine.vt", output])
    assert misfit(found["machine.vt"], vt) < 0.01
    assert misfit(found[output], expected) < 0.01


def test_esac1a_replays_psse_in_closed_loop(data):
    trace = np.loadtxt(data / "reference/psse/AC1A/TEST_ESAC1A.csv", delimiter=",")
    time, angle, vt = trace[between_events(trace[:, 0])].T
    lines = [(a, b, 0.01 + 0.12j, 1) for a, b in [(0, 1), (1, 2), (0, 2)]]
    grid = trip(lines, [0, 0, (2.5 - 0.3j) / 0.99341**2], 1e-5j, (1 - 0.03247j, 1.02))
    machine = dict(
        Tpd0=8, Tppd0=0.03, Tpq0=0.4, Tppq0=0.05, H=6.175, D=0.05, Xd=1.8, Xq=1.7, Xpd=0.3, Xpq=0.55
    )
    machine |= dict(Xppd=0.25, Xl=0.2, S10=0.1, S12=0.8)
    values = dict(
        TR=0.01, TB=0.1, KA=200, TA=0.05, VAMAX=7, VAMIN=-7, TE=1.333, KF=0.02, TF=0.8, KC=0, KD=0, SE1=0
    )
    values = within("exciter", values) | within("machine", machine) | grid
    found = run(
        TRIP % ("GENROU", "ConstantPower", "ESAC1A"), time, {}, values, ["machine.vt", "machine.delta"]
    )
    assert misfit(found["machine.vt"], vt) < 0.01
    assert misfit(np.degrees(found["machine.delta"]) - 0.944, angle) < 0.01
