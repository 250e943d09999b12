"""Check that the rows are equal steps in time, where dates say what they are."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._engine.arrays import Floats, Indices
from .._input.columns import read_columns
from .._input.data import Data
from .._input.table.labels import name_columns
from .._messages import counted, warn

#: Steps within this share of the usual one are equal, as calendar months are.
TOLERANCE = 0.25
#: A working week may skip days for holidays: so often, and so many at a time.
HOLIDAY_SHARE, LONGEST_HOLIDAY = 0.08, 6
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?")


def check_clock(data: Data) -> Indices:
    """Refuse a date index that is out of order, and warn of one with uneven steps.

    Without one, the dates in a column of X stand in. They might be a feature and not
    the time, so they only get warnings. Returns the columns that are the time.
    """
    table, has_index = data.table, False
    for path, days in _date_indexes(data.indexes):
        has_index = True
        if fault := _disorder(days):
            raise ValueError(f"The dates in {path} {fault}")
        if fault := _unevenness(days):
            warn(f"The dates in {path} {fault}")
            break
    dated = np.flatnonzero(np.array(table.kinds) == "date")
    times = [table.columns(dated[[i]]) for i in range(len(dated))]
    times = [np.where(t[:, 1:].any(axis=1), np.nan, t[:, 0]) for t in times]
    faults = [_disorder(days) or _unevenness(days) for days in times]
    if faults and all(faults) and not has_index:
        (name,) = name_columns(table.labels, dated[:1])
        warn(
            f"The dates in column {name!r} of X {faults[0]} If they are not the time "
            "of the rows, convert them to numbers."
        )
    return dated[[not _disorder(days) for days in times]]


def _date_indexes(indexes: dict[str, Any]) -> Iterator[tuple[str, Floats]]:
    """Yield the times in each index or level of one, in days."""
    for path, index in indexes.items():
        for level in map(index.get_level_values, range(index.nlevels)):
            if isinstance(level[0], str) and _ISO_DATE.fullmatch(level[0]):
                with suppress(ValueError):
                    level = np.array(level.tolist(), "datetime64[us]")
            (column,) = read_columns(level, path)
            column = column.undeclared()
            if column.values.dtype.kind == "M":  # days since 1970 blur short steps
                yield path, (column.values - column.values[0]) / np.timedelta64(1, "D")
            elif column.kind in ("date", "duration"):
                yield path, column.numbers()


def _disorder(days: Floats) -> str | None:
    """Say why the `days` cannot be the time of the rows, and give the cure."""
    if np.isnan(days).any():
        return "have gaps, so some rows have no time. Fill in the missing dates."
    if repeats := len(days) - len(np.unique(days)):
        return (
            f"repeat, in {counted(repeats, 'row')}, but each row must be one step "
            "later than the last. If they are a panel, test each unit on its own, or "
            "pivot the units into columns. Otherwise, aggregate each date's rows."
        )
    if (backward := np.diff(days) < 0).any():
        return (
            f"are not sorted, first at position {backward.argmax() + 1}, but time is "
            "taken from the order of the rows. Sort X, y and any covariates by date, "
            "oldest first, and split them with TimeSeriesSplit, without shuffling."
        )
    return None


def _unevenness(days: Floats) -> str | None:
    """Say where ascending `days` take unequal steps, and give the cure."""
    steps = np.diff(days)
    usual = np.median(steps)
    is_odd = np.abs(steps - usual) > TOLERANCE * usual
    if not is_odd.any() or _is_working_week(steps / usual, round(7 / usual)):
        return None
    return (
        f"are unevenly spaced, in {counted(is_odd.sum(), 'step')}, the longest before "
        f"position {steps.argmax() + 1}. A lag counts rows, so it spans unequal times. "
        "Resample to a regular frequency, as with asfreq or resample, and fill in y."
    )


def _is_working_week(steps: Floats, week: int) -> bool:
    """Tell whether each `week` has the same times, such as its business days."""
    whole = np.round(steps)
    if week < 5 or whole.min() < 1 or np.abs(steps - whole).max() > TOLERANCE:
        return False
    weeks, times = np.divmod(np.r_[0, np.cumsum(whole)], week)
    worked, places = np.unique(times, return_inverse=True)
    skips = np.diff(weeks * len(worked) + places) - 1
    if weeks[-1] < 2 or len(worked) == week:
        return False
    has_few_holidays = np.mean(skips > 0) <= HOLIDAY_SHARE
    return bool(
        has_few_holidays and skips.max() <= LONGEST_HOLIDAY * -(-len(worked) // 7)
    )
