"""The values of plants that other tools simulated come back from their traces."""

# ruff: noqa: C408 (parameter values read best as keywords)

import numpy as np
import pytest

import plantfit


def ranges(truth):
    """From a third to three times the truth, and a start that is 30 % off."""
    return {name: dict(min=value / 3, max=3 * value, start=1.3 * value) for name, value in truth.items()}


def assert_recovered(result, truth):
    """Each value is within 2 % or within its interval, and no interval is so wide that it says nothing."""
    for name, value in truth.items():
        found = result.to_dict()["parameters"][name]
        low, high = found["interval95"]
        assert found["estimate"] == pytest.approx(value, rel=0.02) or low <= value <= high, (name, found)
        assert high - low < 0.5 * value, (name, found)


# Each model's trace and signals, the values to recover, and the others.
TRACES = {
    "Governors.TGOV1": (
        ("ieee39/bus34.csv", {"dw": {"column": "ω", "offset": 1}}, {"pm": "Pm"}),
        dict(R=0.05, T1=0.5, T2=2.1, T3=7.2),
        {},
    ),
    "Governors.IEEEG1": (
        ("openipsl/IEEEG1.csv.gz", {"dw": "gENROU.w"}, {"pm": "iEEEG1.PMECH_HP"}),
        dict(K=20, T1=0.15, T3=0.2, T5=7.5),
        dict(T2=0, UO=0.1, UC=-0.1, T4=0.25, K1=0.25, K3=0.25, T6=0.4, K5=0.5),
    ),
    "Governors.HYGOV": (
        ("openipsl/HYGOV.csv.gz", {"dw": "gENSAL.w"}, {"pm": "hYGOV.PMECH"}),
        dict(r=0.3, Tg=0.5, TW=1.25, Dturb=0.2),
        dict(R=0.05, Tr=5, Tf=0.05, VELM=0.02, GMAX=0.415, At=1.2, qNL=0.08),
    ),
    "Exciters.IEEET1": (
        ("openipsl/IEEET1.csv.gz", {"vt": "gENROE.Vt"}, {"efd": "iEEET1.EFD"}),
        dict(KA=200, TE=0.55, KF=0.06, TF=1, VRMAX=2),
        dict(TR=0.02, TA=0.001, KE=0.1, VRMIN=-2, E1=2.85, SE1=0.3, E2=3.8, SE2=0.6),
    ),
}


@pytest.mark.parametrize("model", TRACES)
def test_a_component_from_its_input_and_output(data, model):
    (file, inputs, outputs), truth, fixed = TRACES[model]
    initial = {"p0": "pm"} if "pm" in outputs else {"efd0": "efd"}
    case = {
        "model": {"name": f"PlantFit.{model}"},
        "parameters": fixed | ranges(truth),
        "records": [dict(file=data / "reference" / file, inputs=inputs, outputs=outputs, initial=initial)],
    }
    assert_recovered(plantfit.fit(case), truth)


def test_sexs_of_psse_corrects_a_wrong_dyr_file(data, tmp_path):
    truth = dict(TATB=0.4, TB=5, K=20, TE=1)
    right = (data / "reference/psse/ThreeBus_SEXS.dyr").read_text()
    (tmp_path / "unit.dyr").write_text(
        right.replace("0.4    5.0      20.0     1.0", "0.3    7.0      35.0     0.6")
    )
    case = {
        "model": {"name": "PlantFit.Exciters.SEXS", "dyr": {"file": tmp_path / "unit.dyr", "bus": 102}},
        # TB and TE could be exchanged, so their ranges keep them in order.
        "parameters": dict(
            TATB=dict(min=0.1, max=1),
            TB=dict(min=2.5, max=15),
            K=dict(min=5, max=60),
            TE=dict(min=0.2, max=2),
        ),
        "records": [
            {
                "file": data / "reference/psse/SEXS_RESULTS.csv",
                "inputs": {"vt": "2"},
                "outputs": {"efd": "7"},
                "initial": {"efd0": "efd"},
            }
        ],
    }
    result = plantfit.fit(case)
    assert_recovered(result, truth)
    assert (result.to_dict()["verdict_start"], result.verdict) == ("fail", "pass")
    result.save(tmp_path / "out")
    *others, entry = (tmp_path / "out/unit.fitted.dyr").read_text().strip().splitlines()
    assert others == right.strip().splitlines()[:-1]
    assert [float(word) for word in entry.split()[3:9]] == pytest.approx([*truth.values(), -50, 50], rel=0.02)


@pytest.mark.parametrize(
    ("unit", "p", "q", "rating", "governor"),
    [("EG", "8", "9", 22.92, dict(R=0.33, T2=0.5)), ("ND", "13", "14", 1, dict(R=0.33, T1=2, T3=15))],
    ids=["GAST", "TGOV1"],
)
def test_a_whole_plant_of_psse_from_its_dyr_file(data, unit, p, q, rating, governor):
    truth = {f"governor.{name}": value for name, value in governor.items()} | {"exciter.K": 100}
    dyr = {"file": data / "reference/psse/FourBus_multigen.dyr", "bus": 102, "id": unit}
    case = {
        "model": {"name": "PlantFit.Plants.Playback", "dyr": dyr},
        "parameters": {"machine.fn": 60} | ranges(truth),
        "records": [
            {
                "file": data / "reference/psse/gen_trip_results.csv",
                "window": [0, 12],  # later, the six digits of the growing angle are too few
                "inputs": {"V": "49", "angle": {"column": "50", "base": 180 / np.pi}},
                "outputs": {"P": {"column": p, "base": rating}, "Q": {"column": q, "base": rating}},
                "initial": {"P0": "P", "Q0": "Q"},
            }
        ],
    }
    assert_recovered(plantfit.fit(case), truth)
