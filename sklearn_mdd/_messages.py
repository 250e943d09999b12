"""The package's error and warning, and helpers for wording messages."""

import inspect
import warnings
from collections.abc import Iterable
from itertools import islice

import numpy as np


class NoSignalError(ValueError):
    """Raised by ``transform`` when the fitted test found no dependence.

    Only tests with ``on_no_signal="raise"`` raise it. The message gives the
    p-value and the level.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDIndependenceTest, NoSignalError
    >>> X, y = load_diabetes(return_X_y=True)
    >>> sex = X[:, [1]]
    >>> try:
    ...     MDDIndependenceTest(on_no_signal="raise").fit_transform(sex, y)
    ... except NoSignalError:
    ...     print("stopped")
    stopped
    """


class NoSignalWarning(UserWarning):
    """Issued by ``transform`` when the fitted test found no dependence.

    Examples
    --------
    >>> import warnings
    >>> from sklearn_mdd import NoSignalWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", NoSignalWarning)
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("sklearn_mdd", "sklearn", "joblib"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def plain(value: object) -> object:
    """Return a NumPy scalar as the Python value that prints more simply."""
    return value.item() if isinstance(value, np.generic) else value


def listing(items: Iterable[object], most: int = 5) -> str:
    """Quote the first few items, and count the rest."""
    iterator = iter(items)
    shown = ", ".join(repr(plain(item)) for item in islice(iterator, most))
    n_more = sum(1 for _ in iterator)
    return f"{shown} and {n_more} more" if n_more else shown


def counted(number: int, noun: str) -> str:
    """Return "1 row" or "1,000 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def pvalue_text(pvalue: float) -> str:
    """Return ``p = ...``, or a bound where the p-value has underflowed."""
    return f"p = {pvalue:.3g}" if pvalue >= 1e-300 else "p < 1e-300"
