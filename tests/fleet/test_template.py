"""A fleet from one template and a table, and the one .dyr file that it writes."""

import csv

import pandas as pd
import pytest

import plantfit
from plantfit.cli import main
from plantfit.fleet.template import templated_units
from plantfit.psse.dyr import DyrFile
from plantfit.psse.models import STANDARDS
from step_test import step_test

TEMPLATE = """\
[model]
name = "PlantFit.Governors.TGOV1"
dyr = { file = "grid.dyr", bus = "${bus}", id = "${id}" }
[parameters]
R = { within = 0.5 }
[[records]]
file = "${record}.csv"
inputs.dw = { column = "Hz", offset = 50, base = 50 }
outputs.pm = { column = "MW", base = "${MVA}" }
initial.p0 = "pm"
[estimator]
method = "least-squares"
[report]
plant = "${unit}"
"""
HEADER = "unit,bus,id,record,MVA\n"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case.toml").write_text(TEMPLATE)
    entries = (f" {bus} 'TGOV1' 1  0.05 0.4 1.0 0.0 2.0 6.0 0.0 / unit {bus}\r\n" for bus in range(1, 7))
    (tmp_path / "grid.dyr").write_bytes("".join(entries).encode())
    for name, values in {"a": {"R": 0.04}, "b": {"R": 0.06}, "slow": {"T3": 20}}.items():
        step_test(**values).to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


def test_one_file_has_the_accepted_corrections_and_no_others(folder):
    units = (
        "A/1,1,1,a,200\nB,2,,b,200\nslow,3,1,slow,200\nlost,4,1,none,200\nC,5,1,a,200\nC again,5,1,b,200\n"
    )
    (folder / "units.csv").write_text(HEADER + units)
    out = folder / "out"
    command = ["fleet", "--template", str(folder), "--units", str(folder / "units.csv"), "--out", str(out)]
    assert main([*command, "--jobs", "1"]) == 1

    changes = rows(out / "changes.csv")
    assert [(x["unit"], x["name"], x["old"], x["bus"]) for x in changes] == [
        ("A/1", "R", "0.05", "1"),
        ("B", "R", "0.05", "2"),
    ]
    assert [float(each["new"]) for each in changes] == pytest.approx([0.04, 0.06], rel=0.01)
    old, new = (path.read_bytes().splitlines(True) for path in (folder / "grid.dyr", out / "grid.fitted.dyr"))
    assert new[2:] == old[2:]
    for entry, change in zip(DyrFile(out / "grid.fitted.dyr").entries, changes, strict=False):
        values = dict(zip(STANDARDS["TGOV1"].fields, (field.text for field in entry.fields), strict=True))
        assert list(values.values()) == [change["new"], "0.4", "1.0", "0.0", "2.0", "6.0", "0.0"]
    entries = {row["unit"]: row["entries"] for row in rows(out / "summary.csv")}
    assert entries["slow"] == "kept: it does not pass" and "C again uses the same entries" in entries["C"]
    assert plantfit.load(out / "A_1").document.report == {"plant": "A/1"}

    merged = (out / "grid.fitted.dyr").read_bytes()
    (out / "grid.fitted.dyr").unlink()
    main(command)  # from the results that are kept
    assert (out / "grid.fitted.dyr").read_bytes() == merged
    (folder / "units.csv").write_text(HEADER + "B,2,1,none,200\n")
    main([*command, "--validate"])
    assert not [*out.glob("*.fitted.dyr"), *out.glob("changes.csv"), *out.glob("B/*.fitted.dyr")]
    assert (out / "grid.fitted.earlier.dyr").read_bytes() == merged


@pytest.mark.parametrize("form", ["commas", "semicolons", "workbook", "capitals"])
def test_a_cell_gives_a_number_or_a_text(folder, form):
    table = pd.DataFrame({"Unit": ['Süd "1"'], "bus": [102.0], "id": ["01"], "record": [7], "MVA": [187.5]})
    (folder / "7.csv").touch()
    (folder / "case.toml").write_text(TEMPLATE)
    path = folder / ("units.xlsx" if form == "workbook" else "units.csv")
    if form == "workbook":
        table.to_excel(path, index=False, startrow=2)
    elif form == "capitals":
        table.rename(columns=str.upper).to_csv(path, index=False)  # with the bus as 102.0
    else:
        keys = {"sep": ";", "decimal": ",", "encoding": "cp1252"} if form == "semicolons" else {}
        table.astype({"bus": int}).to_csv(path, index=False, **keys)
    (unit,) = templated_units(folder, path, folder / "out")
    _, case, _ = unit.read()
    assert (case.model.dyr.bus, case.model.dyr.id, case.report["plant"]) == ("102", "01", 'Süd "1"')
    assert (case.records[0].file.name, case.records[0].outputs["pm"].base) == ("7.csv", 187.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,bus\na,1\n", 'no column "unit"'),
        (HEADER, "no rows"),
        (HEADER + "a,1,1,a,200\na,2,1,a,200\n", 'line 3: names the unit "a" again'),
        (HEADER + "a,1,1,a,187,5\n", "line 2: has more cells"),
        (HEADER + "a/1,1,1,a,200\nA:1,2,1,a,200\n", "would share a folder"),
        (HEADER.replace("MVA", "MVAR") + "a,1,1,a,200\n", r'\$\{MVA\} is no column .* "MVAR"'),
        (HEADER + "a,1,1,a,\n", 'column "MVA" is empty'),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(folder, table, message):
    (folder / "units.csv").write_text(table)
    with pytest.raises(plantfit.InputError, match=message):
        templated_units(folder, folder / "units.csv", folder / "out")[0].read()


def test_a_units_folder_stays_inside_the_results(folder):
    (folder / "units.csv").write_text(
        HEADER + "".join(f"{x},1,1,a,200\n" for x in ("..", "/a", "index.html"))
    )
    units = templated_units(folder, folder / "units.csv", folder / "out")
    assert [unit.folder.relative_to(folder / "out").as_posix() for unit in units] == [
        "__",
        "_a",
        "index_html",
    ]


def test_a_template_needs_its_table(folder, capsys):
    assert main(["fleet", "--template", str(folder), "--out", str(folder / "out")]) == 2
    assert "both --template and --units" in capsys.readouterr().err
