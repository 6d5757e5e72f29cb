"""Why a member of another exporter's FMU failed, in words. fmu/foreign_plan.h numbers the reasons."""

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
)
_ABOUT_PARAMETERS = OWN_FAILURES + len(_OWN) - 2
_LONGEST_QUOTE = 300
_ASSERTION = re.compile(r'--> "(.*)"')  # the message, as OpenModelica prints it


class Failure(NamedTuple):
    """A member's failure."""

    reason: str
    parameter: str = ""  # the one that would not take its value, if that was the cause


def explain(report: tuple[int, int, bytes], parameters: Sequence[str]) -> Failure:
    """Put a worker's report into words. `parameters` names the values that were set."""
    code, culprit, message = report
    parameter = parameters[culprit] if code >= _ABOUT_PARAMETERS else ""
    reason = REASONS[code] if code < OWN_FAILURES else _OWN[code - OWN_FAILURES].format(parameter)
    return Failure(reason + quoted(message), parameter)


def quoted(message: bytes) -> str:
    """Return the clause that passes on what an FMU said, if it said anything."""
    text = message.decode(errors="replace")
    assertions = _ASSERTION.findall(text)
    words = " ".join((assertions[-1] if assertions else text).split())[-_LONGEST_QUOTE:]
    return f'; it said "{"".join(filter(str.isprintable, words))}"' if words else ""
