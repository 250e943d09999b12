"""The built-in judge: a ridge regression of what the null model leaves of y.

See docs/method.md, "The screen".
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from .._engine.arrays import Array, Floats, Indices, dense, ratio, renumbered
from .._engine.design import Design
from .._engine.design.basis import less_group_means, summing_matrix
from .._engine.features import ColumnSets, Source
from .._engine.features.standardised import MAX_LEVELS, Standardised, map_standardised
from .._independence.fit import Fit
from .._input.table.reader import Table
from .folds import Fold

#: The penalties that are tried, as multiples of the mean eigenvalue.
PENALTIES = np.logspace(-5, 3, 17)
#: Many outputs or classes are reduced to so many principal axes.
MOST_TARGETS = 10
#: Training rows fit a direction of the design if they have this much of their share.
LEAST_SUPPORT = 0.25
#: It is fitted to as many rows as hold so many values, but between these numbers.
MOST_VALUES, ROWS = 2**23, (2_000, 20_000)


def most_rows(table: Table) -> int:
    """Return how many rows of a table the judge can afford."""
    return int(np.clip(MOST_VALUES // _widths(table).sum(), *ROWS))


@dataclass(frozen=True)
class Ridge:
    """Arrays follow the design's rows, which are multiplied by their weights' roots."""

    X: Source
    varies: Array  # of each column
    widths: Indices  # the most columns of Z that each feature takes
    design: Design
    targets: Floats  # (n, k)

    name: ClassVar[str] = "a ridge regression"
    score_name: ClassVar[str] = "R²"

    @classmethod
    def of(cls, fit: Fit, varies: Array) -> Self:
        """Take the rows of a fit of one cell. Each output gets the variance 1."""
        (design,), cells = fit.population.designs, fit.population.response.cells
        targets = np.zeros((design.n, 1))
        for cell in cells:
            e = design.weigh(design.residuals(design.weigh(1.0 * cell.values, -1)), 0.5)
            e = ratio(e, np.sqrt(np.mean(e * e, axis=1, keepdims=True)))
            if len(e) > MOST_TARGETS:
                e = np.linalg.eigh(e @ e.T)[1][:, -MOST_TARGETS:].T @ e
            targets = e.T
        return cls(fit.features, varies, _widths(fit.data.table), design, targets)

    def judge(self, order: Indices, cuts: Sequence[int], fold: Fold) -> Floats:
        """Return each held-out unit's part of each cut's R², as (cuts, units)."""
        design = self.design
        train, test = (np.flatnonzero(np.isin(design.rows, rows)) for rows in fold)
        fits = self._fit(order, [0, *cuts], train)
        without, *errors = (np.sum(e[test] ** 2, axis=1) for e in fits)
        # A few held-out rows can by chance leave next to nothing to explain.
        usual = design.weigh(np.ones(design.n))[test].sum() * np.sum(self.targets**2)
        parts = ratio(without - errors, max(without.sum(), usual / design.n / 2))
        return (summing_matrix(renumbered(design.units[test])) @ parts.T).T

    def errors(self, features: Indices) -> Floats:
        """Return the leave-one-out errors, unweighted, as (k, the rows of X)."""
        design = self.design
        (errors,) = self._fit(features, [len(features)], np.arange(design.n))
        by_row = np.zeros((errors.shape[1], self.X.shape[0]))
        by_row[:, design.rows] = design.weigh(errors.T, -0.5)
        return by_row

    def _fit(
        self, order: Indices, cuts: Sequence[int], train: Indices
    ) -> Iterator[Floats]:
        """Yield every row's errors for each cut; a training row is left out of its own.

        The design's basis Q is fitted again to the training rows, lest its fit to all
        rows tell of the others; but not in directions that they would extrapolate.
        """
        groups, n = self.design.groups, self.design.n
        Q = self._prepare(self.design.basis, centre=False) / np.sqrt(n)
        sizes, directions = np.linalg.eigh(Q[train].T @ Q[train])
        is_known = sizes > LEAST_SUPPORT * len(train) / n
        U = Q @ (directions[:, is_known] / np.sqrt(sizes[is_known]))
        leverages = np.square(U[train]).sum(axis=1)
        if groups is not None:
            leverages += 1 / np.bincount(groups)[groups[train]]

        def less_fit(values: Floats) -> Floats:
            values = values - Q @ (Q.T @ values)
            return values - U @ (U[train].T @ values[train])

        def adjust(values: Floats) -> Floats:
            return less_fit(self._prepare(values))

        y = less_fit(self.targets)
        for axes, sizes in self._axes(order, cuts, train, adjust):
            yield _errors(y, axes, sizes, train, leverages)

    def _axes(
        self,
        order: Indices,
        cuts: Sequence[int],
        train: Indices,
        adjust: Callable[[Floats], Floats],
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield the training rows' principal axes on all rows, and their eigenvalues.

        Each cut adds to the last one's columns Z; or, once it is wide, to ``Z Z'``.
        """
        rows, Z, gram = self.design.rows, np.empty((self.design.n, 0)), None
        for start, stop in pairwise([0, *cuts]):
            new = np.sort(order[start:stop])
            if self.widths[order[:stop]].sum() <= len(train):
                blocks = self._map(partial(Standardised.block, rows=rows), new)
                Z = np.hstack([Z, *(adjust(dense(block)) for block in blocks)])
                sizes, directions = _eigen(Z[train].T @ Z[train], len(train))
                yield Z @ (directions / np.sqrt(sizes)), sizes
                continue
            own = reduce(np.add, self._map(partial(Standardised.gram, rows=rows), new))
            gram = (Z @ Z.T if gram is None else gram) + adjust(adjust(own).T)
            sizes, directions = _eigen(gram[np.ix_(train, train)], len(train))
            yield gram[:, train] @ (directions / sizes), sizes

    def _map(self, function: Callable[..., Any], features: Indices) -> Iterator[Any]:
        """Yield a `function` of the standardised features, a strip at a time."""
        if not len(features):
            return
        sets = ColumnSets.of(features)
        for _, (own,) in map_standardised(function, self.X, self.varies, sets):
            yield own

    def _prepare(self, values: Floats, centre: bool = True) -> Floats:
        if centre or self.design.groups is not None:
            values = less_group_means(values, self.design.groups)
        return self.design.weigh(values.T, 0.5).T


def _errors(
    y: Floats, axes: Floats, sizes: Floats, train: Indices, leverages: Floats
) -> Floats:
    """Return the errors under the penalty that has the least leave-one-out error.

    For axes U of eigenvalues d, the hat matrix is ``U d / (d + penalty) U'``.
    A row that is left out has its residual over one less its leverage.
    """
    U, penalties = axes[train], PENALTIES * sizes.sum() / max(len(sizes), 1)
    shares = sizes[:, np.newaxis] / (sizes[:, np.newaxis] + penalties)
    slopes = shares[:, :, np.newaxis] * (U.T @ y[train])[:, np.newaxis]
    errors = y[:, np.newaxis] - np.tensordot(axes, slopes, 1)
    free = 1 - leverages[:, np.newaxis] - (U * U) @ shares
    errors[train] /= np.maximum(free, 1e-9)[:, :, np.newaxis]
    return errors[:, np.argmin(np.sum(errors[train] ** 2, axis=(0, 2)))]


def _eigen(gram: Floats, n: int) -> tuple[Floats, Floats]:
    """Return the eigenvalues that are more than round-off, and their vectors."""
    sizes, directions = np.linalg.eigh(gram)
    kept = sizes > 1e-10 * sizes.max(initial=n)
    return sizes[kept], directions[:, kept]


def _widths(table: Table) -> Indices:
    widths = np.ones(table.shape[1], np.intp)
    widths[table.gaps] += 1
    for j in np.flatnonzero(table.classes).tolist():
        widths[j] = min(len(table.levels[j]) + 1, MAX_LEVELS)
    return widths
