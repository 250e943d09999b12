"""The test of a category's small levels (docs/method.md, "Small levels").

The sum counts a level by the square of its share, and so overlooks a small one however
far it stands out. Here each is judged twice, and keeps the larger p-value: as a draw
from all the residuals, and then, if that is small, as a 0/1 feature.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..arrays import Floats, Indices, ratio
from ..design import Cell
from ..each_feature import Scan, scan_features
from ..each_set import PartResult, Problem
from ..features import Features
from ..features.reading import read
from ..pvalues.combination import log_simes

#: A level needs so many rows. Its weight fades out towards this share of all rows,
#: from which the sum finds it as well.
LEAST_ROWS, MOST_SHARE = 5, 0.2
#: A category whose own p-value is below this is spared the time.
SETTLED = 1e-15
#: Simes' rule looks at so many of a category's levels, and counts the rest as p = 1.
N_LEADING = 4
#: A level is tested as a feature if Simes' rule could make less than this of it.
SMALL = 0.05
#: Measured residuals are clipped at so many deviations, lest one row lead its level.
FAR_OUT = 3
#: The residuals are counted in so many bins, and tilted by these over their range.
N_BINS = 256
TILTS = np.r_[-np.geomspace(3e3, 0.03, 80), np.geomspace(0.03, 3e3, 80)]


class _Draws(NamedTuple):
    """The law of the mean of some rows that are drawn from one output's residuals.

    With ``K(t) = log(mean(exp(t e)))``, a mean of ``K'(t)`` in m rows has the
    likelihood ratio statistic ``2 m (t K'(t) - K(t))``.
    """

    e: Floats  # of mean 0 and range 1
    means: Floats  # K'(t)
    roots: Floats  # the signed root of that statistic, for one row

    @classmethod
    def of(cls, e: Floats, is_measured: bool) -> "_Draws":
        e = ratio(e, np.ptp(e))
        if is_measured:
            e = np.clip(e, -FAR_OUT * e.std(), FAR_OUT * e.std())
        e = ratio(e - e.mean(), np.ptp(e))
        bins = ((e - e.min()) * (N_BINS - 1)).astype(np.intp)
        counts = np.bincount(bins)
        values = np.bincount(bins, e)[counts > 0] / counts[counts > 0]
        logs = np.outer(TILTS, values) + np.log(counts[counts > 0] / len(e))
        tilted = np.exp(logs - (peaks := logs.max(axis=1))[:, np.newaxis])
        totals = tilted.sum(axis=1)
        means = tilted @ values / totals
        rates = np.maximum(TILTS * means - peaks - np.log(totals), 0)
        return cls(e, means, np.sign(TILTS) * np.sqrt(2 * rates))

    def root(self, means: Floats) -> Floats:
        """Return the size of the root for one row, at some `means`."""
        return np.abs(np.interp(means, self.means, self.roots))


def small_levels(problem: Problem, scan: Scan) -> PartResult:
    """Apply a weighted Simes' rule to each category's small levels, if it has any."""
    X, response = scan.features, problem.response
    counts = np.zeros(X.n_features, dtype=np.intp)
    assert scan.log_pvalues is not None
    is_open = scan.varies() & (scan.log_pvalues > np.log(SETTLED))
    categories = problem.tested[is_open[problem.tested]]
    # Only an X in memory can hold classes.
    if not (isinstance(X, Features) and X.classes[categories].any()):
        return PartResult(np.zeros(len(counts)), counts > 0)

    rows = np.concatenate([cell.design.rows for cell in response.cells])
    laws = [
        _Draws.of(e[rows], response.cells[0].noise.is_measured)
        for e in response.by_row(X.shape[0], centred=True)
    ]
    leading: list[tuple[int, float, float]] = []  # a feature, log p and log weight
    members: dict[int, Indices] = {}  # the rows of those that are to be checked
    for j in categories[X.classes[categories]].tolist():
        codes = read(X.data, rows, np.array([j]))[:, 0].astype(np.intp)
        sizes = np.bincount(codes)
        weights = (sizes >= LEAST_ROWS) * (MOST_SHARE - sizes / len(rows))
        if not len(levels := np.flatnonzero(weights > 0)):
            continue
        counts[j] = len(levels)
        roots = [d.root(np.bincount(codes, d.e)[levels] / sizes[levels]) for d in laws]
        variances = _variances(response.cells[0], codes, sizes)[levels]
        z = np.max(roots, axis=0) * ratio(sizes[levels], np.sqrt(variances))
        log_weights = np.log(weights[levels] / weights[levels].mean())
        log_p = np.log(2 * len(laws)) + special.log_ndtr(-z) - log_weights
        for i in np.argsort(log_p, kind="stable")[:N_LEADING]:
            if log_p[i] <= np.log(SMALL * N_LEADING / len(levels)):
                members[len(leading)] = rows[codes == levels[i]]
            leading.append((j, log_p[i], log_weights[i]))

    owners, log_p, log_weights = np.reshape(leading, (-1, 3)).T
    if checked := list(members):
        own = _as_features(problem, X, list(members.values())) - log_weights[checked]
        log_p[checked] = np.maximum(log_p[checked], own)
    return PartResult(log_simes(log_p, owners.astype(np.intp), counts), counts > 0)


def _variances(cell: Cell, codes: Indices, sizes: Indices) -> Floats:
    """Return the variance of each level's total, if that of a residual is 1.

    Let a level have the share s of the rows, and c of the m rows of a cluster. If a
    share rho of the variance lies between clusters, that is
    ``(1 - rho) n s (1 - s) + rho sum((c - s m)^2)``.
    """
    design, shares = cell.design, sizes / len(codes)
    of_rows = sizes * (1 - shares)
    if not design.is_clustered or cell.components.balanced is not None:
        return of_rows
    c = sparse.csr_array((design.weigh(np.ones(design.n)), (codes, design.units)))
    m, rho = c.sum(axis=0), 1 - cell.components.of_rows
    of_clusters = (c * c).sum(axis=1) - 2 * shares * (c @ m) + shares**2 * (m @ m)
    return (1 - rho) * of_rows + rho * np.maximum(of_clusters, 0)


def _as_features(problem: Problem, X: Features, members: list[Indices]) -> Floats:
    """Return the log p-values of the 0/1 features that mark some lists of rows."""
    k, starts = len(members), np.cumsum([0, *map(len, members)])
    marks = np.ones(starts[-1]), np.concatenate(members), starts
    data = sparse.csc_array(marks, shape=(X.shape[0], k)).tocsr()
    features = Features(data, np.ones(k), np.zeros(k, bool), X.gaps[:0], X.rows)
    laws = problem.moment_laws
    scan = scan_features(
        features, problem.response, laws=laws, totals=False, n_threads=X.n_threads
    )
    assert scan.log_pvalues is not None
    return scan.log_pvalues
