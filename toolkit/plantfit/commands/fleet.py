"""Fitting or validating every case below a folder."""

from pathlib import Path

from plantfit import terminal
from plantfit.case import Compiler, Method
from plantfit.fleet.dispatch import dispatch
from plantfit.fleet.parcel import Parcel
from plantfit.fleet.summary import write_summary
from plantfit.fleet.unit import Standing, Unit, find_units
from plantfit.report.wording import percent
from plantfit.study.job import prepare

_SHOWN = 10  # units in the terminal, to fit one screen


def fleet(
    folder: Path,
    out: Path,
    *,
    only_validate: bool,
    scheduler: str | None,
    jobs: int | None,
    compiler: Compiler | None,
    method: Method | None,
    seed: int | None,
) -> bool:
    """Do the units that have no current result. Return whether all were done and, in a validation, passed."""

    def pack(unit: Unit) -> Parcel:
        return Parcel.of(prepare(unit.case_file, compiler, method, seed), unit.case_file, only_validate)

    units = find_units(folder, out)
    standings: list[Standing] = []
    with terminal.progress_bar() as progress:
        for standing in dispatch(units, pack, scheduler, jobs):
            standings.append(standing)
            if progress:
                progress(f"{len(standings)} of {len(units)} units", len(standings) / len(units))
    standings.sort(key=Standing.rank)
    write_summary(standings, out, is_fit=not only_validate)
    _show(standings, out)
    return not any(s.cause or (only_validate and s.verdict_start != "pass") for s in standings)


def _show(ranked: list[Standing], out: Path) -> None:
    done = [standing for standing in ranked if not standing.cause]
    if done:
        terminal.show_table(
            ["worst units", "start values", "error", "fitted values", "error"],
            (
                [s.unit, str(s.verdict_start), percent(s.error_start), s.verdict or "–", percent(s.error)]
                for s in done[:_SHOWN]
            ),
        )
    for standing in ranked:
        if standing.cause:
            terminal.complain(f"{standing.unit} could not be done: {standing.cause}")
    new = sum(standing.is_new for standing in done)
    terminal.say(
        f"{len(ranked)} units: {new} done, {len(done) - new} unchanged, {len(ranked) - len(done)} failed."
    )
    terminal.say(f"Wrote {out / 'summary.csv'} and {out / 'index.html'}")
