"""Warn of what puts a verdict on time series in doubt, once it is known."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._diagnostics.class_codes import warn_of_class_codes
from .._diagnostics.doubts import warn_of_tied_quantile
from .._diagnostics.untested import warn_of_untested
from .._engine.arrays import Array, Floats, Indices, ratio
from .._engine.design.basis import orthogonal_basis
from .._input.data import Data
from .._input.table.labels import name_columns
from .._messages import counted, listing, muted, warn
from .autoregression import standardised
from .lagging import MOST_CLASSES, Lagged, lag_series
from .series import Series

#: A burst is so many steps whose squared changes are so many times the usual.
BURST_STEPS, BURST_SIZE = 5, 5
#: A jump has a squared t of so many times log(n).
JUMP_SIZE = 2
#: Both are looked for in so many of the leading series.
N_LEADING = 3


def warn_of_doubts(
    series: Series, lagged: Lagged, pvalues: Floats, found: Array, alpha: float
) -> None:
    """Issue the warnings, given each series' p-value and which ones were `found`."""
    if found.any() or lagged.fit.result.pvalues[0] <= alpha:
        warn_of_tied_quantile(lagged.fit.null)
        _warn_of_odd_steps(series, lagged.y, np.argsort(pvalues)[:N_LEADING], alpha)
    if lagged.fit.result.pvalues[0] > alpha:
        warn_of_untested(series.data.table)
        _warn_of_uncredited(series.data, lagged)
    _warn_of_class_codes(series, lagged, np.flatnonzero(~found[lagged.series]))


def _warn_of_odd_steps(
    series: Series, y: Floats, leading: Indices, alpha: float
) -> None:
    """Warn if the test finds nothing once some odd steps are allowed for."""
    for cured, fault, cure in _odd_steps(series, y, leading):
        with muted(), suppress(ValueError):  # if too few steps are left
            if lag_series(cured).fit.result.pvalues[0] <= alpha:
                continue
        warn(f"{fault}. The result rests on that, and may be false. {cure}.")
        return


def _odd_steps(
    series: Series, y: Floats, leading: Indices
) -> Iterator[tuple[Series, str, str]]:
    """Yield the series without each thing that is odd, its words, and its cure."""
    data, output = series.data, series.data.outputs[0]
    if not output.is_continuous:
        return
    raw = standardised(np.where(series.is_gap, np.nan, output.values)[np.newaxis])
    X = standardised(data.table.columns(np.sort(leading)).T[: len(leading)])
    (runs, _), shared = ndimage.label(_bursts(y)[0]), _bursts(X).any(axis=0)
    for fault, steps in {
        "y seems to be filled in, with its last value or along a line": _filled(*raw),
        "X and y share a burst of volatility": (runs > 0) & np.isin(runs, runs[shared]),
    }.items():
        if steps.any():
            where = f"in {counted(steps.sum(), 'step')} from position {steps.argmax()}"
            cure = "Set y to NaN in those steps, which leaves them out"
            cured = replace(series, is_gap=series.is_gap | steps)
            yield cured, f"{fault}, {where} on", cure

    of_y, *of_x = map(_jumps, [standardised(output.values[np.newaxis])[0], *X])
    at, least = int(of_y.argmax()), JUMP_SIZE * np.log(len(of_y))
    near = slice(max(at - BURST_STEPS, 0), at + BURST_STEPS)
    if min(of_y[at], max(own[near].max() for own in of_x)) > least:
        known, after = data.study.known, np.where(data.study.rows >= at, 1.0, 0.0)
        known = replace(known, numbers=known.numbers | {"the jump": after})
        adjusted = replace(data, study=replace(data.study, known=known))
        cure = "Pass a covariate that is 0 before that step, and 1 from it on"
        yield (
            replace(series, data=adjusted),
            f"X and y jump together at position {at}",
            cure,
        )


def _jumps(x: Floats) -> Floats:
    """Return the squared t of a jump at each step, given a line and the last value."""
    n = len(x) - 1
    Q = orthogonal_basis(np.c_[np.arange(n), x[:-1]], None) / np.sqrt(n)
    e = x[1:] - Q @ (x[1:] @ Q)
    later = np.cumsum(np.c_[e, Q][::-1], axis=0)[::-1]
    sizes = np.arange(n, 0, -1) - np.square(later[:, 1:]).sum(axis=1)
    return np.r_[0, ratio(later[:, 0] ** 2, (sizes + 1e-6) * np.mean(e * e))]


def _filled(y: Floats) -> Array:
    """Mark the values that repeat the last, or lie halfway between their neighbours."""
    filled = np.diff(y, prepend=np.nan) == 0
    filled[1:-1] |= np.abs(np.diff(y, 2)) < 1e-12
    # At a floor or a ceiling, or among counts or ratings, that happens by itself.
    filled &= (np.nanmin(y) < y) & (y < np.nanmax(y))
    rest = y[~filled & ~np.isnan(y)]
    return filled & (len(np.unique(rest)) > len(rest) / 2)


def _bursts(series: Floats) -> Array:
    squares = np.nan_to_num(np.diff(series, prepend=series[:, :1])) ** 2
    sizes = ndimage.uniform_filter1d(squares, BURST_STEPS)
    usual = np.median(sizes, axis=1, keepdims=True)
    return (sizes > BURST_SIZE * usual) & (usual > 1e-12)


def _warn_of_uncredited(data: Data, lagged: Lagged) -> None:
    """Warn if features, as a gate's model gets them, hold what is adjusted for."""
    if lagged.lags.min() > 0:
        return
    table, y = data.table, data.outputs[0].values
    X = table.columns(np.arange(table.shape[1]))[:, : table.shape[1]]
    is_known = np.isin(np.arange(X.shape[1]), lagged.untested)
    last = lagged.rows[-50:]  # the first rows may be filled in
    for lag in range(1, min(lagged.own_lags[-1], last[0]) + 1):
        is_known |= np.isclose(X[last].T, y[last - lag], 1e-6, 0).all(axis=1)
    is_known &= (np.ptp(X[last], axis=0) > 0) & (np.array(table.kinds) != "date")
    if is_known.any():
        names = listing(name_columns(table.labels, np.flatnonzero(is_known)))
        warn(
            f"No signal was found, but column {names} of X holds the past of y or the "
            "calendar, which gets no credit here and may still forecast y well. In a "
            "gate, pass a fallback that uses those columns."
        )


def _warn_of_class_codes(series: Series, lagged: Lagged, missed: Indices) -> None:
    """Warn as the other tests do, of the `missed` columns of the lagged table."""
    data, own = series.data, lagged.fit.data
    classes = data.outputs[0].as_classes()
    if classes is None or len(classes.series()) >= MOST_CLASSES or not len(missed):
        return

    def retest(_: Data, columns: Indices) -> Floats:
        with muted():
            again = lag_series(replace(series, data=replace(data, outputs=[classes])))
            return 10.0 ** -again.fit.evidence.importances[columns]

    table = replace(own.table, labels=name_columns(data.table.labels, lagged.series))
    y = data.outputs[0].take(lagged.rows[-table.shape[0] :])
    warn_of_class_codes(replace(own, table=table, outputs=[y]), missed, retest)
