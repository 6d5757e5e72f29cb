import pytest

import plantfit
from plantfit.study.study import Study
from step_test import step_test, write_case


class Stages(list):
    """Collects the progress of a fit, and presses Ctrl-C after a number of reports."""

    def __init__(self, patience=None):
        self.patience = patience

    def __call__(self, stage, share):
        if len(self) == self.patience:
            raise KeyboardInterrupt
        self.append(stage)


@pytest.fixture
def interrupted(tmp_path):
    case, whole = write_case(tmp_path), Stages()
    result = plantfit.fit(case, progress=whole).to_dict()
    with pytest.raises(KeyboardInterrupt):
        plantfit.fit(case, checkpoint=tmp_path / "state.npz", progress=Stages(len(whole) - 1))
    return case, tmp_path / "state.npz", result


def test_an_interrupted_fit_resumes_to_the_same_result(interrupted, monkeypatch):
    case, checkpoint, result = interrupted
    members, predict = [], Study.predict

    def counted(study, trial, theta, own=None):
        members.append(len(theta))
        return predict(study, trial, theta, own)

    monkeypatch.setattr(Study, "predict", counted)
    assert plantfit.fit(case, checkpoint=checkpoint).to_dict() == result
    assert sum(members) < result["simulations"] / 2


@pytest.mark.parametrize("change", ["record", "case", "seed", "damage"])
def test_a_checkpoint_of_other_inputs_is_not_used(interrupted, change):
    case, checkpoint, _ = interrupted
    seed = int(change == "seed")
    if change == "record":
        write_case(case.parent, record=step_test(R=0.06))
    elif change == "case":
        case.write_text(case.read_text().replace("T1 = 0.4", "T1 = 0.5"))
    elif change == "damage":
        checkpoint.write_bytes(checkpoint.read_bytes()[:200])
    assert (
        plantfit.fit(case, seed=seed, checkpoint=checkpoint).to_dict()
        == plantfit.fit(case, seed=seed).to_dict()
    )
