"""Read the columns of y as numbers, as classes, or as events and times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from numbers import Real
from typing import Any, Self

import numpy as np

from ..._engine.arrays import Array, Indices
from ..._messages import listing
from ..columns import Column, check_values, read_column

#: Time and memory grow with the number of classes.
MAX_CLASSES = 1_000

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


@dataclass(frozen=True)
class Output:
    """One column of y: numbers, each row's place among `classes`, or times.

    Times come with `event`, which is False where they are censored, and with the
    user's name for that column.
    """

    title: str
    values: Array
    classes: Array | None = None
    event: Array | None = None
    event_label: Any = None

    def take(self, rows: Indices) -> Self:
        """Return some of the rows."""
        event = None if self.event is None else self.event[rows]
        return replace(self, values=self.values[rows], event=event)

    def is_discrete(self) -> bool:
        """Tell whether these are classes, or numbers with two values at most."""
        if self.classes is not None or self.event is not None:
            return self.event is None
        values = self.values
        return bool(np.all((values == values.min()) | (values == values.max())))

    def is_continuous(self) -> bool:
        """Tell whether these are uncensored numbers with more than two values."""
        return self.event is None and not self.is_discrete()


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


def read_output(column: Column, kind: str) -> Output:
    """Read a column of y as numbers or as classes."""
    check_values(column)
    # Objects are held as their distinct values, so three of them tell.
    is_boolean = all(isinstance(value, bool | np.bool_) for value in column.values[:3])
    if kind == "categorical" or (kind == "auto" and (is_boolean or column.is_declared)):
        return _as_classes(column)
    column = column.undeclared()
    if column.kind == "number":
        return Output(column.title, column.numbers())
    if isinstance(column.values[0], date | timedelta | np.datetime64 | np.timedelta64):
        raise ValueError(
            f"{column.title} holds dates or durations. Convert them to numbers, such "
            "as days, or to test them as classes use response='categorical'."
        )

    distinct = column.values.tolist()
    numerals = [value for value in distinct if _is_numeral(value)]
    if kind == "numeric" and len(numerals) == len(distinct):
        numbers = column.values.astype(np.float64)[column.codes]
        return read_output(read_column(numbers, column.title), kind)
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
    return Output(column.title, codes, classes)


def read_survival(columns: Sequence[Column]) -> Output:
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
    return Output("y", times, event=events, event_label=event.label)


def _is_event(column: Column) -> bool:
    values = column.values
    return column.kind == "number" and bool(np.all((values == 0) | (values == 1)))
