import pytest

from plantfit import InputError
from plantfit.psse.raw import RawFile

SETTINGS = 'GENERAL, THRSHZ=0.0001\nRATING, 1, "RATE1 ", "A/B"\n0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA\n'


def power_flow(revision, settings="", named=False):
    """The columns of each revision: 35 puts NREG before MBASE, and 36 a section before the generators."""
    nreg = " 0," if revision >= 35 else ""
    droop = "0\n" if revision >= 36 else ""
    end = " / END OF GENERATOR DATA" if named else ""
    return f"""\
@!IC, SBASE, REV
0, 100.00, {revision}, 0, 1, 50.00 / made for a test

0 is how this title begins
{settings}@!  I,'NAME', BASKV
  1,'A, B/C', 20.0, 2, 1, 1, 1, 1.03, -4.0
  2,'D', 20.0, 4, 1, 1, 1, 1.0, 0.0
0 / END OF BUS DATA
  1,'G1', 1, 1, 1, 9.0, 3.0
0
0
{droop}  1,'G1', 160.0, -20.0, 99, -99, 1.02, 0,{nreg} 200.0, 3.0E-3, 0.25, 0.002, 0.12, 1.025, 1, 100.0
  1,'2 ', 10.0,,,,,,{nreg},,,,,, 0
  2 1 5.0 1.0
 0{end}
Q
"""


def read(tmp_path, text):
    (tmp_path / "grid.raw").write_text(text)
    return RawFile(tmp_path / "grid.raw")


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("revision", "settings"), [(32, ""), (33, ""), (34, ""), (34, SETTINGS), (35, "0\n"), (36, SETTINGS)]
)
def test_each_revision_gives_the_same_generators(tmp_path, revision, settings, named):
    raw = read(tmp_path, power_flow(revision, settings, named))
    assert raw.frequency == 50
    full = raw.generator("001", "g1")
    assert (full.in_service, full.voltage, full.power, full.rating) == (True, 1.03, 160 - 20j, 200)
    assert (full.source, full.transformer, full.tap) == (0.003 + 0.25j, 0.002 + 0.12j, 1.025)
    empty = raw.generator("1", "2")
    assert (empty.in_service, empty.power, empty.rating, empty.source, empty.tap) == (False, 10, 100, 1j, 1)
    isolated = raw.generator("2", "1")
    assert (isolated.in_service, isolated.power) == (False, 5 + 1j)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("101 'TGOV1' 1 /", "is no PSS/E power flow"),
        ("", "is no PSS/E power flow"),
        (power_flow(37), "revision 37"),
        (power_flow(33)[:-40], "cut short"),
        (power_flow(33).replace("200.0", "2OO"), 'line 12 has "2OO" for MBASE'),
        (power_flow(33).replace("'G1'", "'G2'"), 'no generator "G1" at bus 1'),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text).generator("1", "G1")


def test_a_public_file_with_no_revision_is_read(data):
    raw = RawFile(data / "grids" / "ACTIVSg500.raw")
    generator = raw.generator("497", "1")
    assert (raw.frequency, generator.power, generator.rating) == (None, 60 + 23.04j, 72)
    assert generator.voltage == 1.02686
