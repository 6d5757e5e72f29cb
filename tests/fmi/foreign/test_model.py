"""What holds for any exporter's FMU, and what is refused."""

import shutil
from zipfile import ZipFile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lsim

import plantfit
import rig
import vendors
from plantfit.errors import InputError, ModelError
from plantfit.fmi import open_fmu

TIME = np.linspace(0, 2, 101)
WAVE = np.sin(5 * TIME)
FIXED_STEP = ('StepSize="true"', 'StepSize="false"')
WAYS = {
    "model exchange": {},
    "any steps": {"without": ["ModelExchange"]},
    "equal steps": {"without": ["ModelExchange"], "replace": [FIXED_STEP]},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("lag", [0.2, 1e-4])
def test_a_lag_is_right_to_a_thousandth_however_it_is_driven_and_however_stiff(way, lag):
    found = rig.run(open_fmu(vendors.moody(**WAYS[way])), TIME, {"u": WAVE}, {"K": 2, "T": lag})["x"]
    assert rig.misfit(found, lsim(([2], [lag, 1]), WAVE, TIME)[1]) < 1e-3


@pytest.mark.parametrize("way", WAYS)
def test_uneven_samples_and_a_jump_between_them(way):
    time = np.sort(np.random.default_rng(0).uniform(3, 5, 60))
    found = rig.run(open_fmu(vendors.moody(**WAYS[way])), time, {"u": rig.steps((0, 0), (3.777, 1))})["x"]
    assert rig.misfit(found, 1 - np.exp(-np.maximum(time - 3.777, 0) / 0.2)) < 1e-3


def test_a_stated_step_is_the_only_one_taken():
    stated = ("<ModelVariables>", '<DefaultExperiment stepSize="0.01"/><ModelVariables>')
    model = open_fmu(vendors.moody(["ModelExchange"], [FIXED_STEP, stated]))
    assert_allclose(rig.run(model, TIME, {"u": 1})["x"], 1 - (1 - 0.01 / 0.2) ** (TIME / 0.01), atol=1e-12)


def test_a_step_event_is_handled():
    values = {"K": 6, "mood": vendors.MOODS.index("step event")}
    found = rig.run(open_fmu(vendors.moody()), TIME, {"u": 1}, values, ["x", "doublings"])
    assert found["doublings"][-1] == 3
    assert rig.misfit(found["x"] * 2 ** found["doublings"], 6 - 6 * np.exp(-TIME / 0.2)) < 1e-5


def test_a_boolean_parameter_varies_between_members_and_resources_are_found():
    experiment = rig.experiment(TIME, {"u": 1}, ["x", "secret"], parameters=["inverted"])
    y = open_fmu(vendors.moody()).simulate(experiment, np.array([[0.0], [1.0]])).y
    assert_allclose(y[:, -1], [[1, 42], [-1, 42]], rtol=1e-4)


def test_a_member_depends_on_neither_jobs_nor_the_members_before_it():
    theta = np.random.default_rng(0).uniform([1000, 1], [20000, 50], (40, 2))
    experiment = rig.experiment(TIME / 4, {"f": 100 * WAVE}, ["y"], parameters=["spring.c", "damper.d"])
    alone, shared = (open_fmu(vendors.fmu("Mass_Damper"), jobs) for jobs in (1, 3))
    assert_array_equal(alone.simulate(experiment, theta).y, shared.simulate(experiment, theta[::-1]).y[::-1])
    assert shared.simulate(experiment, theta[:0]).y.shape == (0, len(TIME), 1)


@pytest.mark.parametrize("name", ["ignored", "overwritten", "refused"])
def test_a_parameter_that_only_looks_settable_is_refused(name):
    model = open_fmu(vendors.moody())
    with pytest.raises(InputError, match=f'"{name}" of Moody is frozen'):
        rig.run(model, TIME, {"u": 1}, {name: 2})
    with pytest.raises(InputError, match=f'"{name}" of Moody is frozen'):
        model.stepper(rig.experiment(TIME, {"u": 1}, ["x"], parameters=[name]))


def test_a_value_that_the_fmu_clamps_fails_its_member():
    experiment = rig.experiment(TIME, {"u": 1}, ["x"], parameters=["clamped"])
    runs = open_fmu(vendors.moody()).simulate(experiment, np.array([[0.5], [2.0]]))
    assert runs.failures == {1: 'the FMU did not keep the value of "clamped"'}


@pytest.mark.parametrize(
    ("name", "message"), [("spring.k", 'Did you mean "spring.c"'), ("damper.useHeatPort", "is frozen")]
)
def test_a_parameter_that_cannot_be_set_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        rig.run(open_fmu(vendors.fmu("Mass_Damper")), TIME, {"f": 0}, {name: 1})


@pytest.mark.parametrize("name", ["fmi2/Dahlquist", "fmi3/Dahlquist", "win32/add"])
def test_sources_are_compiled_where_there_is_no_binary(name):
    model = open_fmu(vendors.altered(vendors.fmu(name), ["binaries"]))
    inputs, expected = ({"u1": WAVE, "u2": TIME}, WAVE + TIME) if "add" in name else ({}, np.exp(-TIME))
    assert_allclose(*rig.run(model, TIME, inputs).values(), expected, atol=1e-6)


def test_a_missing_library_is_named():
    with pytest.raises(ModelError, match=r"needs the shared library libgfortran\.so\.3"):
        open_fmu(vendors.fmu("Simple2R1C_linux64"))


def test_an_fmu_for_32_bits_is_refused_by_name(tmp_path):
    with ZipFile(shutil.copy(vendors.moody(["sources"]), tmp_path), "a") as archive:
        archive.writestr("binaries/win32/moody.dll", "")
    with pytest.raises(ModelError, match=r"no binary for this platform \(linux64\).* for win32.*64-bit"):
        open_fmu(tmp_path / "moody.fmu")


def test_sources_that_do_not_compile_are_reported():
    path = vendors.altered(vendors.fmu("fmi2/Dahlquist"), ["binaries", "sources/model.c"])
    with pytest.raises(ModelError, match=r"(?s)no binary for this platform.*do not compile.*model\.c"):
        open_fmu(path)


def fit(folder, fmu, parameters, time, signals):
    (given, u), (measured, y) = signals.items()
    noise = np.random.default_rng(0).normal(0, 0.005 * np.ptp(y), len(time))
    np.savetxt(folder / "record.csv", np.c_[time, u, y + noise], delimiter=",", header="t,u,y", comments="")
    (folder / "case.toml").write_text(f"""
model.fmu = '{fmu}'
parameters = {{ {parameters} }}
records = [{{ file = "record.csv", inputs = {{ {given} = "u" }}, outputs = {{ {measured} = "y" }} }}]
""")
    return plantfit.fit(folder / "case.toml").to_dict()


def test_mass_damper_is_fitted_to_one_percent_with_the_defaults(tmp_path):
    time = np.arange(501) * 0.004
    force = 1000.0 * (time > 0.2) * (time < 1.1)
    ranges = '"spring.c" = { min = 1000, max = 20000 }, "damper.d" = { min = 1, max = 50 }'
    signals = {"f": force, "y": vendors.mass_damper(time, force, 7300, 14)}
    found = fit(tmp_path, vendors.fmu("Mass_Damper"), ranges, time, signals)["parameters"]
    assert_allclose([found[name]["estimate"] for name in ("spring.c", "damper.d")], [7300, 14], rtol=0.01)


def test_a_fit_survives_a_prior_in_part_of_which_the_fmu_crashes(tmp_path):
    u = 1.0 * (TIME > 0.2)
    ranges = (
        f"mood = {vendors.MOODS.index('crash')}, K = {{ min = 1, max = 5.3 }}, T = {{ min = 0.1, max = 1 }}"
    )
    result = fit(tmp_path, vendors.moody(), ranges, TIME, {"u": u, "x": lsim(([3], [0.3, 1]), u, TIME)[1]})
    assert result["failures"] > 0
    assert result["parameters"]["K"]["estimate"] == pytest.approx(3, rel=0.01)
