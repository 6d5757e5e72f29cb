"""Exported FMUs keep the calling rules of FMI 2.0.4, whose sections are given with each test."""

import ctypes
import re
import subprocess
from contextlib import contextmanager

import fmpy
import pytest
from fmpy.fmi1 import FMICallException
from numpy.testing import assert_allclose

import rig
from plantfit import toolchain

TANK = """model Tank
  parameter Real area = 1;
  input Real flow_in;
  output Real level(start = 0, fixed = true), twice;
equation
  area*der(level) = flow_in;
  twice = 2*level;
end Tank;"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return fmpy.extract(str(rig.fmu(TANK)), tmp_path_factory.mktemp("tank"))


@contextmanager
def started(folder, kind, stop=None):
    description = fmpy.read_model_description(folder)
    fmu = fmpy.instantiate_fmu(folder, description, kind)
    fmu.at = {variable.name: [variable.valueReference] for variable in description.modelVariables}
    fmu.setupExperiment(startTime=0, stopTime=stop)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    if kind == "ModelExchange":
        fmu.newDiscreteStates()
        fmu.enterContinuousTimeMode()
    yield fmu
    fmu.freeInstance()


def test_an_input_and_its_slope_may_be_set_in_either_order(folder):
    """4.2.1"""
    with started(folder, "CoSimulation") as fmu:
        fmu.setRealInputDerivatives(fmu.at["flow_in"], [1], [2.0])
        fmu.setReal(fmu.at["flow_in"], [1.0])
        fmu.doStep(0, 3)
        assert_allclose(fmu.getReal(fmu.at["level"]), 3 + 3**2)


def test_a_state_is_set_as_a_real_in_continuous_time(folder):
    """3.2.3, condition 5"""
    with started(folder, "ModelExchange") as fmu:
        fmu.setReal(fmu.at["level"], [4.0])
        fmu.getContinuousStates(x := (ctypes.c_double * 1)(), 1)
        assert (x[0], fmu.getReal(fmu.at["twice"])) == (4, [8])


def test_freeing_a_null_state_is_ignored(folder):
    """2.1.8"""
    with started(folder, "CoSimulation") as fmu:
        assert fmu.fmi2FreeFMUstate(fmu.component, None) == 0
        assert fmu.fmi2FreeFMUstate(fmu.component, ctypes.byref(ctypes.c_void_p())) == 0


def test_steps_may_reach_the_stop_time_by_any_rounding_but_not_pass_it(folder):
    """2.1.6"""
    with started(folder, "CoSimulation", stop=0.3) as fmu:
        for t in (0, 0.1, 0.2):
            fmu.doStep(t, 0.1)
        with pytest.raises(FMICallException):
            fmu.doStep(0.3, 0.1)
    with started(folder, "ModelExchange", stop=0.3) as fmu, pytest.raises(FMICallException):
        fmu.setTime(0.4)
        fmu.completedIntegratorStep()


@pytest.mark.parametrize(
    "calls",
    [
        lambda fmu: fmu.setupExperiment(startTime=1),
        lambda fmu: fmu.enterInitializationMode(),
        lambda fmu: (fmu.reset(), fmu.exitInitializationMode()),
        lambda fmu: (fmu.reset(), fmu.doStep(0, 1)),
        lambda fmu: (fmu.terminate(), fmu.doStep(0, 1)),
        lambda fmu: (fmu.terminate(), fmu.setReal(fmu.at["flow_in"], [1.0])),
        lambda fmu: (fmu.doStep(0, 1), fmu.doStep(0, 1)),
        lambda fmu: fmu.setReal(fmu.at["level"], [1.0]),
        lambda fmu: fmu.setReal(fmu.at["twice"], [1.0]),
        lambda fmu: fmu.setFMUstate(None),
        lambda fmu: fmu.setDebugLogging(True, ["logNothing"]),
    ],
)
def test_a_call_that_is_not_allowed_is_an_error_from_which_a_reset_recovers(folder, calls):
    """4.2.4"""
    with started(folder, "CoSimulation") as fmu:
        with pytest.raises(FMICallException):
            calls(fmu)
        fmu.reset()
        fmu.setupExperiment(startTime=5)
        fmu.enterInitializationMode()
        fmu.setReal(fmu.at["flow_in"], [2.0])
        fmu.exitInitializationMode()
        fmu.doStep(5, 1)
        fmu.terminate()
        assert_allclose(fmu.getReal(fmu.at["level"]), 2)


@pytest.mark.parametrize("asked", [False, True])
def test_the_sources_export_only_names_with_the_prefix(folder, asked, tmp_path):
    """2.1.1. FMPy's copy of the header drops prefixes, so it is given back the standard's rule."""
    header = (toolchain.fmi_headers() / "fmi2Functions.h").read_text()
    rule = "#define B(a, b) a##b\n#define A(a, b) B(a, b)\n"
    rule += "#define fmi2FullName(name) A(FMI2_FUNCTION_PREFIX, name)"
    (tmp_path / "fmi2Functions.h").write_text(header.replace("#define fmi2FullName(name) name", rule))
    flags = ["-DFMI2_FUNCTION_PREFIX=Tank_"] if asked else [f"-I{tmp_path}"]
    command = [
        *toolchain.find_compiler(),
        *flags,
        f"-I{toolchain.fmi_headers()}",
        "-c",
        f"{folder}/sources/fmu.c",
    ]
    subprocess.run([*command, "-o", tmp_path / "fmu.o"], check=True)
    names = subprocess.check_output(["nm", "-gj", "--defined-only", tmp_path / "fmu.o"], text=True).split()
    assert set(names) == {f"Tank_{name}" for name in re.findall(r"#define (fmi2\w+) +fmi2FullName", header)}
