"""FMUs that have only a Windows binary, run through Wine."""

import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import plantfit
import rig
import vendors
from plantfit.cache import cached
from plantfit.cli import main
from plantfit.commands.build import for_platform
from plantfit.errors import ModelError
from plantfit.fmi import open_fmu
from plantfit.fmi.foreign import wine
from vendors import CO_SIMULATION, MODEL_EXCHANGE, habitual

needs_wine = pytest.mark.skipif(bool(wine.what_is_missing()), reason="Wine or ziglang is not installed")
each_kind = pytest.mark.parametrize("kind", [CO_SIMULATION, MODEL_EXCHANGE])

TIME = np.arange(61) * 0.05
THETA = np.array([[1.0, 0.3], [6, 1], [2, 2]])
EXPERIMENT = rig.experiment(TIME, {"u": 1}, ["y"], parameters=["K", "T"])
EXACT = -THETA[:, :1] * np.expm1(-TIME / THETA[:, 1:])


def windows_only(fmu):
    content = for_platform(fmu, "win64")
    both = cached("test-fmus", [content], lambda draft: (draft / fmu.name).write_bytes(content)) / fmu.name
    return vendors.altered(both, ["sources", "binaries/linux64"])


@pytest.mark.skipif(sys.platform == "win32", reason="it runs there")
def test_without_wine_the_refusal_says_what_to_install(monkeypatch):
    fmu = vendors.fmu("CoupledClutches_CS_win64")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ModelError, match=r"(?s)no binary for this platform.* for win64.*install Wine"):
        open_fmu(fmu)


@needs_wine
@each_kind
def test_a_windows_binary_gives_the_closed_form_and_a_crash_costs_one_set(kind):
    runs = open_fmu(windows_only(habitual("global scratch crashes", kind)), jobs=2).simulate(
        EXPERIMENT, THETA
    )
    assert runs.failures == {1: "the FMU crashed"}
    assert_allclose(runs.y[::2, :, 0], EXACT[::2], atol=1e-5)


@needs_wine
@each_kind
def test_a_windows_binary_reads_its_table_and_is_fitted_as_the_linux_one_is(kind, tmp_path):
    y = 3 * EXACT[0] + np.random.default_rng(0).normal(0, 0.01, len(TIME))
    np.savetxt(tmp_path / "record.csv", np.c_[TIME, y], delimiter=",", header="t,y", comments="")
    (tmp_path / "gain.txt").write_text("3")

    def fit(fmu):
        ranges = {name: {"min": 0.1, "max": 3} for name in ("K", "T")}
        case = {
            "model": {"fmu": fmu},
            "parameters": {**ranges, "table": tmp_path / "gain.txt"},
            "records": [{"file": tmp_path / "record.csv", "inputs": {"u": 1}, "outputs": {"y": "y"}}],
        }
        found = plantfit.fit(case, method="least-squares", jobs=1).to_dict()["parameters"]
        return [found[name]["estimate"] for name in ranges]

    linux = habitual("table", kind)
    assert_allclose(found := fit(windows_only(linux)), fit(linux), rtol=1e-6)
    assert_allclose(found, THETA[0], rtol=0.02)


@needs_wine
def test_a_vendors_windows_binary_agrees_with_its_linux_one():
    time = np.linspace(0, 1.5, 76)
    windows, linux = (
        rig.run(
            open_fmu(vendors.fmu(f"CoupledClutches_CS_{system}"), jobs=1), time, {"inputs": np.sin(4 * time)}
        )
        for system in ("win64", "linux64")
    )
    assert all(rig.misfit(windows[name], linux[name]) < 1e-3 for name in linux)


@needs_wine
def test_our_own_fmu_for_windows_runs_and_steps_there(tmp_path):
    out, governor = tmp_path / "governor.fmu", "PlantFit.Governors.TGOV1"
    assert main(["build", governor, "--platform", "win64", "--out", str(out)]) == 0
    assert [name for name in ZipFile(out).namelist() if "win64" in name] == [
        "binaries/win64/PlantFit_Governors_TGOV1.dll"
    ]
    models = open_fmu(vendors.altered(out, ["sources", "binaries/linux64"]), jobs=1), rig.model(governor)
    experiment = rig.experiment(TIME, {"dw": rig.steps((0, 0), (1, -0.002))}, ["pm"], values={"p0": 0.5})
    nothing = np.empty((1, 0))
    assert rig.misfit(*(model.simulate(experiment, nothing).y for model in models)) < 1e-3
    steppers = [model.stepper(experiment) for model in models]
    assert_allclose(
        *(s.step(s.initial(nothing), nothing, np.full((2, 1), 0.01), 0, 1)[0] for s in steppers), rtol=1e-5
    )


@needs_wine
def test_a_hung_worker_under_wine_dies_with_its_parent(tmp_path):
    script = f"""
import rig
from plantfit.fmi import open_fmu
model = open_fmu({str(windows_only(habitual("hangs", MODEL_EXCHANGE)))!r}, jobs=1)
print(flush=True)
rig.run(model, [0, 1], {{"u": 1}}, {{"K": 6}})
"""
    paths = os.pathsep.join([str(Path(rig.__file__).parent), *sys.path])
    environment = {**os.environ, "PYTHONPATH": paths, "PLANTFIT_FMU_TIMEOUT": "600"}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        workers = psutil.Process(process.pid).children()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.kill()
    assert workers and vendors.all_end(workers)
