"""Read a right-censored y: which rows had the event, and the time of each."""

from collections.abc import Sequence

import numpy as np

from ..columns import Column, check_values
from .outputs import Output

_FORMS = (
    "Give scikit-survival's structured array, or a table of two columns: the event "
    "(True or 1, and False or 0 if censored) and the time."
)


def read_survival(columns: Sequence[Column]) -> Output:
    """Read an event and a time, in either order."""
    if len(columns) != 2:
        raise ValueError(f"A survival y has 2 columns; got {len(columns)}. {_FORMS}")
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
            f"Neither {event.title} nor {time.title} marks events. {_FORMS} If a "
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
