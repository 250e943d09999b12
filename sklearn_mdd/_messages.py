"""Helpers for wording messages, and for issuing them."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

import numpy as np

_BREAKS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_IS_MUTED = ContextVar("is_muted", default=False)


class Summary(str):
    """Text that a notebook shows line by line, without a call to ``print``."""

    __slots__ = ()

    @classmethod
    def of(cls, lines: Iterable[str]) -> "Summary":
        """Join the `lines`. A break within one, from a column's name, is escaped."""
        return cls("\n".join(_BREAKS.sub(lambda c: repr(c[0])[1:-1], s) for s in lines))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # a pickle must not name a private path


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the user's own line."""
    if _IS_MUTED.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("sklearn_mdd", "sklearn", "joblib"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def muted() -> Iterator[None]:
    """Silence `warn` in this thread, while it works on data of our own making.

    The filters of `warnings` belong to the whole process, so a fit never touches them.
    """
    token = _IS_MUTED.set(True)
    try:
        yield
    finally:
        _IS_MUTED.reset(token)


def plain(value: object) -> object:
    """Return a NumPy scalar as the Python value that prints more simply."""
    return value.item() if isinstance(value, np.generic) else value


def listing(items: Iterable[object], most: int = 5) -> str:
    """Quote the first few items, and count the rest."""
    iterator = iter(items)
    shown = ", ".join(repr(plain(item)) for item in islice(iterator, most))
    n_more = sum(1 for _ in iterator)
    return f"{shown} and {n_more} more" if n_more else shown


def counted(number: int | np.integer, noun: str) -> str:
    """Return "1 row" or "1,000 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def numbers_text(values: Any, digits: int) -> list[str]:
    """Write at least so many significant digits, and enough to tell values apart."""
    values = np.asarray(values, dtype=np.float64)
    sizes, spread = np.abs(values), np.ptp(values)
    values = np.where(sizes > 1e-9 * spread, values, 0.0)  # round-off
    if spread > 1e-9 * sizes.max():
        digits = max(digits, int(np.ceil(np.log10(sizes.max() / spread / 3))) + 1)

    def text(x: float) -> str:
        comma = "," * (abs(x) >= 1e4)  # a year has none
        is_whole = 10 ** (digits - 1) <= abs(x) < 1e15
        return format(x, comma + (".0f" if is_whole else f".{digits}g"))

    return list(map(text, values.tolist()))


def effect_text(effect: float) -> str:
    """Write three decimals, or as many more as give two significant digits."""
    decimals = 1 - int(np.floor(np.log10(abs(effect)))) if abs(effect) > 1e-9 else 0
    return f"{effect:.{max(decimals, 3)}f}"


def pvalue_text(pvalue: float) -> str:
    """Return ``p = ...``, or a bound where the p-value has underflowed."""
    return f"p = {pvalue:.3g}" if pvalue >= 1e-300 else "p < 1e-300"


@contextmanager
def progress_bar(
    title: str | None, total: int | None
) -> Iterator[Callable[[int], object]]:
    """Yield a function that moves a bar on by some steps; without a `title`, no bar."""
    if title is None:
        yield lambda _: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "verbose=True needs tqdm for its progress bar. Install it with "
            "`pip install tqdm`, or set verbose=False."
        ) from error
    with tqdm(total=total, desc=title) as bar:
        yield bar.update
