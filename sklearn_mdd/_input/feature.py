"""Read one column of X, of whatever kind, as numbers.

The kind follows from the values, and from the dtype only where that declares
categories, so that every library gives the same result.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from importlib import import_module
from numbers import Complex, Real
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from .._engine.arrays import Array, Floats, Indices
from .columns import factorize, is_missing
from .containers import has_categories, series_values

#: Up to this many classes are put in order, for plots; more are left as they come.
MOST_SORTED = 1_000

_DAY = np.timedelta64(1, "D")
_NUMBER = Real | Decimal | np.bool_


class NestedValueError(ValueError, TypeError):
    """A cell holds several values. scikit-learn's checks expect a `TypeError`."""


@dataclass(frozen=True)
class Feature:
    """One column of X.

    `values` are numbers, days (since 1970, for a "date"), or places among `levels`
    ("ordered", "classes"); they are zero for an "id", and NaN wherever missing.
    `text` is the start of an undeclared column's distinct values.
    """

    kind: str
    values: Floats
    levels: Array | None = None
    text: tuple[Any, ...] = ()

    @property
    def missing(self) -> Array:
        """The mask of the rows that have no value."""
        return np.isnan(self.values)

    def dates(self) -> Array:
        """Return the values of a "date" column as datetime64, in UTC if zoned."""
        return np.round(self.values * 86_400_000).astype("datetime64[ms]")


def from_series(series: nw.Series[Any], title: str) -> Feature:
    """Read a column of a frame."""
    native = series.to_native()
    is_pandas = dependencies.is_pandas_like_series(native)
    if has_categories(series):
        levels, codes, ordered = _categories(series)
        if ordered:
            return Feature("ordered", _with_gaps(codes), levels)
        return _as_classes(levels, codes)
    if series.dtype.is_nested():
        raise _nested(title, "lists, arrays or records")
    if series.dtype == nw.Datetime:
        if getattr(series.dtype, "time_zone", None):
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    elif series.dtype == nw.String or (is_pandas and native.dtype.kind == "O"):
        try:
            levels, codes = _encode(series)
        except TypeError:
            raise _nested(title, "lists, dicts or arrays") from None
        return _from_levels(levels, codes, title)
    return from_array(series_values(series), title)


def from_array(values: Array, title: str) -> Feature:
    """Read a one-dimensional array."""
    kind = values.dtype.kind
    if kind in "biuf":
        return Feature("number", values.astype(np.float64))
    if kind in "mM":
        return Feature("date" if kind == "M" else "duration", _days(values))
    cells = values.tolist()
    try:
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    except TypeError:
        raise _nested(title, "lists, dicts or arrays") from None
    codes = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
    return _from_levels(np.fromiter(places, object, len(places)), codes, title)


def are_numbers(values: Array) -> bool:
    """Tell whether an object array holds only real numbers and None."""
    return all(map(_is_number_type, set(map(type, values.flat)) - {type(None)}))


def _is_number_type(kind: type) -> bool:
    return issubclass(kind, _NUMBER) and kind is not np.timedelta64


def _nested(title: str, what: str) -> NestedValueError:
    return NestedValueError(
        f"{title} holds {what}, but each value of the argument must be a string, a "
        "date or a number. Spread them over several columns, or drop the column."
    )


def _categories(series: nw.Series[Any]) -> tuple[Array, Indices, bool]:
    """Return the levels, each row's place (-1 if missing), and if they are ordered."""
    native = series.to_native()
    if dependencies.is_pandas_like_series(native):
        levels, codes = native.cat.categories, native.cat.codes
        return (
            np.asarray(levels, object),
            np.asarray(codes, np.intp),
            native.cat.ordered,
        )
    if dependencies.is_pyarrow_chunked_array(native):
        ordered = native.type.ordered
        order = native.combine_chunks().dictionary.drop_null() if ordered else None
        return *_encode_arrow(native.cast(native.type.value_type), order), ordered
    if series.dtype == nw.Enum:
        levels = np.array(native.dtype.categories.to_list(), object)
        return levels, _codes(native.to_physical()), True
    return *_encode(series.cast(nw.String)), False


def _encode(series: nw.Series[Any]) -> tuple[Array, Indices]:
    """Return the distinct values and each row's place, or -1, by the library's hash."""
    native = series.to_native()
    if dependencies.is_pandas_like_series(native):
        codes, levels = native.factorize()
        return np.asarray(levels, object), codes
    if dependencies.is_pyarrow_chunked_array(native):
        return _encode_arrow(native)
    levels = series.drop_nulls().unique(maintain_order=True).to_list()
    coded = series.cast(nw.Enum(levels)).to_native().to_physical()
    return np.array(levels, object), _codes(coded)


def _encode_arrow(native: Any, levels: Any = None) -> tuple[Array, Indices]:
    compute = import_module("pyarrow.compute")
    levels = native.unique().drop_null() if levels is None else levels
    codes = compute.index_in(native, levels)
    return np.fromiter(levels.to_pylist(), object, len(levels)), _codes(codes)


def _codes(native: Any) -> Indices:
    places = nw.from_native(native, series_only=True)
    return places.cast(nw.Int64).fill_null(-1).to_numpy().astype(np.intp, copy=False)


def _with_gaps(codes: Indices) -> Floats:
    return np.where(codes < 0, np.nan, codes)


def _from_levels(levels: Array, codes: Indices, title: str) -> Feature:
    """Read a column of objects, given as its distinct values and their places."""
    types = set(map(type, levels))
    if types != {str}:
        present = ~np.fromiter(map(is_missing, levels), bool, len(levels))
        levels, codes = _keep(present, levels, codes)
        types = set(map(type, levels))

    def spread(numbers: Array) -> Floats:
        return np.append(numbers, np.nan)[codes]

    def all_are(*kinds: type) -> bool:
        return all(issubclass(kind, kinds) for kind in types)

    if all(map(_is_number_type, types)):
        return Feature("number", spread(levels.astype(np.float64)))
    if any(issubclass(t, Complex) and not issubclass(t, Real) for t in types):
        raise ValueError(
            f"Complex data not supported: {title} must be real. Split it into its "
            "real and imaginary parts."
        )
    if all_are(date, np.datetime64) or all(hasattr(t, "start_time") for t in types):
        return Feature("date", spread(_days(np.array(list(map(_instant, levels))))))
    if all_are(timedelta, np.timedelta64, time):
        return Feature("duration", spread(_days(np.array(list(map(_span, levels))))))
    if all(hasattr(kind, "mid") for kind in types):  # pandas' intervals
        levels, places = factorize(levels)
        return Feature("ordered", spread(places), levels)
    feature = _as_classes(levels, codes)
    return Feature(feature.kind, feature.values, feature.levels, tuple(levels[:200]))


def _as_classes(levels: Array, codes: Indices) -> Feature:
    counts = np.bincount(codes + 1, minlength=len(levels) + 1)[1:]
    if counts.sum() > 1 and counts.max() == 1:
        return Feature("id", _with_gaps(np.minimum(codes, 0)))
    if not counts.all():
        levels, codes = _keep(counts > 0, levels, codes)
    if len(levels) <= MOST_SORTED:
        levels, places = factorize(levels)
        codes = np.append(places, -1)[codes]
    return Feature("classes", _with_gaps(codes), levels)


def _keep(kept: Array, levels: Array, codes: Indices) -> tuple[Array, Indices]:
    """Drop some levels; the rows that had them become missing."""
    places = np.where(kept, np.cumsum(kept) - 1, -1)
    return levels[kept], np.append(places, -1)[codes]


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
