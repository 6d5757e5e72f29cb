import csv
import json
import os
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client

import plantfit
from browser import opened
from plantfit.cli import main
from step_test import CASE, step_test, write_case

SMALL = CASE + "[estimator]\nparticles = 200\n"


def make_fleet(folder, droops):
    for seed, (name, R) in enumerate(droops.items()):
        write_case(folder / name, SMALL, step_test(R=R, seed=seed))
    return folder


def summary(out):
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def results(out):
    return {path.parent.name: path.stat().st_mtime_ns for path in out.rglob("result.json")}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two workers on loopback, each worker with a folder and a cache of its own."""
    home = tmp_path_factory.mktemp("cluster")
    processes = []

    def start(*words, **environment):
        shared = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *words, *shared, "--scheduler-file", home / "scheduler.json"]
        processes.append(
            subprocess.Popen(command, cwd=home, env=os.environ | environment, stderr=subprocess.DEVNULL)
        )

    start("scheduler", "--port", "0")
    for name in "ab":
        start("worker", "--nthreads", "1", "--no-nanny", PLANTFIT_CACHE=str(home / name))
    try:
        with Client(scheduler_file=home / "scheduler.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_fit_spread_over_the_cluster_gives_the_same_numbers(tmp_path, cluster):
    case = write_case(tmp_path, SMALL)
    assert plantfit.fit(case, scheduler=cluster[0]).to_dict() == plantfit.fit(case).to_dict()


def test_a_fleet_outlives_a_worker_and_equals_a_serial_run(tmp_path, cluster):
    address, workers = cluster
    units = make_fleet(tmp_path / "units", {f"unit{i:02}": 0.03 + i / 1000 for i in range(50)})
    out = tmp_path / "out"

    def kill_midway():
        deadline = time.monotonic() + 300
        while len(results(out)) < 20 and time.monotonic() < deadline:
            time.sleep(0.1)
        workers[0].kill()

    threading.Thread(target=kill_midway, daemon=True).start()
    assert main(["fleet", str(units), "--out", str(out), "--scheduler", address]) == 0
    assert workers[0].poll() is not None
    for unit in units.iterdir():
        assert json.loads((out / unit.name / "result.json").read_text()) == plantfit.fit(unit).to_dict()


def test_a_second_run_redoes_only_what_changed(tmp_path, cluster):
    units = make_fleet(tmp_path / "units", dict.fromkeys(["same", "case", "record", "cut", "broken"], 0.04))
    out = tmp_path / "out"
    command = ["fleet", str(units), "--out", str(out), "--scheduler", cluster[0]]
    assert main(command) == 0
    before = results(out)

    write_case(units / "same", SMALL, step_test(seed=0))
    (units / "case" / "case.toml").write_text(SMALL.replace("Dt = 0", "Dt = 0.1"))
    step_test(R=0.06).to_csv(units / "record" / "step.csv", index=False)
    (out / "cut" / "result.json").write_text("{")
    (units / "broken" / "step.csv").unlink()
    assert main(command) == 1
    assert {name for name, written in results(out).items() if written == before[name]} == {"same"}
    assert sorted(results(out)) == ["case", "cut", "record", "same"]
    assert (out / "broken" / "result.earlier.json").is_file()


def test_a_local_fleet_lists_the_worst_first_and_a_broken_unit_with_its_cause(tmp_path, capsys):
    units = make_fleet(tmp_path / "units", {"good": 0.05, "north/<b>off #1": 0.04, "=worse": 0.03})
    write_case(units / "zz broken", CASE.replace('"MW"', '"Megawatts"'))
    out = tmp_path / "out"
    assert main(["fleet", str(units), "--out", str(out), "--validate", "--jobs", "1"]) == 1
    rows = summary(out)
    assert [row["unit"] for row in rows] == ["zz broken", "'=worse", "north/<b>off #1", "good"]
    assert [row["verdict_start"] for row in rows] == ["", "fail", "fail", "pass"]
    assert "Megawatts" in rows[0]["cause"] and "Megawatts" in capsys.readouterr().err
    assert not (out / "zz broken").exists()
    with opened(out / "index.html") as page:
        assert page.locator("td:first-child").all_inner_texts() == [row["unit"].lstrip("'") for row in rows]
        assert (
            page.locator("a").nth(1).evaluate("a => a.href")
            == (out / rows[2]["unit"] / "report.html").as_uri()
        )


def test_a_folder_without_cases_is_bad_input(tmp_path, capsys):
    assert main(["fleet", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert "no case.toml" in capsys.readouterr().err
