"""Warn of settings that mislead: no scaling, too few resamples, or a bare method."""

import math
from collections.abc import Mapping

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.each_feature import Scan
from .._engine.features import standard_deviations
from .._engine.pvalues.combination import adjust
from .._engine.settings import Settings
from .._input.data import Data
from .._input.table.labels import name_columns
from .._input.table.reader import Table
from .._messages import listing, pvalue_text, warn

#: Two methods may differ by chance: on a p-value within this factor of the level, and
#: on this share of many discoveries.
CLOSE_CALL, DISOWNED_SHARE = 1.2, 0.2


def warn_of_lopsided_features(
    scan: Scan, sets: Mapping[str, Indices], table: Table
) -> None:
    """Warn once if a few columns dominate one of `sets`, which are keyed by title."""
    # Classes count as a 0/1 column does.
    deviations = np.where(table.classes, 0.5, scan.deviations)[: table.shape[1]]
    deviations *= scan.varies()
    varying = deviations[deviations > 0]
    if not len(varying) or 10 * varying.min() >= varying.max():
        return
    for title, columns in sets.items():
        if len(dominant := _dominant(deviations[columns])):
            names = listing(name_columns(table.labels, columns[dominant]), 10)
            warn(
                f"Nearly all the spread of {title} is in column {names}. Unscaled, the "
                "test weighs features by their units and will barely see the others. "
                "Pass scale='std' or scale='rank', or put a StandardScaler first."
            )
            return


def warn_of_lopsided_outputs(data: Data) -> None:
    """Warn if a few outputs dominate y."""
    outputs, rows = data.outputs, data.study.rows
    if len(outputs) < 2 or not any(y.take(rows).is_measured for y in outputs):
        return
    spreads = [standard_deviations(y.matrix().T, rows, 1).max() for y in outputs]
    if len(dominant := _dominant(np.array(spreads))):
        names = ", ".join(outputs[j].title for j in dominant)
        warn(
            f"Nearly all the spread of y is in {names}. The test weighs outputs by "
            "their units and will barely see the others. Divide each by its standard "
            "deviation."
        )


def _dominant(deviations: Floats) -> Indices:
    """Return the few columns that hold nearly all the spread, if there are such.

    That is when at most ten, and at most half of those that vary, have 95% of the
    variance, and the widest has ten times the median deviation of the others.
    """
    widest = np.argsort(-deviations)[: np.count_nonzero(deviations)]
    if len(widest) < 2:
        return widest[:0]
    relative = deviations[widest] / deviations[widest[0]]
    shares = np.cumsum(relative**2)
    count = int(np.searchsorted(shares, 0.95 * shares[-1])) + 1
    lopsided = count <= min(10, len(widest) // 2) and np.median(relative[count:]) < 0.1
    return widest[: count if lopsided else 0]


def warn_of_too_few_resamples(
    settings: Settings, alpha: float, n_sets: int = 1, correction: str | None = None
) -> None:
    """Warn if the smallest resampled p-value would not be significant on its own."""
    if not settings.resampled:
        return
    # What the correction multiplies a small p-value by when it is the only one.
    tiny = 2.0**-100
    factor = adjust(np.r_[tiny, np.ones(n_sets - 1)], correction)[0] / tiny
    factor *= 2 if settings.alternative == "any" else 1
    needed = math.ceil(round(factor / alpha, 6)) - 1
    if settings.n_resamples < needed:
        among = f" for one set alone among {n_sets}" if n_sets > 1 else ""
        warn(
            f"With n_resamples={settings.n_resamples}, no resampled p-value is small "
            f"enough to be significant at alpha={alpha:g}{among}. Use "
            f"n_resamples={needed} or more, or method='moments', which has no floor."
        )


def warn_of_disowned_results(method: str, guarded: Floats, alpha: float) -> None:
    """Warn if the default method's `guarded` p-values disown another's discoveries."""
    is_disowned = guarded > CLOSE_CALL * alpha
    if is_disowned.mean() > DISOWNED_SHARE:
        warn(
            f"A result is significant by method={method!r}, but the default method "
            f"gives it {pvalue_text(guarded.max())}. Only the default allows for a "
            "skewed y, rare features and a spread that changes with X, so this result "
            "may be false. Use method='moments'."
        )
