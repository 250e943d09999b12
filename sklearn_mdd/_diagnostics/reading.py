"""Warn of input that may have been read otherwise than was meant."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse, special

from .._engine.arrays import Array, Floats, Indices, Matrix
from .._engine.each_feature import scan_features
from .._engine.features import make_features
from .._engine.pvalues.laws import moment_laws
from .._input.data import Data
from .._input.study.outputs import Output
from .._input.table.labels import name_columns
from .._messages import listing, warn
from .._null_model.fit import fit_null_model
from .settings import warn_of_lopsided_outputs

_NO_EVENT = re.compile(
    r"censor|cnsr|(?<![a-z])cens(?![a-z])|alive|living|survived", re.I
)
_NEGATED = re.compile(rf"(un|non|not)[\W_]?({_NO_EVENT.pattern})", re.I)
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
        *(_NINES, -_NINES, _NINES - 1, _NINES[:3] + 0.9, -_NINES[:3] - 0.9, -9, -99.99),
        *(-(2**15), 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1),
        *(1e20, 1e30, -1e30, 9.96921e36, np.finfo(np.float32).min),
    ].astype(np.float32)
)
#: Whole numbers from 0 or 1 up to `MOST_CODES` may stand for classes.
FEW_CODES, MOST_CODES = 8, 30
#: The level, over all features, at which such classes must find one.
CLASS_LEVEL = 0.001


def warn_of_misreading(data: Data) -> None:
    """Issue the warnings that need no result, and so suit every kind of fit."""
    warn_of_disguises(data.table.texts, "X")
    warn_of_disguises(data.study.texts, "covariates")
    warn_of_misaligned_rows(data.indexes)
    _warn_of_reversed_events(data.outputs[0])
    _warn_of_unread_survival(data.outputs)
    warn_of_lopsided_outputs(data)


def _warn_of_reversed_events(output: Output) -> None:
    """Warn if the name of a survival flag says that it marks the rows without event."""
    name = str(output.event_label)
    if _NO_EVENT.search(name) and not _NEGATED.search(name):
        warn(
            f"True or 1 in {name!r} of y is read as the event, but its name suggests "
            "that it marks the censored rows. If it does, pass its opposite, as in "
            f"y[{name!r}] == 0. Either way, name the column 'event'."
        )


def _warn_of_unread_survival(outputs: list[Output]) -> None:
    """Warn if y is a status beside a time, or beside a start and a stop."""
    if len(outputs) not in (2, 3):
        return
    for status in filter(_is_status, outputs):
        times = [output for output in outputs if output is not status]
        *start, stop = sorted(times, key=lambda time: time.values.sum())
        if stop.is_discrete() or stop.values.min() < 0:
            continue
        if any(s.classes is not None or (s.values > stop.values).any() for s in start):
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


def _is_status(output: Output) -> bool:
    ends = np.min(output.values), np.max(output.values)
    return ends in ((0, 1), (1, 2)) and output.is_discrete()


def warn_of_missing_codes(data: Data, bounds: Floats) -> None:
    """Warn of a value such as -999 that lies far from all the others in its column.

    The (k, p) `bounds` are extremes of X's columns, which a scan has found already.
    Only a column in which one of them is a known code is looked at again.
    """
    table, numbers = data.table, dict(data.study.known.numbers)
    numbers |= {y.title: y.values for y in data.outputs if y.classes is None}
    suspects = {
        title: z
        for title, z in numbers.items()
        if _may_hold_codes(z) and _is_code(np.array([z.min(), z.max()])).any()
    }
    if _may_hold_codes(bounds := bounds[:, : table.shape[1]]):
        codes = np.where(_is_code(bounds), bounds, 0)
        if table.head is not None:  # counts reach 999 too often to read a store for it
            codes[(codes > -99) & (codes < 9_998)] = 0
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
        warn(
            "A repeated value lies far from all the others, like a code for missing: "
            f"{'; '.join(faults[:3])}{more}. It is read as an amount, which can hide "
            "an effect. Replace it with NaN; or if it is in y, drop those rows."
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
    """Describe a repeated code that is further from the rest than their range."""
    is_code = _is_code(values)
    rest = values[~is_code]
    if not len(rest) or not (width := np.ptp(rest)):
        return None
    codes, counts = np.unique(values[is_code], return_counts=True)
    counts *= (codes < rest.min() - width) | (codes > rest.max() + width)
    if counts.max(initial=0) < 2:
        return None
    return f"{title} is {codes[counts.argmax()]:.10g} in {counts.max():,} rows"


def warn_of_class_codes(data: Data, missed: Indices) -> None:
    """Warn if y may be codes of classes, as which it would find a `missed` feature.

    An analysis of variance picks a few suspects cheaply. The test itself, under the
    user's design, then has the last word.
    """
    (output, *others), rows, table = data.outputs, data.study.rows, data.table
    if others or data.target.kind != "auto" or (codes := _as_codes(output)) is None:
        return
    (values, features), level = table.sample(), CLASS_LEVEL / len(missed)
    if table.head is not None:
        missed = np.flatnonzero(np.isin(features, missed))
    some: Any = rows[:: min(len(rows) // 2_000, 10) | 1]
    some = slice(None) if len(some) == len(codes) else some
    if not len(suspects := _off_the_curve(values[some], codes[some], missed, level)):
        return

    as_classes = Output(output.title, codes, np.arange(codes.max() + 1))
    with warnings.catch_warnings():  # the user has had those about the design
        warnings.simplefilter("ignore", UserWarning)
        null = fit_null_model(replace(data, outputs=[as_classes]))
    columns = values[:, suspects]
    source = make_features(
        columns.toarray() if sparse.issparse(columns) else columns,
        table.classes[features[suspects]],
        gaps=suspects[:0],
        scale=None,
        rows=rows,
        designs=null.designs,
        n_threads=1,
    )
    scan = scan_features(source, null.response, laws=moment_laws(null.response))
    assert scan.log_pvalues is not None
    if len(found := suspects[scan.log_pvalues <= np.log(level)]):
        names = listing(name_columns(table.labels, features[found]))
        warn(
            f"y holds whole numbers from {output.values.min():g} to "
            f"{output.values.max():g}, which are read as amounts. Read as classes, it "
            f"depends on column {names} of X, which this result missed. If they are "
            "classes, use MDDIndependenceTest(response='categorical'), also as the "
            "test of a selector, or pass y as text. If not, set response='numeric'."
        )


def _as_codes(output: Output) -> Indices | None:
    """Return y counted from 0, if it could be the codes of three classes or more."""
    y = output.values
    if output.classes is not None or output.event is not None or y[0] % 1:
        return None
    low, high = float(y[y.argmin()]), float(y[y.argmax()])
    if low not in (0, 1) or not low + 2 <= high <= MOST_CODES:
        return None
    codes = y.astype(np.intp)
    return codes - int(low) if (codes == y).all() else None


def _off_the_curve(
    X: Matrix, codes: Indices, columns: Indices, level: float
) -> Indices:
    """Return up to three `columns` whose class means do not follow the `codes`.

    This is the F-test for lack of fit: of a line, or with many classes, of a cubic.
    """
    sizes = np.bincount(codes)
    (classes,), n = sizes.nonzero(), len(codes)
    k, roots = len(classes), np.sqrt(sizes[classes])
    if not 2 < k < n / 2 or not len(columns):
        return columns[:0]
    if sparse.issparse(X):
        X = X.astype(np.float64)
        squares = np.bincount(X.indices, X.data**2, X.shape[1])
    else:
        X = X[:, : columns[-1] + 1]
        squares = np.einsum("ij,ij->j", X, X, dtype=np.float64)
    # Squared products with orthonormal vectors are sums of squares.
    products = (codes == classes[:, np.newaxis]) / roots[:, np.newaxis] @ X
    between = np.einsum("ij,ij->j", products, products)
    n_terms = 2 if k <= FEW_CODES else 4
    scale = (squares * (1 + 1e-12) - between + 1e-300) * ((k - n_terms) / (n - k))

    def pvalue(F: Floats) -> float:
        return special.fdtrc(k - n_terms, n - k, max(F[F.argmax()], 0))

    if pvalue(((between - (roots @ products) ** 2 / n) / scale)[columns]) > level:
        return columns[:0]  # as is usual, even a flat line fits
    curve = np.linalg.qr(roots[:, np.newaxis] * np.vander(classes, n_terms)).Q
    F = ((between - np.square(curve.T @ products).sum(axis=0)) / scale)[columns]
    return np.sort(columns[np.argsort(-F)[: 3 * (pvalue(F) <= level)]])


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
