"""Warn when X holds raw counts whose rows' totals follow y, as sequencing depth can."""

import numpy as np
from scipy import sparse, special

from .._engine.arrays import Matrix, ratio
from .._engine.design import Response
from .._engine.features.reading import products_with
from .._messages import warn

#: A table of counts has so many columns, and values beyond those of a rating.
LEAST_COLUMNS, HIGHEST_RATING = 50, 10
#: So many of its values are looked at first, which settles it for most other tables.
GLANCE = 1_000
#: The level at which the totals follow y, and the share of the columns that go along.
LEVEL, MOST_COLUMNS = 0.05, 0.9


def warn_of_totals(X: Matrix, response: Response) -> None:
    """Warn if X holds counts, nearly all of which move with y's residuals."""
    values = X.data if sparse.issparse(X) else X
    glance = values.flat[:GLANCE]
    if X.shape[1] < LEAST_COLUMNS or np.any(glance < 0) or np.any(glance % 1):
        return
    if values.min(initial=0) < 0 or values.max(initial=0) <= HIGHEST_RATING:
        return

    rows = np.concatenate([cell.design.rows for cell in response.cells])
    residuals = response.by_row(X.shape[0], centred=True)
    depths = np.log1p(np.ravel(X.sum(axis=1, dtype=np.float64)))[rows]
    depths -= depths.mean()
    e = residuals[:, rows]
    r = ratio(e @ depths, np.linalg.norm(e, axis=1) * np.linalg.norm(depths))
    best = np.abs(r).argmax()
    if special.betaincc(0.5, (len(rows) - 2) / 2, min(r[best] ** 2, 1)) > LEVEL:
        return
    # A real effect of some columns moves the totals too, but not the other columns.
    sizes = np.ravel(X.sum(axis=0, dtype=np.float64))
    common = np.flatnonzero(sizes >= np.median(sizes[sizes > 0]))
    slopes = products_with(residuals[[best]], X, common)
    if np.mean(slopes * r[best] > 0) >= MOST_COLUMNS:
        warn(
            "X looks like raw counts whose rows' totals follow y, as when one class "
            "was sequenced more deeply. Nearly every column then follows y too. Unless "
            "the totals are what you study, normalise first: divide each row by its "
            "total, as in np.log1p(1e6 * sklearn.preprocessing.normalize(X, 'l1'))."
        )
