"""Read a column of X, y or the design, from a list, an array or any kind of frame.

The kind follows from the values, and from the dtype only where that declares
categories, so that every library gives the same result.
"""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .containers import as_series, container, is_frame, is_missing
from .containers.frames import (
    categories,
    encode,
    frame_column,
    is_hashed,
    is_pandas,
    series_values,
)

#: Sums of values beyond this could overflow.
LARGEST_VALUE = 1e280
#: Up to this many classes are put in order, for plots; more are left as they come.
MOST_SORTED = 1_000

_DAY = np.timedelta64(1, "D")
_NUMBER = Real | Decimal | np.bool_


class NestedValueError(ValueError, TypeError):
    """A cell holds several values. scikit-learn's checks expect a `TypeError`."""


@dataclass(frozen=True)
class Column:
    """One column, with nothing yet converted or rounded.

    `values` has an entry for each row. Or else it has the distinct values, and
    `codes` gives each row's place among them, or -1 where it is missing.
    """

    title: str  # for messages
    kind: str  # "number", "date", "duration", "ordered" or "classes"
    values: Array
    codes: Indices | None = None
    is_declared: bool = False  # as categories, by the dtype
    has_order: bool = False  # whether the dtype chose the order of `values`
    label: Any = None  # the user's name for it

    def __len__(self) -> int:
        return len(self.values if self.codes is None else self.codes)

    def missing(self) -> Array:
        """Return the mask of the rows that have no value."""
        return np.isnan(self.values) if self.codes is None else self.codes < 0

    def text(self) -> Array:
        """Return the first distinct values, if they are classes for being text."""
        is_text = self.kind == "classes" and not self.is_declared
        return self.values[: 200 * is_text].copy()

    def take(self, rows: Indices) -> Self:
        """Return some distinct rows, given in ascending order."""
        if len(rows) == len(self):
            return self
        if self.codes is None:
            return replace(self, values=self.values[rows])
        return replace(self, codes=self.codes[rows])

    def undeclared(self) -> "Column":
        """Return a complete column as its values alone would be read."""
        if not self.is_declared:
            return self
        return replace(
            read_column(self.values[self.codes], self.title), label=self.label
        )

    def numbers(self) -> Floats:
        """Return numbers, days (since 1970) or places in the order; NaN if missing."""
        values = self.values
        if self.kind in ("date", "duration"):
            if values.dtype == object:
                convert = _instant if self.kind == "date" else _span
                values = np.array(list(map(convert, values)))
            values = _days(values)
        elif self.kind != "number":
            values = np.arange(len(values))
        values = values.astype(np.float64)
        return values if self.codes is None else np.append(values, np.nan)[self.codes]

    def factorize(self, *, sort: bool = True) -> tuple[Array, Indices]:
        """Return the values that occur, and codes: each row's place among them."""
        if self.codes is None:
            return np.unique(self.values, return_inverse=True)
        used = np.flatnonzero(np.bincount(self.codes + 1)[1:])
        if sort:
            used = used[_argsort(self.values[used].tolist())]
        return _select(self.values, self.codes, used)


@dataclass(frozen=True)
class Feature:
    """One column of X, of whatever kind, as numbers.

    `values` are numbers, days (since 1970, for a "date"), or places among `levels`
    ("ordered", "classes"); they are zero for an "id", and NaN wherever missing.
    """

    kind: str
    values: Floats
    levels: Array | None = None

    @classmethod
    def of(cls, column: Column) -> Self:
        """Convert a column. Two classes follow the dtype's order, if it has one."""
        if column.kind != "classes":
            levels = column.values if column.kind == "ordered" else None
            return cls(column.kind, column.numbers(), levels)
        missing = column.missing()
        levels, codes = column.factorize(sort=len(column.values) <= MOST_SORTED)
        if 1 < len(levels) == np.count_nonzero(~missing):
            return cls("id", np.where(missing, np.nan, 0))
        if column.has_order and len(levels) == 2 and not missing.any():
            levels, codes = column.factorize(sort=False)
        return cls("classes", np.where(missing, np.nan, codes), levels)

    @property
    def missing(self) -> Array:
        """The mask of the rows that have no value."""
        return np.isnan(self.values)

    def dates(self) -> Array:
        """Return the values of a "date" column as datetime64, in UTC if zoned."""
        return np.round(self.values * 86_400_000).astype("datetime64[ms]")


def read_columns(data: Any, name: str) -> list[Column]:
    """Split a one- or two-dimensional argument into its columns."""
    given = container(data, name)
    data, labels = given.load(), given.labels
    if (series := as_series(data)) is not None:
        return [replace(read_column(series, name), label=series.name)]
    if is_frame(data):
        if is_pandas(data) and list(set(data.dtypes)) == [np.float64]:
            parts = list(data.to_numpy().T)  # many times faster than series
        else:
            parts = [frame_column(data, j) for j in range(data.shape[1])]
    else:
        array = data.toarray() if hasattr(data, "toarray") else data
        if array.ndim not in (1, 2):
            got = f"shape {array.shape}" if array.ndim else repr(array.item())[:60]
            raise ValueError(
                f"{name} must hold values, one for each row, in one column or several; "
                f"got {got}."
            )
        if array.ndim == 1 or array.shape[1] == 1:
            label = labels[0] if labels else None
            return [replace(read_column(array.ravel(), name), label=label)]
        parts = list(array.T)
    return [
        replace(read_column(part, f"column {label!r} of {name}"), label=label)
        for label, part in zip(labels or range(len(parts)), parts, strict=True)
    ]


def read_column(data: Array | nw.Series[Any], title: str) -> Column:
    """Read a one-dimensional array, or a series."""
    if not isinstance(data, np.ndarray):
        if (declared := categories(data)) is not None:
            levels, codes, is_ordered, has_order = declared
            kind = "ordered" if is_ordered else "classes"
            return Column(title, kind, *_drop_missing(levels, codes), True, has_order)
        if not is_hashed(data):
            data = series_values(data)
    if isinstance(data, np.ndarray) and data.dtype.kind in "biufmM":
        kind = {"M": "date", "m": "duration"}.get(data.dtype.kind, "number")
        return Column(title, kind, data)
    try:
        levels, codes = encode(data)
    except TypeError:
        raise NestedValueError(
            f"{title} holds lists, dicts or arrays, but each value of the argument "
            "must be a string, a date or a number. Spread them over several columns, "
            "all of one length, or drop the column."
        ) from None
    levels, codes = _drop_missing(levels, codes)
    column = Column(title, _kind_of(levels, title), levels, codes)
    if column.kind == "ordered":
        return Column(title, "ordered", *column.factorize())
    return column


def check_values(column: Column, rows: Indices | None = None) -> None:
    """Refuse missing, infinite or huge values in the `rows`, by default all."""
    if column.kind == "classes" and not column.missing().any():
        return
    sizes = np.abs(column.numbers())
    if sizes.max() <= LARGEST_VALUE:
        return
    if rows is not None:
        sizes[np.isin(np.arange(len(sizes)), rows, invert=True)] = 0
    bad = ~np.isfinite(sizes)
    if bad.any():
        raise ValueError(
            f"{column.title} has a missing or infinite value (NaN, None or infinity) "
            f"in {bad.sum()} of {len(bad)} rows, first at position {bad.argmax()}. "
            "Drop those rows, or fill in their values."
        )
    if sizes.max() > LARGEST_VALUE:
        raise ValueError(
            f"{column.title} has a value beyond {LARGEST_VALUE:g}. Rescale it, or "
            "drop the rows where such a value stands for a missing one."
        )


def are_numbers(values: Array) -> bool:
    """Tell whether an object array holds only real numbers and None."""
    types = set(map(type, values.flat)) - {type(None)}
    return all(issubclass(t, _NUMBER) and t is not np.timedelta64 for t in types)


def _kind_of(levels: Array, title: str) -> str:
    """Return the kind of a column of objects, from its distinct values."""
    types = set(map(type, levels))
    if types == {str}:
        return "classes"
    if are_numbers(levels):
        return "number"
    if any(issubclass(t, Complex) and not issubclass(t, Real) for t in types):
        raise ValueError(
            f"Complex data not supported: {title} must be real. Split it into its "
            "real and imaginary parts."
        )
    # pandas' periods have a start_time, and its intervals a mid.
    if all(
        issubclass(t, date | np.datetime64) or hasattr(t, "start_time") for t in types
    ):
        return "date"
    if all(issubclass(t, timedelta | np.timedelta64 | time) for t in types):
        return "duration"
    return "ordered" if all(hasattr(t, "mid") for t in types) else "classes"


def _drop_missing(levels: Array, codes: Indices) -> tuple[Array, Indices]:
    if set(map(type, levels)) <= {str, int}:
        return levels, codes
    return _select(levels, codes, np.flatnonzero([not is_missing(v) for v in levels]))


def _select(levels: Array, codes: Indices, chosen: Indices) -> tuple[Array, Indices]:
    """Keep the `chosen` levels, in that order; the rows of others become missing."""
    places = np.full(len(levels) + 1, -1)
    places[chosen] = np.arange(len(chosen))
    return levels[chosen], places[codes]


def _argsort(values: list[Any]) -> list[int]:
    try:
        return sorted(range(len(values)), key=values.__getitem__)
    except TypeError:
        return _argsort(list(map(repr, values)))


def _instant(value: Any) -> np.datetime64:
    value = getattr(value, "start_time", value)  # of a pandas period
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(value, "us")


def _span(value: Any) -> np.timedelta64:
    if isinstance(value, time):
        value = datetime.combine(date.min, value, None) - datetime.min
    return np.timedelta64(value, "us")


def _days(values: Array) -> Floats:
    """Return datetime64 or timedelta64 in days, rounded alike whatever their unit."""
    kind, missing = values.dtype.kind, np.isnat(values)
    if np.datetime_data(values.dtype)[0] in ("Y", "M", "W", "generic"):
        values = values.astype(f"{kind}8[s]")
    per_day = _DAY // np.ones((), values.dtype.str.replace("M8", "m8"))
    whole, rest = np.divmod(values.astype(np.int64), per_day)
    return np.where(missing, np.nan, whole + rest / per_day)
