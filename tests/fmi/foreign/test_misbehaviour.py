"""Whatever an FMU does costs the member that provoked it, and no more."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import rig
import vendors
from plantfit.errors import InputError
from plantfit.fmi import open_fmu
from plantfit.fmi.foreign.process import Patience

TIME = np.linspace(0, 1, 21)
GAINS = np.array([[1.0], [6.0], [2.0], [7.0], [8.0], [3.0]])
PROVOKED = [1, 3, 4]


def run(model, mood, gains=GAINS, output="x"):
    values = {"mood": vendors.MOODS.index(mood)}
    return model.simulate(rig.experiment(TIME, {"u": 1}, [output], parameters=["K"], values=values), gains)


@pytest.fixture(autouse=True)
def tight_limits(monkeypatch):
    monkeypatch.setenv("PLANTFIT_FMU_TIMEOUT", "0.2")
    monkeypatch.setenv("PLANTFIT_FMU_MEMORY_MB", "80")


FAULTS = {
    "crash": "crashed (Segmentation fault",
    "abort": "crashed (Abort",
    "exit": 'ended its process with the exit code 0; it said "the licence has expired"',
    "spin": "hung",
    "sleep": "hung",
    "glutton": "more than 80 MB",
    "error": 'reported an error; it said "K is 6, which is too much"',
    "fatal": "K is 6, which is too much",
    "not finite": "not finite",
}
EVENT_FAULTS = {"terminate": "terminated before", "restless": "does not settle"}


@pytest.mark.parametrize(
    ("without", "mood", "reason"),
    [
        *(("CoSimulation", *fault) for fault in {**FAULTS, **EVENT_FAULTS}.items()),
        *(("ModelExchange", mood, FAULTS[mood]) for mood in ("crash", "sleep", "error", "not finite")),
    ],
)
def test_a_fault_costs_only_its_member(without, mood, reason, monkeypatch):
    if mood == "glutton":
        monkeypatch.delenv("PLANTFIT_FMU_TIMEOUT")
    model = open_fmu(vendors.moody([without]), jobs=2)
    runs, expected = run(model, mood), run(model, "calm").y
    expected[PROVOKED] = np.nan
    assert_array_equal(runs.y, expected)
    assert list(runs.failures) == PROVOKED
    assert reason in runs.failures[1]


def test_damage_that_one_member_leaves_behind_is_not_blamed_on_the_next():
    model = open_fmu(vendors.moody(), jobs=1)
    assert_array_equal(run(model, "poison").y, run(model, "calm").y)


def test_a_leaking_worker_is_replaced_and_no_result_changes():
    model, gains = open_fmu(vendors.moody(), jobs=1), np.linspace(1, 2, 120)[:, None]
    assert_array_equal(run(model, "leak", gains).y, run(model, "calm", gains).y)
    assert len(np.unique(run(model, "leak", gains, "process").y)) > 4
    assert len(np.unique(run(model, "calm", gains, "process").y)) <= 2


def test_patience_shrinks_with_each_hang_but_stays_well_above_what_members_need(monkeypatch):
    monkeypatch.delenv("PLANTFIT_FMU_TIMEOUT")
    patience, waited = Patience(), []
    patience.note_success(0.001)
    for _ in range(500):
        waited.append(patience.seconds)
        patience.note_hang()
    assert waited[0] >= 10
    assert sum(waited) < 30
    patience.note_success(8)
    assert patience.seconds >= 40


def test_a_limit_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setenv("PLANTFIT_FMU_TIMEOUT", "soon")
    with pytest.raises(InputError, match='PLANTFIT_FMU_TIMEOUT is "soon"'):
        open_fmu(vendors.moody())


def test_closing_ends_the_workers():
    model = open_fmu(vendors.moody(), jobs=2)
    workers = np.unique(run(model, "calm", output="process").y)
    model.close()
    assert os.getpid() not in workers
    assert not any(psutil.pid_exists(int(worker)) for worker in workers)


def test_ctrl_c_ends_a_hung_run_and_leaves_the_model_usable(monkeypatch):
    monkeypatch.setenv("PLANTFIT_FMU_TIMEOUT", "600")
    model = open_fmu(vendors.moody(), jobs=2)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        run(model, "sleep")
    assert not run(model, "calm").failures


def script(folder, mood):
    """Start a script without a `__main__` guard, which prints its worker's id and then provokes the FMU."""
    (folder / "script.py").write_text(f"""
import numpy as np, rig
from plantfit.fmi import open_fmu
model = open_fmu({str(vendors.moody())!r}, jobs=1)
print(int(rig.run(model, [0], {{"u": 1}}, outputs=["process"])["process"][0]), flush=True)
rig.run(model, [0, 1], {{"u": 1}}, {{"K": 6, "mood": {vendors.MOODS.index(mood)}}})
""")
    paths = os.pathsep.join([str(Path(rig.__file__).parent), *sys.path])
    environment = {**os.environ, "PYTHONPATH": paths, "PLANTFIT_FMU_TIMEOUT": "600"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, folder / "script.py"], env=environment, text=True, **pipes)


def test_an_fmu_that_prints_and_reads_spoils_nothing(tmp_path):
    with script(tmp_path, "chatty") as process:
        printed, errors = process.communicate()
    assert (process.returncode, printed.strip().isdecimal(), errors) == (0, True, "")


def test_a_hung_worker_dies_with_its_parent(tmp_path):
    with script(tmp_path, "sleep") as process:
        worker = psutil.Process(int(process.stdout.readline()))
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.kill()
    assert vendors.all_end([worker])
