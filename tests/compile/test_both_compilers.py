"""The embedded compiler and OpenModelica make the same models of the same Modelica."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plantfit
import rig
import step_test
import vendors
from plantfit.compile import library_models
from plantfit.fmi import open_fmu

pytestmark = vendors.needs_omc
TIME = np.linspace(0, 20, 401)
COMPILERS = ("embedded", "openmodelica")


def settable(model):
    variables = model.description.variables.values()
    return {
        v.name: (v.role, v.start or 0) for v in variables if v.role in ("input", "parameter") and not v.frozen
    }


@pytest.mark.parametrize("name", library_models())
def test_every_library_model_responds_alike(name):
    ours, theirs = (open_fmu(rig.fmu(name, compiler), jobs=1) for compiler in COMPILERS)
    assert settable(theirs).items() >= settable(ours).items(), "a case must run with either"
    starts = {key: start for key, (role, start) in settable(ours).items() if role == "input"}
    inputs = {
        key: start + 0.004 * (1 + i / 2 < TIME) + 0.002 * np.sin((1 + i / 3) * TIME)
        for i, (key, start) in enumerate(starts.items())
    }
    expected = rig.run(ours, TIME, inputs)
    for output, found in rig.run(theirs, TIME, inputs, outputs=list(expected)).items():
        assert_allclose(found, expected[output], 0, 1e-3 * np.ptp(expected[output]) + 1e-9, err_msg=output)


def test_a_fit_gives_the_same_estimates(tmp_path):
    case = step_test.write_case(tmp_path)
    ours, theirs = (plantfit.fit(case, compiler=compiler).to_dict() for compiler in COMPILERS)
    assert theirs["model"]["generation_tool"].startswith("OpenModelica")
    for name, found in theirs["parameters"].items():
        assert found["estimate"] == pytest.approx(ours["parameters"][name]["estimate"], rel=0.005)
