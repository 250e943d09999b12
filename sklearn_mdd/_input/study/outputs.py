"""Read the columns of y. Here alone are they given their kinds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np

from ..._messages import listing, warn
from ..._outputs.base import Output
from ..._outputs.classes import Classes
from ..._outputs.numbers import Numbers
from ..._outputs.quantiles import Quantiles
from ..._outputs.survival import Survival
from ..columns import Column, check_values, read_column

#: The values of the parameter ``response``.
RESPONSES = "auto", "numeric", "categorical", "survival"
#: Time and memory grow with the number of classes.
MAX_CLASSES = 1_000

_NO_EVENT = re.compile(
    r"censor|cnsr|(?<![a-z])cens(?![a-z])|alive|living|survived", re.I
)
_NEGATED = re.compile(rf"(un|non|not)[\W_]?({_NO_EVENT.pattern})", re.I)
_SURVIVAL = (
    "Give scikit-survival's structured array, or a table of two columns: the event "
    "(True or 1, and False or 0 if censored) and the time."
)


@dataclass(frozen=True)
class Target:
    """What about y is tested, and how covariates may act on it.

    `kind` is a value of the ``response`` parameter, or "strictly numeric" where
    the user has no such parameter with which to say that text holds numbers.
    """

    kind: str
    quantiles: tuple[float, ...] | None = None
    adjust: str = "auto"


def read_outputs(
    columns: Sequence[Column], target: Target, are_fields: bool
) -> list[Output]:
    """Choose the kind of y's `columns`, which `are_fields` of a structured array."""
    if are_fields or target.kind == "survival":
        if target.quantiles or target.kind not in (
            "auto",
            "strictly numeric",
            "survival",
        ):
            raise ValueError(
                "y is a survival outcome, whose censored times have no mean, quantile "
                "or class. Use MDDIndependenceTest(response='survival'), or "
                "mdd_regression without a quantile."
            )
        return [_read_survival(columns)]
    outputs = [_read_output(column, target.kind) for column in columns]
    if target.quantiles:
        return [Quantiles(y.title, y.values, target.quantiles) for y in outputs]
    return outputs


def check_quantiles(quantile: Any) -> tuple[float, ...]:
    """Return one level, or several distinct ones, as a tuple."""
    levels = np.atleast_1d(np.asarray(quantile, dtype=object))
    valid = all(isinstance(level, Real) and 0 < float(level) < 1 for level in levels)
    if not valid or not 0 < len(levels) == len(set(levels)):
        raise ValueError(
            "quantile must be a level strictly between 0 and 1, such as 0.5 for the "
            f"median, or a list of distinct such levels; got {quantile!r}."
        )
    return tuple(map(float, levels))


def _read_output(column: Column, kind: str) -> Output:
    """Read a column of y as numbers or as classes."""
    check_values(column)
    # Objects are held as their distinct values, so three of them tell.
    is_boolean = all(isinstance(value, bool | np.bool_) for value in column.values[:3])
    if kind == "categorical" or (kind == "auto" and (is_boolean or column.is_declared)):
        return _as_classes(column)
    column = column.undeclared()
    if column.kind == "number":
        return Numbers.of(column.title, column.numbers())
    if isinstance(column.values[0], date | timedelta | np.datetime64 | np.timedelta64):
        raise ValueError(
            f"{column.title} holds dates or durations. Convert them to numbers, such "
            "as days, or to test them as classes use response='categorical'."
        )

    distinct = column.values.tolist()
    numerals = [value for value in distinct if _is_numeral(value)]
    if kind == "numeric" and len(numerals) == len(distinct):
        numbers = column.values.astype(np.float64)[column.codes]
        return _read_output(read_column(numbers, column.title), kind)
    if kind != "numeric" and 2 * len(numerals) > len(distinct):
        raise ValueError(
            f"{column.title} has numbers held as text, such as "
            f"{listing(numerals[:3])}. Did you mean numbers or classes? For numbers, "
            "convert it with y.astype(float). For classes, use "
            "MDDIndependenceTest(response='categorical') or mdd_classif."
        )
    if kind != "auto":
        others = (value for value in distinct if not _is_numeral(value))
        raise ValueError(
            f"{column.title} must be numeric here, but holds {listing(others, 3)}. For "
            "classes, use MDDIndependenceTest(response='categorical') or mdd_classif."
        )
    return _as_classes(column)


def _is_numeral(value: Any) -> bool:
    if not isinstance(value, str | bytes):
        return isinstance(value, Real)
    try:
        float(value.replace(",", ".") if isinstance(value, str) else value)
    except ValueError:
        return False
    return True


def _as_classes(column: Column) -> Output:
    classes, codes = column.factorize(sort=not column.has_order)
    k, n = len(classes), len(codes)
    if k == n or k > max(n / 2, 10) or k > MAX_CLASSES:
        raise ValueError(
            f"{column.title} has {k} classes in {n} rows, such as "
            f"{listing(classes[:3])}. Did you mean numbers or classes? For a "
            "continuous y, convert it to floats and use response='numeric', "
            "mdd_regression or a regressor. For classes, merge the rare ones: there "
            f"can be one for every two rows, and {MAX_CLASSES} in all."
        )
    return Classes(column.title, codes, classes)


def _read_survival(columns: Sequence[Column]) -> Output:
    """Read an event and a time, in either order."""
    if len(columns) != 2:
        raise ValueError(f"A survival y has 2 columns; got {len(columns)}. {_SURVIVAL}")
    for column in columns:
        check_values(column)
    # If both could be the event, booleans decide, and then the order.
    event, time = sorted(
        map(Column.undeclared, columns),
        key=lambda c: (_is_event(c), c.values.dtype == bool),
        reverse=True,
    )
    if not _is_event(event):
        raise ValueError(
            f"Neither {event.title} nor {time.title} marks events. {_SURVIVAL} If a "
            "status has other codes, compare it with one of them, as in status == 2."
        )
    if time.kind != "number" and time.values.dtype.kind != "m":
        raise ValueError(
            f"{time.title} must hold times as numbers, such as the days from entry to "
            f"the event or to censoring; got {time.values[0]!r}."
        )
    times = time.numbers()
    if times.min() < 0:
        raise ValueError(
            f"{time.title} has {np.sum(times < 0)} negative times, the first at "
            f"position {np.argmax(times < 0)}. Count time from each row's entry, and "
            "drop the rows where such a value stands for a missing one."
        )
    if not (events := event.numbers() == 1).any():
        raise ValueError(
            f"{event.title} has no events: every row is censored, so there is nothing "
            "to test. True or 1 marks an event, and False or 0 a censored row."
        )
    name = str(event.label)
    if _NO_EVENT.search(name) and not _NEGATED.search(name):
        warn(
            f"True or 1 in {name!r} of y is read as the event, but its name suggests "
            "that it marks the censored rows. If it does, pass its opposite, as in "
            f"y[{name!r}] == 0. Either way, name the column 'event'."
        )
    return Survival("y", times, events)


def _is_event(column: Column) -> bool:
    values = column.values
    return column.kind == "number" and bool(np.all((values == 0) | (values == 1)))
