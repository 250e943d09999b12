"""Find the rows' clock, and check that they are equal steps in time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._engine.arrays import Floats, Indices
from .._input.containers import container, is_frame
from .._input.containers.frames import frame_column
from .._input.data import Data
from .._input.table.labels import name_columns
from .._messages import counted, warn
from .times import Calendar, Clock, as_dates, read_index, read_years

#: Steps within this share of the usual one are equal, as calendar months are.
TOLERANCE = 0.25
#: A working week may skip days for holidays: so often, and so many at a time.
HOLIDAY_SHARE, LONGEST_HOLIDAY = 0.08, 6


def check_clock(data: Data, X: Any) -> tuple[Calendar | None, Indices]:
    """Refuse an index of dates that is out of order, and warn of any other fault.

    Without an index, the dates in a column of X stand in. Returns the calendar, if
    there is one, and the columns that are the time.
    """
    clocks = [clock for clock in _of_indexes(data.indexes, X) if clock]
    for clock in clocks:
        if clock.is_certain and (fault := _disorder(clock)):
            raise ValueError(f"The dates in {clock.title} {fault}")
    columns = dict(_of_columns(data, X))
    in_order = {j: clock for j, clock in columns.items() if not _disorder(clock)}
    if not clocks:
        clocks = sorted(columns.values(), key=lambda clock: bool(_fault(clock)))[:1]
    for clock in clocks:
        if fault := _fault(clock):
            doubt = " If they are not the time of the rows, ignore this."
            warn(f"The dates in {clock.title} {fault}{doubt * (not clock.is_certain)}")
            break
    _warn_of_other_dates(clocks)
    usable = [clock for clock in clocks if not _disorder(clock)] + [*in_order.values()]
    calendar = next((clock.calendar for clock in usable if clock.calendar), None)
    dated = [j for j in in_order if data.table.kinds[j] == "date"]
    return calendar, np.array(dated, np.intp)


def _of_indexes(indexes: dict[str, Any], X: Any) -> Iterator[Clock | None]:
    """Yield the clock of each distinct index; and of xarray's coordinate "time"."""
    seen: list[Any] = []
    for path, index in indexes.items():
        if not any(map(index.identical, seen)):
            seen.append(index)
            yield read_index(index, path)
    time = getattr(X, "coords", {}).get("time") if hasattr(X, "dims") else None
    if time is not None and time.dims == X.dims[:1] != ("time",):
        clock = read_index(time.to_index(), "X.time")
        yield clock and replace(clock, is_certain=False)


def _of_columns(data: Data, X: Any) -> Iterator[tuple[int, Clock]]:
    """Yield X's columns of dates, or else one that is called the year."""
    table = data.table
    dated = np.flatnonzero(np.array(table.kinds) == "date")
    for j, name in zip(dated.tolist(), name_columns(table.labels, dated), strict=True):
        days, *marks = table.columns(np.array([j])).T
        dates, local = as_dates(np.where(np.any(marks, 0), np.nan, days)), None
        if is_frame(frame := container(X).values):
            series = frame_column(frame, j)
            of_pandas = getattr(getattr(series.to_native(), "dtype", None), "tz", None)
            if of_pandas or getattr(series.dtype, "time_zone", None):
                local = series.dt.replace_time_zone(None).to_numpy()
        clock = Clock.of_dates(f"column {name!r} of X", dates, local)
        yield j, replace(clock, is_certain=False)
    for j, name in enumerate([] if len(dated) else table.labels or []):
        if name in ("year", "Year", "YEAR"):
            values = table.columns(np.array([j]))[:, 0]
            # The months of a year repeat it, so only its order says anything.
            years = read_years(values, f"column {name!r} of X")
            if years and np.any(np.diff(values) < 0):
                yield j, years


def _fault(clock: Clock) -> str | None:
    if fault := _disorder(clock):
        return fault
    # Across a change to summer time, only the local times or the true ones are even.
    if clock.calendar and not _unevenness(clock.calendar.days):
        return None
    return _unevenness(clock.days)


def _disorder(clock: Clock) -> str | None:
    """Say why a clock cannot be the time of the rows, and give the cure."""
    days = clock.days
    if np.isnan(days).any():
        return "have gaps, so some rows have no time. Fill in the missing dates."
    backward = np.diff(days) < 0
    is_reversed = backward.any() and not np.any(np.diff(days) > 0)
    if (repeats := len(days) - len(np.unique(days))) and not is_reversed:
        return (
            f"repeat, in {counted(repeats, 'row')}, but each row must be one step "
            "later than the last. If they are a panel, its lags would run from one "
            "unit into the next. Lag the changes of X within each unit, and give them "
            "to MDDIndependenceTest with the units as clusters, and with the date, "
            "three lags of y and the mean of its past as covariates; see 'Panels' in "
            "the manual. Otherwise, aggregate each date's rows."
        )
    if backward.any():
        return (
            f"are not sorted, first at position {backward.argmax() + 1}, but time is "
            "taken from the order of the rows, so a series that follows y would seem "
            "to lead it. Sort X, y and any covariates by date, oldest first, and split "
            "them with TimeSeriesSplit, without shuffling."
        )
    return None


def _unevenness(days: Floats) -> str | None:
    """Say where ascending `days` take unequal steps, and give the cure."""
    steps = np.diff(days)
    usual = np.median(steps)
    is_odd = np.abs(steps - usual) > TOLERANCE * usual
    # Quarters and months may be written as 1990.1 or 199001, and jump once a year.
    if any(
        2 * k < len(steps) and np.allclose(steps[k:], steps[:-k], 0.12, 0)
        for k in (4, 12)
    ):
        return None
    if not is_odd.any() or (
        usual and _is_working_week(steps / usual, round(7 / usual))
    ):
        return None
    return (
        f"are unevenly spaced, in {counted(is_odd.sum(), 'step')}, the longest before "
        f"position {steps.argmax() + 1}. A lag counts rows, so it spans unequal times. "
        "Resample to a regular frequency, as with asfreq, and leave the new rows empty."
    )


def _warn_of_other_dates(clocks: list[Clock]) -> None:
    """Warn of clocks that are far apart. Any that overlap much had their warning."""
    for first, other in pairwise(own for own in clocks if np.isfinite(own.start)):
        ours, theirs = first.start + first.days, other.start + other.days
        # The start of a month and its end are one date.
        is_far = np.median(np.abs(ours - theirs)) > 1.5 * np.median(
            np.abs(np.diff(ours))
        )
        if is_far and np.isin(ours, theirs).mean() < 0.5:
            warn(
                f"{first.title} and {other.title} have few or no dates in common, and "
                "rows are paired by position. Align them by date; or, if the positions "
                "are right, give both the same index."
            )
            return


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
