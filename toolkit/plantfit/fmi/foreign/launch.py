"""How a worker process is started: on this system, or under Wine."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from plantfit.fmi.archive import Archive
from plantfit.fmi.foreign.traits import Traits
from plantfit.toolchain import LIBRARY_SUFFIX

# Python as a worker's host. It never imports the parent's `__main__`.
_HOST = "import ctypes, sys; sys.path += sys.argv[2:]; ctypes.CDLL(sys.argv[1]).plantfit_serve()"
_SEARCH_PATH = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")


@dataclass(frozen=True)
class Launch:
    """A command that serves one of an FMU's binaries."""

    archive: Archive
    traits: Traits
    binary: Path
    command: Sequence[str]
    environment: Mapping[str, str]  # what is added to this process's
    seen_as: Callable[[Path], PurePath] = Path  # gives a path as the worker knows it

    @classmethod
    def native(cls, archive: Archive, traits: Traits, binary: Path, worker: Path) -> "Launch":
        """Return the launch of a binary for this system. A worker that is a library is hosted by Python."""
        modules = [str(Path(folder).absolute()) for folder in sys.path]
        hosted = [sys.executable, "-I", "-S", "-c", _HOST, str(worker), *modules]
        command = hosted if worker.suffix == LIBRARY_SUFFIX else [str(worker)]
        search = filter(None, [os.environ.get(_SEARCH_PATH), str(binary.parent)])
        return cls(archive, traits, binary, command, {_SEARCH_PATH: os.pathsep.join(search)})

    def encoded(self, text: str | Path) -> bytes:
        """Return a text or a path for the FMU, in the UTF-8 that the standard asks for."""
        seen = self.seen_as(text.absolute()) if isinstance(text, Path) else text
        return str(seen).encode(errors="surrogateescape")

    def resources(self, unpacked: Path) -> bytes:
        """Return the place of the FMU's resources, in the form that its version of FMI asks for."""
        folder = unpacked / "resources"
        if self.traits.fmi == 2:
            return self.seen_as(folder).as_uri().encode()
        return self.encoded(folder / "_")[:-1]  # with the separator at its end
