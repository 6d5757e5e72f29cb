"""Other exporters' FMUs against FMPy, and against closed forms."""

import fmpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.signal import lsim

import rig
import vendors
from plantfit.fmi import open_fmu

INTERFACES = {"ModelExchange": ["CoSimulation"], "CoSimulation": ["ModelExchange"]}
VERSIONS = ["fmi2", "fmi3"]
each_interface = pytest.mark.parametrize("interface", INTERFACES)
each_version = pytest.mark.parametrize("version", VERSIONS)


def only(name, interface):
    return open_fmu(vendors.altered(vendors.fmu(name), without=INTERFACES[interface]))


def by_fmpy(name, interface, time, outputs, inputs=None, values=None, finer=1):
    """FMPy holds the inputs between its output points, so where inputs move it is run on a finer grid."""
    table = np.rec.fromarrays([time, *inputs.values()], names=["time", *inputs]) if inputs else None
    result = fmpy.simulate_fmu(
        vendors.fmu(name),
        validate=False,
        fmi_type=interface,
        stop_time=time[-1],
        output_interval=time[1] / finer,
        relative_tolerance=1e-9,
        input=table,
        output=outputs,
        start_values=values or {},
    )
    rows = np.searchsorted(result["time"], time + 1e-9) - 1
    return {output: result[output][rows].astype(float) for output in outputs}


@each_version
@each_interface
@pytest.mark.parametrize(
    ("name", "end", "values"),
    [
        ("BouncingBall", 3, {"e": 0.6}),
        ("Dahlquist", 10, {"k": 0.7}),
        ("Stair", 8.4, {}),
        ("VanDerPol", 20, {"mu": 2}),
    ],
)
def test_reference_fmus_agree_with_fmpy(version, interface, name, end, values):
    time = np.arange(0, end + 0.01, 0.2)
    found = rig.run(only(f"{version}/{name}", interface), time, values=values)
    found.pop("h_ft", None)  # an alias, which FMPy does not record
    expected = by_fmpy(f"{version}/{name}", interface, time, list(found), values=values)
    for output in found:
        assert rig.misfit(found[output], expected[output]) < 1e-3


@each_version
def test_bounces_are_found_where_the_closed_form_has_them(version):
    time, g, e = np.linspace(0, 1, 11), 9.81, 0.7
    impact = np.sqrt(2 / g)
    since = time - impact
    expected = np.where(since < 0, 1 - g * time**2 / 2, e * g * impact * since - g * since**2 / 2)
    assert_allclose(rig.run(only(f"{version}/BouncingBall", "ModelExchange"), time)["h"], expected, atol=1e-7)


@each_version
@each_interface
def test_a_model_may_end_itself_at_the_last_sample_but_not_before(version, interface):
    stair = only(f"{version}/Stair", interface)
    assert_array_equal(rig.run(stair, np.arange(10))["counter"], np.arange(1, 11))
    runs = stair.simulate(rig.experiment(np.arange(12), outputs=["counter"]), np.empty((1, 0)))
    assert "terminated before the record's end" in runs.failures[0]


@each_version
@each_interface
def test_every_type_of_input_comes_through(version, interface):
    model, time = only(f"{version}/Feedthrough", interface), np.arange(9) / 4
    names = [name for name, variable in model.description.variables.items() if variable.role == "input"]
    ramp = rig.Signal(np.array([0.0, 2.0]), np.array([0.0, 4.0]))
    low = {name: 0 if "Boolean" in name else 1 for name in names}
    inputs = {
        name: ramp if "continuous" in name else rig.steps((0, low[name]), (1, low[name] + 1))
        for name in names
    }
    found = rig.run(model, time, inputs)
    assert len(names) >= 5
    for name in names:
        expected = 2 * time if "continuous" in name else low[name] + (time >= 1)
        assert_allclose(found[name.replace("input", "output")], expected, atol=1e-6, err_msg=name)


@pytest.mark.parametrize(("interface", "limit"), [("ModelExchange", 1e-5), ("CoSimulation", 3e-3)])
def test_elements_of_arrays_are_set_and_read_one_by_one(interface, limit):
    """The co-simulation has its own fixed Euler step, whose error no importer can change."""
    time = np.linspace(0, 2, 41)
    u = np.column_stack([np.sin(3 * time), time, 1 + 0 * time])
    values = {"A[1,1]": -2.0, "A[1,2]": 0.5, "B[3,1]": 4.0, "D[2,2]": 0.0}
    a, b, d = np.eye(3), np.eye(3), np.eye(3)
    a[0, 0], a[0, 1], b[2, 0], d[1, 1] = values.values()
    inputs = {f"u[{i + 1}]": u[:, i] for i in range(3)}
    found = rig.run(only("fmi3/StateSpace", interface), time, inputs, values)
    for i, expected in enumerate(lsim((a, b, np.eye(3), d), u, time)[1].T):
        assert rig.misfit(found[f"y[{i + 1}]"], expected) < limit


def test_a_stiff_member_is_solved_and_not_dropped():
    def rates(_, x):
        return x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0]

    time, values = np.linspace(0, 2000, 41), {"mu": 1000}
    found = rig.run(only("fmi2/VanDerPol", "ModelExchange"), time, values=values)["x0"]
    exact = solve_ivp(rates, (0, 2000), [2, 0], "LSODA", time, rtol=1e-9, atol=1e-11)
    assert rig.misfit(found, exact.y[0]) < 1e-3


@pytest.mark.parametrize(
    "name", ["add", "ramp", "Mass_Damper", "MassSpringSystem", "MassSpringSubSystem1", "MassSpringSubSystem2"]
)
def test_openmodelica_fmus_agree_with_fmpy(name):
    model, time = open_fmu(vendors.fmu(name)), np.linspace(0, 2, 101)
    variables = model.description.variables.values()
    inputs = {variable.name: 0.3 + 0 * time for variable in variables if variable.role == "input"}
    found = rig.run(model, time, inputs)
    for output, expected in by_fmpy(name, "ModelExchange", time, list(found), inputs).items():
        assert_allclose(found[output], expected, atol=1e-3 * np.ptp(expected) + 1e-12)


def test_a_co_simulation_by_maplesim_agrees_with_fmpy():
    name, time = "CoupledClutches_CS_linux64", np.linspace(0, 1.5, 76)
    inputs = {"inputs": np.sin(4 * time)}
    found = rig.run(open_fmu(vendors.fmu(name)), time, inputs)
    for output, expected in by_fmpy(name, "CoSimulation", time, list(found), inputs, finer=200).items():
        assert rig.misfit(found[output], expected) < 2e-3


@each_interface
def test_mass_damper_follows_its_equation_though_one_euler_step_a_sample_diverges(interface):
    time = np.arange(126) * 0.004
    force = 500 * np.sin(30 * time)
    found = rig.run(only("Mass_Damper", interface), time, {"f": force}, {"spring.c": 8000, "damper.d": 12})[
        "y"
    ]
    assert rig.misfit(found, vendors.mass_damper(time, force, 8000, 12)) < 1e-3


def test_a_run_may_start_late():
    time = np.linspace(0.5, 2, 7)
    assert_allclose(rig.run(open_fmu(vendors.fmu("ramp")), time)["out"], np.minimum(time, 1), atol=1e-9)


def test_an_fmu_written_in_python_finds_its_resources():
    model, time = open_fmu(vendors.fmu("FMU3Model")), np.arange(4.0)
    inputs = {v.name: v.start + 0 * time for v in model.description.variables.values() if v.role == "input"}
    runs = model.simulate(rig.experiment(time, inputs, ["independent"]), np.empty((1, 0)))
    assert not runs.failures
