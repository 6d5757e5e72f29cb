"""Describing and opening FMUs, and what is refused."""

import subprocess
import sys
from zipfile import ZIP_DEFLATED, ZipFile

import fmpy
import numpy as np
import pytest

import rig
from plantfit import toolchain
from plantfit.errors import InputError, ModelError
from plantfit.fmi import describe, open_fmu

GAIN = """model Gain
  parameter Real R(unit = "pu", min = 0) = 0.5 "Droop";
  final parameter Real K = 1/R;
  parameter Integer stages = 1;
  input Real speed;
  input Real extra(start = 2) "Added to the speed (optional)";
  output Real power(start = 0, fixed = true);
equation
  der(power) = stages*K*(speed + extra) - power;
end Gain;"""

FMI3 = """<fmiModelDescription fmiVersion="3.0" modelName="Arrays" instantiationToken="x">
  <TypeDefinitions><Float64Type name="Length" unit="m" min="0"/></TypeDefinitions>
  <ModelVariables>
    <UInt64 name="n" valueReference="1" causality="structuralParameter" variability="fixed" start="2"/>
    <Float64 name="x" valueReference="2" declaredType="Length" start="3 4">
      <Dimension valueReference="1"/>
    </Float64>
    <Float64 name="v" valueReference="3" derivative="2"><Dimension valueReference="1"/></Float64>
    <Boolean name="on" valueReference="4" causality="input" start="true"><Alias name="closed"/></Boolean>
  </ModelVariables>
  <ModelStructure><ContinuousStateDerivative valueReference="3"/></ModelStructure>
</fmiModelDescription>"""


def pack(path, files):
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_the_description_agrees_with_fmpys():
    ours, theirs = describe(rig.fmu(GAIN)), fmpy.read_model_description(str(rig.fmu(GAIN)))
    assert list(ours.variables) == [variable.name for variable in theirs.modelVariables]
    droop = ours.variables["R"]
    assert (droop.role, droop.start, droop.unit, droop.minimum, droop.frozen) == (
        "parameter",
        0.5,
        "pu",
        0,
        "",
    )
    assert (ours.generation_tool, list(ours.states)) == (theirs.generationTool, ["power"])


def test_fmi3_arrays_and_aliases_are_described_as_scalars(tmp_path):
    found = describe(pack(tmp_path / "a.fmu", {"modelDescription.xml": FMI3}))
    assert list(found.states) == ["x[1]", "x[2]"]
    assert (found.variables["x[2]"].start, found.variables["x[2]"].unit) == (4, "m")
    assert (found.variables["closed"].kind, found.variables["closed"].start) == ("boolean", 1)
    assert "structural" in found.variables["n"].frozen


def test_a_derivative_that_is_listed_twice_is_of_one_state(tmp_path):
    rate = '<ContinuousStateDerivative valueReference="3"/>'
    found = describe(pack(tmp_path / "a.fmu", {"modelDescription.xml": FMI3.replace(rate, 2 * rate)}))
    assert list(found.states) == ["x[1]", "x[2]"]


@pytest.mark.parametrize("without", ["sources/", "binaries/"])
def test_an_exported_fmu_runs_without_its_sources_or_its_binary(tmp_path, without):
    with ZipFile(rig.fmu(GAIN)) as whole:
        files = {name: whole.read(name) for name in whole.namelist() if not name.startswith(without)}
    time = np.linspace(0, 3, 20)
    power = rig.run(open_fmu(pack(tmp_path / "vendor.fmu", files)), time, {"speed": 1})["power"]
    assert rig.misfit(power, -6 * np.expm1(-time)) < 1e-5


def test_a_warm_start_does_not_import_fmpy():
    script = (
        f"import sys, plantfit.fmi as f; f.open_fmu({str(rig.fmu(GAIN))!r}); assert 'fmpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("inputs", "outputs", "values", "words"),
    [
        ({"speed": 1}, ["powr"], {}, 'Did you mean "power"'),
        ({"speed": 1, "xtra": 1}, ["power"], {}, 'Did you mean "extra"'),
        ({"speed": 1}, ["power"], {"r": 1}, 'Did you mean "R"'),
        ({"speed": 1}, ["power"], {"K": 1}, '"K" of Gain is frozen'),
        ({"speed": 1}, ["power"], {"stages": 1.5}, "whole number"),
        ({"speed": np.nan}, ["power"], {}, "not finite"),
        ({"extra": 1}, ["power"], {}, '"speed" of Gain is not given'),
    ],
)
def test_a_wrong_experiment_is_refused(inputs, outputs, values, words):
    with pytest.raises(InputError, match=words):
        rig.run(GAIN, [0, 1], inputs, values, outputs)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"../beside": ""}, "escape"),
        ({"sources\\..\\..\\beside": ""}, "escape"),
        ({"/rooted": ""}, "escape"),
        ({"C:drive": ""}, "escape"),
        ({"zeros": bytes(3 << 20)}, "limit of 2 MB"),
        ({"readme": ""}, "no modelDescription.xml"),
        ({"modelDescription.xml": "<fmi"}, "not valid"),
        ({"modelDescription.xml": '<fmiModelDescription fmiVersion="1.0"/>'}, "FMI 1.0"),
    ],
)
def test_an_unsound_archive_is_refused(tmp_path, monkeypatch, files, words):
    monkeypatch.setenv("PLANTFIT_MAX_FMU_MB", "2")
    with pytest.raises(InputError, match=words):
        open_fmu(pack(tmp_path / "bad.fmu", files))


def test_a_missing_file_and_one_that_is_no_archive_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.fmu.*cannot be read"):
        open_fmu(tmp_path / "absent.fmu")
    with pytest.raises(InputError, match="is not an FMU"):
        open_fmu(__file__)


def test_without_a_c_compiler_the_message_says_how_to_get_one(tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(toolchain, "find_spec", lambda name: None)
    with pytest.raises(ModelError, match="pip install"):
        toolchain.find_compiler()
