"""The embedded compiler and OpenModelica make the same models of the same Modelica."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plantfit
import rig
import step_test
import vendors
from plantfit.compile import library_models
from plantfit.compile.extension import modifiers
from plantfit.fmi import open_fmu

pytestmark = vendors.needs_omc
TIME = np.linspace(0, 20, 4001)  # so close that the models side by side take the steps that each takes alone
COMPILERS = ("embedded", "openmodelica")
PLANTS = [name for name in library_models() if ".Plants." in name]
PARTS = [name for name in library_models() if name not in PLANTS]


def settable(model):
    variables = model.description.variables.values()
    return {
        v.name: (v.role, v.start or 0) for v in variables if v.role in ("input", "parameter") and not v.frozen
    }


def stimuli(model):
    starts = {key: start for key, (role, start) in settable(model).items() if role == "input"}
    return {
        key: start + 0.004 * (1 + i / 2 < TIME) + 0.002 * np.sin((1 + i / 3) * TIME)
        for i, (key, start) in enumerate(starts.items())
    }


def assert_alike(ours, theirs, prefix=""):
    assert ours, "there must be outputs to compare"
    for output, expected in ours.items():
        tolerance = 1e-3 * np.ptp(expected) + 1e-9
        assert_allclose(theirs[prefix + output], expected, 0, tolerance, err_msg=prefix + output)


@pytest.mark.parametrize("name", PLANTS)
def test_every_plant_responds_alike(name):
    ours, theirs = (open_fmu(rig.fmu(name, compiler), jobs=1) for compiler in COMPILERS)
    assert settable(theirs).items() >= settable(ours).items(), "a case must run with either"
    expected = rig.run(ours, TIME, stimuli(ours))
    assert_alike(expected, rig.run(theirs, TIME, stimuli(ours), outputs=list(expected)))


@pytest.mark.parametrize("package", dict.fromkeys(name.rpartition(".")[0] for name in PARTS))
def test_every_other_library_model_responds_alike(package):
    """An export takes seconds, so omc gets all models of a package side by side in one."""
    ours = {name.rpartition(".")[2]: rig.model(name) for name in PARTS if name.rpartition(".")[0] == package}
    declarations, inputs, expected = [], {}, {}
    for name, model in ours.items():
        own = {key: f"u{len(inputs) + index}" for index, key in enumerate(stimuli(model))}
        inputs |= {own[key]: signal for key, signal in stimuli(model).items()}
        declarations.append(f"{package}.{name} {name}({', '.join(modifiers({}, own))});")
        expected[name] = rig.run(model, TIME, stimuli(model))
    source = f"model All input Real {', '.join(inputs)}; {' '.join(declarations)} end All;"
    theirs = open_fmu(rig.fmu(source, "openmodelica"), jobs=1)
    found = rig.run(
        theirs, TIME, inputs, outputs=[f"{name}.{key}" for name in ours for key in expected[name]]
    )
    for name, model in ours.items():
        parameters = {f"{name}.{key}": one for key, one in settable(model).items() if one[0] == "parameter"}
        assert settable(theirs).items() >= parameters.items(), "a case must run with either"
        assert_alike(expected[name], found, f"{name}.")


def test_a_fit_gives_the_same_estimates(tmp_path):
    case = step_test.write_case(tmp_path)
    ours, theirs = (plantfit.fit(case, compiler=compiler).to_dict() for compiler in COMPILERS)
    assert theirs["model"]["generation_tool"].startswith("OpenModelica")
    for name, found in theirs["parameters"].items():
        assert found["estimate"] == pytest.approx(ours["parameters"][name]["estimate"], rel=0.005)
