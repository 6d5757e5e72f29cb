"""Numba's compiler, with a cache that neither a read-only install nor a damaged file can break."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core import config
from numba.core.caching import FunctionCache

from plantfit.cache import cache_folder


class _Cache(FunctionCache):
    """What cannot be read is compiled again, and what cannot be written is not kept."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return `njit` with these options. Its cache is where Numba can write, or else in plantfit's."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        settings = vars(config)
        dispatcher, usual = njit(**options)(function), settings["CACHE_DIR"]
        for settings["CACHE_DIR"] in (usual, str(cache_folder() / "plantfit-numba")):
            with suppress(RuntimeError):  # which is how Numba says that it has no place
                dispatcher._cache = _Cache(function)
                break
        settings["CACHE_DIR"] = usual
        return dispatcher

    return compile_lazily
