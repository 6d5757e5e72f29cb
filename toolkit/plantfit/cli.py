"""The command line. Each command imports its work when it runs, so that `--help` answers at once."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import plantfit
from plantfit.errors import InputError, PlantfitError
from plantfit.estimate.methods import METHODS
from plantfit.interrupts import INTERRUPTED, interruptible

Arguments = argparse.Namespace
CHECKPOINT = "checkpoint.npz"
_FITTING = ("--method", "--compiler", "--seed", "--jobs", "--scheduler")


def _at_least(lowest: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < lowest:
            raise argparse.ArgumentTypeError(f"must be a whole number from {lowest} up, and is {text}")
        return int(text)

    return whole_number


_OPTIONS: dict[str, dict[str, Any]] = {
    "--method": {
        "choices": list(METHODS),
        "help": "the estimator (default: pf, a particle filter that needs no tuning)",
    },
    "--compiler": {
        "choices": ["auto", "embedded", "openmodelica"],
        "help": "the Modelica compiler (default: auto, the embedded one wherever it can)",
    },
    "--seed": {"type": _at_least(0), "help": "the same seed gives the same numbers (default: 0)"},
    "--jobs": {"type": _at_least(1), "help": "how many cores to use (default: all)"},
    "--source": {
        "type": Path,
        "action": "extend",
        "nargs": "+",
        "default": [],
        "help": "your own Modelica files or package folders",
    },
    "--platform": {"choices": ["linux64", "darwin64", "win64"], "help": "add a binary for this system"},
    "--scheduler": {"metavar": "ADDRESS", "help": "the scheduler of a Dask cluster to work on"},
    "--validate": {"action": "store_true", "help": "judge the start values, and fit nothing"},
    "--diagnose": {"action": "store_true", "help": "say which values are wrong, in place of a fit"},
    "--template": {
        "type": Path,
        "metavar": "CASE",
        "help": "a case in which ${column} stands for a unit's cell",
    },
    "--units": {"type": Path, "metavar": "TABLE", "help": "a CSV file or workbook with a row for each unit"},
    "--values": {"type": Path, "metavar": "RESULT", "help": "the folder of a result, whose values to use"},
    "--record": {"type": int, "default": 0, "help": "which of the case's records, counted from 0"},
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. 0: done; 1: the verdict is no; 2: bad input; 3: the model could not be run."""
    with interruptible() as is_interrupted:
        return run_command(argv, is_interrupted)
    return INTERRUPTED


def run_command(argv: Sequence[str] | None, is_interrupted: Callable[[], bool]) -> int:
    """Run a command, and turn its refusal into a message and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    arguments = _parser().parse_args(argv)
    try:
        if arguments.writes_folder:
            _require_folder(arguments.out, _SUMMARIES.get(arguments.run, _RESULTS))
        return int(arguments.run(arguments) or 0)
    except PlantfitError as error:
        if is_interrupted():  # a compiler that Ctrl-C has ended is not at fault
            raise
        print(error, file=sys.stderr)
        return error.exit_code
    except MemoryError:
        advice = "Use a shorter window, decimate, or fewer particles or jobs."
        print(f"There is not enough memory for this. {advice}", file=sys.stderr)
        return InputError.exit_code
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"{error.filename or 'plantfit'}: {error.strerror or error}.", file=sys.stderr)
        return InputError.exit_code


def _collect_garbage_seldom() -> None:
    """By default Python searches all that is imported, again and again, and once more as it exits."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="plantfit", description=plantfit.__doc__, epilog="To begin, run: plantfit example demo"
    )
    parser.add_argument("--version", action="version", version=f"plantfit {plantfit.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        run: Callable[[Arguments], int | None], *options: str, out: str = ""
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(run.__name__.lstrip("_"), help=run.__doc__, description=run.__doc__)
        added.set_defaults(run=run, writes_folder=out == "DIR")
        if out:
            added.add_argument("--out", type=Path, required=True, metavar=out, help="where to write")
        for option in options:
            added.add_argument(option, **_OPTIONS[option])
        return added

    case: dict[str, Any] = {"type": Path, "metavar": "CASE", "help": "a case.toml, or its folder"}
    command(_fit, *_FITTING, out="DIR").add_argument("case", **case)
    command(_diagnose, "--compiler", "--jobs", out="DIR").add_argument("case", **case)
    command(_validate, "--compiler", "--jobs", out="DIR").add_argument("case", **case)
    command(_simulate, "--compiler", "--record", "--values", out="FILE.csv").add_argument("case", **case)
    command(_compare, "--compiler", "--seed", "--jobs", out="DIR").add_argument("cases", nargs="+", **case)
    fleet = command(_fleet, *_FITTING, "--template", "--units", out="DIR")
    fleet.add_argument("folder", type=Path, metavar="DIR", nargs="?", help="with a case.toml for each unit")
    tasks = fleet.add_mutually_exclusive_group()
    for task in ("--validate", "--diagnose"):
        tasks.add_argument(task, **_OPTIONS[task])
    command(_build, "--compiler", "--source", "--platform", out="FILE.fmu").add_argument(
        "name", metavar="NAME"
    )
    command(_report).add_argument("result", type=Path, metavar="RESULT", help="the folder of a result")
    command(_inspect).add_argument("file", type=Path, metavar="FILE")
    command(_example).add_argument("folder", type=Path, metavar="DIR")
    command(_doctor)
    cache = command(_cache)
    cache.add_argument("action", nargs="?", choices=["show", "clear"], default="show")
    cache.add_argument("--clear", action="store_true", help="the same as the action clear")
    init = command(_init, "--compiler", "--source")
    init.add_argument("record", type=Path, metavar="RECORD")
    init.add_argument("--model", required=True, metavar="NAME", help="a Modelica model, or an .fmu file")
    init.add_argument("--out", type=Path, default=Path("case.toml"), help="default: case.toml")
    return parser


def _fit(arguments: Arguments) -> None:
    """Estimate a case's parameters, and write result.json and report.html."""
    _collect_garbage_seldom()
    from plantfit import terminal
    from plantfit.files import may_replace

    checkpoint = arguments.out / CHECKPOINT
    with terminal.progress_bar() as progress:
        result = plantfit.fit(arguments.case, checkpoint=checkpoint, progress=progress, **_fitting(arguments))
        written = result.save(arguments.out)
    if may_replace(checkpoint):
        checkpoint.unlink(missing_ok=True)
    terminal.show_result(result.document, written)


def _diagnose(arguments: Arguments) -> None:
    """Say which of the vendor's values are wrong, and correct only those. The case needs no ranges."""
    _collect_garbage_seldom()
    from plantfit import terminal

    with terminal.progress_bar() as progress:
        options = {"jobs": arguments.jobs, "compiler": arguments.compiler, "progress": progress}
        result = plantfit.diagnose(arguments.case, **options)
        written = result.save(arguments.out)
    terminal.show_result(result.document, written)


def _validate(arguments: Arguments) -> int:
    """Judge the fixed and start values against the records; exit with 1 unless they pass."""
    _collect_garbage_seldom()
    from plantfit import terminal

    with terminal.progress_bar():
        result = plantfit.validate(arguments.case, jobs=arguments.jobs, compiler=arguments.compiler)
        written = result.save(arguments.out)
    terminal.show_result(result.document, written)
    return 0 if result.verdict == "pass" else 1


def _simulate(arguments: Arguments) -> None:
    """Write the model's response to a record's inputs."""
    from plantfit.commands.simulate import simulate_to_csv

    simulate_to_csv(arguments.case, arguments.out, arguments.record, arguments.compiler, arguments.values)
    print(f"Wrote {arguments.out}")


def _compare(arguments: Arguments) -> None:
    """Fit several models to the same records, and rank them."""
    from plantfit.commands.compare import compare

    compare(arguments.cases, arguments.out, arguments.seed, arguments.jobs, arguments.compiler)


def _fleet(arguments: Arguments) -> int:
    """Fit every case.toml below a folder, or a template for each row of a table. Only changes are redone."""
    from plantfit.commands.fleet import fleet
    from plantfit.fleet.template import templated_units
    from plantfit.fleet.unit import find_units

    if arguments.folder and not (arguments.template or arguments.units):
        units, fewest = find_units(arguments.folder, arguments.out), 2
    elif arguments.template and arguments.units and not arguments.folder:
        units, fewest = templated_units(arguments.template, arguments.units, arguments.out), 1
    else:
        raise InputError("fleet needs either a folder of cases, or both --template and --units.")
    task: Any = "validate" if arguments.validate else "diagnose" if arguments.diagnose else "fit"
    return 0 if fleet(units, arguments.out, task=task, fewest=fewest, **_fitting(arguments)) else 1


def _build(arguments: Arguments) -> None:
    """Compile a Modelica model to an FMI 2.0 FMU."""
    from plantfit.commands.build import build

    build(arguments.name, arguments.source, arguments.compiler or "auto", arguments.platform, arguments.out)


def _report(arguments: Arguments) -> None:
    """Draw a result's report.html again."""
    from plantfit.commands.report import report

    print(f"Wrote {report(arguments.result)}")


def _inspect(arguments: Arguments) -> None:
    """Show what is in a record, an FMU or a .dyr file."""
    from plantfit.commands.inspect import inspect

    inspect(arguments.file)


def _example(arguments: Arguments) -> None:
    """Write a starter case: a governor step test, on simulated data."""
    from plantfit.commands.example import write_example

    case = write_example(arguments.folder)
    print("Wrote a simulated step test and its case. Now run:")
    print(f"  plantfit fit {case} --out {case.parent / 'out'}")


def _init(arguments: Arguments) -> None:
    """Draft a case from a record and a model."""
    from plantfit.commands.init import write_draft

    write_draft(arguments.record, arguments.model, arguments.source, arguments.compiler, arguments.out)
    print(f"Wrote {arguments.out}. Edit it, then run:\n  plantfit fit {arguments.out} --out out")


def _doctor(_: Arguments) -> int:
    """Show which compilers and optional features are installed; exit with 1 if no model could be run."""
    from plantfit.commands.doctor import doctor

    return 0 if doctor() else 1


def _cache(arguments: Arguments) -> None:
    """Show where the cache is and what it holds, or clear it."""
    from plantfit.commands.cache import show_cache

    show_cache(arguments.clear or arguments.action == "clear")


def _fitting(arguments: Arguments) -> dict[str, Any]:
    return {flag[2:]: getattr(arguments, flag[2:]) for flag in _FITTING}


_RESULTS = ("result.json", "report.html")
_SUMMARIES: dict[Any, Sequence[str]] = {
    _compare: ("comparison.json", "index.html"),
    _fleet: ("summary.csv", "index.html"),
}


def _require_folder(out: Path, names: Sequence[str]) -> None:
    """Refuse a place that cannot take the results before the work is done, not after."""
    from plantfit.files import NOT_OURS, may_replace

    existing = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out {out}: {existing} is a file, and the results need a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"--out {out}: {existing} cannot be written. Choose another folder.")
    for path in (out / name for name in names if not may_replace(out / name)):
        print(f"Warning: the results will have no place. {path}: {NOT_OURS}", file=sys.stderr)
