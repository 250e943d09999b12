"""Warn of input that may have been read otherwise than was meant."""

import re
from typing import Any

import numpy as np

from .._engine.arrays import Array, Floats
from .._input.data import Data
from .._input.table.labels import name_columns
from .._input.table.reader import Table
from .._messages import listing, warn
from .._outputs.base import Output, has_two_values
from .settings import warn_of_lopsided_outputs

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d.*"
_PATTERNS = {
    "dates": re.compile(
        rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.])\d\d?\2\d\d(\d\d)?"
        rf"|(19|20)\d\d-(0\d|1[012])|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}"
        rf"|{_MONTH} (\d\d?,? )?\d{{4}})([T ]{_CLOCK})?|{_CLOCK}",
        re.IGNORECASE,
    ),
    "numbers": re.compile(
        r"[<>]?\s?[-+]?[$€£¥]?\s?[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?[%$€£¥]?"
    ),
}
_SAVED_INDEX = re.compile(r"__index_level_\d+__|Unnamed: 0")
_CURES = {
    "dates": "pandas.to_datetime, or read the file with parse_dates",
    "numbers": "pandas.to_numeric(errors='coerce') after removing any units, or read "
    "the file with decimal, thousands and na_values",
}
_NINES = 10.0 ** np.arange(2, 10) - 1
#: What surveys, instruments and file formats write for a missing value. They are
#: compared in single precision, in which they may have been stored.
MISSING_CODES = np.unique(
    np.r_[
        *(_NINES, -_NINES, _NINES - 1, 1 - _NINES, _NINES[1:] - 2, 2 - _NINES[1:]),
        *(_NINES[:3] + 0.9, -_NINES[:3] - 0.9, -9, -99.99),
        *(-(2**15), 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1),
        *(1e20, 1e30, -1e30, 9.96921e36, np.finfo(np.float32).min),
    ].astype(np.float32)
)
#: Beside such a code, these stand for other reasons: 96 to 99, or 66, 77, 88 and 99.
_FAMILIES = np.outer(
    [1, -1], [(n - i, n * (9 - i) / 9) for n in (9, *_NINES) for i in range(4)]
).astype(np.float32)


def warn_of_misreading(data: Data) -> None:
    """Issue the warnings that need no result, and so suit every kind of fit."""
    warn_of_disguises(data.table.texts, "X")
    warn_of_disguises(data.study.texts, "covariates")
    warn_of_misaligned_rows(data.indexes)
    _warn_of_saved_index(data.table)
    _warn_of_unread_survival(data.outputs)
    warn_of_lopsided_outputs(data)


def _warn_of_saved_index(table: Table) -> None:
    """Warn of pandas' index, which Arrow puts last and a CSV file first."""
    for j in (0, -1) if table.labels else ():
        (label,) = name_columns(table.labels, np.array([j]))
        if _SAVED_INDEX.fullmatch(str(label)) and table.kinds[j] != "unread":
            warn(
                f"Column {label!r} of X is the index of a pandas frame, and is tested "
                "as a feature. If the rows are sorted, it will be significant. Drop "
                "it, or save the frame without its index."
            )
            return


def _warn_of_unread_survival(outputs: list[Output]) -> None:
    """Warn if y is a status beside a time, or beside a start and a stop."""
    if len(outputs) not in (2, 3):
        return
    for status in outputs:
        ends = status.values.min(), status.values.max()
        times = [output.amounts for output in outputs if output is not status]
        is_status = ends in ((0, 1), (1, 2)) and has_two_values(status.values)
        if not (is_status and all(map(len, times))):
            continue
        *start, stop = sorted(times, key=np.sum)
        if (
            has_two_values(stop)
            or stop.min() < 0
            or np.any(np.array([*start, stop]) > stop)
        ):
            continue
        cure = " and one time for each subject, from entry" * len(start)
        if status.values.max() == 2:
            cure += ", with the event as True or 1, as in status == 2"
        warn(
            "y looks like events and their times, but is read as several outputs, "
            "which ignores censoring. For a survival outcome, pass "
            f"response='survival'{cure}. If these are outputs, standardise them."
        )
        return


def warn_of_missing_codes(
    data: Data, bounds: Floats, takes_gaps_in_y: bool = False
) -> None:
    """Warn of a value such as -999 that lies far from all the others in its column.

    The (k, p) `bounds` are extremes of X's columns, which a scan has found already.
    Only a column in which one of them is a known code is looked at again.
    """
    table, numbers = data.table, dict(data.study.known.numbers)
    numbers |= {y.title: y.amounts for y in data.outputs if len(y.amounts)}
    suspects = {
        title: z
        for title, z in numbers.items()
        if _may_hold_codes(z) and _is_code(np.array([z.min(), z.max()])).any()
    }
    if _may_hold_codes(bounds := bounds[:, : table.shape[1]]):
        codes = np.where(_is_code(bounds), bounds, 0)
        if table.head is not None:  # counts reach 999 too often to read a store for it
            codes[(codes > -99) & (codes < 9_997)] = 0
        sizes = np.abs(codes).max(axis=0)
        count = min(np.count_nonzero(sizes), max(50_000 // table.shape[0], 2), 30)
        if len(features := np.sort(np.argsort(-sizes, kind="stable")[:count])):
            columns, names = (
                table.columns(features),
                name_columns(table.labels, features),
            )
            for i, j in enumerate(features):
                if table.kinds[j] == "number":
                    suspects[f"column {names[i]!r} of X"] = columns[:, i]
    if faults := list(filter(None, map(_far_code, suspects, suspects.values()))):
        more = "; and there are more" * (len(faults) > 3)
        in_y = "; or if it is in y, drop those rows" * (not takes_gaps_in_y)
        warn(
            "A repeated value lies far from all the others, like a code for missing: "
            f"{'; '.join(faults[:3])}{more}. It is read as an amount, which can hide "
            f"an effect. Replace it with NaN{in_y}."
        )


def _may_hold_codes(values: Array) -> bool:
    # On a few values, argmin takes a quarter of the time of min.
    return bool(
        values.flat[values.argmin()] <= -9 or values.flat[values.argmax()] >= 98
    )


def _is_code(values: Array) -> Array:
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    places = np.searchsorted(MISSING_CODES, single)
    return MISSING_CODES.take(places, mode="clip") == single


def _far_code(title: str, values: Floats) -> str | None:
    """Describe repeated codes that are further from the rest than their range."""
    distinct, counts = np.unique(values, return_counts=True)
    is_code = _is_code(distinct)
    with np.errstate(over="ignore"):
        is_aside = is_code | np.isin(distinct.astype(np.float32), _FAMILIES)
    if np.count_nonzero(~is_aside) < 2:  # as with ratings from 7 to 10
        is_aside = is_code & (np.abs(distinct - np.median(values)) > 10)
    while len(rest := distinct[~is_aside]):
        width = rest[-1] - rest[0]
        is_far = (distinct < rest[0] - width) | (distinct > rest[-1] + width)
        # A relative that lies near the rest is an amount, and widens their range.
        if not (is_near := is_aside & ~is_code & ~is_far).any():
            break
        is_aside &= ~is_near
    if len(rest) < 2 or not (is_far & is_code).any() or counts[is_far].max() < 2:
        return None
    codes = " or ".join(f"{code:.10g}" for code in distinct[is_far])
    return f"{title} is {codes} in {counts[is_far].sum():,} rows"


def warn_of_disguises(texts: list[tuple[Any, Array]], name: str) -> None:
    """Warn once for the columns that hide numbers, and once for dates."""
    found = [(label, _disguise(levels)) for label, levels in texts]
    for what, cure in _CURES.items():
        if labels := [label for label, disguise in found if disguise == what]:
            warn(
                f"{name} has text that is mostly {what} in column {listing(labels)}. "
                "Text is read as classes, which have no order, and is not tested if it "
                f"differs in every row. Convert it with {cure}. If classes or ids are "
                "meant, give the column a categorical dtype."
            )


def _disguise(levels: Array) -> str | None:
    """Return "numbers" or "dates" if most distinct values of some text are such.

    Two values are read alike whether they are classes or numbers.
    """
    if len(levels) <= 2:
        return None
    texts = [v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in levels]
    for what, pattern in _PATTERNS.items():
        if 2 * sum(bool(pattern.fullmatch(t.strip())) for t in texts) > len(texts):
            return what
    return None


def warn_of_misaligned_rows(indexes: dict[str, Any]) -> None:
    """Compare any two of `indexes`, which are as in `Data`; blame each input once."""
    distinct: dict[str, Any] = {}
    for path, index in indexes.items():
        if any(map(index.equals, distinct.values())):
            continue
        for earlier, other in distinct.items():
            if fault := _compare(other, index):
                first, name = earlier.partition(".")[0], path.partition(".")[0]
                warn(
                    f"{first} and {name} have {fault}, and rows are paired by "
                    "position. To pair them by index, keep the rows that both have "
                    f"and pass {name}.loc[{earlier}]. If the positions are right, "
                    "reset the index."
                )
                break
        distinct[path] = index


def _compare(ours: Any, theirs: Any) -> str | None:
    """Say how two indexes disagree, or any of their levels if they differ in depth."""
    if len(ours) != len(theirs):
        return None
    pairs = [(ours, theirs)]
    if ours.nlevels != theirs.nlevels:
        pairs = [(a, b) for a in _levels(ours) for b in _levels(theirs)]
    if any(a.equals(b) for a, b in pairs):
        return None
    return next(filter(None, (_misalignment(a, b) for a, b in pairs)), None)


def _levels(index: Any) -> list[Any]:
    """Return the levels of an index that could name its rows."""
    levels = map(index.get_level_values, range(index.nlevels))
    return [level for level in levels if level.is_unique]


def _misalignment(ours: Any, theirs: Any) -> str | None:
    """Say how two indexes of one length disagree, unless they are unrelated."""
    codes, _ = ours.to_flat_index().append(theirs.to_flat_index()).factorize()
    first, second = np.split(codes, 2)
    shared = np.isin(first, second)
    moved = np.count_nonzero(shared & (first != second))
    if not moved:
        return None
    if shared.all() and np.isin(second, first).all():
        return "the same index in another order"
    was_reset = any(i.tolist() == list(range(len(i))) for i in (ours, theirs))
    if was_reset or shared.mean() < 0.5:
        return None
    return f"different indexes, in which {moved} shared labels sit in different rows"
