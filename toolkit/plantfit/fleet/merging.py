"""One .dyr file with the accepted corrections of all its units, and the list of their changes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from plantfit.case import Case
from plantfit.fleet.unit import Standing
from plantfit.psse.dyr import DyrFile, Edit
from plantfit.study.filed_unit import FiledUnit
from plantfit.text import csv_text

CHANGES = "changes.csv"
_COLUMNS = ("unit", "name", "old", "new", "bus", "id", "file")


@dataclass
class Merged:
    """The files by name, and what became of each unit's correction."""

    files: dict[str, bytes] = field(default_factory=dict)
    outcomes: dict[str, str] = field(default_factory=dict)  # "corrected", "unchanged", or why it is kept


def merged(cases: Mapping[str, Case], standings: Sequence[Standing], fewest: int) -> Merged:
    """Correct each .dyr file that at least so many of the units name."""
    groups: dict[Path, list[str]] = defaultdict(list)
    for name, case in cases.items():
        if case.model.dyr:
            groups[case.model.dyr.file.resolve()].append(name)
    found, rows, by_name = Merged(), [], {each.unit: each for each in standings}
    for path, names in (group for group in groups.items() if len(group[1]) >= fewest):
        stems = (f"{path.stem}{f'-{k}' * (k > 1)}.fitted.dyr" for k in count(1))
        target, file, edits = next(x for x in stems if x not in found.files), DyrFile(path), set[Edit]()
        units = {name: FiledUnit(cases[name], dyr, file) for name in names if (dyr := cases[name].model.dyr)}
        for name, unit in units.items():
            found.outcomes[name] = _outcome(by_name[name], [by_name[x] for x in _sharing(unit, units)])
            if found.outcomes[name] == "corrected" and (filed := by_name[name].filed):
                edits.update(unit.edits(filed.changes))
                rows += [[name, x.name, x.old, x.new, *unit.place, target] for x in filed.changes]
        found.files[target] = file.edited(edits)
    if found.files:
        found.files[CHANGES] = csv_text(_COLUMNS, rows).encode()
    return found


def earlier_merged(out: Path, cases: Collection[Case]) -> list[Path]:
    """Return the files that an earlier fleet merged here, but for those that today's cases read."""
    if not (out / CHANGES).is_file() or not (out / CHANGES).read_bytes().startswith(
        csv_text(_COLUMNS, []).encode()
    ):
        return []
    read = {case.model.dyr.file.resolve() for case in cases if case.model.dyr}
    return [path for path in (out / CHANGES, *sorted(out.glob("*.fitted.dyr"))) if path.resolve() not in read]


def _sharing(unit: FiledUnit, units: Mapping[str, FiledUnit]) -> Iterator[str]:
    return (name for name, other in units.items() if other is not unit and other.used & unit.used)


def _outcome(standing: Standing, sharing: Sequence[Standing]) -> str:
    """Where several units use one entry, a correction that only one of them has judged is not taken."""
    if standing.filed is None:
        return "kept: it could not be done"
    if not standing.filed.accepted:
        return "kept: " + ("no values explain it" if standing.filed.verdict == "pass" else "it does not pass")
    if not standing.filed.changes:
        return "unchanged"
    for other in sharing:
        if not (other.filed and other.filed.accepted and other.filed.changes == standing.filed.changes):
            return f"kept: {other.unit} uses the same entries. Give one case the records of both"
    return "corrected"
