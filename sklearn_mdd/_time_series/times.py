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
_STEP_NAME = r"t|time|step|period"
_PART_NAME = r"h|hr|mo|qtr|(time|year|quarter|month|week|day|hour|minute|slot).*"
#: Rewrite these as pandas knows them: 1970 Q1, Q1 1970, 1970M01, a span, and Jan-70.
_SPELLINGS = {
    r"^(\d{4}) (Q\d)$": r"\1\2",
    r"^(Q\d)\W(\d{4})$": r"\2\1",
    r"^(\d{4})M(\d\d?)$": r"\1-\2",
    r"^(\d{4}-\d\d-\d\d)/.*": r"\1",
    r"^([A-Za-z]{3})-(\d\d)$": r"01-\1-20\2",
}
_LABELS = {f"q{i}": i for i in (1, 2, 3, 4)} | {
    name: i
    for i, name in enumerate(
        [
            "jan",
            "feb",
            "mar",
            "apr",
            "may",
            "jun",
            "jul",
            "aug",
            "sep",
            "oct",
            "nov",
            "dec",
        ]
    )
}
_ZONE, _SUMMER = r"(?<=[\dM]) (?![AP]M)[A-Z]{2,5}$", r" (?:.DT|[CEW]EST|BST)$"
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
    clocks = [_read_level(level, title) for level in levels]
    if not any(clocks):
        clocks = [_read_count(level, title, len(levels) == 1) for level in levels]
    if not (found := [(i, clock) for i, clock in enumerate(clocks) if clock]):
        return None
    i, clock = max(found, key=lambda pair: pair[1].is_certain)
    others = levels[i + 1 :] + [level for level in levels[:i] if level.name is not None]
    if len(levels) == 1 and not clock.is_certain and np.diff(clock.days).min() == 0:
        return None  # as when months are labelled only by their year
    if clock.calendar is None and (dates := _from_fields([levels[i], *others])):
        clock, others = replace(dates, title=title), others[2:]
    for level in others:
        clock = _refined(clock, level)
    return clock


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
        try:
            level = level.to_timestamp()
        except ValueError:  # beyond the range of nanoseconds
            level = level.astype(str)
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
    """Have pandas parse it. Of several readings, that with the most even steps wins."""
    for pattern, spelling in _SPELLINGS.items():
        if re.match(pattern, text[0]):
            text = text.str.replace(pattern, spelling, regex=True)
    if not _HAS_YEAR.search(first := text[0]):
        return None
    if re.fullmatch(r"\d{4}", first):
        with suppress(ValueError, TypeError):
            return read_years(text.astype(float).to_numpy(), title)
    if re.fullmatch(r"\d{6}", first):
        clocks = [_parse(text.str[:4] + "-" + text.str[4:], title, format="%Y-%m")]
    elif re.fullmatch(r"\d{4}-W\d\d", first):
        clocks = [_parse(text + "-1", title, format="%G-W%V-%u")]
    elif re.fullmatch(r"\d{4}-?Q\d", first):
        clocks = []
        with suppress(ValueError, TypeError):
            quarters = dependencies.get_pandas().PeriodIndex(text, freq="Q")
            clocks = [_read_dates(quarters.to_timestamp(), title)]
    elif clock := _parse(text, title, format="ISO8601"):
        return replace(clock, is_certain=bool(re.match(r"\d{4}-\d\d", first)))
    elif re.fullmatch(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?", first):
        with suppress(ValueError):  # beyond the range of pandas' nanoseconds
            return Clock.of_dates(title, np.array(text.tolist(), "M8[us]"))
        return None
    else:
        orders = ["dayfirst", "yearfirst"] * bool(re.match(r"\d\d?\D\d", first))
        options = [{}, *({order: True} for order in orders)]
        clocks = [_parse(text, title, format="mixed", **own) for own in options]
    readings = [_in_one_century(clock) for clock in clocks if clock]
    return min(readings, key=lambda clock: np.diff(clock.days).std(), default=None)


def _in_one_century(clock: Clock) -> Clock:
    """Undo the leap that years of two digits make somewhere. It stays a guess."""
    days = np.unwrap(clock.days, period=100 * YEAR)
    if np.allclose(days, clock.days):
        return replace(clock, is_certain=False)
    return Clock(clock.title, days)


def _parse(text: Any, title: str, **options: Any) -> Clock | None:
    to_datetime = dependencies.get_pandas().to_datetime
    try:
        bare = text.str.replace(_ZONE, "", regex=True)  # pandas knows no names of zones
        dates = local = to_datetime(bare, utc=True, **options)
        if bare[0] != text[0]:
            dates -= np.asarray(text.str.contains(_SUMMER), int).astype("m8[h]")
        if ":" in text[0] and re.search(_OFFSET, text[0]):
            bare = text.str.replace(_OFFSET, "", regex=True)
            local = to_datetime(bare, utc=True, **options)
    except (AttributeError, ValueError, TypeError, OverflowError):
        return None
    return Clock.of_dates(
        title, *(own.tz_convert(None).to_numpy() for own in (dates, local))
    )


def _read_count(level: Any, title: str, is_alone: bool) -> Clock | None:
    """Read other numbers, if their name says that they count time."""
    if level.dtype.kind not in "iuf":
        return None
    values = level.to_numpy(np.float64, na_value=np.nan)
    # Hours or months come round again, unless they are a count.
    is_count = is_alone and level.is_unique and _is_named(level, _PART_NAME)
    if not (is_count or _is_named(level, _STEP_NAME)):
        return None
    return Clock(title, values - values[0])


def _is_named(level: Any, pattern: str) -> bool:
    return isinstance(level.name, str) and bool(re.fullmatch(pattern, level.name, re.I))


def _from_fields(levels: list[Any]) -> Clock | None:
    """Read levels that are a year, a month and a day."""
    if len(levels) < 3 or not all(
        own.name is None or _is_named(own, _PART_NAME) for own in levels[1:3]
    ):
        return None
    with suppress(ValueError, TypeError):
        fields = dict(zip(("year", "month", "day"), levels, strict=False))
        dates = dependencies.get_pandas().to_datetime(fields)
        if dates.dt.day.max() >= 28:
            return replace(Clock.of_dates("", dates.to_numpy()), is_certain=False)
    return None


def _places(level: Any, step: float) -> Floats | None:
    """Return the numbers of a level that divides a `step` of so many days, if it does.

    Without a name to say so, they have to run as months, hours or the like do.
    """
    if isinstance(level[0], str):
        places = [_LABELS.get(str(label)[:3].lower()) for label in level]
        return None if None in places else np.array(places, np.float64)
    if level.dtype.kind not in "iuf":
        return None
    values = level.to_numpy(np.float64, na_value=0)
    low, high = values.min(), values.max()
    if step > 300:
        is_usual = low == 1 and high in (4, 12, 52, 53)
    else:
        is_usual = step <= 1 and high <= 24 and (low >= 6 or high - low == 23)
    is_named = _is_named(level, f"{_STEP_NAME}|{_PART_NAME}")
    return values if is_named or (is_usual and level.name is None) else None


def _refined(clock: Clock, level: Any) -> Clock:
    """Add a time of day; or divide each step evenly among whole numbers."""
    distinct = np.unique(clock.days)
    if len(distinct) == len(clock.days):
        return clock
    step = np.diff(distinct).min(initial=YEAR)
    if (places := _places(level, step)) is not None:
        places, parents = places - places.min(), renumbered(clock.days)
        counts = np.zeros(len(distinct))
        np.maximum.at(counts, parents, places + 1)
        # A month has 28 to 31 days, and a year 52 or 53 weeks. Fewer are a part.
        counts[counts < 0.9 * counts.max()] = counts.max()
        more = places / counts[parents] * step
    elif (column := read_columns(level, clock.title)[0]).kind == "duration":
        more = column.numbers()
    else:
        return clock
    calendar = clock.calendar and clock.calendar._replace(
        days=clock.calendar.days + more
    )
    return replace(clock, days=clock.days + more - more[0], calendar=calendar)
