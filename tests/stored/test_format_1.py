"""Files that the first release saved, from a simulated step test. They are never to be written again."""

import json
import shutil
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import plantfit
from plantfit.cli import main
from plantfit.posterior import Posterior
from plantfit.study.checkpoint import CheckpointFile
from step_test import TRUE, step_test

STORED = Path(__file__).parent / "format-1"
RESULTS = ["validate", "pf", "rapid", "batch-ukf", "ukf", "imm"]


def sample(name):
    return json.loads((STORED / f"{name}.json").read_text())


def places(value, place=""):
    """Return the place of every key, at any depth."""
    if isinstance(value, list):
        return {found for entry in value for found in places(entry, f"{place}[]")}
    if isinstance(value, dict):
        return {place}.union(*(places(entry, f"{place}.{key}") for key, entry in value.items()))
    return {place}


@pytest.fixture
def case(tmp_path):
    step_test()[::8].to_csv(tmp_path / "step.csv", index=False)
    return Path(shutil.copy(STORED / "case.toml", tmp_path))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_unchanged_by_loading_and_saving(name, tmp_path):
    plantfit.load(STORED / f"{name}.json").save(tmp_path)
    assert plantfit.load(tmp_path).to_dict() == sample(name)
    jsonschema.validate(sample(name), json.loads((STORED.parents[2] / "docs/result.schema.json").read_text()))


@pytest.mark.parametrize(("name", "facts"), sample("densities").items())
def test_a_posterior_has_the_densities_that_its_writer_computed(name, facts):
    stored = sample(name).get("posterior", sample(name))
    posterior = Posterior.from_dict(stored)
    assert posterior.density(facts["points"]) == pytest.approx(facts["densities"], rel=1e-3)
    assert posterior.to_dict() == stored


@pytest.mark.parametrize("name", RESULTS)
def test_a_new_result_has_every_key_of_the_old(name, case):
    if name == "imm":
        text = case.read_text().replace("{ min = 0.02, max = 0.1, start = 0.05 }", "0.04")
        case.write_text(text.replace("min = 2, max = 15,", "candidates = [3, 6, 9],"))
    result = plantfit.validate(case) if name == "validate" else plantfit.fit(case, method=name)
    assert places(sample(name)) - places(result.to_dict()) == set()


def test_a_new_comparison_has_every_key_of_the_old(case):
    other = case.with_name("other.toml")
    other.write_text(case.read_text().replace("T2 = 2.0", "T2 = 0"))
    assert main(["compare", str(case), str(other), "--out", str(case.parent)]) == 0
    assert places(sample("comparison")) <= places(json.loads(case.with_name("comparison.json").read_text()))


def test_a_checkpoint_is_written_as_before_and_a_newer_one_is_ignored(tmp_path, monkeypatch):
    def header(path):
        with np.load(path) as stored:
            return json.loads(stored["header"].tobytes())

    checkpoint = CheckpointFile(tmp_path / "new.npz", "the inputs' digest", ["an assertion failed"])
    state = {"journal": np.array([0.5, 1, 2.25]), "stage": 2}
    checkpoint.save(state)
    checkpoint.flush()
    assert header(tmp_path / "new.npz") == header(STORED / "checkpoint.npz")
    with monkeypatch.context() as later:
        later.setattr("plantfit.study.checkpoint.FORMAT", 2)
        checkpoint.save(state)
        checkpoint.flush()
    assert checkpoint.load() is None


@pytest.mark.parametrize("method", ["pf", "batch-ukf", "ukf", "imm"])
def test_a_result_and_its_posterior_open_whole(method):
    saved = sample(method)
    result = plantfit.load(STORED / f"{method}.json")
    assert saved.items() <= result.to_dict().items()
    for name, found in saved["parameters"].items():
        assert result.posterior.interval(name) == pytest.approx(found["interval95"])
    assert result.posterior.contains(result.estimates)
    assert result.posterior.sample(2000).mean(axis=0) == pytest.approx(
        list(result.estimates.values()), rel=0.01
    )


def test_a_checkpoint_opens():
    reasons = []
    state = CheckpointFile(STORED / "checkpoint.npz", "the inputs' digest", reasons).load()
    assert (state["journal"].tolist(), state["stage"], reasons) == (
        [0.5, 1, 2.25],
        2,
        ["an assertion failed"],
    )


def test_a_case_opens_and_its_saved_filter_goes_on(tmp_path):
    record = step_test()
    record.to_csv(tmp_path / "step.csv", index=False)
    tracker = plantfit.online(shutil.copy(STORED / "case.toml", tmp_path)).resume(STORED / "filter.npz")
    rest = record[200:]
    tracker.feed(rest["time"], {"dw": rest["Hz"] / 50 - 1}, {"pm": rest["MW"] / 200})
    assert tracker.values() == pytest.approx({"R": TRUE["R"], "T3": TRUE["T3"]}, rel=0.02)
