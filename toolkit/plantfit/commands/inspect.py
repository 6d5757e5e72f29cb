"""Showing what is in a record, an FMU or a .dyr file."""

from collections import Counter
from pathlib import Path, PureWindowsPath
from zipfile import ZipFile

from plantfit.errors import InputError
from plantfit.fmi.archive import Archive
from plantfit.fmi.manifest import read_manifest
from plantfit.fmi.model import Variable
from plantfit.psse.dyr import DyrFile
from plantfit.psse.units import Grid
from plantfit.records import read_record, summarize
from plantfit.report.wording import number
from plantfit.terminal import say, show_table

_MOST_GAPS = 10  # that are listed; about two lines


def inspect(file: Path) -> None:
    """Print a summary of the file."""
    if file.suffix.lower() == ".mo":
        raise InputError(
            f"{file}: is Modelica source. To list a model's variables, first run: "
            f"plantfit build {file.stem} --source {file} --out {file.stem}.fmu"
        )
    {".fmu": _inspect_fmu, ".dyr": _inspect_dyr}.get(file.suffix.lower(), _inspect_record)(file)


def _inspect_record(file: Path) -> None:
    summary = summarize(read_record(file))
    start = f", from {summary.start}" if summary.start else ""
    say(f"{summary.name}: {summary.samples:,} samples{start}")
    say(f"Rate {summary.rate:.6g} Hz, span {summary.span:.6g} s.")
    gaps = ", ".join(f"{first:.6g} to {last:.6g} s" for first, last in summary.gaps[:_MOST_GAPS])
    more = ", …" if len(summary.gaps) > _MOST_GAPS else ""
    say(f"Gaps ({len(summary.gaps)}): {gaps}{more}" if gaps else "No gaps.")
    event = summary.event
    say("No event stands out." if event is None else f"The event seems to be at {event:.4g} s.")
    rows = []
    for channel in summary.channels:
        ends = ("–" if end is None else f"{end:.7g}" for end in (channel.minimum, channel.maximum))
        rows.append([channel.name, channel.unit, *ends, str(channel.missing)])
    show_table(["channel", "unit", "lowest", "highest", "missing"], rows)
    for note in summary.notes:
        say(f"Note: {note}")


def _inspect_dyr(file: Path) -> None:
    grid = Grid(DyrFile(file))
    found = [(unit, *unit.review()) for unit in grid.units.values()]
    rows = []
    for unit, *_ in found:
        lacking = unit.lacking()
        known = [entry for entry in unit.entries if entry not in lacking]
        rows.append(
            [unit.bus, unit.id, *(" ".join(e.model for e in entries) for entries in (known, lacking))]
        )
    show_table(["bus", "id", "models in the library", "models that it lacks"], rows)
    for sentence in [r.sentence for r in grid.file.remarks] + [w for *_, warnings in found for w in warnings]:
        say(f"Warning: {sentence}", "yellow")
    for unit, fault, _ in found:
        if fault:
            say(f"Bus {unit.bus}, id {unit.id} cannot be built: {fault}", "red")
    others = Counter(e.model for e in [*grid.others, *(e for unit, *_ in found for e in unit.relays)])
    if others:
        say(f"Not modelled, and no part of a unit: {', '.join(f'{n} {name}' for name, n in others.items())}.")
    missing = [{entry.model for entry in unit.lacking()} for unit, fault, _ in found if not fault]
    say(f"{missing.count(set())} of {len(found)} units can be built.")
    _show_missing(missing)


def _show_missing(missing: list[set[str]]) -> None:
    """Rank the models that the library lacks. `missing` has those of each unit."""
    waiting = Counter(name for names in missing for name in sorted(names))
    gain = {name: missing.count({name}) for name in waiting}
    ranked = sorted(waiting, key=lambda name: (-gain[name], -waiting[name], name))
    if not ranked:
        return
    best = ranked[0]
    if gain[best]:
        say(f"Of the missing models, {best} would add the most: {gain[best]}.")
    else:
        say(f"No missing model would add a unit by itself. Most units wait for {best}: {waiting[best]}.")
    rows = ([name, str(gain[name]), str(waiting[name])] for name in ranked)
    show_table(["missing model", "units that lack only this", "units that lack it"], rows)


def _inspect_fmu(file: Path) -> None:
    manifest = read_manifest(Archive(file))
    model = manifest.description
    say(f"{model.name}: FMI {model.fmi_version}, made by {model.generation_tool or 'an unnamed tool'}")
    say(f"Interfaces: {', '.join(manifest.interfaces) or 'none'}. {_code_in(file)}")
    for role in ("input", "output", "parameter"):
        if variables := model.having(role).values():
            show_table([role, "unit", "value", "min", "max", "description"], map(_row, variables))
    if model.strings:
        show_table(["String parameter", "value"], map(list, model.strings.items()))
    states = ", ".join(model.states)
    say(f"{len(model.states)} states: {states}" if model.states else "No states are declared.")
    say(f"{len(model.having('local'))} inner variables, which a case may also take as outputs.")


def _code_in(fmu: Path) -> str:
    with ZipFile(fmu) as archive:
        places = [PureWindowsPath(entry.filename).parts for entry in archive.infolist() if not entry.is_dir()]
    platforms = sorted({place[1] for place in places if len(place) > 2 and place[0] == "binaries"})
    has_sources = any(place[:1] == ("sources",) for place in places)
    return f"Binaries: {', '.join(platforms) or 'none'}. Sources: {'included' if has_sources else 'none'}."


def _row(variable: Variable) -> list[str]:
    frozen = f" Frozen: {variable.frozen}" if variable.frozen else ""
    numbers = map(number, (variable.start, variable.minimum, variable.maximum))
    return [variable.name, variable.unit, *numbers, f"{variable.description}{frozen}".strip()]
