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
    'the FMU refused the text of "{}"',
)
_CODES = range(OWN_FAILURES, OWN_FAILURES + len(_OWN))
_REFUSED, _LOST, _IGNORED, _TEXT_REFUSED = _CODES[-4:]
_THE_FMUS_OWN = (*_CODES[:4], _REFUSED, _TEXT_REFUSED)  # failures of which the FMU knows the cause
_LONGEST_QUOTE = 600  # characters. Our own: a few lines of a message
_ASSERTION = re.compile(r'--> "(.*)"')  # the message, as OpenModelica prints it


class Failure(NamedTuple):
    """A parameter set's failure."""

    reason: str
    culprit: str = ""  # the parameter or state that would not take its value, if that was the cause
    is_ignored_state: bool = False
    is_hang: bool = False
    is_unexplained: bool = False  # the FMU knows the cause, and has not logged it


def explain(code: int, culprit: int, words: bytes, is_logged: bool, names: Sequence[str]) -> Failure:
    """Put a worker's report into words. `names` are those of the values that were set."""
    name = names[culprit] if code >= _REFUSED else ""
    reason = REASONS[code] if code < OWN_FAILURES else _OWN[code - OWN_FAILURES].format(name)
    return Failure(
        reason + quoted(words),
        culprit="" if code == _TEXT_REFUSED else name,
        is_ignored_state=code == _IGNORED,
        is_unexplained=code in _THE_FMUS_OWN and not is_logged,
    )


def quoted(message: bytes) -> str:
    """Return the clause that passes on what an FMU said, if it said anything."""
    text = message.decode(errors="replace")
    lines = _ASSERTION.findall(text)[-1:] or text.splitlines()
    words = " / ".join(dict.fromkeys(filter(None, (" ".join(line.split()) for line in lines))))
    if len(words) > _LONGEST_QUOTE:
        words = f"{words[: _LONGEST_QUOTE // 2]} ... {words[-_LONGEST_QUOTE // 2 :]}"
    return f'; it said "{"".join(filter(str.isprintable, words))}"' if words else ""
