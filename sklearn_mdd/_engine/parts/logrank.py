"""The log-rank part, for survival times (docs/method.md, "The log-rank part").

The sums take martingale residuals to be independent. But each event moves those of all
rows at risk, so what these rows share in x adds nothing to ``x'e``. Where follow-up
depends on x, that is most of the variance that the sums expect. Here each event is a
draw from the rows at risk, as in the score test of a Cox model.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ..arrays import TILE, Floats, Indices, Matrix, chunks, dense, ratio
from ..design import Cell
from ..design.basis import summing_matrix
from ..design.noise import RiskSets
from ..each_feature import Scan
from ..each_set import Batch, PartResult, Problem
from ..features import ColumnSets
from ..features.standardised import Standardised, map_standardised
from ..pvalues.combination import log_simes
from ..views import View

#: A period ends once the log of the total risk has fallen by this much.
PERIOD = 0.15
#: Beyond so many deviations, the normal tail gives way to the saddlepoint's.
FAR = 1.5
#: The largest log hazard ratio over a column's range. More would lose digits.
MOST_TILT = 20.0
#: The part claims a share of the weight, which fades as the variance within risk sets
#: rises between these shares of what the sums expect.
CLAIM, VARIANCE_SHARES = 0.8, (0.5, 1.0)


def logrank(problem: Problem, scan: Scan) -> PartResult:
    """Test each feature, by Simes' rule over its numbers and indicators."""
    X, cells = scan.features, problem.response.cells
    used = (scan.span > 0) & (problem.scan.span > 0)
    if not used.any() or cells[0].noise.risk_sets is None:
        return PartResult(np.zeros(X.n_features), np.zeros(X.n_features, dtype=bool))
    feature_of, found = np.r_[np.arange(X.n_features), X.gaps], []
    test, tested = _Periods.of(cells).test, ColumnSets.of(problem.tested)
    for at, (own,) in map_standardised(test, X, used, tested):
        found.append(np.vstack([feature_of[at][own[0].astype(np.intp)], own[1:]]))
    features, log_pvalues, claims = np.hstack(found)
    return _joined(log_pvalues, claims, features.astype(np.intp), X.n_features)


def logrank_of_sets(batch: Batch, view: View) -> PartResult:
    """Join the members' tests. One feature that the sums miss is enough for a claim."""
    own, sets = batch.problem.of_features[f"{view.name} log-rank"], batch.sets
    if own.claims is None:
        return PartResult(np.zeros(len(sets)), np.zeros(len(sets), dtype=bool))
    is_tested = own.is_present[sets.columns]
    tested, owners = sets.columns[is_tested], sets.owners[is_tested]
    return _joined(own.log_pvalues[tested], own.claims[tested], owners, len(sets))


def _joined(log_pvalues: Floats, claims: Floats, owners: Indices, n: int) -> PartResult:
    """Give each of n owners Simes' p-value, and the claim of its smallest."""
    counts, order = np.bincount(owners, minlength=n), np.lexsort((log_pvalues, owners))
    leading = np.zeros(n)
    leading[counts > 0] = claims[order[(np.cumsum(counts) - counts)[counts > 0]]]
    return PartResult(log_simes(log_pvalues, owners, counts), counts > 0, leading)


@dataclass(frozen=True)
class _Periods:
    """The events of all cells, in B periods in which the rows at risk change little.

    With d events in a period, and the rows' shares p of them, the residuals have the
    covariance ``W = sum(d (diag(p) - p p'))``.
    """

    rows: Indices  # of X, for the cells end to end
    counts: Floats  # d
    shares: Matrix  # p, as sparse (B, n)
    cells: Indices  # of each period
    averages: Matrix  # what gives each cell's mean
    events: Floats
    basis: Floats  # Q, without its ones
    slopes: Floats  # (Q'W Q)^-1 Q'W

    @classmethod
    def of(cls, cells: tuple[Cell, ...]) -> "_Periods":
        known = [cell.noise.risk_sets for cell in cells if cell.noise.risk_sets]
        blocks = [_expected_events(own) for own in known]
        expected = sparse.csr_array(sparse.block_diag(blocks))
        counts = expected.sum(axis=1)
        shares = sparse.diags_array(1 / counts) @ expected
        rows = np.concatenate([cell.design.rows for cell in cells])
        sizes = np.array([cell.n for cell in cells])
        cell_of_row = np.arange(len(cells)).repeat(sizes)
        basis = np.vstack([cell.design.basis[:, 1:] for cell in cells])
        turned = expected.sum(axis=0) * basis.T - (shares @ basis).T @ expected
        return cls(
            rows,
            counts,
            shares,
            np.arange(len(cells)).repeat([block.shape[0] for block in blocks]),
            summing_matrix(cell_of_row, 1 / sizes[cell_of_row]).tocsr(),
            1.0 * np.concatenate([own.events for own in known]),
            basis,
            np.linalg.pinv(turned @ basis, 1e-10, hermitian=True) @ turned,
        )

    @property
    def widening(self) -> float:
        """``1 + q / sum(d)``: what few events for q terms add to the variance."""
        return 1 + (self.basis.shape[1] + 1) / self.counts.sum()

    def test(self, z: Standardised) -> Floats:
        """Return the column of X, the log p-value and the claim of each column of Z."""
        hazards, found = self.counts @ self.shares, [np.empty((3, 0))]
        for part in z.parts(len(self.rows)):
            x = z.block(self.rows, part)
            if self.basis.size:
                x = x - self.basis @ (self.slopes @ x)
            means, squares = self.shares @ x, hazards @ (x * x)
            variances = squares - self.counts @ (means * means)
            variances *= variances > 1e-10 * np.maximum(squares, self.counts.sum())
            drift = means - (self.averages @ x)[self.cells]
            kept = ratio(variances, variances + self.counts @ (drift * drift))

            scores = (self.events - hazards) @ x
            sizes = ratio(np.abs(scores), np.sqrt(variances * self.widening))
            log_tails = special.log_ndtr(-sizes)
            for at, values, rows in _tiles(x, np.flatnonzero(sizes > FAR)):
                log_tails[at] = self._log_tail(values * np.sign(scores[at]), rows)
            log_pvalues = np.minimum(np.log(2) + log_tails, 0)
            claims = np.interp(kept, VARIANCE_SHARES, (CLAIM, 0))
            own = np.array([z.columns[part], log_pvalues, claims])
            found.append(own[:, variances > 0])
        return np.hstack(found)

    def _log_tail(self, x: Floats, rows: Indices | slice) -> Floats:
        """Return the upper tail of the events' total of x, which is 0 outside `rows`.

        Its cumulant function is ``K(t) = sum(d log(p'exp(t x)))``. At the t where K'
        is that total, let ``w^2 = 2 (t total - K)`` and ``v^2 = t^2 K''``. The tail is
        the normal one at ``w + log(v / w) / w``, and at most ``exp(-w^2 / 2)``.
        """
        shares, total = self.shares[:, rows], self.events[rows] @ x
        new = low = np.zeros(len(total))
        high = new + MOST_TILT
        for _ in range(50):  # Newton's steps; or bisection, lest they jump to and fro
            t = new
            growth = np.expm1(t * x)
            sums, tilted = 1 + shares @ growth, x * (1 + growth)
            means = shares @ tilted / sums
            gap = total - self.counts @ means
            curvature = self.counts @ (shares @ (x * tilted) / sums - means**2)
            low, high = np.where(gap > 0, t, low), np.where(gap < 0, t, high)
            new = np.minimum(t + gap / np.maximum(curvature, 1e-100), MOST_TILT)
            new = np.where(np.abs(new - t) <= (high - low) / 2, new, (low + high) / 2)
            if np.abs(new - t).max() < 1e-7:
                break
        squares = np.maximum(2 * (t * total - self.counts @ np.log(sums)), 1e-100)
        w = np.sqrt(squares / self.widening)
        # A rare x makes the total lumpy, so the correction may only raise the tail.
        correction = np.log(np.clip(t * t * curvature / squares, 1e-100, 1)) / 2
        return np.minimum(special.log_ndtr(-w - correction / w), -w * w / 2)


def _expected_events(known: RiskSets) -> Matrix:
    """Return each row's expected events in each period of a cell, as sparse (B, n)."""
    order = np.argsort(known.times, kind="stable")
    times, events, risks = known.times[order], known.events[order], known.risks[order]
    firsts = np.searchsorted(times, times)  # of the rows at risk at each row's time
    at_risk = np.cumsum(risks[::-1])[::-1][firsts]
    lasts = np.searchsorted(times, times, side="right") - 1
    hazard = np.r_[0, np.cumsum(events / at_risk)]  # Breslow's, before each row
    periods = np.floor(np.log(at_risk[0] / at_risk[events]) / PERIOD)
    starts = firsts[events][np.diff(periods, prepend=-1) > 0]
    values = [
        risks[start:] * (hazard[np.minimum(lasts[start:] + 1, stop)] - hazard[start])
        for start, stop in zip(starts, [*starts[1:], len(times)], strict=True)
    ]
    rows = np.concatenate([order[start:] for start in starts])
    edges = np.r_[0, np.cumsum(len(times) - starts)]
    shape = len(starts), len(times)
    return sparse.csr_array((np.concatenate(values), rows, edges), shape=shape)


def _tiles(
    x: Matrix, columns: Indices
) -> Iterator[tuple[Indices, Floats, Indices | slice]]:
    """Yield a few `columns`, their values, and the rows outside which those are zero.

    Each column's values lie within a range of 1 that holds zero.
    """
    n, is_sparse = x.shape[0], sparse.issparse(x)
    x = sparse.csc_array(x[:, columns]) if is_sparse else x[:, columns]
    for part in chunks(len(columns), max(TILE // n, 16)):
        tile = x[:, part]
        rows = np.unique(tile.indices) if is_sparse else slice(None)
        if len(values := dense(tile[rows])) == n:
            values = values - values[0]
        spans = values.max(axis=0, initial=0) - values.min(axis=0, initial=0)
        yield columns[part], values / spans, rows
