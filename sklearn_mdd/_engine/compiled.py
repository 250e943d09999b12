"""Whether to use the Numba kernels, which the ``fast`` extra makes available."""

import sys
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from threading import Lock
from types import ModuleType
from typing import Any

#: Importing Numba takes longer than NumPy needs for an X with fewer values than this.
LEAST_VALUES = 10**6
#: About how long it takes to compile the kernels, where none are cached.
COMPILE_SECONDS = 25

_KERNELS = f"{__package__}.kernels"
_loading = Lock()
_seconds_lost = 0.0  # in this process, for want of the kernels


def kernels_for(x_size: int, n_values: int, gain: float) -> ModuleType | None:
    """Return the kernels for `n_values` of an X's `x_size`, if they are worth having.

    They save about `gain` seconds a value. Cached ones serve any large X. Others are
    compiled once all of this X, or all the work so far, would have repaid it.
    """
    global _seconds_lost
    if x_size < LEAST_VALUES:
        return None
    with _loading:
        _seconds_lost += n_values * gain
        is_due = max(_seconds_lost, x_size * gain) >= COMPILE_SECONDS
        return sys.modules.get(_KERNELS) or _load(may_compile=is_due)


@cache
def _load(may_compile: bool) -> ModuleType | None:
    try:
        if import_module("numba").config.DISABLE_JIT:
            return None
        with nullcontext() if may_compile else _from_the_cache_only():
            return import_module(_KERNELS)
    except Exception:  # Numba is absent or broken, or it would have had to compile
        return None


def _from_the_cache_only() -> Any:
    """Return a context in which Numba raises, where it would compile a kernel."""
    from numba.core import event

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__ == _KERNELS:
                raise LookupError("The kernels are not cached.")

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Refusal())
