import pytest

from plantfit import InputError
from plantfit.stored import upgraded

MIGRATIONS = {
    1: lambda stored: {"watts": 1e6 * stored.pop("megawatts"), **stored},
    2: lambda stored: {"power": [stored.pop("watts")], **stored},
}


@pytest.mark.parametrize(
    "stored", [{"format": 1, "megawatts": 2}, {"format": 2, "watts": 2e6}, {"format": 3, "power": [2e6]}]
)
def test_each_later_migration_is_applied_in_turn(stored):
    before = dict(stored)
    assert upgraded(stored, "the file", 3, MIGRATIONS) == {"format": 3, "power": [2e6]}
    assert stored == before


def test_a_newer_format_is_refused():
    with pytest.raises(InputError, match="the file has format 4, and this release reads up to 3"):
        upgraded({"format": 4}, "the file", 3, MIGRATIONS)


@pytest.mark.parametrize("stored", [{}, [], *({"format": found} for found in (None, "1", 0, 1.5, True))])
def test_a_missing_format_is_refused(stored):
    with pytest.raises(InputError, match="the file has no format number"):
        upgraded(stored, "the file", 3, MIGRATIONS)
