"""The corrected file holds what was judged, and `filed` is what validating that file alone gives."""

import tomllib

import numpy as np
import pytest
from fmpy.ssp.ssd import read_ssv

import plantfit
from plantfit.case_file import read_case
from plantfit.cli import main
from plantfit.compile import build_fmu
from plantfit.fmi import open_fmu
from plantfit.psse.dyr import DyrFile
from plantfit.psse.models import STANDARDS
from plantfit.psse.units import Grid
from plantfit.study.filed_unit import FiledUnit
from step_test import CASE, TRUE, step_test, write_case

RECORDS = CASE[CASE.index("[[records]]") :]
MODEL = '[model]\nname = "PlantFit.Governors.TGOV1"\ndyr = { file = "grid.dyr", bus = 2 }\n'
OTHER = " 1 'TGOV1' 1  0.06 0.4 1.0 0.0 2.0 9.0 0.0 /\n"
MACHINE = " 2 'GENROU' 1 8 0.03 0.4 0.05 6.2 0 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.8 /\r\n"
OWN = """
model Own
  parameter Real K[2] = {1, 1};
  parameter Boolean falls = false;
  type Gear = enumeration(single, double);
  parameter Gear gear = Gear.single;
  parameter Integer count = 1;
  input Real dw;
  output Real pm;
  replaceable PlantFit.Governors.ConstantPower governor(p0 = 0.75)
    constrainedby PlantFit.Interfaces.Governor(p0 = 0.75);
protected
  parameter Real spare = 1;
equation
  governor.dw = (if falls then K[1] else -K[1])*count*dw;
  pm = K[2]*governor.pm + (if gear == Gear.double then 0 else spare);
end Own;
"""


def table(**keys):
    return tomllib.loads(RECORDS)["records"][0] | {"file": step_test()} | keys


def unit(folder, **values):
    v = TRUE | values
    (folder / "grid.dyr").write_text(f"{OTHER} 2 'TGOV1' 1 {v['R']} {v['T1']} 1 0 {v['T2']} {v['T3']} 0 /\n")
    return {"name": "PlantFit.Governors.TGOV1", "dyr": {"file": folder / "grid.dyr", "bus": 2}}


def rmse(result, key):
    return result.to_dict()["records"][0]["outputs"]["pm"][key]


@pytest.mark.parametrize("seed", range(6))
def test_validating_the_file_alone_repeats_the_fit(tmp_path, seed):
    rng = np.random.default_rng(seed)
    model = unit(tmp_path, **{name: round(x * rng.uniform(0.6, 1.6), 3) for name, x in TRUE.items()})
    fixed, free, *others = rng.permutation(list(TRUE)).tolist()
    parameters = {fixed: TRUE[fixed], "VMAX": {"min": 0.9, "max": 1.5}}
    parameters |= {
        name: {"min": TRUE[name] / 3, "max": TRUE[name] * 3} for name in [free, *others[: seed % 3]]
    }
    case = {"model": model, "parameters": parameters, "records": [table(file=step_test(seed=seed))]}
    result = plantfit.fit(case, method="least-squares") if seed else plantfit.diagnose(case)
    result.save(tmp_path / "out")

    filed = result.document.filed
    model["dyr"]["file"] = tmp_path / "out" / filed.file
    alone = plantfit.validate({"model": model, "records": case["records"]})
    assert alone.verdict == filed.verdict and filed.accepted == (alone.verdict == "pass")
    assert rmse(alone, "rmse_start") == filed.rmse[0]["pm"] == pytest.approx(rmse(result, "rmse"), rel=0.01)
    old, new = (DyrFile(path).entries[1].fields for path in (tmp_path / "grid.dyr", model["dyr"]["file"]))
    differing = zip(STANDARDS["TGOV1"].fields, old, new, strict=True)
    assert [(each.name, each.old, each.new) for each in filed.changes] == [
        (name, a.number, b.number) for name, a, b in differing if a.text != b.text
    ]
    assert fixed in {each.name for each in filed.changes}


def test_a_file_that_cannot_hold_the_fit_fails_and_says_so(tmp_path, capsys):
    (tmp_path / "grid.dyr").write_text(f"{MACHINE} 2 'TGOV1' 1 0.04 0.4 1 0 2 6 0 /\n")
    hertz = 50 - 0.15 * np.clip(np.arange(1000) / 20 - 8, 0, 1)
    step_test().assign(Hz=hertz, MW=step_test(step=-0.07)["MW"]).to_csv(tmp_path / "step.csv", index=False)
    (tmp_path / "case.toml").write_text(
        '[model]\ndyr = { file = "grid.dyr", bus = 2, frequency = 50 }\n'
        "[parameters]\nP0 = 0.75\ndeadband = { min = 0, max = 0.003 }\n"
        '[[records]]\nfile = "step.csv"\noutputs.pm = { column = "MW", base = 200 }\n'
        'inputs = { V = 1, df = { column = "Hz", offset = 50, base = 50 } }\n'
    )
    assert main(["fit", str(tmp_path), "--out", str(tmp_path), "--method", "least-squares"]) == 0
    result = plantfit.load(tmp_path).document
    assert (
        result.filed.verdict == "fail"
        and result.filed.rmse[0]["pm"] > 5 * result.records[0].outputs["pm"].rmse
    )
    shown = capsys.readouterr().out
    assert "grid.fitted.dyr does not pass" in shown and "estimate of deadband, and is judged without" in shown


def test_an_unexplained_diagnosis_is_not_accepted(tmp_path, capsys):
    record = step_test()
    record["MW"] += 3 * np.sin(record["time"]) * (record["time"] > 8)
    unit(tmp_path)
    main(["diagnose", str(write_case(tmp_path, MODEL + RECORDS, record)), "--out", str(tmp_path)])
    result = plantfit.load(tmp_path).document
    assert (result.explained, result.filed.verdict, result.filed.accepted) == (False, "fail", False)
    assert "Do not file it" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("entries", "ignore", "slots", "expected"),
    [
        (" 2 'TGOV1' 1 0.05 0.4 1 0\r\n 2 8 0 / old\r\n", [], {"governor": "Governors.IEEEG1"}, ["IEEEG1"]),
        (" 2 'TGOV1' 1 0.05 0.4 1 0 2 8 0 /\r\n", [], {"governor": "Governors.ConstantPower"}, []),
        ("", [], {"governor": "Governors.GGOV1", "exciter": "Exciters.ESST1A"}, ["ESST1A", "GGOV1"]),
        (" 2 'EXBAS' 1 1 2 /\r\n 2 'IEEEVC' 1 0 0 /\r\n", ["exbas", "ieeevc"], {"exciter": "Exciters.SEXS"},
         ["SEXS", "IEEEVC"]),
        (" 2 'IEEEVC' 1 0 0 /\r\n", ["IEEEVC"], {"exciter": "Exciters.SEXS"}, ["IEEEVC", "SEXS"]),
        (" 2 'ODD' 1 1 2 /\r\n", ["ODD"], {"stabilizer": "Stabilizers.PSS2A"}, ["PSS2A"]),
        (" 2 'TGOV1' 1 0.05 0.4 1 0 2 8 0 /\r\n", ["TGOV1"], {}, ["TGOV1"]),
        (" 2 'TGOV1' 1 0.05 0.4 1 0 2 8 0 /\r\n", [], {"governor": "Governors.TypeI"}, ["TGOV1"]),
    ],
)  # fmt: skip
def test_the_file_holds_the_cases_components(tmp_path, entries, ignore, slots, expected):
    path, last = tmp_path / "grid.dyr", " 3 'GENCLS' 1 4 0 /"
    path.write_bytes((MACHINE + entries + last).encode())
    dyr = {"file": path, "bus": 2, "ignore": ignore, "frequency": 50}
    model = {"dyr": dyr, "slots": {slot: f"PlantFit.{name}" for slot, name in slots.items()}}
    case = read_case({"model": model, "records": {"file": path}})
    filed = FiledUnit(FiledUnit(case, case.model.dyr).case(), case.model.dyr)
    defaults = {f"{one.slot}.{name}": 2.0 for one in STANDARDS.values() for name in one.parameters}
    changes = filed.changes({}, defaults)
    path.write_bytes(text := filed.file.edited(filed.edits(changes)))

    assert text.startswith(MACHINE.encode()) and text.endswith(f"\r\n{last}".encode())
    assert text.count(b"\n") == text.count(b"\r\n") and b"\r\n\r\n" not in text
    written = Grid(DyrFile(path)).unit("2", None)
    assert [entry.model for entry in written.entries[1:]] == expected
    new = [written.component(entry) for entry in written.entries if entry.model in {x.new for x in changes}]
    assert {f"{x.standard.slot}.{name}": field.number for x in new for name, field in x.fields.items()} == {
        each.name: each.new for each in changes if "." in each.name
    }


def test_an_earlier_runs_file_is_set_aside_unless_it_is_what_is_validated(tmp_path):
    unit(tmp_path, R=0.05)
    case, out = str(write_case(tmp_path, MODEL + RECORDS)), tmp_path / "out"
    assert main(["diagnose", case, "--out", str(out)]) == 0
    (out / "mine.fitted.dyr").write_text(OTHER)
    corrected = (out / "grid.fitted.dyr").read_bytes()
    plantfit.load(out).save(out)
    assert main(["validate", case, "--out", str(out)]) == 1
    assert sorted(path.name for path in out.glob("*.dyr")) == ["grid.fitted.earlier.dyr", "mine.fitted.dyr"]
    assert (out / "grid.fitted.earlier.dyr").read_bytes() == corrected

    assert main(["diagnose", case, "--out", str(out)]) == 0
    write_case(tmp_path, MODEL.replace("grid", "out/grid.fitted") + RECORDS)
    assert main(["validate", case, "--out", str(out)]) == 0
    assert (out / "grid.fitted.dyr").read_bytes() == corrected


def test_fitted_mo_extends_the_users_model_and_repeats_the_fit(tmp_path):
    (source := tmp_path / "Own.mo").write_text(OWN)
    model = {"name": "Own", "sources": [source], "slots": {"governor": "PlantFit.Governors.TGOV1"}}
    parameters = {"K[1]": {"min": 0.1, "max": 2}, "falls": 1, "count": 2, "gear": 2, "spare": 3}
    parameters["governor"] = TRUE | {"Dt": 0, "T3": {"min": 2, "max": 15}}
    records = [table(initial={})]
    result = plantfit.fit(
        {"model": model, "parameters": parameters, "records": records}, method="least-squares"
    )
    result.save(tmp_path)
    assert result.document.filed.file == "fitted.mo" and result.document.filed.accepted
    assert any("cannot set spare, since it is protected" in each for each in result.document.warnings)

    model = {"name": "fitted", "sources": [source, tmp_path / "fitted.mo"]}
    alone = plantfit.validate({"model": model, "records": records})
    assert alone.verdict == "pass" and rmse(alone, "rmse_start") == pytest.approx(
        rmse(result, "rmse"), rel=0.01
    )


def test_fmpy_reads_fitted_ssv(tmp_path):
    fmu = build_fmu("PlantFit.Governors.TGOV1").path
    case = {
        "model": {"fmu": fmu},
        "parameters": TRUE | {"R": {"min": 0.02, "max": 0.1}},
        "records": [table()],
    }
    result = plantfit.fit(case, method="least-squares")
    result.save(tmp_path)
    values = {each.name: float(each.value) for each in read_ssv(tmp_path / "fitted.ssv").parameters}
    assert values == TRUE | result.estimates
    own = open_fmu(fmu).description.variables
    assert {each.name: (each.old, each.new) for each in result.document.filed.changes} == {
        name: (own[name].start, x) for name, x in values.items() if x != own[name].start
    }
    assert plantfit.validate(case | {"parameters": values}).verdict == result.document.filed.verdict == "pass"
