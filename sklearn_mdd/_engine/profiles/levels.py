"""The regression of y on the levels of one category."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import TILE, Array, Floats, Indices, chunks, ratio
from ..design.basis import summing_matrix
from ..ordering import order_in_runs
from .regression import Regression, interpolated

#: A level has enough rows if it has this share of those of the largest level; or half
#: of them, where that is under FEW_ROWS; or else MANY_ROWS.
ENOUGH_SHARE, FEW_ROWS, MANY_ROWS = 0.2, 20, 50
#: A smaller level has to stand out at this level, over all of them, and have so many.
STANDS_OUT, LEAST_ROWS = 0.05, 3


@dataclass(frozen=True)
class Levels:
    """An entry for each level that some row has."""

    codes: Indices
    sizes: Indices
    effects: Floats  # (L, n_outputs): on e, about their mean
    variances: Floats  # of those effects
    y: Floats  # in its own units
    explained: float

    @classmethod
    def of(cls, regression: Regression, codes: Indices) -> "Levels":
        """Fit the levels beside the design, as in an analysis of covariance.

        With F their indicators and T the design's terms, the effects b solve
        ``(F'F - F'T T'F) b = F'e``. Conjugate gradients take any number of levels.
        """
        sizes, e, roots = np.bincount(codes), regression.e, regression.roots
        places, used = (np.cumsum(sizes > 0) - 1)[codes], np.flatnonzero(sizes)
        F, sizes = summing_matrix(places, roots), sizes[used]
        weights, overlap = F @ roots, F @ regression.terms
        products, quantiles = F @ regression.targets, np.empty(0)
        gram = LinearOperator(
            (len(used), len(used)),
            lambda b: weights * (1 + 1e-12) * b - overlap @ (b @ overlap),
            dtype=np.float64,
        )

        def solve(right: Floats) -> Floats:
            size, inverse = np.abs(right).max() or 1.0, sparse.diags_array(1 / weights)
            b = size * cg(gram, right / size, rtol=1e-7, maxiter=200, M=inverse)[0]
            return b - weights @ b / regression.n

        # Levels that the design explains leave only round-off, which has no solution.
        products[np.abs(products) < 1e-10] = 0
        effects = np.column_stack([solve(own) for own in products.T])
        if regression.quantile and regression.is_weighted:
            parts = chunks(len(used), TILE // len(codes))
            groups = (used[at, np.newaxis] == codes for at in parts)
            quantiles = np.concatenate(list(map(regression.weighted_quantiles, groups)))
        elif regression.quantile:
            level, ordered, ranks = regression.quantile
            ranks = ranks[order_in_runs(ranks.astype(np.float64), places)]
            at = np.cumsum(sizes) - sizes + level * (sizes - 1)
            quantiles = interpolated(ordered, ranks.take, at)
        y = regression.in_units(effects[:, 0], products[:, 0] / weights, quantiles)
        effects, products = effects[:, -e.shape[1] :], products[:, -e.shape[1] :]
        share = float(np.vdot(effects, products))
        own = summing_matrix(places) @ e**2 - products**2 / weights[:, np.newaxis]
        own = np.maximum(ratio(own, sizes[:, None] - 1), regression.variance(share))
        explained = float(regression.adjusted(share, len(used) - 1))
        return cls(used, sizes, effects, own / weights[:, np.newaxis], y, explained)

    def extremes(self, is_known: Array, sign: int) -> tuple[int, int, int] | None:
        """Return the output that moves most, and the places where y is least and most.

        Only levels that are known, and that the data support, are in the running. y
        rises with e times the `sign`.
        """
        if (count := np.count_nonzero(is_known)) < 2:
            return None
        most = self.sizes[is_known].max()
        enough = min(max(ENOUGH_SHARE * most, min(FEW_ROWS, most / 2)), MANY_ROWS)
        is_large = is_known & (self.sizes >= (enough if count > 2 else 0))
        is_small = is_known & ~is_large & (self.sizes >= LEAST_ROWS)
        least_z = -special.ndtri(STANDS_OUT / 2 / max(is_small.sum(), 1))

        z = sign * self.effects / np.sqrt(self.variances)
        output = int(z[is_large | is_small].max(axis=0).argmax())
        effects, variances = sign * self.effects[:, output], self.variances[:, output]

        def top(way: int) -> int:
            order = np.lexsort([way * effects, way * np.nan_to_num(self.y)])
            best = order[is_large[order]][-1]
            leads = way * (effects - effects[best])
            stands_out = leads > least_z * np.sqrt(variances + variances[best])
            return int(order[(is_large | is_small & stands_out)[order]][-1])

        low, high = top(-1), top(1)
        return None if low == high else (output, low, high)
