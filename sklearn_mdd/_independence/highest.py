"""The class of y in which a number is highest, and the level at which y is.

Under a design, both are found in what the strata and covariates leave.
"""

from typing import NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._input.data import Data
from .._messages import plain
from .fit import Fit


class Highest(NamedTuple):
    """Where some features, or y, are highest."""

    labels: Array  # for each feature, a class of y or a level of its own; else None
    phrases: dict[int, str]  # for a summary, by feature


def find_highest(fit: Fit, columns: Indices) -> Highest:
    """Look at the features in `columns`, unless y has several outputs."""
    table, (output, *others) = fit.data.table, fit.data.outputs
    labels, phrases = np.full(table.shape[1], None), {}
    columns = columns[fit.problem.scan.varies()[columns]]
    if others or not fit.null.response.cells:
        return Highest(labels, {})

    unordered = [j for j in table.levels if table.kinds[j] == "classes"]
    ordered = columns[~np.isin(columns, unordered)]
    classes = output.highest_classes(fit.null.response, fit.features, ordered)
    for j, label in classes.items():
        if label is not None:
            labels[j], phrases[j] = label, f"highest in class {label!r}"

    categories = np.intersect1d(columns, [j for j in table.levels if j not in classes])
    left = _residuals(fit) if len(categories) else np.empty(0)
    for j in categories.tolist():
        if found := _top_level(fit.data, left, j):
            labels[j], phrases[j] = output.describe_level(*found)
    return Highest(labels, phrases)


def _residuals(fit: Fit) -> Floats:
    """Return (k, n) residuals that rise with y; NaN in the rows that are not tested."""
    cells = fit.null.response.cells
    count = 1 + max(cell.outputs.max() for cell in cells)
    left = np.full((count, fit.data.table.shape[0]), np.nan)
    for cell in cells:
        rows, values = cell.design.rows, cell.design.weigh(cell.values, -1)
        left[:, rows] = 0
        left[np.ix_(cell.outputs, rows)] = values - values.mean(axis=1, keepdims=True)
    left *= fit.data.outputs[0].residual_sign
    return left if fit.data.upward is None else left.sum(axis=0, keepdims=True)


def _top_level(data: Data, left: Floats, j: int) -> tuple[int, object] | None:
    """Return the row of `left` that feature `j` moves most, and its highest level."""
    levels, (codes, *mark) = data.table.levels[j], data.table.columns(np.array([j])).T
    known = ~np.isnan(left[0]) & (codes < len(levels)) & ~np.any(mark, axis=0)
    used, codes = np.unique(codes[known].astype(np.intp), return_inverse=True)
    if len(used) < 2:
        return None
    sizes = np.bincount(codes)
    means = np.array([np.bincount(codes, e) for e in left[:, known]]) / sizes
    # The mean of a row or two is mostly noise, and would often be the highest.
    means[:, sizes < min(3, np.sort(sizes)[-2])] = -np.inf
    which = int(np.argmax(np.max(means * np.sqrt(sizes), axis=1)))
    # Several levels may lie wholly above a quantile. Then y itself decides.
    raw = np.bincount(codes, data.outputs[0].values[known]) / sizes
    best = np.argmax(np.where(means[which] >= means[which].max() - 1e-12, raw, -np.inf))
    return which, plain(levels[used[best]])
