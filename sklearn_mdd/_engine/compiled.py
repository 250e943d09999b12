"""Whether to use the Numba kernels, which the ``fast`` extra makes available."""

from functools import cache
from importlib import import_module
from types import ModuleType

#: Importing Numba takes longer than NumPy needs for an X with fewer values than this.
LEAST_VALUES = 10**6


def kernels_for(n_values: int) -> ModuleType | None:
    """Return the kernels, if they work here and an X of this size is worth the wait.

    The choice rests on nothing else, so a result never depends on earlier calls.
    """
    return _load() if n_values >= LEAST_VALUES else None


@cache
def _load() -> ModuleType | None:
    try:
        if import_module("numba").config.DISABLE_JIT:
            return None
        return import_module(".kernels", __package__)
    except Exception:  # Numba is absent or broken, or does not fit this NumPy
        return None
