"""A commented case, drafted from a record and a model."""

import json
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from plantfit.case import Compiler
from plantfit.compile import build_fmu
from plantfit.errors import InputError
from plantfit.files import write_whole
from plantfit.fmi import describe
from plantfit.fmi.model import Description, Variable
from plantfit.records import Summary, read_record, summarize
from plantfit.records.units import Scale
from plantfit.study.proposals import Proposal, propose_signals

_RANGE_FACTOR = 2  # either way from the vendor's value; only a first proposal, which the user is to check


def write_draft(
    record: Path, model: str, sources: Sequence[Path], compiler: Compiler | None, out: Path
) -> None:
    """Write a case that lists the model's variables and the record's columns. An existing file is kept."""
    if out.exists():
        raise InputError(f"{out}: exists, and would be lost. Remove it, or name another file with --out.")
    recorded = read_record(record)
    summary = summarize(recorded)
    if model.lower().endswith(".mo"):
        model, sources = Path(model).stem, [Path(model), *sources]
    is_fmu = model.lower().endswith(".fmu")
    description = describe(Path(model) if is_fmu else build_fmu(model, sources, compiler or "auto").path)
    proposals = propose_signals(recorded, description)
    lines = [
        "[model]",
        f"fmu = {_path(Path(model), out)}" if is_fmu else f"name = {_quoted(model)}",
        *([f"sources = [{', '.join(_path(source, out) for source in sources)}]"] if sources else []),
        *([f"compiler = {_quoted(compiler)}"] if compiler else []),
        "",
        *_parameters(description),
        "",
        "[[records]]",
        f"file = {_path(record, out)}",
        *_record(summary),
        *_signals("inputs", description, proposals),
        *_signals("outputs", description, proposals),
    ]
    write_whole({out: "\n".join(lines) + "\n"}, are_the_users=True)


def _parameters(model: Description) -> Iterator[str]:
    yield "[parameters]"
    yield "# Remove the # before each one to estimate, and check its range. start is the vendor's value."
    yield "# To fix one, give it a bare number. One that is not listed keeps the model's value."
    for variable in model.having("parameter").values():
        if not variable.frozen:
            yield f"# {_key(variable.name)} = {_proposal(variable)}{_meaning(variable)}"


def _proposal(parameter: Variable) -> str:
    start = parameter.start or 0.0
    if parameter.kind != "real":
        return f"{start:g}"
    low, high = sorted((start / _RANGE_FACTOR, start * _RANGE_FACTOR)) if start else (0.0, 1.0)
    low = low if parameter.minimum is None else max(low, parameter.minimum)
    high = high if parameter.maximum is None else min(high, parameter.maximum)
    return f"{{ min = {low:g}, max = {high:g}, start = {start:g} }}"


def _record(summary: Summary) -> Iterator[str]:
    event = "" if summary.event is None else f"; the event seems to be at {summary.event:.4g} s"
    yield f"# window = [0, {summary.span:g}]  # seconds from the first sample{event}"
    yield '# initial = { PARAMETER = "OUTPUT" }  # sets a parameter to a signal\'s level before the event'
    yield "#"
    yield "# A signal is (column - offset) / base, in the model's units. The record's columns:"
    for channel in summary.channels:
        span = "" if channel.minimum is None else f"{channel.minimum:.6g} to {channel.maximum:.6g}"
        yield _comment(f"#   {_quoted(channel.name)}  {span} {channel.unit}")


def _signals(key: str, model: Description, proposals: Mapping[str, Proposal]) -> Iterator[str]:
    """Only a column of the variable's own name is taken: a guess could fit the wrong signal in silence."""
    yield f"\n[records.{key}]"
    if key == "inputs":
        yield "# One that was not recorded is a number, or { steps = [[time, value], ...] }."
    for variable in model.having(key.removesuffix("s")).values():
        column, scale, is_named, remark = proposals.get(variable.name, Proposal("COLUMN", Scale(base=1)))
        base = f"{scale.base:.9g}" if scale.base else "BASE"
        unwrap = ", unwrap = true" * (key == "inputs" and variable.unit == "rad" and scale.base != 1)
        signal = f"{{ column = {_quoted(column)}, offset = {scale.offset:g}, base = {base}{unwrap} }}"
        if remark:
            yield _comment(f"# {remark}")
        is_taken = is_named and scale.is_certain
        yield f"{'' if is_taken else '# '}{_key(variable.name)} = {signal}{_meaning(variable)}"


def _meaning(variable: Variable) -> str:
    meaning = f"{variable.description} [{variable.unit}]" if variable.unit else variable.description
    return _comment(f"  # {textwrap.shorten(meaning, 100)}") if meaning.strip() else ""


def _comment(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text).rstrip()


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _quoted(name)


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too, once DEL is escaped."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _path(path: Path, case: Path) -> str:
    same_drive = path.absolute().drive == case.absolute().drive
    return _quoted(Path(os.path.relpath(path, case.parent) if same_drive else path.absolute()).as_posix())
