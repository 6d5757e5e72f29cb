"""What the commands show in a terminal. Names from users' files are never read as markup."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from plantfit.report.wording import VERDICTS, failed_checks, interval, number

_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow"}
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
        yield lambda stage, share: bar.update(task, description=stage, completed=share, total=1)


def show_result(result: Mapping[str, Any], written: Iterable[Path]) -> None:
    """Print the verdicts, the errors and the estimates."""
    is_fit = result["verdict"] is not None
    for whose, key in (("start", "verdict_start"), ("fitted", "verdict"))[: 1 + is_fit]:
        verdict = result[key]
        say(f"{verdict.upper()}: the {whose} values {VERDICTS[verdict]} the records.", _COLOURS[verdict])
    header = ["record", "output", "use", "RMSE, start", *(["RMSE, fitted"] if is_fit else []), "what fails"]
    show_table(header, _error_rows(result, is_fit))
    if is_fit:
        _show_estimates(result)
    for record in result["records"]:
        for note in record["notes"]:
            say(f"Note on {record['file']}: {note}")
    for warning in result["warnings"]:
        say(f"Warning: {warning}", "yellow")
    model = result["model"]
    if model["compiler"]:
        say(f"Compiler: {model['compiler']} ({model['compiler_reason']})")
    say(f"Wrote {', '.join(map(str, written))}")


def _error_rows(result: Mapping[str, Any], is_fit: bool) -> Iterator[list[str]]:
    for record in result["records"]:
        for name, output in record["outputs"].items():
            errors = [number(output[key]) for key in ("rmse_start", "rmse")[: 1 + is_fit]]
            faults = "\n".join(failed_checks(output["validation"] or output["validation_start"]))
            yield [record["file"], name, record["use"], *errors, faults or "nothing"]


def _show_estimates(result: Mapping[str, Any]) -> None:
    parameters = result["parameters"]
    show_table(
        ["parameter", "unit", "start", "estimate", "95 % interval", "identifiability"],
        (
            [
                name,
                p["unit"],
                number(p["start"]),
                number(p["estimate"], p["sd"]),
                interval(p),
                p["identifiability"],
            ]
            for name, p in parameters.items()
        ),
    )
    if len(result["modes"]) > 1:
        show_table(
            ["mode's weight", *parameters],
            (
                [f"{mode['weight']:.3f}", *map(number, mode["parameters"].values())]
                for mode in result["modes"]
            ),
        )
    failed = f", of which {result['failures']:,} failed" if result["failures"] else ""
    say(f"{result['simulations']:,} simulations{failed}.")
    for reason in result["failure_reasons"][:2]:
        say(f"  {reason}")


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub("\ufffd", text), style)
