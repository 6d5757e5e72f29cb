"""Fitting, diagnosing or validating every case below a folder."""

from pathlib import Path

from plantfit import terminal
from plantfit.case import Compiler
from plantfit.files import write_whole
from plantfit.fleet.dispatch import Parcel, Task, dispatch
from plantfit.fleet.unit import Standing, Unit, find_units
from plantfit.report.page import render
from plantfit.report.wording import percent
from plantfit.study.job import prepare
from plantfit.text import csv_text

_SHOWN = 10  # units in the terminal, to fit one screen
_COLUMNS = ("unit", "status", "verdict_start", "verdict", "error_start", "error", "warnings", "cause")


def fleet(
    folder: Path,
    out: Path,
    *,
    task: Task,
    scheduler: str | None,
    jobs: int | None,
    compiler: Compiler | None,
    method: str | None,
    seed: int | None,
) -> bool:
    """Do the units that have no current result. Return whether all were done and, in a validation, passed."""

    def pack(unit: Unit) -> Parcel:
        return Parcel.of(prepare(unit.case_file, compiler, method, seed), unit.case_file, task)

    units = find_units(folder, out)
    standings: list[Standing] = []
    with terminal.progress_bar() as progress:
        for standing in dispatch(units, pack, scheduler, jobs):
            standings.append(standing)
            if progress:
                progress(f"{len(standings)} of {len(units)} units", len(standings) / len(units))
    standings.sort(key=Standing.rank)
    _write_summary(standings, out, task)
    _show(standings, out)
    return not any(s.cause or (task == "validate" and s.verdict_start != "pass") for s in standings)


def _write_summary(ranked: list[Standing], out: Path, task: Task) -> None:
    names = list(dict.fromkeys(name for standing in ranked for name in standing.estimates))
    columns = [*_COLUMNS, *["findings"] * (task == "diagnose")]
    header = [*columns, *(f"parameters.{name}" if name in columns else name for name in names)]
    rows = ([*_cells(each)[: len(columns)], *map(each.estimates.get, names)] for each in ranked)
    page = render("fleet.html", units=ranked, is_fit=task != "validate", is_diagnosis=task == "diagnose")
    write_whole({out / "summary.csv": csv_text(header, rows), out / "index.html": page})


def _cells(s: Standing) -> list[object]:
    status = "failed" if s.cause else "done"
    verdicts = s.verdict_start, s.verdict, s.error_start, s.error
    return [s.unit, status, *verdicts, s.warnings, s.cause, s.findings]


def _show(ranked: list[Standing], out: Path) -> None:
    done = [standing for standing in ranked if not standing.cause]
    rows = [
        [s.unit, str(s.verdict_start), percent(s.error_start), s.verdict or "–", percent(s.error)]
        for s in done[:_SHOWN]
    ]
    if rows:
        terminal.show_table(["worst units", "start values", "error", "fitted values", "error"], rows)
    for standing in done[:_SHOWN]:
        if standing.findings:
            terminal.say(f"{standing.unit}: {standing.findings}")
    for standing in ranked:
        if standing.cause:
            terminal.complain(f"{standing.unit} could not be done: {standing.cause}")
    new = sum(standing.is_new for standing in done)
    terminal.say(
        f"{len(ranked)} units: {new} done, {len(done) - new} unchanged, {len(ranked) - len(done)} failed."
    )
    terminal.say(f"Wrote {out / 'summary.csv'} and {out / 'index.html'}")
