"""Faults of the machine: a damaged cache, other people's files, signals, a lost scheduler, and limits."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import LocalCluster

import plantfit
from plantfit.cache import cached
from plantfit.cli import main
from plantfit.cluster import connect
from plantfit.errors import InputError, ModelError
from plantfit.files import may_replace
from plantfit.interrupts import interruptible
from step_test import CASE, write_case

STORED = Path(__file__).parent / "stored" / "format-1"
GOVERNOR = "PlantFit.Governors.TGOV1"


def run(*words):
    return main([str(word) for word in words])


def apart(*words, **settings):
    command = [sys.executable, "-m", "plantfit", *words]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, check=False)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTFIT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: (entry / "file").write_text("wh"),
        lambda entry: (entry / "file").write_text("wholf"),
        lambda entry: (entry / "file").unlink(),
        lambda entry: entry.with_suffix(".seal").write_text("[tr"),
        lambda entry: (shutil.rmtree(entry), entry.touch()),
    ],
)
def test_a_damaged_entry_is_built_again_and_a_sound_one_is_not(cache, damage):
    builds = []

    def entry():
        return cached("fmus", ["key"], lambda draft: builds.append((draft / "file").write_text("whole")))

    damage(entry())
    assert [(entry() / "file").read_text() for _ in range(2)] == ["whole", "whole"]
    assert len(builds) == 2


def test_a_case_runs_in_an_ascii_locale_and_again_with_every_file_in_the_cache_cut_short(cache, tmp_path):
    case = write_case(tmp_path / "Zürich", CASE.replace("step.csv", "étape.csv"))
    case.with_name("step.csv").rename(case.with_name("étape.csv"))
    locale, results = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, []
    for _ in range(2):
        done = apart("validate", case, "--out", tmp_path / "out", **locale)
        assert (done.returncode, done.stderr) == (1, b"")
        results.append(plantfit.load(tmp_path / "out").to_dict()["records"])
        for file in filter(Path.is_file, cache.rglob("*")):
            os.truncate(file, file.stat().st_size // 2)
    assert results[0] == results[1]


def test_a_damaged_file_of_numbas_is_compiled_again(tmp_path):
    (tmp_path / "twice.py").write_text(
        "from plantfit.jit import jit\n@jit()\ndef f(x): return 2*x\nprint(f(2))"
    )
    for _ in range(2):
        assert subprocess.check_output([sys.executable, tmp_path / "twice.py"], text=True) == "4\n"
        for file in (files := list(tmp_path.rglob("*.nb[ic]"))):
            os.truncate(file, file.stat().st_size // 2)
    assert len(files) == 2


def test_the_cache_is_shown_and_cleared_but_nothing_else_in_its_folder(cache, capsys):
    entry = cached("fmus", ["key"], lambda draft: (draft / "file").write_bytes(bytes(2_000_000)))
    (cache / "fmus" / "mine.fmu").touch()
    assert run("cache") == 0
    assert f"{cache}, and holds 2.0 MB" in capsys.readouterr().out and entry.is_dir()
    assert run("cache", "clear") == 0
    assert [path.name for path in cache.rglob("*")] == ["fmus", "mine.fmu"]


def test_doctor_exits_with_1_if_no_model_could_be_run(monkeypatch):
    assert run("doctor") == 0
    monkeypatch.setenv("CC", "no-such-compiler")
    assert run("doctor") == 1


@pytest.mark.parametrize("name", ["report.html", "result.json"])
def test_another_programs_file_in_the_output_folder_is_kept(tmp_path, name, capsys):
    case = write_case(tmp_path)
    (tmp_path / name).write_text('{"format": "mine"}')
    assert run("validate", case, "--out", tmp_path) == 2
    assert "plantfit did not write it" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == '{"format": "mine"}'
    assert len(list(tmp_path.iterdir())) == 3


def test_a_command_replaces_its_own_file_but_no_source_and_no_edited_copy(tmp_path):
    case, csv, fmu = write_case(tmp_path), tmp_path / "response.csv", tmp_path / "governor.fmu"
    assert run("simulate", case, "--out", csv) == run("build", GOVERNOR, "--out", fmu) == 0
    write_case(tmp_path, CASE.replace("Dt = 0", "Dt = 1"))
    assert run("simulate", case, "--out", csv) == 0
    csv.write_text(csv.read_text() + "50,1\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert [run("simulate", case, "--out", path) for path in (csv, case, fmu)] == [2, 2, 2]
    assert [run("build", GOVERNOR, "--out", path) for path in (csv, case, fmu)] == [2, 2, 0]
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_another_programs_checkpoint_outlasts_a_fit(tmp_path):
    (tmp_path / "checkpoint.npz").write_text("weights")
    assert run("fit", write_case(tmp_path), "--method", "least-squares", "--out", tmp_path) == 0
    assert (tmp_path / "checkpoint.npz").read_text() == "weights"


def test_a_corrected_model_is_known_by_its_result_unless_it_was_edited(tmp_path, monkeypatch):
    assert run("fit", write_case(tmp_path), "--method", "least-squares", "--out", tmp_path) == 0
    monkeypatch.setenv("PLANTFIT_CACHE", str(tmp_path / "another cache"))
    model = tmp_path / "fitted.mo"
    assert model.is_file() and may_replace(model)
    model.write_text(model.read_text() + "// checked")
    assert not may_replace(model)


def test_what_the_first_release_wrote_may_be_replaced():
    kept = [path.name for path in STORED.iterdir() if not may_replace(path)]
    assert sorted(kept) == ["case.toml", "densities.json", "transport-map.json"]


class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def swallow():
    try:  # noqa: SIM105
        signal.raise_signal(signal.SIGINT)
    except BaseException:
        pass


def disguise():
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        raise ImportError from None


@pytest.mark.parametrize("library", [Finalised, swallow, disguise])
def test_ctrl_c_ends_a_command_with_one_line_whatever_a_library_makes_of_it(library, capsys):
    naps = 0
    with interruptible():
        library()
        for naps in range(3000):  # noqa: B007
            time.sleep(0.01)
    assert capsys.readouterr().err.splitlines() == [
        "Interrupted. Earlier results are kept, and the same command resumes a fit."
    ]
    assert naps < 2999
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_lost_scheduler_is_a_model_error():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=0, processes=False, **loopback) as lost,
        pytest.raises(ModelError, match="scheduler was lost"),
        connect(lost.scheduler_address) as cluster,
    ):
        waiting = cluster.submit(abs, 1)
        lost.close()
        cluster.finished([waiting])


@pytest.mark.parametrize(
    ("keys", "options", "limit"),
    [
        ("particles = 2000000000", {}, "particles is 2,000,000,000, .* limit of 1,000,000"),
        ("particles = 2000000000", {"method": "rapid"}, "limit of 1,000,000"),
        ("iterations = 2000000000", {"method": "rapid"}, "limit of 10,000"),
        ("", {"jobs": 10**6}, "limit of 1,024"),
    ],
)
def test_a_count_past_its_limit_is_refused_by_name(tmp_path, keys, options, limit):
    with pytest.raises(InputError, match=limit):
        plantfit.fit(write_case(tmp_path, f"{CASE}[estimator]\n{keys}"), **options)
