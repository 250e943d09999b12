"""Warn if y was read as amounts, but is more likely the codes of classes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse, special

from .._engine.arrays import Floats, Indices, Matrix
from .._input.data import Data
from .._input.table.labels import name_columns
from .._messages import listing, warn

#: With more classes than this, amounts would follow a cubic and not a line.
FEW_CODES = 8
#: The level, over all features, at which the classes must find one.
CLASS_LEVEL = 0.001


def warn_of_class_codes(
    data: Data, missed: Indices, retest: Callable[[Data, Indices], Floats]
) -> None:
    """Warn if y, read as classes, would find one of the features that it `missed`.

    An analysis of variance picks a few suspects cheaply. Then `retest`, which gives
    some features' own p-values under the user's design, has the last word.
    """
    (output, *others), rows, table = data.outputs, data.study.rows, data.table
    if others or data.target.kind != "auto" or not (classes := output.as_classes()):
        return
    (values, features), level = table.sample(), CLASS_LEVEL / len(missed)
    if table.head is not None:
        missed = np.flatnonzero(np.isin(features, missed))
    some: Any = rows[:: min(len(rows) // 2_000, 10) | 1]
    some = slice(None) if len(some) == table.shape[0] else some
    suspects = _off_the_curve(values[some], classes.values[some], missed, level)
    if not len(suspects := features[suspects]):
        return
    pvalues = retest(replace(data, outputs=[classes]), suspects)
    if len(found := suspects[pvalues <= level]):
        names = listing(dict.fromkeys(name_columns(table.labels, found)))
        warn(
            f"y holds whole numbers from {output.values.min():g} to "
            f"{output.values.max():g}, which are read as amounts. Read as classes, it "
            f"depends on column {names} of X, which this result missed. If they are "
            "classes, use MDDIndependenceTest(response='categorical'), also as the "
            "test of another estimator, or pass y as text. If not, set "
            "response='numeric'."
        )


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
