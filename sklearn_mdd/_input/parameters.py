"""Checks of the estimators' parameters."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from joblib import cpu_count
from joblib.parallel import get_active_backend
from sklearn.utils import check_random_state

from .._messages import listing

RandomState = int | np.random.RandomState | np.random.Generator | None


def check_choice(name: str, value: Any, choices: tuple[str | None, ...]) -> None:
    """Refuse a value that is not among `choices`."""
    if not (isinstance(value, str | None) and value in choices):
        raise ValueError(f"{name} must be one of {listing(choices, 9)}; got {value!r}.")


def check_adjust(adjust: Any) -> str:
    """Return the form in which covariates may act."""
    check_choice("adjust", adjust, ("auto", "spline", "linear"))
    return adjust


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least `least`."""
    if not _is_integer(value) or value < least:
        raise ValueError(
            f"{name} must be an integer of at least {least}; got {value!r}."
        )
    return int(value)


def check_flag(name: str, value: Any) -> None:
    """Refuse a value that is neither true nor false."""
    if not isinstance(value, int | np.integer | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_alpha(alpha: Any) -> None:
    """Refuse a level outside (0, 1)."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(
            f"alpha must be strictly between 0 and 1, such as 0.05; got {alpha!r}."
        )


def count_threads(n_jobs: Any) -> int:
    """Return the number of threads on this machine that `n_jobs` stands for.

    joblib's ``effective_n_jobs`` would not do: under Dask it counts the cores of
    the cluster, whatever `n_jobs` is.
    """
    if n_jobs is not None and (not _is_integer(n_jobs) or n_jobs == 0):
        raise ValueError(
            "n_jobs must be None, a positive integer, or a negative one (-1 for all "
            f"cores); got {n_jobs!r}."
        )
    _, configured = get_active_backend()
    count = int(n_jobs or configured or 1)
    return count if count > 0 else max(cpu_count() + 1 + count, 1)


def draw_seed(random_state: Any, *, needed: bool) -> int:
    """Return one integer seed. A generator is only drawn from if one is `needed`."""
    if _is_integer(random_state) and random_state >= 0:
        return int(random_state)
    if not isinstance(random_state, np.random.RandomState | np.random.Generator | None):
        raise ValueError(
            "random_state must be None, a non-negative integer, a RandomState or a "
            f"Generator; got {random_state!r}."
        )
    if not needed:
        return 0
    source = check_random_state(None) if random_state is None else random_state
    return int.from_bytes(source.bytes(8), "little")


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
