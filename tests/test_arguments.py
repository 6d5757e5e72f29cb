"""A public function answers an argument of the wrong type by saying what it expects."""

import pandas as pd
import pytest

import plantfit
from plantfit.compile import build_fmu
from plantfit.fmi import describe, open_fmu
from plantfit.records import read_record

MODEL = "PlantFit.Governors.TGOV1"
FRAME = pd.DataFrame({"time": [0.0, 1, 2], "MW": [0.5, 0.5, 0.5]})
CASE = {
    "model": {"name": MODEL},
    "parameters": {"R": {"min": 0.02, "max": 0.1}},
    "records": [{"file": FRAME, "inputs": {"dw": 0}, "outputs": {"pm": "MW"}}],
}


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: plantfit.fit(CASE, jobs="2"), "jobs is '2', but must be a whole number"),
        (lambda: plantfit.fit(CASE, compiler=3), 'no compiler "3". Choose from "auto"'),
        (lambda: plantfit.fit(CASE, checkpoint=3), "checkpoint is 3, but must be a path"),
        (lambda: plantfit.fit(CASE, progress=True), "progress is True, but must be a function"),
        (lambda: plantfit.fit(CASE, cancel=True), "cancel is True, but must be a threading.Event"),
        (lambda: plantfit.validate(CASE).save(3), "folder is 3, but must be a path"),
        (lambda: plantfit.load(None), "path is None, but must be a path"),
        (lambda: plantfit.linearize(CASE, 3, dt=0.1), "disturbances is 3, but must be a name or a list"),
        (lambda: plantfit.linearize(CASE, [3], dt=0.1), 'names "3", which is not an input'),
        (lambda: read_record(FRAME, {"time": "time"}), "must be a plantfit.records.Reading"),
        (lambda: read_record(FRAME).signal(3), "channel is 3, but must be a column's name"),
        (lambda: open_fmu(3), "path is 3, but must be a path"),
        (lambda: describe(3), "path is 3, but must be a path"),
        (lambda: build_fmu(MODEL, 3), "a source is 3, but must be a path"),
        (lambda: build_fmu(MODEL, slots=["governor"]), "must be a mapping"),
    ],
)
def test_a_wrong_type_is_refused_with_what_is_expected(call, expected):
    with pytest.raises(plantfit.InputError, match=expected):
        call()
