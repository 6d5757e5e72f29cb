"""Fitting, diagnosing or validating many units: every case below a folder, or each row of a table."""

from pathlib import Path

from plantfit import terminal
from plantfit.case import Case, Compiler
from plantfit.files import set_aside, write_whole
from plantfit.fleet.dispatch import Parcel, Task, dispatch
from plantfit.fleet.merging import Merged, earlier_merged, merged
from plantfit.fleet.unit import Standing, Unit
from plantfit.report.page import render
from plantfit.report.wording import percent
from plantfit.study.job import job_of
from plantfit.text import csv_text

_SHOWN = 10  # units in the terminal, to fit one screen
_COLUMNS = ("unit", "status", "verdict_start", "verdict", "error_start", "error", "warnings", "cause")
_FILED = ("verdict_filed", "entries")


def fleet(
    units: list[Unit],
    out: Path,
    *,
    task: Task,
    scheduler: str | None,
    jobs: int | None,
    compiler: Compiler | None,
    method: str | None,
    seed: int | None,
    fewest: int,
) -> bool:
    """Do the units that have no current result. Return whether all were done and, in a validation, passed.

    A .dyr file is written with all its units' corrections if at least the `fewest` of them name it.
    """
    cases: dict[str, Case] = {}

    def pack(unit: Unit) -> Parcel:
        name, case, text = unit.read()
        job = job_of(name, case, compiler, method, seed)
        cases[unit.name] = job.case
        return Parcel.of(job, text, task)

    standings: list[Standing] = []
    with terminal.progress_bar() as progress:
        for standing in dispatch(units, pack, scheduler, jobs):
            standings.append(standing)
            if progress:
                progress(f"{len(standings)} of {len(units)} units", len(standings) / len(units))
    standings.sort(key=Standing.rank)
    grid = Merged() if task == "validate" else merged(cases, standings, fewest)
    links = {unit.name: unit.folder.relative_to(out).as_posix() for unit in units}
    files = {out / name: text for name, text in (grid.files | _summary(standings, task, grid, links)).items()}
    stale = [path for path in earlier_merged(out, cases.values()) if path not in files]
    write_whole(files)
    set_aside(stale)
    _show(standings, grid)
    terminal.say(f"Wrote {', '.join(map(str, files))}")
    return not any(s.cause or (task == "validate" and s.verdict_start != "pass") for s in standings)


def _summary(ranked: list[Standing], task: Task, grid: Merged, links: dict[str, str]) -> dict[str, bytes]:
    names = list(dict.fromkeys(name for standing in ranked for name in standing.estimates))
    columns = [*_COLUMNS, *["findings"] * (task == "diagnose")]
    last = _FILED if task != "validate" else ()
    header = [
        *columns,
        *(f"parameters.{name}" if name in (*columns, *last) else name for name in names),
        *last,
    ]

    def row(each: Standing) -> list[object]:
        filed = each.filed and each.filed.verdict, grid.outcomes.get(each.unit)
        return [*_cells(each)[: len(columns)], *map(each.estimates.get, names), *filed[: len(last)]]

    kinds = {"is_fit": task != "validate", "is_diagnosis": task == "diagnose"}
    page = render("fleet.html", units=ranked, links=links, grid=grid, **kinds)
    return {"summary.csv": csv_text(header, map(row, ranked)).encode(), "index.html": page.encode()}


def _cells(s: Standing) -> list[object]:
    status = "failed" if s.cause else "done"
    verdicts = s.verdict_start, s.verdict, s.error_start, s.error
    return [s.unit, status, *verdicts, s.warnings, s.cause, s.findings]


def _show(ranked: list[Standing], grid: Merged) -> None:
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
        elif grid.outcomes.get(standing.unit, "").startswith("kept"):
            terminal.say(
                f"The vendor's entries of {standing.unit} are {grid.outcomes[standing.unit]}.", "yellow"
            )
        elif standing.filed and not standing.filed.accepted:
            terminal.say(
                f"{standing.unit}: do not file {standing.filed.file}. Its report says why.", "yellow"
            )
    new = sum(standing.is_new for standing in done)
    terminal.say(
        f"{len(ranked)} units: {new} done, {len(done) - new} unchanged, {len(ranked) - len(done)} failed."
    )
