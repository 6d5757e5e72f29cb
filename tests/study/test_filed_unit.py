import runpy
from pathlib import Path

import pytest

import plantfit
import rig
from plantfit.case_file import read_case
from plantfit.cli import main
from plantfit.psse.dyr import DyrFile
from plantfit.psse.models import ABSENT, STANDARDS
from plantfit.study.filed_unit import FiledUnit
from step_test import CASE, TRUE, write_case

GRID = """\
 1 'TGOV1' 1  0.06 0.4 1.0 0.0 2.0 9.0 0.0 /
 2 'GENROU' 1 8 0.03 0.4 0.05 6.2 0 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.8 /
 2 'TGOV1' 1  0.05 0.4 1.0 0.0 2.0 8.0 0.0 /
 2 'GENROU' 2 8 0.03 0.4 0.05 4.1 0 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.8 /
 2 'EXBAS' 2 1 2 3 /
 3 'GENSAL' 1 5 0.05 /
"""


@pytest.fixture
def plant(tmp_path):
    write_case(tmp_path)
    (tmp_path / "grid.dyr").write_text(GRID)

    def plant(parameters=None, slots=None, **dyr):
        model = {
            "name": "PlantFit.Plants.SMIB",
            "dyr": {"file": tmp_path / "grid.dyr", **dyr},
            "slots": slots or {},
        }
        parameters = {"machine.fn": 60} if parameters is None else parameters
        case = read_case(
            {"model": model, "parameters": parameters, "records": {"file": tmp_path / "step.csv"}}
        )
        return FiledUnit(case, case.model.dyr).case()

    return plant


def test_the_second_shaft_of_a_cross_compound_unit_does_not_lose_its_governor_unasked(plant, tmp_path):
    machine = "'GENROU' 1 8 0.03 0.4 0.05 6.2 0 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.8 /"
    steam = "'IEEEG1' 1 2 1 20 0.15 0 0.2 0.1 -0.1 1 0 0.25 0.3 0 7 0.2 0.2 0.4 0.1 0.2 0 0 0 /"
    (tmp_path / "grid.dyr").write_text(f"1 {machine}\n2 {machine}\n1 {steam}\n")
    with pytest.raises(plantfit.InputError, match=r"IEEEG1 \(line 3\) of bus 1 drives this unit"):
        plant(bus=2)
    assert plant(bus=2, ignore="ieeeg1").model.slots["governor"] == ABSENT["governor"]
    assert plant(bus=2, slots={"governor": "Own"}).model.slots["governor"] == "Own"


def test_a_fit_writes_back_only_what_it_estimated(tmp_path):
    records = CASE[CASE.index("[[records]]") :]
    ranges = "R = { min = 0.02, max = 0.1 }\nT3 = { min = 2, max = 15 }\nVMIN = { min = -0.1, max = 0.3 }\n"
    model = 'name = "PlantFit.Governors.TGOV1"\ndyr = { file = "grid.dyr", bus = 2, id = 1 }\n'
    case = write_case(tmp_path, f"[model]\n{model}[parameters]\n{ranges}{records}")
    (tmp_path / "grid.dyr").write_text(GRID)
    assert main(["fit", str(case), "--out", str(tmp_path)]) == 0

    assert (tmp_path / "grid.dyr").read_text() == GRID
    old, new = GRID.splitlines(), (tmp_path / "grid.fitted.dyr").read_text().splitlines()
    assert new[:2] + new[3:] == old[:2] + old[3:]
    R, *kept, T3, Dt = (field.number for field in DyrFile(tmp_path / "grid.fitted.dyr").entries[2].fields)
    assert pytest.approx([TRUE["R"], TRUE["T3"]], rel=0.01) == [R, T3]
    assert [*kept, Dt] == [0.4, 1, 0, 2, 0]
    result = plantfit.load(tmp_path).to_dict()
    assert result["parameters"]["T3"]["start"] == 8
    assert any("keeps the vendor's VMIN" in warning for warning in result["warnings"])


def test_a_unit_fills_the_slots_and_gives_the_values(plant):
    case = plant({"machine.fn": 60, "machine.H": {"min": 1, "max": 9}, "machine.D": 1}, bus=2, id="1")
    assert case.model.slots == {
        "machine": "PlantFit.Machines.GENROU",
        "governor": "PlantFit.Governors.TGOV1",
        "exciter": "PlantFit.Exciters.ConstantField",
        "stabilizer": "PlantFit.Stabilizers.None",
    }
    assert case.unknown["machine.H"].start == 6.2
    assert {"machine.D": 1, "machine.Xl": 0.2, "governor.T3": 8}.items() <= case.fixed.items()


def test_a_swapped_component_takes_none_of_the_files_values(plant):
    case = plant(slots={"governor": "PlantFit.Governors.GAST"}, bus=2, id="1")
    assert case.model.slots["governor"] == "PlantFit.Governors.GAST"
    assert not [name for name in case.fixed if name.startswith("governor.")]


def test_a_model_that_the_library_lacks_can_be_left_out_by_name(plant):
    assert plant(bus=2, id=2, ignore="exbas").fixed["machine.H"] == 4.1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bus": 2, "id": 2}, r"lacks EXBAS \(line 5\)"),
        ({"bus": 2}, "units 1, 2 at bus 2"),
        ({"bus": 9}, "no entry for bus 9"),
        ({"bus": 2, "id": "G"}, 'no unit "G"'),
        ({"bus": 1}, "needs one machine entry"),
        ({"bus": 3}, "GENSAL at line 6 has 2 values, and needs 12"),
        ({"bus": 2, "id": 1, "parameters": {}}, "machine.fn"),
    ],
)
def test_what_cannot_be_built_is_named(plant, keys, message):
    with pytest.raises(plantfit.InputError, match=message):
        plant(**keys)


@pytest.mark.parametrize("name", [name for name, standard in STANDARDS.items() if standard.slot in ABSENT])
def test_each_field_is_a_parameter_that_can_be_set(name):
    variables = rig.model(STANDARDS[name].component).description.variables
    settable = {each.name for each in variables.values() if each.role == "parameter" and not each.frozen}
    assert {field for field in STANDARDS[name].fields if not field.startswith("[")} <= settable


@pytest.mark.parametrize("name", STANDARDS)
def test_each_value_of_each_model_is_written_back_alone(tmp_path, name):
    fields = STANDARDS[name].fields
    text = f" 7 '{name}' '1 '  {' '.join(f'{100 + i}.0' for i in range(len(fields)))} / as filed\r\n"
    (tmp_path / "grid.dyr").write_bytes(text.encode())
    model = {"name": STANDARDS[name].component, "dyr": {"file": tmp_path / "grid.dyr", "bus": 7}}
    case = read_case({"model": model, "records": {"file": tmp_path / "grid.dyr"}})
    unit = FiledUnit(case, case.model.dyr)
    assert unit.filed == {field: 100 + i for i, field in enumerate(fields) if not field.startswith("[")}
    assert unit.changes(unit.filed, {}) == [] and unit.file.edited([]) == text.encode()
    for parameter in unit.filed:
        value, new = (7.0, "    7") if STANDARDS[name].parameters[parameter].is_whole else (0.125, "0.125")
        corrected = unit.file.edited(unit.edits(unit.changes({parameter: value}, {})))
        assert corrected == text.replace(f"{100 + fields.index(parameter)}.0", new).encode()


def test_the_manual_lists_the_models_as_they_are():
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "dyr_table.py"))
    assert script["page"]() == script["PAGE"].read_text(encoding="utf-8"), "Run: python docs/dyr_table.py"


def test_public_entries_have_as_many_values_as_the_library_expects(data):
    entries = [e for path in data.rglob("*.dyr") for e in DyrFile(path).entries if e.model in STANDARDS]
    assert {(e.model, len(e.fields)) for e in entries} == {
        (e.model, len(STANDARDS[e.model].fields)) for e in entries
    }
    assert len({entry.model for entry in entries}) >= 7
