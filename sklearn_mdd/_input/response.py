"""Turn y into a response matrix: the one step in which the tests differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design, Response, make_response
from .._engine.features import standard_deviations
from .._messages import listing, warn
from .columns import Column, check_complete, factorize
from .features import LARGEST_VALUE
from .units import warn_of_lopsided_outputs

#: Time and memory grow with the number of classes.
MAX_CLASSES = 1_000


@dataclass(frozen=True)
class Target:
    """What about y is tested.

    `kind` is a value of the ``response`` parameter, or "strictly numeric" where
    the user has no such parameter with which to say that text holds numbers.
    """

    kind: str
    quantiles: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Output:
    """One column of y: its numbers, or each row's place among its `classes`."""

    title: str
    values: Array
    classes: Array | None = None

    def matrix(self) -> Array:
        """Return the numbers, or an indicator for each class (one for two classes)."""
        if self.classes is None:
            return self.values[np.newaxis]
        first = 1 if len(self.classes) == 2 else 0
        places = np.arange(first, len(self.classes))
        return (places[:, np.newaxis] == self.values).view(np.int8)

    def is_discrete(self, rows: Indices) -> bool:
        """Tell whether `rows` hold classes, or numbers with two values at most."""
        values = self.values[rows]
        two_valued = (values == values.min()) | (values == values.max())
        return self.classes is not None or bool(two_valued.all())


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
    check_complete(column)
    values = column.values
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {column.title} must be real.")
    if values.dtype == object:
        types = set(map(type, values))
        is_bool = all(issubclass(t, bool | np.bool_) for t in types)
        is_number = all(issubclass(t, Real | Decimal | np.bool_) for t in types)
    else:
        is_bool, is_number = values.dtype == bool, values.dtype.kind in "biuf"

    if kind == "categorical":
        return _as_classes(column)
    if kind == "auto" and (is_bool or column.declared_categorical):
        return _as_classes(column)
    if is_number:
        return _as_numbers(column)
    if isinstance(values[0], date | timedelta | np.datetime64 | np.timedelta64):
        raise ValueError(
            f"{column.title} holds dates or durations. Convert them to numbers, such "
            "as days, or to test them as classes use response='categorical'."
        )

    distinct = list(dict.fromkeys(values))
    numerals = [value for value in distinct if _is_numeral(value)]
    if kind == "numeric" and len(numerals) == len(distinct):
        return _as_numbers(column)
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


def _as_numbers(column: Column) -> Output:
    values = column.values.astype(np.float64)
    check_complete(Column(column.title, values))
    if np.abs(values).max() > LARGEST_VALUE:
        raise ValueError(
            f"{column.title} has a value beyond {LARGEST_VALUE:g}. Rescale it, or "
            "drop the rows where such a value stands for a missing one."
        )
    return Output(column.title, values)


def _as_classes(column: Column) -> Output:
    classes, codes = factorize(column.values)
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


def build_response(
    outputs: Sequence[Output],
    cells: Sequence[Indices],
    rows: Indices,
    quantiles: tuple[float, ...] | None,
) -> Response:
    """Return the response in `cells`, whose union is `rows`; warn if it is void."""
    matrix = np.concatenate([output.matrix() for output in outputs])
    values = [matrix.take(cell, axis=1) for cell in cells]
    discrete = quantiles is not None or all(o.is_discrete(rows) for o in outputs)
    if quantiles is None and len(outputs) > 1 and not discrete:
        spreads = [standard_deviations(o.matrix().T, rows, 1).max() for o in outputs]
        warn_of_lopsided_outputs(np.array(spreads), [o.title for o in outputs])
    if quantiles is not None:
        values = [_indicators(y, quantiles) for y in values]
    # The paper's quantile statistic has no c_n, but sums over small cells need it.
    adjusted = quantiles is None or len(cells) > 1
    response = make_response(
        [Design.plain(cell) for cell in cells],
        values,
        discrete=discrete,
        adjusted=adjusted,
    )

    where = "" if len(cells) == 1 else " within every cell"
    outcome = "the statistic is 0 and the p-value 1"
    if quantiles is None:
        if not response.cells:
            warn(
                f"y is constant{where}, or constant but for a single odd value, so "
                f"there is nothing to test: {outcome}."
            )
    elif empty := _empty_levels(values, quantiles):
        outcome = "the other levels are tested" if response.cells else outcome
        warn(
            f"The quantile indicator at level {listing(empty)} is constant{where}, "
            f"or constant but for a single row, so {outcome}. Either y is constant or "
            "has many ties there, or the level is too extreme for so few rows: choose "
            "another level."
        )
    return response


def _indicators(y: Floats, levels: tuple[float, ...]) -> Floats:
    """Return ``y <= Q``, as (n_levels * n_outputs, n), weighted if levels are many."""
    tau = np.array(levels)
    cuts = np.quantile(y, tau, axis=1, method="inverted_cdf", keepdims=True)
    weights = 1 / np.sqrt(tau * (1 - tau)) if len(tau) > 1 else np.ones(1)
    return ((y <= cuts) * weights[:, np.newaxis, np.newaxis]).reshape(-1, y.shape[1])


def _empty_levels(values: Sequence[Floats], levels: tuple[float, ...]) -> list[float]:
    """Return the levels that have two rows on each side in no cell and no output."""
    usable = np.zeros(len(levels), dtype=bool)
    for indicators in values:
        below = np.count_nonzero(indicators, axis=1).reshape(len(levels), -1)
        usable |= ((below > 1) & (below < indicators.shape[1] - 1)).any(axis=1)
    return [level for level, ok in zip(levels, usable, strict=True) if not ok]
