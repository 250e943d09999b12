"""Read whatever says when a row is, as one kind of clock."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from narwhals import dependencies

from .._engine.arrays import Array, Floats, Indices, renumbered
from .._input.columns import read_columns

#: Numbers between these are years.
YEARS = 1500, 2200
YEAR = 365.25
_HAS_YEAR = re.compile(r"(1[5-9]|2[01])\d\d|\d\d?[-/.]\w+[-/.]\d\d")
_TIME_NAME = re.compile(
    r"t|h|time.*|step|period|(year|quarter|qtr|month|week|day|hour|minute|slot).*", re.I
)
_OFFSET = r"(?<=\d)\s?(Z|[+-]\d\d:?\d\d)$"


class Calendar(NamedTuple):
    """Each row's local date."""

    days: Floats  # since some midnight
    months: Indices  # since some January
    in_month: Indices  # the day of the month, from 0

    @classmethod
    def of(cls, dates: Array) -> "Calendar":
        days, months = dates.astype("M8[D]"), dates.astype("M8[M]")
        whole = days.astype(np.int64) + (dates - days) / np.timedelta64(1, "D")
        return cls(whole, months.astype(np.intp), (days - months).astype(np.intp))


@dataclass(frozen=True)
class Clock:
    """When the rows are."""

    title: str  # of what says so
    days: Floats  # from the first row, since days from 1970 would blur short steps
    start: float = np.nan  # of that row, in days from 1970
    calendar: Calendar | None = None
    is_certain: bool = False  # or else these might be ids, or a feature

    @classmethod
    def of_dates(cls, title: str, dates: Array, local: Array | None = None) -> "Clock":
        """Take datetime64 in UTC, and the `local` times if they have a zone."""
        # Whole days are set apart, since nanoseconds overflow after 292 years.
        whole = dates.astype("M8[D]")
        rest, day = dates - whole, np.timedelta64(1, "D")
        days = (whole - whole[0]) / day + (rest - rest[0]) / day
        if np.isnan(days).any():
            return cls(title, days, is_certain=True)
        calendar = Calendar.of(dates if local is None else local)
        return cls(title, days, Calendar.of(dates[:1]).days[0], calendar, True)


def read_index(index: Any, title: str) -> Clock | None:
    """Return the clock of a pandas index. Levels such as the hour refine a date."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    for read in (_read_level, _read_count):
        for i, level in enumerate(levels):
            if (clock := read(level, title)) is None:
                continue
            for j, other in enumerate(levels):
                if j != i and (_is_named_time(other) or (j > i and other.name is None)):
                    clock = _refined(clock, other)
            return clock
    return None


def read_years(values: Floats, title: str) -> Clock | None:
    """Return the clock of numbers that look like years, as 1970 or 1970.25 do."""
    if not YEARS[0] <= values.min() <= values.max() <= YEARS[1]:
        return None
    return Clock(title, (values - values[0]) * YEAR, (values[0] - 1970) * YEAR)


def _read_level(level: Any, title: str) -> Clock | None:
    if level.dtype.name == "category":
        level = dependencies.get_pandas().Index(level.tolist())
    if level.dtype.name.startswith("interval"):
        clock = _read_level(level.left, title)
        return clock and replace(clock, is_certain=False)
    if hasattr(level, "to_timestamp"):  # periods
        level = level.to_timestamp()
    if level.dtype.kind in "iuf":
        values = level.to_numpy(np.float64, na_value=np.nan)
        if level.dtype.kind != "f" and values.min() >= 100 * YEARS[0]:  # 20240131
            return _read_text(level.astype(str), title)
        return read_years(values, title)
    if isinstance(level[0], str):
        return _read_text(level, title)
    if hasattr(level[0], "dayofwk"):
        return _read_cftime(level.tolist(), title)
    if level.dtype.kind == "M":
        return _read_dates(dependencies.get_pandas().DatetimeIndex(level), title)
    (column,) = read_columns(level, title)
    if column.kind not in ("date", "duration"):
        return None
    days = column.numbers()
    if column.kind == "duration":
        return Clock(title, days - days[0], is_certain=True)
    return Clock.of_dates(title, as_dates(days))


def as_dates(days: Floats) -> Array:
    """Return days since 1970 as datetime64."""
    return np.round(days * 86_400e6).astype("M8[us]")


def _read_dates(dates: Any, title: str) -> Clock:
    if dates.tz is None:
        return Clock.of_dates(title, dates.to_numpy())
    in_utc, local = dates.tz_convert(None), dates.tz_localize(None)
    return Clock.of_dates(title, in_utc.to_numpy(), local.to_numpy())


def _read_cftime(dates: list[Any], title: str) -> Clock:
    """Read the dates of a climate model, whose year may have 360 days."""
    first = dates[0].replace(hour=0, minute=0, second=0, microsecond=0)
    days = np.array([(date - first).total_seconds() for date in dates]) / 86_400
    fields = [(12 * date.year + date.month - 1, date.day - 1) for date in dates]
    return Clock(title, days - days[0], calendar=Calendar(days, *np.transpose(fields)))


def _read_text(text: Any, title: str) -> Clock | None:
    """Have pandas parse it. The day comes first if the steps are then more even."""
    if not _HAS_YEAR.search(text[0]):
        return None
    if text[0].isdigit() and len(text[0]) <= 6:
        if len(text[0]) == 4:
            with suppress(ValueError, TypeError):
                return read_years(text.astype(float).to_numpy(), title)
        text = text.str[:4] + "-" + text.str[4:]  # 202401
        clock = _parse(text, title, format="%Y-%m")
        return clock and replace(clock, is_certain=False)
    if clock := _parse(text, title, format="ISO8601"):
        return replace(clock, is_certain="-" in text[0])
    text = text.str.replace(r"(?<=\d) (?=Q)", "", regex=True)  # 1970 Q1
    text = text.str.replace(r"(?<=\d{4})M(?=\d)", "-", regex=True)  # 1970M01
    orders = [False, True] if re.match(r"\d\d?\D\d", text[0]) else [False]
    readings = [_parse(text, title, format="mixed", dayfirst=own) for own in orders]
    clocks = [replace(clock, is_certain=False) for clock in readings if clock]
    return min(clocks, key=lambda clock: np.diff(clock.days).std(), default=None)


def _parse(text: Any, title: str, **options: Any) -> Clock | None:
    to_datetime = dependencies.get_pandas().to_datetime
    try:
        dates = local = to_datetime(text, utc=True, **options)
        if ":" in text[0] and re.search(_OFFSET, text[0]):
            bare = text.str.replace(_OFFSET, "", regex=True)
            local = to_datetime(bare, utc=True, **options)
    except (ValueError, TypeError, OverflowError):
        return None
    return Clock.of_dates(
        title, *(own.tz_convert(None).to_numpy() for own in (dates, local))
    )


def _read_count(level: Any, title: str) -> Clock | None:
    """Read other numbers, if their name says that they are time."""
    if level.dtype.kind not in "iuf" or not _is_named_time(level):
        return None
    values = level.to_numpy(np.float64, na_value=np.nan)
    return Clock(title, values - values[0])


def _is_named_time(level: Any) -> bool:
    return isinstance(level.name, str) and bool(_TIME_NAME.fullmatch(level.name))


def _refined(clock: Clock, level: Any) -> Clock:
    """Add a time of day; or divide each step evenly among whole numbers."""
    distinct = np.unique(clock.days)
    if len(distinct) == len(clock.days):
        return clock
    if level.dtype.kind in "iu":
        places = level.to_numpy(np.float64, na_value=0)
        places, parents = places - places.min(), renumbered(clock.days)
        counts = np.zeros(len(distinct))
        np.maximum.at(counts, parents, places + 1)
        # A month has 28 to 31 days, and a year 52 or 53 weeks. Fewer are a part.
        counts[counts < 0.9 * counts.max()] = counts.max()
        more = places / counts[parents] * np.diff(distinct).min(initial=YEAR)
    elif (column := read_columns(level, clock.title)[0]).kind == "duration":
        more = column.numbers()
    else:
        return clock
    calendar = clock.calendar and clock.calendar._replace(
        days=clock.calendar.days + more
    )
    return replace(clock, days=clock.days + more - more[0], calendar=calendar)
