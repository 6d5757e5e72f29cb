"""What the commands show in a terminal. Names from users' files are never read as markup."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from plantfit.report import wording
from plantfit.report.document import Document, Suspect
from plantfit.report.wording import VERDICTS, estimate, interval, number, percent
from plantfit.validation import Validation

_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow"}
_MOST_NARROWED = 5  # values that are named for each staged test, to fit two lines
_MOST_UNTESTED = 12  # likewise
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", style: str = "") -> None:
    """Print a line."""
    Console(soft_wrap=True).print(_text(text, style))


def complain(text: str) -> None:
    """Print a line to standard error."""
    Console(soft_wrap=True, stderr=True).print(_text(text, "red"))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table. Into a pipe or a file, no cell is folded."""
    table = Table(*(Column(_text(name), overflow="fold") for name in header), box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*map(_text, row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    """Show a bar that vanishes when the block ends, if a person is watching."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=console, transient=True) as bar:
        task = bar.add_task("Preparing the model and the records", total=None)
        yield lambda stage, done: bar.update(task, description=stage, completed=done, total=1)


def show_result(result: Document, written: Iterable[Path]) -> None:
    """Print the verdicts, the errors and the estimates."""
    for whose, verdict in (("start", result.verdict_start), ("fitted", result.verdict)):
        if verdict:
            say(f"{verdict.upper()}: the {whose} values {VERDICTS[verdict]} the records.", _COLOURS[verdict])
    if filed := result.filed:
        say(wording.handed_on(result), "green" if filed.accepted else "bold red")
    if result.untested:
        say(f"Untested: {wording.untested(result, _MOST_UNTESTED)}.", "yellow")
    if left_out := list(wording.not_judged(result)):
        say(f"Not judged: {'; '.join(left_out)}.", "yellow")
    errors = ["RMSE, start", "RMSE, fitted"][: 1 + result.is_fit]
    show_table(["record", "output", "use", *errors, "what fails"], _error_rows(result))
    if result.suspects:
        _show_suspects(result)
    elif result.is_fit:
        _show_estimates(result)
    _show_records_values(result)
    for record in result.records:
        for note in record.notes:
            say(f"Note on {record.file}: {note}")
    for warning in result.warnings:
        say(f"Warning: {warning}", "yellow")
    if result.model.compiler:
        say(f"Compiler: {result.model.compiler} ({result.model.compiler_reason})")
    say(f"Wrote {', '.join(map(str, written))}")


def _error_rows(result: Document) -> Iterator[list[str]]:
    for record in result.records:
        for name, output in record.outputs.items():
            errors = [number(output.rmse_start), number(output.rmse)][: 1 + result.is_fit]
            faults = "\n".join(_failed_checks(output.validation or output.validation_start))
            yield [
                record.file,
                name,
                record.use if output.judged else "not judged",
                *errors,
                faults or "nothing",
            ]


def _failed_checks(validation: Validation) -> Iterator[str]:
    if validation.note:
        yield validation.note
    for check in validation.checks:
        if not check.passed:
            found, limit = percent(check.value, check.limit), percent(check.limit)
            yield f"{check.name} ({check.phase}): {found}, limit {limit}"


def _show_estimates(result: Document) -> None:
    rows = [
        [name, p.unit, number(p.start), estimate(p), interval(p), p.identifiability or "–"]
        for name, p in result.parameters.items()
    ]
    show_table(["parameter", "unit", "start", "estimate", "95 % interval", "identifiability"], rows)
    if len(result.modes) > 1:
        rows = [[f"{mode.weight:.3f}", *map(number, mode.parameters.values())] for mode in result.modes]
        show_table(["mode's weight", *result.parameters], rows)
    failed = f", of which {result.failures:,} failed" if result.failures else ""
    say(f"{result.simulations:,} simulations{failed}.")
    for reason in result.failure_reasons[:2]:
        say(f"  {reason}")


def _show_records_values(result: Document) -> None:
    own = [[r.file, key, estimate(e), interval(e)] for r in result.records for key, e in r.estimated.items()]
    if own:
        show_table(["record", "unknown", "estimate", "95 % interval"], own)
    if result.varies:
        pairs = (
            (one.name, *pair)
            for one in result.varies
            for pair in zip(result.records, one.records, strict=False)
        )
        rows = [[name, record.file, estimate(found), interval(found)] for name, record, found in pairs]
        show_table(["varies", "record", "estimate", "95 % interval"], rows)
    for name, parameter in result.parameters.items():
        for caveat in parameter.caveats:
            say(f"Caveat on {name}: {caveat}")


def _show_suspects(result: Document) -> None:
    say(wording.findings(result), "bold")
    if accused := list(filter(wording.is_accused, result.suspects)):
        show_table(
            ["value", "status", "probability", "vendor's", "corrected", "95 % interval", "or else"],
            map(_suspect_row, accused),
        )
    for each in result.explanations if len(result.explanations) > 1 else ():
        say(f"{percent(each.weight)}: {wording.changes(each)}")
    for test in result.tests:
        say(f"A {test.name} would narrow {wording.narrowed(test, _MOST_NARROWED)}. {wording.procedure(test)}")
    say(f"{result.simulations:,} simulations.")


def _suspect_row(each: Suspect) -> list[str]:
    values = number(each.start), estimate(each) if each.status == "wrong" else "kept", interval(each)
    return [each.name, each.status, percent(each.probability), *values, ", ".join(each.alternatives)]


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub("\ufffd", text), style)
