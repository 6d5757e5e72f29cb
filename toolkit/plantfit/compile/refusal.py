"""Places in Modelica source, and the two ways of refusing what stands there."""

from typing import NamedTuple

from plantfit.errors import InputError


class UnsupportedError(InputError):
    """The Modelica may well be right, but it takes a full compiler."""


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
        return UnsupportedError(
            f"{self}: the embedded compiler does not support {what}. "
            "Rewrite that, or compile with OpenModelica."
        )
