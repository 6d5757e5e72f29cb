"""Solar and wind plants: at rest with every flag, against PSS/E, their block diagrams, and through a dip."""

# ruff: noqa: C408 (parameter values read best as keywords)

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diagrams import TIME, WAVE, Ratio, lag, lead, s
from rig import experiment, misfit, model, run, steps
from traces import between_events, signal, within

PLANT = "PlantFit.Plants.InverterPlayback"
SOLAR = dict(electrical="PlantFit.Inverters.REECB1", controller="PlantFit.Inverters.REPCA1")
WIND = SOLAR | dict(electrical="PlantFit.Inverters.REECA1", drivetrain="PlantFit.Wind.WTDTA1")
WIND |= dict(aerodynamics="PlantFit.Wind.WTARA1", pitch="PlantFit.Wind.WTPTA1", torque="PlantFit.Wind.WTTQA1")
LOCAL = dict(electrical="PlantFit.Inverters.REECA1")


def play(slots, inputs, outputs=None, time=TIME, **values):
    """Run the plant. A dict among the values is those of a slot."""
    flat = {name: value for name, value in values.items() if not isinstance(value, dict)}
    for slot in values.keys() - flat.keys():
        flat |= within(slot, values[slot])
    return run(model(PLANT, **slots), time, {"V": 1} | inputs, flat, outputs)


@pytest.mark.parametrize("slots", [{}, SOLAR, WIND], ids=["bare", "solar", "wind"])
@pytest.mark.parametrize("voltage", [1.03, 0.78, 1.25])
def test_every_combination_of_flags_starts_at_rest(slots, voltage):
    """Also beyond the dead bands, and at voltages that freeze the regulators and change the currents."""
    subject = model(PLANT, **slots)
    parameters = [v for v in subject.description.variables.values() if v.role == "parameter" and not v.frozen]
    flags = [v.name for v in parameters if v.kind == "integer"]
    wide = dict(Vref0=1.1, VMAX=1.4, VMIN=0.5, Qmax=2, Qmin=-2, Imax=2, Theta0=3, Xc=0.05, DAMP=0.5)
    values = {v.name: wide[key] for v in parameters if (key := v.name.split(".")[-1]) in wide}
    values |= dict(P0=0.6, Q0=-0.2, Xt=0.08, drift0=0.001)
    time = np.linspace(0, 2, 21)
    inputs = dict(V=voltage, df=0.002, angle=3 + 2 * np.pi * 50 * 0.001 * time)
    trial = experiment(time, inputs, ["P", "Q"], parameters=flags, values=values)
    runs = subject.simulate(trial, np.array(list(product([0, 1], repeat=len(flags))), dtype=float))
    assert not runs.failures
    assert np.abs(runs.y - [0.6, -0.2]).max() < 1e-7


@pytest.mark.parametrize(("name", "flag"), [("DEFAULT_FLAGS", 0), ("FREQ_FLAG", 1)])
def test_a_solar_plant_replays_psse(data, name, flag):
    time, p, q, v = np.loadtxt(data / f"reference/psse/RENA/TEST_RENA_{name}.csv", delimiter=",").T
    electrical = dict(VFLAG=0, Vdip=-99, Vup=99, dbd1=-0.01, dbd2=0.01, Kqv=1, Tp=0, PMAX=1.2, Imax=1.11)
    controller = dict(VCFlag=0, RefFlag=0, Fflag=flag, Kp=18, Ki=5, Tfv=0.05, Kc=0, dbd1=-0.01, dbd2=0.01)
    controller |= dict(Kpg=1, Kig=0.05, Tp=0.25, Ddn=0, Dup=0)
    rows = between_events(time)
    inputs = {"V": signal(time, v)}
    found = play(
        SOLAR, inputs, time=time[rows], P0=p[0], Q0=q[0], electrical=electrical, controller=controller
    )
    # PSS/E's converter lets only half of a jump in the voltage reach its power in each of the first steps.
    settled = (time[rows] < 1) | (time[rows] > 1.05)
    for output, expected in [("P", p), ("Q", q)]:
        assert np.abs(found[output] - expected[rows])[settled].max() < 0.01 * np.ptp(expected)


def change(slots, driven, output, size=1e-4, **values):
    """The output's change for a small wave on one input, per unit of that wave."""
    found = play(slots, {driven: float(driven in ("V", "vref")) + size * WAVE}, [output], **values)[output]
    return (found - found[0]) / size


def pi(kp, ki):
    return Ratio(ki + kp * s, s)


GAINS = dict(Trv=0.05, Kqv=3, dbd1=0, dbd2=0, Tiq=0.1, Kqp=0.2, Kqi=0.5, Kvp=2, Kvi=4, Tpord=0.2, Tp=0.3)
CONVERTER, SENSOR = lag(0.02), lag(0.05)
CASCADE = pi(0.2, 0.5) * pi(2, 4) * CONVERTER
DIRECT = lag(0.1) * CONVERTER


@pytest.mark.parametrize(
    ("flags", "driven", "output", "expected"),
    [
        ({}, "pref", "P", lag(0.2) * CONVERTER),
        ({}, "V", "P", 0.4 + -0.4 * SENSOR * CONVERTER),
        ({}, "qref", "Q", DIRECT),
        ({}, "V", "Q", 0.1 + -0.1 * SENSOR * DIRECT),
        (dict(PFFLAG=1), "pref", "Q", 0.25 * lag(0.2) * CONVERTER * lag(0.3) * DIRECT),
        (dict(QFLAG=1), "qref", "Q", CASCADE.closed_by(Ratio(1))),
        (dict(QFLAG=1), "V", "Q", (0.1 + -1 * SENSOR * pi(2, 4) * CONVERTER) * Ratio(1).closed_by(CASCADE)),
        (dict(QFLAG=1, VFLAG=0), "qref", "Q", pi(2, 4) * CONVERTER),
    ],
)
def test_the_electrical_control_is_its_transfer_function(flags, driven, output, expected):
    assert misfit(change(LOCAL, driven, output, electrical=GAINS | flags), expected.response(WAVE)) < 0.003


PLANT_GAINS = dict(Tfltr=0.1, Kp=0.5, Ki=2, Tft=0.1, Tfv=0.3, Kc=0.2, Xc=0.3, Kpg=0.4, Kig=1, Tp=0.2, Tg=0.3)
PLANT_GAINS |= dict(fdbd1=0, fdbd2=0, Ddn=15, Dup=25)
REACTIVE = pi(0.5, 2) * lead(0.1, 0.3) * DIRECT
ACTIVE = (pi(0.4, 1) * lag(0.3) * lag(0.2) * CONVERTER).closed_by(lag(0.2))


@pytest.mark.parametrize(
    ("flags", "driven", "size", "output", "expected"),
    [
        (dict(RefFlag=0), "qref", 1e-4, "Q", REACTIVE.closed_by(lag(0.1))),
        (dict(VCFlag=0), "vref", 1e-4, "Q", REACTIVE.closed_by(0.2 * lag(0.1))),
        (dict(Xc=-0.3), "vref", 1e-4, "Q", REACTIVE.closed_by(0.3 * lag(0.1))),
        (dict(Xc=0), "V", 1e-4, "Q", -1 * lag(0.1) * REACTIVE + -3 * SENSOR * CONVERTER),
        ({}, "pref", 1e-4, "P", ACTIVE),
        ({}, "df", 1e-4, "P", -15 * ACTIVE),
        ({}, "df", -1e-4, "P", -25 * ACTIVE),
        (dict(Dup=15), "angle", 1e-2, "P", -15 / (2 * np.pi * 50) * Ratio(s, 1 + 0.02 * s) * ACTIVE),
    ],
)
def test_the_plant_control_is_its_transfer_function(flags, driven, size, output, expected):
    values = dict(P0=0.4 * (output == "P"), Q0=0, electrical=GAINS, controller=PLANT_GAINS | flags)
    assert misfit(change(SOLAR, driven, output, size, **values), expected.response(WAVE)) < 0.003


@pytest.mark.parametrize(("df", "expected"), [(0.0005, 0), (0.0026, -0.04), (-0.0016, 0.02), (-0.05, 0.6)])
def test_the_frequency_response_has_a_dead_band_and_a_ceiling(df, expected):
    found = play(SOLAR, {"df": steps((0, 0), (1, df))}, time=[0, 60])
    assert found["P"][-1] - 0.4 == pytest.approx(expected, abs=1e-5)


def test_a_phasor_that_turns_through_many_circles_gives_its_frequency():
    time = np.linspace(0, 60, 3001)
    phasor = np.exp(2j * np.pi * 50 * 0.0026 * time)
    found = play(SOLAR, {"V": phasor.real, "Vi": phasor.imag}, time=time)
    assert found["P"][-1] == pytest.approx(0.4 - 0.04, abs=1e-3)


def test_the_converter_solves_its_loop_through_the_reactance_at_any_voltage():
    v = np.linspace(1, 0.15, 200).tolist() + np.linspace(0.15, 1.5, 200).tolist()
    outputs = ["vt", "converter.ip", "converter.iq", "P", "Q"]
    found = play(
        {}, {"V": v}, outputs, np.arange(400), Xt=0.15, P0=0.8, Q0=0.2, converter=dict(Lvplsw=0, Khv=2)
    )
    vt, ip, iq, p, q = found.values()
    current = ip - 1j * iq
    assert_allclose(np.abs(vt - 0.15j * current), v)
    assert_allclose(p + 1j * q, (vt - 0.15j * current) * current.conjugate(), atol=1e-12)
    assert_allclose(ip, ip[0] * np.clip((vt - 0.4) / 0.4, 0, 1), atol=1e-12)
    assert_allclose(iq, iq[0] - 2 * np.maximum(vt - 1.2, 0), atol=1e-12)


DIP = {"V": steps((0, 1), (1, 0.5), (2, 1))}
NO_FADING = dict(Lvpnt0=0, Lvpnt1=0)


def test_the_active_current_is_cut_in_a_dip_and_returns_at_its_ramp():
    converter = NO_FADING | dict(Rrpwr=0.5, Tfltr=0)
    found = play({}, DIP, ["converter.ip"], [0, 1.9, 2.4, 2.8, 5], P0=0.9, converter=converter)[
        "converter.ip"
    ]
    cut = 1.22 * (0.5 - 0.4) / (0.9 - 0.4)
    assert_allclose(found, [0.9, cut, cut + 0.2, cut + 0.4, 0.9], atol=1e-3)


@pytest.mark.parametrize(("q0", "expected"), [(0.1, [0.1, 0.2, 0]), (-0.1, [-0.1, 0.4, 0.3])])
def test_the_reactive_current_has_a_rate_limit_only_away_from_zero(q0, expected):
    inputs = {"qref": steps((0, 0), (1, 0.5), (3, -0.1))}
    found = play(LOCAL, inputs, time=[0, 2, 4], Q0=q0, converter=dict(Iqrmax=0.1, Iqrmin=-0.1))
    assert_allclose(found["Q"], expected, atol=1e-3)


def currents(time, **electrical):
    outputs = ["converter.ip", "converter.iq"]
    found = play(
        LOCAL, DIP, outputs, time, P0=0.6, Q0=0, converter=NO_FADING | dict(Lvplsw=0), electrical=electrical
    )
    return np.transpose(list(found.values()))[1:]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (dict(PQFLAG=0), [np.sqrt(1.3**2 - 0.9**2), 0.9]),
        (dict(PQFLAG=1), [1.2, 0.5]),
        (dict(Imax=0, Iqh1=0.7), [1.2, 0.7]),
        (dict(Vq1=0.2, Iq1=0.2, Vq2=0.8, Iq2=0.6, Vp1=0.6, Ip1=0.3, Vp2=0.9, Ip2=1), [0.3, 0.4]),
    ],
)
def test_a_dip_gets_reactive_current_within_the_limits(values, expected):
    assert_allclose(currents([0, 1.9, 3], **values), [expected, [0.6, 0]], atol=1e-4)


@pytest.mark.parametrize(
    ("values", "after"),
    [
        (dict(Thld=0.5, Iqfrz=0.15), [0.6, 0.15]),
        (dict(Thld=-0.5, Iqfrz=0.15, Vref0=1.2), [0.6, 2 * 0.15]),
        (dict(Thld2=0.5, Imax=1), [np.sqrt(1 - 0.9**2), 0]),
    ],
)
def test_a_dip_has_its_aftermath_for_the_stated_time(values, after):
    assert_allclose(currents([0, 2.49, 2.75], **values), [after, [0.6, 0]], atol=1e-4)


def test_the_regulators_freeze_in_a_dip():
    states = [
        "electrical.order",
        "electrical.qRegulator.x",
        "electrical.vRegulator.x",
        "controller.regulator.x",
    ]
    found = play(WIND, DIP, [*states, "torque.regulator.x"], [0, 1.99], electrical=dict(QFLAG=1))
    assert np.ptp(list(found.values()), axis=1).max() < 1e-9


@pytest.mark.parametrize("fraction", [0.8, 0])
def test_the_drive_train_is_two_masses_on_a_spring_or_one(fraction):
    values = dict(p0=0, w0=0.9, H=4, DAMP=0.7, Htfrac=fraction, Freq1=1.5, Dshaft=2)
    found = run("PlantFit.Wind.WTDTA1", TIME, {"pm": 0, "pe": 1e-4 * WAVE}, values)["wg"]
    turbine, generator = 2 * 4 * fraction, 2 * 4 * (1 - fraction)
    spring = (2 * np.pi * 1.5) ** 2 * turbine * generator / (turbine + generator)
    behind = Ratio(turbine * s * (spring + 2 * s), turbine * s**2 + 2 * s + spring)
    expected = -1 / 0.9 * Ratio(1, 0.7 + generator * s).closed_by(behind)
    assert misfit((found - 0.9) / 1e-4, expected.response(WAVE)) < 0.003


def test_the_pitch_control_is_its_transfer_function():
    inputs = {"overspeed": 1e-4 * WAVE, "overpower": 2e-4 * WAVE}
    found = run("PlantFit.Wind.WTPTA1", TIME, inputs, dict(pitch0=5, Kcc=0.3))["theta"]
    expected = (pi(150, 25) * (1 + 2 * 0.3) + 2 * pi(3, 30)) * lag(0.3)
    assert misfit((found - 5) / 1e-4, expected.response(WAVE)) < 0.003


def test_the_blades_turn_at_their_rate_up_to_their_stop():
    found = run("PlantFit.Wind.WTPTA1", [0, 2, 3, 30], {"overspeed": steps((0, 0), (1, 0.5))})["theta"]
    assert_allclose(found, [0, 10, 20, 27], atol=1e-3)


@pytest.mark.parametrize("flag", [0, 1])
def test_a_curtailed_turbine_sheds_the_power_by_its_pitch_and_slows_to_its_curve(flag):
    inputs = {"pref": steps((0, 0), (1, -0.1))}
    values = dict(
        P0=0.7, controller=dict(Fflag=0), torque=dict(Tflag=flag, Twref=5), pitch=dict(Kic=30 * (1 - flag))
    )
    found = play(WIND, inputs, time=[0, 400], **values)
    assert_allclose(found["P"], [0.7, 0.6], atol=1e-3)
    assert_allclose(found["wg"], [0.93, 0.86], atol=1e-3)
    assert_allclose(found["theta"], [0, np.sqrt(0.1 / 0.007)], atol=1e-2)


def test_a_turbine_with_its_own_rating_reads_its_curve_on_that_base():
    assert play(WIND, {}, time=[0, 1], P0=0.3, torque=dict(TRATE=50, Mbase=100))["wg"] == pytest.approx(0.86)


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("converter.Iolim", 0.2),
        ("electrical.PMAX", 0.3),
        ("electrical.Imax", 0.4),
        ("electrical.QMax", 0.05),
        ("electrical.VMAX", 0.99),
        ("controller.Qmax", 0.05),
        ("controller.Pmin", 0.5),
        ("torque.Temax", 0.5),
        ("pitch.TetaMin", 1),
    ],
)
def test_a_start_beyond_a_limit_names_it(limit, value):
    trial = experiment([0, 1], {"V": 1}, values={"electrical.QFLAG": 1, limit: value})
    failure = model(PLANT, **WIND).simulate(trial, np.empty((1, 0))).failures[0]
    assert "cannot start at rest" in failure
    assert limit.split(".")[1] in failure
