import errno
import json
import os
import subprocess
import sys
import tomllib

import fmpy
import pytest

from plantfit.cli import main
from step_test import CASE, step_test, write_case


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture
def earlier(tmp_path):
    """A folder of earlier results, which must be the same when the test ends."""
    out = tmp_path / "out"
    out.mkdir()
    files = {"report.html": "earlier report", "result.json": "earlier result"}
    for name, text in files.items():
        (out / name).write_text(text)
    yield out
    assert {path.name: path.read_text() for path in out.iterdir() if path.suffix != ".npz"} == files


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("initial", "inital", 'Did you mean "initial"'),
        ("T3 =", "T33 =", 'no parameter "T33". Did you mean "T3"'),
        ('"MW"', '"MWh"', "outputs.pm: step.csv"),
        ("{ pm =", "{ pmech =", 'Did you mean "pm"'),
        ('p0 = "pm"', 'p0 = "power"', "initial.p0"),
        ("inputs =", "# inputs =", 'inputs: The input "dw" of '),
        ("outputs =", "values = { VMAX = 1 }\n#", "initial.p0"),
        ("min = 2,", "min = 20,", "min = 20 above max = 15"),
        ("initial =", "window = [100, 200]\ninitial =", "is empty"),
        ("step.csv", "absent.csv", "absent.csv"),
        ("TGOV1", "TGOV", "TGOV1"),
        ("{ min = 2, max = 15, start = 6 }", "{ candidates = [3, 6] }", "--method imm"),
        ("initial =", 'use = "check"\ninitial =', "must be fitted"),
        ('"PlantFit.Governors.TGOV1"', '"Broken"\nsources = ["Broken.mo"]', "Broken.mo:3"),
    ],
)
def test_bad_input_exits_with_two_and_names_the_cause(tmp_path, earlier, capsys, old, new, named):
    (tmp_path / "Broken.mo").write_text("model Broken\n  Real x;\nequation der(x) = = 1;\nend Broken;\n")
    assert run("fit", write_case(tmp_path, CASE.replace(old, new)), "--out", earlier) == 2
    out, error = capsys.readouterr()
    assert "case.toml" in error and named in error and not out


def test_a_full_disk_leaves_the_earlier_results(tmp_path, earlier, capsys, monkeypatch):
    case = write_case(tmp_path)
    assert run("validate", case, "--out", tmp_path / "warm") == 1
    failures = iter([None, OSError(errno.ENOSPC, "No space left on device")])

    def fsync(_):
        if error := next(failures):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    assert run("validate", case, "--out", earlier) == 2
    assert "No space left" in capsys.readouterr().err


@pytest.mark.parametrize(("droop", "code", "verdict"), [(0.04, 0, "pass"), (0.04 / 1.15, 1, "fail")])
def test_validate_gives_its_verdict_in_the_exit_code(tmp_path, droop, code, verdict):
    case = write_case(tmp_path, CASE.replace("start = 0.05", f"start = {droop}"), step_test(noise=0.3))
    assert run("validate", case, "--out", tmp_path / "out") == code
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["verdict_start"] == verdict
    assert result["parameters"]["R"]["estimate"] is None


def test_build_writes_an_fmu_that_a_case_can_use(tmp_path, capsys):
    assert run("build", "PlantFit.Governors.TGOV1", "--out", tmp_path / "vendor.fmu") == 0
    assert fmpy.read_model_description(tmp_path / "vendor.fmu").fmiVersion == "2.0"
    text = CASE.replace('name = "PlantFit.Governors.TGOV1"', 'fmu = "vendor.fmu"').replace("0.05 }", "0.04 }")
    assert run("validate", write_case(tmp_path, text), "--out", tmp_path / "out") == 0
    capsys.readouterr()
    assert run("inspect", tmp_path / "vendor.fmu") == 0
    assert {"dw", "pm", "VMAX"} <= set(capsys.readouterr().out.split())


def test_inspect_tells_the_rate_and_the_event(tmp_path, capsys):
    step_test().rename(columns={"MW": "[bold]MW"}).to_csv(tmp_path / "step.csv", index=False)
    assert run("inspect", tmp_path / "step.csv") == 0
    out = capsys.readouterr().out
    assert "Rate 20 Hz" in out and "[bold]" in out
    assert float(out.split("seems to be at ")[1].split()[0]) == pytest.approx(8, abs=0.5)


def test_a_drafted_case_fits_once_it_is_edited(tmp_path):
    record = step_test()
    record.assign(dw=record["Hz"] / 50 - 1, PM=record["MW"] / 200).to_csv(tmp_path / "a b.csv", index=False)
    draft = tmp_path / "unit" / "case.toml"
    words = "init", tmp_path / "a b.csv", "--model", "PlantFit.Governors.TGOV1", "--out", draft
    assert run(*words) == 0
    text = draft.read_text()
    assert tomllib.loads(text)["records"][0]["file"] == "../a b.csv"
    for name in ("R", "T1", "T2", "T3", "p0"):
        text = text.replace(f"# {name} = ", f"{name} = ")
    draft.write_text(text)
    assert run("fit", draft, "--out", tmp_path / "out") == 0
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["parameters"]["R"]["estimate"] == pytest.approx(0.04, rel=0.01)
    assert run(*words) == 2
    assert draft.read_text() == text


def test_the_example_does_not_overwrite_a_users_case(tmp_path):
    assert run("example", write_case(tmp_path).parent) == 2
    assert (tmp_path / "case.toml").read_text() == CASE


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "plantfit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "validate" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize("command", ["fit", "validate"])
def test_a_forgotten_base_is_pointed_out_when_the_model_cannot_start(tmp_path, earlier, capsys, command):
    assert run(command, write_case(tmp_path, CASE.replace(", base = 200", "")), "--out", earlier) == 3
    assert "Check its column, offset and base" in capsys.readouterr().err


def test_modelica_saved_as_utf16_builds(tmp_path):
    text = 'model M "Verzögerung"\r\n  output Real y = time;\r\nend M;\r\n'
    (tmp_path / "M.mo").write_bytes(text.encode("utf-16"))
    words = "build", "M", "--source", tmp_path / "M.mo", "--compiler", "embedded", "--out", tmp_path / "M.fmu"
    assert run(*words) == 0
    assert fmpy.read_model_description(tmp_path / "M.fmu").modelVariables[0].name == "y"
