"""The class of y in which a number is highest, and the level at which y is.

Under a design, both are found in what the strata and covariates leave.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Response
from .._engine.features import Features
from .._engine.features.reading import products_with
from .._engine.views import Scans
from .._input.data import Data
from .._messages import plain


class Highest(NamedTuple):
    """Where some features, or y, are highest."""

    labels: Array  # for each feature, a class of y or a level of its own; else None
    phrases: dict[int, str]  # for a summary, by feature


def find_highest(
    data: Data, response: Response, scans: Scans, columns: Indices
) -> Highest:
    """Look at the features in `columns`, unless y has several outputs."""
    table, (output, *others) = data.table, data.outputs
    labels, phrases = np.full(table.shape[1], None), {}
    columns = columns[scans.given.varies()[columns]]
    if others or not response.cells or not len(columns):
        return Highest(labels, {})

    is_category = np.isin(columns, list(table.levels))
    if output.classes is not None:  # an ordered category then counts as a number
        is_category[is_category] = [
            table.kinds[j] == "classes" for j in columns[is_category]
        ]
        if len(numbers := columns[~is_category]):
            features = scans.given.features
            task = partial(_top_classes, weights=_class_weights(data, response))
            places = features.gather(task, features.with_marks(numbers))
            for j in numbers[places[numbers] >= 0].tolist():
                labels[j] = plain(output.classes[int(places[j])])
                phrases[j] = f"highest in class {labels[j]!r}"

    left = _residuals(data, response) if is_category.any() else np.empty(0)
    for j in columns[is_category].tolist():
        if (found := _top_level(data, left, j)) is None:
            continue
        which, level = found
        if output.classes is not None:  # of two classes, only the later has a row
            name = plain(output.classes[which - len(left)])
            phrases[j] = f"class {name!r} is most common at {level!r}"
        elif output.event is not None:
            phrases[j] = f"the hazard is highest at {level!r}"
        else:
            labels[j], phrases[j] = level, f"y is highest at {level!r}"
    return Highest(labels, phrases)


def _class_weights(data: Data, response: Response) -> Floats:
    """Return (k, n) weights that give a column's adjusted mean in each class of y.

    With E the classes' indicators I less their fit on the design, the differences
    between those means are ``(E I')^+ E x``, as in an analysis of covariance. A class
    that the design leaves nothing of gets no weights.
    """
    output = data.outputs[0]
    indicators = np.arange(output.values.max() + 1)[:, np.newaxis] == output.values
    left, is_tested = np.zeros(indicators.shape), np.zeros(len(output.values))
    for cell in response.cells:
        design = cell.design
        own = design.residuals(indicators[:, design.rows].astype(np.float64))
        left[:, design.rows], is_tested[design.rows] = design.weigh(own), 1
    gram = left @ indicators.T
    effects = np.linalg.pinv(gram, 1e-9, hermitian=True) @ left
    overall = is_tested / is_tested.sum()
    weights = overall + effects - (indicators @ overall) @ effects
    return weights * (np.diag(gram) > 1e-9)[:, np.newaxis]


def _top_classes(features: Features, columns: Indices, weights: Floats) -> Floats:
    """Return the class with the highest mean of each column, or -1 if none is."""
    data, marks = features.data, columns[columns >= features.n_features]
    means = np.full((len(weights), features.n_columns), -np.inf)
    # The means may all be shifted by a column's first value.
    means[:, columns] = products_with(weights, data, columns)
    for mark in marks:  # filled gaps would pull a class towards the median
        j = features.gaps[mark - features.n_features]
        x, is_gap = (data[:, [j, mark]] @ np.eye(2)).T  # dense, even if X is not
        known = weights * (is_gap == 0)
        totals = known.sum(axis=1)
        means[:, j] = np.where(
            totals > 1e-9, known @ x / np.maximum(totals, 1e-9), -np.inf
        )
    means[~weights.any(axis=1)] = -np.inf
    return np.where(np.isfinite(means).sum(axis=0) > 1, means.argmax(axis=0), -1.0)


def _residuals(data: Data, response: Response) -> Floats:
    """Return (k, n) residuals that rise with y; NaN in the rows that are not tested."""
    count = 1 + max(cell.outputs.max() for cell in response.cells)
    if (classes := data.outputs[0].classes) is not None and len(classes) > 2:
        count = len(classes)
    left = np.full((count, data.table.shape[0]), np.nan)
    for cell in response.cells:
        rows, values = cell.design.rows, cell.design.weigh(cell.values, -1)
        left[:, rows] = 0
        left[np.ix_(cell.outputs, rows)] = values - values.mean(axis=1, keepdims=True)
    # The indicators of quantiles mark a low y.
    return -left.sum(axis=0, keepdims=True) if data.target.quantiles else left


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
