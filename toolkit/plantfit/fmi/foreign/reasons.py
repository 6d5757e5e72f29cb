"""Why a run of another exporter's FMU failed, in words. fmu/foreign_plan.h numbers the reasons."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from plantfit.fmi.failures import OWN_FAILURES, REASONS

_OWN = (
    "the FMU could not be instantiated",
    "the FMU could not be initialised",
    "the FMU reported an error",
    "the model terminated before the record's end",
    "the FMU's co-simulation does not converge as its steps are shortened",
    "there is not enough memory",
    'the FMU refused the value of "{}"',
    'the FMU did not keep the value of "{}"',
    'it ignores the value that its state "{}" is given',
)
_REFUSED, _LOST, _IGNORED = range(OWN_FAILURES, OWN_FAILURES + len(_OWN))[-3:]
_LONGEST_QUOTE = 300  # characters. Our own: a few lines of a message
_ASSERTION = re.compile(r'--> "(.*)"')  # the message, as OpenModelica prints it


class Failure(NamedTuple):
    """A parameter set's failure."""

    reason: str
    culprit: str = ""  # the parameter or state that would not take its value, if that was the cause
    is_ignored_state: bool = False


def explain(report: tuple[int, int, bytes], names: Sequence[str]) -> Failure:
    """Put a worker's report into words. `names` are those of the values that were set."""
    code, culprit, message = report
    name = names[culprit] if code >= _REFUSED else ""
    reason = REASONS[code] if code < OWN_FAILURES else _OWN[code - OWN_FAILURES].format(name)
    return Failure(reason + quoted(message), name, code == _IGNORED)


def quoted(message: bytes) -> str:
    """Return the clause that passes on what an FMU said, if it said anything."""
    text = message.decode(errors="replace")
    assertions = _ASSERTION.findall(text)
    words = " ".join((assertions[-1] if assertions else text).split())[-_LONGEST_QUOTE:]
    return f'; it said "{"".join(filter(str.isprintable, words))}"' if words else ""
