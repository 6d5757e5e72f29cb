"""How carefully an FMU must be driven. Its description tells a part, and the first check finds the rest."""

from dataclasses import dataclass
from enum import IntEnum


class Steps(IntEnum):
    """Who chooses the steps, and how freely. fmu/foreign_cosimulation.h has the same numbers."""

    OURS = 0  # model exchange
    ANY = 1
    EQUAL = 2
    FIXED = 3


class Isolation(IntEnum):
    """What is new for each run. fmu/foreign_fmi.h has the same numbers."""

    INSTANCE = 0
    LOAD = 1  # of the binary, which resets its global variables
    PROCESS = 2


@dataclass(frozen=True)
class Habits:
    """The defaults suit an FMU that asks for no care."""

    steps: Steps
    step: float = 0.0  # the length of a fixed step
    isolation: Isolation = Isolation.INSTANCE
    strict_start: bool = False  # it takes no input before the initialisation mode
    strict_reads: bool = False  # it allows no read after a write, without a step between
    starts_at_zero: bool = False  # so its clock is shifted
    refuses_stop_time: bool = False
    needs_current_folder: bool = False  # it reads a file there, so it gets no working folder of its own
    writes_in_itself: bool = False  # among its unpacked files, so each worker gets a copy of them
    runs_alone: bool = False  # it disturbs its like in other processes
