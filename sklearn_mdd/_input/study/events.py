"""Read a right-censored y: which rows had the event, and the time of each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._messages import warn
from ..columns import Column, check_complete
from ..feature import are_numbers
from .outputs import Output, read_output

_FORMS = (
    "Give scikit-survival's structured array, or a table of two columns: the event "
    "(True or 1, and False or 0 if censored) and the time."
)


def structured_fields(y: Any) -> list[Column] | None:
    """Return the fields of a structured array, or None if y is something else."""
    if not (isinstance(y, np.ndarray) and y.dtype.names):
        return None
    return [Column(f"field {name!r} of y", y[name].ravel()) for name in y.dtype.names]


def read_survival(columns: Sequence[Column]) -> Output:
    """Read an event and a time, in either order."""
    if len(columns) != 2:
        raise ValueError(f"A survival y has 2 columns; got {len(columns)}. {_FORMS}")
    for column in columns:
        check_complete(column)
    # If both could be the event, booleans decide, and then the order.
    event, time = sorted(
        columns, key=lambda c: (_is_event(c), c.values.dtype == bool), reverse=True
    )
    if not _is_event(event):
        raise ValueError(
            f"Neither {event.title} nor {time.title} marks events. {_FORMS} If a "
            "status has other codes, compare it with one of them, as in status == 2."
        )
    if time.values.dtype.kind == "m":
        time = Column(time.title, time.values / np.timedelta64(1, "D"))
    if time.values.dtype.kind not in "biuf" and not _holds_numbers(time):
        raise ValueError(
            f"{time.title} must hold times as numbers, such as the days from entry to "
            f"the event or to censoring; got {time.values[0]!r}."
        )
    times = read_output(time, "numeric").values
    if times.min() < 0:
        raise ValueError(
            f"{time.title} has {np.sum(times < 0)} negative times, the first at "
            f"position {np.argmax(times < 0)}. Count time from each row's entry, and "
            "drop the rows where such a value stands for a missing one."
        )
    if not (events := event.values == 1).any():
        raise ValueError(
            f"{event.title} has no events: every row is censored, so there is nothing "
            "to test. True or 1 marks an event, and False or 0 a censored row."
        )
    return Output("y", times, event=events)


def warn_if_survival(outputs: Sequence[Output]) -> None:
    """Warn if y is two outputs: zeros and ones, and numbers from 0 up."""
    if len(outputs) != 2:
        return
    time, event = sorted(outputs, key=Output.is_discrete)
    is_time = not time.is_discrete() and time.values.min() >= 0
    if is_time and np.array_equal(np.unique(event.values), [0, 1]):
        warn(
            "y looks like events and their times, but is read as two outputs, which "
            "ignores censoring. For a survival outcome, pass response='survival'. If "
            "these are two outputs, standardise them."
        )


def _is_event(column: Column) -> bool:
    values = column.values
    return values.dtype.kind in "biufO" and bool(np.all((values == 0) | (values == 1)))


def _holds_numbers(column: Column) -> bool:
    return column.values.dtype == object and are_numbers(column.values)
