"""The FMU as a file: valid, the same to FMPy, honest about its parameters, and cached by content."""

import os
import subprocess
import sys

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

import rig
from plantfit.compile import build_fmu

HOSTILE = '*/ "); exit(1); ??/ %s%n \\ <b>&amp; ]]> é'
QUOTED = HOSTILE.replace("\\", "\\\\").replace('"', '\\"')
BALL = f"""
model Ball "{QUOTED}"
  model Extra Real y = 1; end Extra;
  function root input Real x; output Real y; algorithm assert(x >= 0, "no root"); y := sqrt(x); end root;
  function shrink input Real x; output Real y; algorithm y := x;
    while y > 1 loop y := y - 1; end while; end shrink;
  parameter Real g(unit = "m/s2", min = 0) = 9.81 "{QUOTED}";
  parameter Real e = 0.8, ceiling = 2, square = 1, large = 1, lag = 0.5, switch = 1;
  parameter Real hinted = 1 annotation(Evaluate = true);
  parameter Real half = g/2, learnt(fixed = false);
  final parameter Real sealed = 1;
  parameter Integer n = 2, copies = n, count = 2, free = 2;
  parameter Boolean extra = false;
  Extra more if extra;
  output Real h(unit = "m", start = 1, fixed = true);
  output Integer bounces(start = 0, fixed = true);
  Real v, w[n] = fill(free, n), filtered, '"; <x>' = if square > 0 then root(square) else root(square + 1);
  Real added = sum(i*time for i in 1:count) + shrink(large);
initial equation
  learnt = h;
equation
  der(h) = v;
  der(v) = -g;
  when h < 0 then reinit(v, -e*pre(v)); bounces = pre(bounces) + 1; end when;
  if lag > 0 then lag*der(filtered) = h - filtered; else filtered = h; end if;
  if switch > 0 and time < 9 then assert(h < ceiling, "{QUOTED}"); end if;
  assert(h < 0.5, "only a warning", AssertionLevel.warning);
end Ball;
"""
TIME = np.linspace(0, 1, 101)
LANDING = np.sqrt(2 / 9.81)


def height(time):
    after = time - LANDING
    return np.where(after < 0, 1 - 9.81 * time**2 / 2, 9.81 * after * (0.8 * LANDING - after / 2))


def test_fmpy_finds_the_fmus_valid():
    assert validate_fmu(str(rig.fmu(BALL))) == []
    assert validate_fmu(str(rig.fmu("PlantFit.Governors.TGOV1"))) == []


@pytest.mark.parametrize("interface", ["ModelExchange", "CoSimulation"])
def test_fmpy_gets_the_exact_trajectory(interface):
    result = fmpy.simulate_fmu(
        str(rig.fmu(BALL)), fmi_type=interface, stop_time=1, output_interval=0.01, relative_tolerance=1e-8
    )
    assert_allclose(result["h"], height(result["time"]), atol=1e-5)
    assert result["bounces"][-1] == 1


def test_each_parameter_can_be_set_or_says_why_not():
    variables = rig.model(BALL).description.variables
    reasons = {name: variable.frozen for name, variable in variables.items() if variable.frozen}
    words = {
        "half": "computed from g", "learnt": "initialisation", "sealed": "final", "n": "size",
        "count": "range", "extra": "component exists", "lag": "if equation",
    }  # fmt: skip
    assert reasons.keys() == words.keys()
    assert all(word in reasons[name] for name, word in words.items())


@pytest.mark.parametrize(
    ("values", "reason"),
    [({"ceiling": 0.5}, HOSTILE), ({"square": -2}, "no root (Ball.mo:4)"), ({"large": 100}, "while loop")],
)
def test_a_failed_assertion_is_the_members_reason(values, reason):
    experiment = rig.experiment(TIME, outputs=["h"], values=values)
    assert reason in rig.model(BALL).simulate(experiment, np.empty((1, 0))).failures[0]


def test_assertions_and_branches_on_a_final_parameter_follow_what_is_set():
    model = rig.model("""
    model Sealed
      parameter Real a = 1;
      final parameter Integer order = if a > 0 then 1 else 0;
      final parameter Boolean large = a > 5;
      output Real x;
    equation
      if large then x = 2; else x = 1; end if;
      assert(order > 0, "no order");
    end Sealed;""")
    runs = model.simulate(rig.experiment(TIME, outputs=["x"], parameters=["a"]), np.c_[[1.0, -1.0, 9.0]])
    assert list(runs.y[::2, 0, 0]) == [1, 2]
    assert list(runs.failures) == [1] and "no order" in runs.failures[1]


def test_an_assertion_in_a_branch_that_is_not_taken_is_silent():
    found = rig.run(BALL, TIME, values={"ceiling": 0.5, "switch": 0, "square": -0.5})
    assert rig.misfit(found["h"], height(TIME)) < 1e-3


def test_users_text_stays_text():
    description = fmpy.read_model_description(str(rig.fmu(BALL)))
    variables = {variable.name: variable for variable in description.modelVariables}
    assert description.description == variables["g"].description == HOSTILE
    assert (variables["g"].unit, float(variables["g"].min)) == ("m/s2", 0)
    assert "'\"; <x>'" in variables


def test_the_cache_follows_content_and_a_warm_build_imports_no_compiler(tmp_path, monkeypatch):
    def package(folder, gain):
        (folder / "Mine").mkdir(parents=True)
        (folder / "Mine/package.mo").write_text('package Mine annotation(version = "1"); end Mine;')
        (folder / "Mine/Broken.mo").write_text("within Mine; model Broken = ;")
        (folder / "Mine/A.mo").write_text(f"within Mine; model A output Real y = {gain}*time; end A;")
        return folder / "Mine"

    def build_apart(source, cache):
        script = (
            "import sys; from plantfit.compile import build_fmu;"
            "print(build_fmu('Mine.A', [sys.argv[1]]).path, 'casadi' in sys.modules)"
        )
        environment = {**os.environ, "PLANTFIT_CACHE": str(tmp_path / cache)}
        printed = subprocess.check_output([sys.executable, "-c", script, source], env=environment, text=True)
        return printed.strip().rsplit(" ", 1)

    monkeypatch.setenv("PLANTFIT_CACHE", str(tmp_path / "cache"))
    built = build_fmu("Mine.A", [package(tmp_path / "here", 2)])
    moved = package(tmp_path / "there", 2)
    assert built.compiler == "embedded"
    assert build_apart(moved, "cache") == [str(built.path), "False"]
    path, compiled = build_apart(moved, "another cache")
    assert compiled == "True" and (tmp_path / path).read_bytes() == built.path.read_bytes()
    assert build_fmu("Mine.A", [package(tmp_path / "changed", 3)]).path != built.path
