"""OpenModelica as a compiler, against a real omc."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep

import fmpy
import numpy as np
import psutil
import pytest
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose

import rig
import vendors
from plantfit.cache import cache_folder
from plantfit.compile import build_fmu
from plantfit.compile.omc.session import is_root
from plantfit.errors import InputError, ModelError
from plantfit.fmi import describe, open_fmu

UNFINISHED = shutil.ignore_patterns("*.draft", "*.lock")
TIME = np.linspace(0, 2, 41)
DECAY = "model Decay output Real x(start = 1, fixed = true); equation der(x) = -x; end Decay;"
ENDLESS = """model Endless
  function count input Integer n; output Integer m = 0;
  algorithm for i in 1:100000 loop for j in 1:100000 loop m := mod(m + n, 7); end for; end for;
  end count;
  constant Integer n = count(1);
  Real x[n] = ones(n);
end Endless;"""


def saved(folder, text, name="Model.mo"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def omc_model(text, **slots):
    return rig.model(text, "openmodelica", **slots)


def test_without_omc_the_way_to_install_it_is_given(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    with pytest.raises(InputError, match=r"omc, is not installed.*conda-forge omcompiler.*openmodelica\.org"):
        build_fmu("PlantFit.Governors.TGOV1", compiler="openmodelica")
    source = saved(tmp_path, "model M Modelica.Electrical.Analog.Basic.Ground ground; end M;")
    with pytest.raises(InputError, match=r"embedded compiler does not support.*openmodelica\.org"):
        build_fmu("M", [source])


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for omc is a shell script")
def test_an_omc_that_does_not_start_is_quoted(tmp_path, monkeypatch):
    omc = saved(
        tmp_path / "bin", "#!/bin/sh\necho 'libomc.so: cannot open shared object' >&2\nexit 127", "omc"
    )
    omc.chmod(0o755)
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    with pytest.raises(ModelError, match=r"omc does not start. It said:\nlibomc.so: cannot open"):
        build_fmu("PlantFit.Governors.TGOV1", compiler="openmodelica")


@vendors.needs_omc
def test_auto_turns_to_openmodelica_for_an_installed_library_and_says_why(tmp_path, monkeypatch):
    analog = """package Modelica package Analog
      connector Pin Real v; flow Real i; end Pin;
      partial model Branch Pin p, n; Real v = p.v - n.v; equation p.i + n.i = 0; end Branch;
      model Source extends Branch; equation v = 1; end Source;
      model Ground Pin p; equation p.v = 0; end Ground;
      model Resistor extends Branch; parameter Real R; equation v = R*p.i; end Resistor;
      model Capacitor extends Branch; equation der(v) = p.i; end Capacitor;
    end Analog; end Modelica;"""
    saved(tmp_path / "installed", analog, "Modelica 4.0.0.mo")
    monkeypatch.setenv("OPENMODELICALIBRARY", str(tmp_path / "installed"))
    text = """model Circuit
      import Modelica.Analog.*;
      parameter Real R = 1;
      output Real v = capacitor.v;
      Source source;
      Ground ground;
      Resistor resistor(R = R);
      Capacitor capacitor(v(start = 0, fixed = true));
    equation
      connect(source.p, resistor.p); connect(resistor.n, capacitor.p);
      connect(capacitor.n, ground.p); connect(source.n, ground.p);
    end Circuit;"""
    built = build_fmu("Circuit", [saved(tmp_path, text)])
    assert built.compiler == "openmodelica"
    assert "embedded compiler does not support" in built.reason
    assert_allclose(
        rig.run(open_fmu(built.path), TIME, values={"R": 2})["v"], 1 - np.exp(-TIME / 2), atol=1e-6
    )


@vendors.needs_omc
def test_an_export_is_a_valid_fmu_and_is_cached_by_content_under_any_path(tmp_path):
    odd = saved(tmp_path / """a "b" \\ 'c' $(d) é""", b"// \xb5\n" + DECAY.encode(), 'x"); exit(1); ".mo')
    path = build_fmu("Decay", [odd], "openmodelica").path
    assert not validate_fmu(str(path))
    assert fmpy.simulate_fmu(path, stop_time=1, fmi_type="ModelExchange")["x"][-1] == pytest.approx(
        0.368, 1e-2
    )
    made = path.stat().st_mtime_ns
    assert build_fmu("Decay", [odd], "openmodelica").path.stat().st_mtime_ns == made
    odd.write_text(DECAY.replace("-x", "-2*x"))
    changed = open_fmu(build_fmu("Decay", [odd], "openmodelica").path)
    assert_allclose(rig.run(changed, TIME)["x"], np.exp(-2 * TIME), atol=1e-6)


@vendors.needs_omc
def test_a_change_in_an_installed_library_is_seen(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMODELICALIBRARY", str(tmp_path))
    for rate in (1, 22):
        saved(
            tmp_path / "Vendor",
            f"package Vendor {DECAY.replace('-x', f'-{rate}*x')} end Vendor;",
            "package.mo",
        )
        model = open_fmu(build_fmu("Vendor.Decay", compiler="openmodelica").path)
        assert_allclose(rig.run(model, TIME)["x"], np.exp(-rate * TIME), atol=1e-5)


@vendors.needs_omc
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model M\n  Real x\nequation\nend M;", r"Model\.mo:3:\d+: Error: .*(Missing token|No viable)"),
        (
            "model M\n  Real x;\nequation\n  x = y;\nend M;",
            r"it's/Model\.mo:4:3: Error: Variable y not found",
        ),
        ("model M Real x, y; equation der(x) = y; end M;", "under-determined"),
        ("model N end N;", "Class M not found"),
    ],
)
def test_an_error_in_the_modelica_is_bad_input_in_omcs_words(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        build_fmu("M", [saved(tmp_path / "it's", text)], "openmodelica")


@vendors.needs_omc
def test_slots_are_filled():
    path = rig.fmu("PlantFit.Plants.SMIB", "openmodelica", governor="PlantFit.Governors.HYGOV")
    assert describe(path).name == "PlantFit.Plants.SMIB"
    assert describe(path).variables["governor.TW"].role == "parameter"


TRAPS = """model Traps
  parameter Real k = 1, R = 1, tau = 0.5;
  parameter Real frozen = 1;
  Real sized[integer(frozen)] = {1};
  input Real u;
  output Real x(start = 0, fixed = true), chosen, late, twice = 2*x*frozen;
  output Integer ticks(start = 0, fixed = true);
protected
  parameter Real K = 1/R;
equation
  der(x) = K*u;
  if k > 2 then chosen = 1; else chosen = 0; end if;
  late = delay(u, tau, 5);
  when sample(0.1, 0.1) then ticks = pre(ticks) + 1; end when;
  assert(x < 100, "x has run away");
end Traps;"""


@vendors.needs_omc
@pytest.mark.parametrize("start", [0, 7])
def test_outputs_clocks_and_delays_are_right_wherever_the_run_starts(start):
    found = rig.run(omc_model(TRAPS), start + 0.02 + TIME, {"u": 1 + TIME}, {"k": 3, "R": 2})
    assert_allclose(found["twice"], TIME + TIME**2 / 2, atol=1e-8)
    assert_allclose(found["late"], 1 + np.maximum(TIME - 0.5, 0), atol=1e-5)
    assert_allclose(found["ticks"], np.floor(10 * TIME + 0.2))
    assert found["chosen"].all()


@vendors.needs_omc
def test_a_frozen_parameter_is_refused_and_a_failed_assertion_is_quoted():
    with pytest.raises(InputError, match=r'"frozen" of Traps is frozen'):
        rig.run(omc_model(TRAPS), TIME, {"u": 1}, {"frozen": 2})
    experiment = rig.experiment(TIME, {"u": 1}, ["x"], parameters=["R"])
    runs = omc_model(TRAPS).simulate(experiment, np.array([[1e-3], [1.0]]))
    assert list(runs.failures) == [0]
    assert "x has run away" in runs.failures[0]


@vendors.needs_omc
def test_a_stepped_member_keeps_its_delay_line_and_its_count_as_its_parameters_change():
    stepper = omc_model(TRAPS).stepper(rig.experiment(TIME, {"u": 0}, ["late", "ticks"], parameters=["R"]))
    assert stepper.hidden_memory == ["the discrete variable ticks", "its delay lines"]
    x = stepper.initial(np.ones((2, 1)))
    for k, t in enumerate(TIME[:-1]):
        theta, dt = np.array([[1.0], [2.0]]) + k, TIME[1]
        moved, y = stepper.step(x, theta, np.array([[t], [t + dt]]), t, dt)
        assert_allclose(moved - x, dt * (t + dt / 2) / theta)
        assert_allclose(y, [[max(t + dt - 0.5, 0), (k + 1) // 2]] * 2, atol=1e-9)


@vendors.needs_omc
def test_an_event_on_a_variable_that_no_derivative_needs_is_located():
    text = """model Watch
      Real x(start = 0, fixed = true), y = exp(x);
      discrete output Real at(start = 0, fixed = true);
    equation
      der(x) = 1;
      when y > 2 then at = time; end when;
    end Watch;"""
    assert rig.run(omc_model(text), TIME)["at"][-1] == pytest.approx(np.log(2), abs=1e-8)


@vendors.needs_omc
def test_algebraic_loops_and_array_functions_run_alike_on_any_number_of_workers():
    text = """model Loops
      function scaled input Real v[:]; input Real k; output Real w[size(v, 1)];
      algorithm w := k*v; end scaled;
      parameter Real k = 1;
      output Real y(start = 0), a, b;
    equation
      y + exp(y) = sum(scaled({1, time}, k));
      (2 + time)*a + b = 1;
      a - (2 + time)*b = y;
    end Loops;"""
    experiment, k = rig.experiment(TIME, {}, ["y"], parameters=["k"]), np.linspace(1, 3, 20)[:, None]
    alone, shared = (
        open_fmu(rig.fmu(text, "openmodelica"), jobs).simulate(experiment, k).y for jobs in (1, 2)
    )
    assert (alone == shared).all()
    assert_allclose((alone + np.exp(alone))[..., 0], k * (1 + TIME), rtol=1e-7)


def compilers_started_by(process):
    deadline = monotonic() + 60
    while monotonic() < deadline:
        with suppress(psutil.Error):  # the first omc only tells its version, and is soon gone
            children = process.children(recursive=True)
            if any(child.name() == "omc" and "--version" not in child.cmdline() for child in children):
                return children
        sleep(0.05)
    raise AssertionError("omc did not start")


@vendors.needs_omc
def test_the_time_limit_ends_an_export(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTFIT_OMC_TIMEOUT", "2")
    before = psutil.Process().children(recursive=True)
    with pytest.raises(ModelError, match=r"time limit of 2 s.*PLANTFIT_OMC_TIMEOUT"):
        build_fmu("Endless", [saved(tmp_path, ENDLESS)], "openmodelica")
    assert set(psutil.Process().children(recursive=True)) <= set(before)


@pytest.fixture(params=["this user", "an ordinary user"])
def start_export(request):
    """Return a function that starts a Python which exports Modelica text. Root hands that to nobody."""
    folder, python, identity = Path(tempfile.mkdtemp()), sys.executable, {}
    request.addfinalizer(lambda: shutil.rmtree(folder))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    if request.param == "an ordinary user":
        python = shutil.which(f"python3.{sys.version_info.minor}", path="/usr/bin")
        if not is_root() or not python:
            pytest.skip("only root can become another user, and only with a Python that all can reach")
        rig.fmu(DECAY, "openmodelica")
        shutil.copytree(cache_folder() / "runtimes", folder / "cache" / "runtimes", ignore=UNFINISHED)
        for shared in (folder, folder / "cache"):
            shared.chmod(0o777)
        identity = {"user": 65534, "group": 65534, "extra_groups": []}
        environment |= {"HOME": str(folder), "PLANTFIT_CACHE": str(folder / "cache"), "PATH": os.defpath}
        environment["OPENMODELICAHOME"] = str(vendors.find_omc().parents[1])
        if subprocess.run([python, "-c", "import plantfit.compile"], env=environment, **identity).returncode:
            pytest.skip("other users cannot read this installation")

    def start(name, text):
        code = "import sys, plantfit.compile as c; print(c.build_fmu(*sys.argv[1:]).path)"
        command = [python, "-c", code, name, saved(folder, text), "openmodelica"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, env=environment, cwd=folder, text=True, **pipes, **identity)

    return start


@vendors.needs_omc
def test_any_user_gets_an_fmu_or_the_diagnostics(start_export):
    printed, errors = start_export("Decay", DECAY).communicate()
    assert not errors
    assert_allclose(rig.run(open_fmu(printed.strip()), TIME)["x"], np.exp(-TIME), atol=1e-6)
    _, errors = start_export("Decay", DECAY.replace("-x", "-y")).communicate()
    assert "InputError: OpenModelica cannot compile Decay" in errors
    assert "Variable y not found" in errors


@vendors.needs_omc
def test_omc_does_not_outlive_a_python_that_is_killed(start_export):
    with start_export("Endless", ENDLESS) as python:
        started = compilers_started_by(psutil.Process(python.pid))
        python.kill()
    assert vendors.all_end(started)


@vendors.needs_omc
def test_a_crash_of_omc_is_reported_at_once(start_export):
    with start_export("Endless", ENDLESS) as python:
        started = compilers_started_by(psutil.Process(python.pid))
        sleep(1)  # for the server to open its port
        next(process for process in started if process.name() == "omc").kill()
        assert "ModelError" in python.communicate(timeout=30)[1]
