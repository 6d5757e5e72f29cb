"""Places in Modelica source, and the two ways of refusing what stands there."""

from typing import NamedTuple

from plantfit.errors import InputError

_ADVICE = " Rewrite that, or compile with OpenModelica."


class UnsupportedError(InputError):
    """The Modelica may well be right, but it takes a full compiler."""


class ExcessError(UnsupportedError):
    """So large or so deep that it is most likely a slip. OpenModelica would exhaust the machine on it."""


class Place(NamedTuple):
    """A line of a file; line 0 stands for all of it."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file

    def error(self, message: str) -> InputError:
        """Return the error for Modelica that no compiler should accept."""
        return InputError(f"{self}: {message}")

    def unsupported(self, what: str) -> UnsupportedError:
        """Return the refusal of a feature that the embedded compiler lacks."""
        return UnsupportedError(f"{self}: the embedded compiler does not support {what}.{_ADVICE}")

    def excess(self, what: str) -> ExcessError:
        """Return such a refusal that `auto` does not hand on to OpenModelica."""
        return ExcessError(str(self.unsupported(what)))


def cause_of(refusal: InputError) -> str:
    """Return a refusal without its advice."""
    return str(refusal).removesuffix(_ADVICE)
