import re

import pytest

from plantfit import InputError
from plantfit.cli import main
from plantfit.psse.dyr import DyrFile
from plantfit.psse.units import Grid

MACHINE = "'GENROU' 1 7 0.03 0.7 0.05 4 0 1.8 1.7 0.3 0.55 0.25 0.15 0.1 0.4 /\n"
STEAM = "'IEEEG1' 1 0 0 20 0.15 0 0.2 0.1 -0.1 1 0\n 0.25 0.3 0 7 0.3 0 0.4 0.4 0 0 0 0 /\n"
EXCITER = "'IEEET1' 1 0 50 0.05 7 -7 1 0.5 0.06 1 0 3.8 0.6 2.85 0.3 /\n"
HYDRO = "'HYGOV' 1 0.05 0.3 5 0.05 0.5 0.2 1 0 1.25 1.2 0.2 0.08 /\n"


def grid(tmp_path, text):
    (tmp_path / "grid.dyr").write_text(text)
    return Grid(DyrFile(tmp_path / "grid.dyr"))


def test_sound_values_get_no_warning(tmp_path):
    text = f"1 {MACHINE}1 {STEAM}1 {EXCITER}2 {MACHINE.replace('0.1 0.4', '0.4 0')}2 {HYDRO}"
    assert [unit.review() for unit in grid(tmp_path, text).units.values()] == [("", [])] * 2


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("0.1 0.4", "0.4 0.1", "GENROU at line 1 has a saturation curve that falls"),
        ("3.8 0.6 2.85 0.3", "3.8 0.3 2.85 0.6", "IEEET1 at line 4 has a saturation curve that falls"),
        ("0.1 -0.1", "0.1 0.1", "IEEEG1 at line 2 has UC = 0.1, which should be at most 0"),
        ("0.4 0.4", "0.4 0.9", r"IEEEG1 at line 2 has .* sum is 1.5, and not 1 \(see line 3\)"),
        ("-0.1 1 0", "-0.1 1 2", "lower limit PMIN = 2 above the upper limit PMAX = 1"),
        ("0.3 0.55 0.25", "0.2 0.55 0.25", "Xppd = 0.25 above Xpd = 0.2"),
        ("0.05 4 0", "0.05 -4 0", "H = -4, which should be at least 0"),
    ],
)
def test_a_value_that_cannot_be_right_is_named_with_its_line(tmp_path, right, wrong, message):
    text = f"1 {MACHINE}1 {STEAM}1 {EXCITER}".replace(right, wrong)
    fault, (warning,) = grid(tmp_path, text).unit("1", None).review()
    assert not fault
    assert re.search(message, warning)


def test_relays_and_loads_are_named_but_are_no_part_of_a_unit(tmp_path):
    others = """\
1 'CLODBL' 1 25 25 5 5 5 1 0 0.1 /
1 'DISTR1' 2 1 1 0 0 /
1 'USRLOD' * 'CMLDBLU2' 12 1 0 2 0 0 1 2 /
1 'VTGTPAT' 9 9 '1 ' 0.8 1.2 0.1 0 /
5 'FRQTPAT' 1 1 '1 ' 57 62 0.1 0 /
"""
    found = grid(tmp_path, f"1 {MACHINE}{others}")
    unit = found.unit("1", None)
    assert [entry.model for entry in unit.entries] == ["GENROU"]
    relays, devices = found.left_out(unit)
    assert relays.endswith("never trips: FRQTPAT (line 6).")
    assert devices.endswith("CLODBL (line 2), DISTR1 (line 3), USRLOD (line 4).")


def test_the_second_shaft_of_a_cross_compound_unit_hears_of_its_governor(tmp_path):
    found = grid(tmp_path, f"1 {MACHINE}2 {MACHINE}3 {MACHINE}1 {STEAM.replace('1 0 0 20', '1 2 1 20')}")
    assert "IEEEG1 (line 4) of bus 1 drives this unit" in next(found.left_out(found.unit("2", "1")))
    assert list(found.left_out(found.unit("3", "1"))) == []
    assert "names bus 2 as JBUS" in found.unit("1", "1").review()[1][0]


@pytest.mark.parametrize("entry", [f"1O1 {HYDRO}", f"101 {HYDRO.replace(' 1 ', ' I ', 1)}"])
def test_an_entry_with_a_mistyped_bus_or_identifier_is_named(tmp_path, entry):
    found = grid(tmp_path, f"101 {MACHINE}{entry}")
    assert "left out: HYGOV (line 2)" in next(found.left_out(found.unit("101", "1")))


def test_a_switch_must_be_a_whole_number(tmp_path):
    unit = grid(tmp_path, f"1 'IEEEST' 1 1.5{' 0' * 18} /").unit("1", "1")
    with pytest.raises(InputError, match=r'"1\.5" for MODE, which is not a whole number'):
        unit.component(unit.entries[0])


def test_inspect_counts_the_units_and_ranks_the_missing_models(tmp_path, capsys):
    lacking = {1: [], 2: ["GOVA"], 3: ["GOVA"], 4: ["GOVB", "EXCA"], 5: ["GOVB", "EXCB"], 6: ["GOVB"]}
    text = "".join(
        f"{bus} {MACHINE}" + "".join(f"{bus} '{n}' 1 0 /\n" for n in lacking[bus]) for bus in lacking
    )
    grid(tmp_path, f"{text}7 {HYDRO}8 'IEELBL' 1 0 /\n")
    assert main(["inspect", str(tmp_path / "grid.dyr")]) == 0
    said = capsys.readouterr().out
    assert "1 of 7 units can be built." in said
    assert "GOVA would add the most: 2." in said
    assert re.search(r"GOVB +1 +3", said)
    assert "Bus 7, id 1 cannot be built" in said
