"""Files that the first release saved, from a simulated step test. They are never to be written again."""

import json
import shutil
from pathlib import Path

import pytest

import plantfit
from plantfit.study.checkpoint import CheckpointFile
from step_test import TRUE, step_test

STORED = Path(__file__).parent / "format-1"


@pytest.mark.parametrize("method", ["pf", "ukf", "imm"])
def test_a_result_and_its_posterior_open_whole(method):
    saved = json.loads((STORED / f"{method}.json").read_text())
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
