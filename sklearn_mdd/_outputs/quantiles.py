"""Numbers whose conditional quantiles are tested."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design
from .._engine.sums import RowMoments
from .._messages import listing
from .base import NO_RESULT, Measure, Output, Residuals
from .curves import Curve, quantile_interval, rows_for_quantile, share_interval
from .rank_scores import density_shares, on_fit, rank_scores, standing

#: Ties at a quantile are many beyond this many standard deviations of the count below
#: it, and beyond this share of the rows at the median. Rounding makes fewer.
TIE_DEVIATIONS, TIE_SHARE = 2, 0.1


@dataclass(frozen=True)
class Quantiles(Output):
    """Amounts, with the `levels` of the quantiles.

    Notes
    -----
    Each level tau has the indicator ``1(y <= Q)`` of its quantile Q, or under a design
    the rank score of a quantile regression. Several are divided by
    ``sqrt(tau (1 - tau))``, which gives them equal variances. The error of Q falls on
    the rows near it, by their `density_shares`.
    """

    levels: tuple[float, ...]

    is_measured: ClassVar[bool] = False
    is_exchangeable: ClassVar[bool] = True
    has_small_sample_factor: ClassVar[bool] = False
    follows_spread: ClassVar[bool] = True
    residual_sign: ClassVar[int] = -1

    @property
    def _tau(self) -> Floats:
        return np.array(self.levels)[:, np.newaxis]

    @property
    def _weights(self) -> Floats:
        tau = self._tau
        return 1 / np.sqrt(tau * (1 - tau)) if len(tau) > 1 else np.ones((1, 1))

    def in_cells(self, edges: Indices) -> list[Residuals]:
        """Where many rows are on Q, ``y < Q`` is tested too, so that y and -y agree."""
        ys, marks, ties = np.split(self.values, edges), [], 0
        for y in ys:
            quantiles = np.quantile(y, self._tau, method="inverted_cdf")
            up_to = y <= quantiles
            # If the level falls between two values of y, no row is on the quantile.
            is_between = up_to.sum(axis=1, keepdims=True) < self._tau * len(y) + 1e-6
            below = (y < quantiles) | (up_to & is_between)
            marks.append(np.array([up_to, below]))
            on = np.sum(up_to != below, axis=1)
            ties += np.maximum(on - 1, 0) * (on < len(y) - 1)  # unless y is constant
        is_tied = self._are_many(ties, sum(map(len, ys)))
        cut, level = np.nonzero([np.ones_like(is_tied), is_tied])
        return [
            Residuals(
                own[cut, level] * self._weights[level],
                density_shares(y[np.newaxis], self.levels)[level],
                bool(is_tied.any()),
                [self.levels[i] for i in level],
            )
            for y, own in zip(ys, marks, strict=True)
        ]

    def fit(self, design: Design) -> Residuals:
        y = self.values
        if design.groups is not None and design.basis.shape[1] > 1:
            y = design.residuals(y[np.newaxis])[0]
        scores, left = rank_scores(
            y, design.basis, self.levels, design.groups, design.weights
        )
        others = standing(self.values, None)[1] - 1  # the rows that share each row's y
        ties = np.max(others * on_fit(scores, self.levels), axis=1)
        return Residuals(
            scores * self._weights,
            density_shares(left, self.levels, design.weights),
            bool(self._are_many(ties, design.n).any()),
        )

    def moments(self, residuals: Floats, design: Design) -> RowMoments | None:
        """All rows share them, unless far more lie on the fit than it has terms.

        Then y has ties there, whose scores vary less than the levels say.
        """
        (n, q), scores = design.basis.shape, residuals / self._weights
        if on_fit(scores, self.levels).sum(axis=1).max() > 2 * q:
            return None
        # A row falls between two neighbouring levels, and that settles all its scores.
        tau = np.array(self.levels)
        edges = np.r_[0, np.sort(tau), 1]
        chances = np.diff(edges)
        outcomes = ((edges[:-1, np.newaxis] < tau) - tau) * self._weights.T
        variances = np.linalg.eigvalsh(outcomes.T * chances @ outcomes)
        third = np.sqrt(abs(chances @ (outcomes @ outcomes.T) ** 3 @ chances))
        ones, norms = np.ones((1, n)), [np.linalg.norm(variances, k) for k in (2, 3)]
        moments = RowMoments(norms[0] * ones, norms[1] * ones[0], third * ones[0])
        # The scores of the rows on the fit lie in between, which tells in a far tail.
        left = np.sum(scores**2, axis=1) / (tau * (1 - tau) * (n - q))
        return moments.times(min(left.mean(), 1) ** 0.5)

    def _are_many(self, ties: Array | int, n: int) -> Array:
        """Tell at which levels so many of n rows on the quantile are many."""
        tau, least = (
            np.array(self.levels),
            max(TIE_DEVIATIONS * n**0.5, 2 * TIE_SHARE * n),
        )
        return ties > np.sqrt(tau * (1 - tau)) * least

    def subject(self, is_tied: bool) -> str:
        levels = ", ".join(f"{level:g}" for level in self.levels)
        quantiles = f"{levels} quantile{'s' * (len(self.levels) > 1)}"
        if is_tied:
            return (
                f"the shares of y below and above its {quantiles} (y has many ties "
                "there, so the quantile itself may not move)"
            )
        return f"the {quantiles} of y"

    def measure(self, name: str) -> Measure | None:
        level, *others = self.levels
        what = "median" if level == 0.5 else f"{level:g} quantile"
        return None if others else Measure(f"the {what} of {name}", self.values, level)

    def explain_void(self, labels: list[Any], where: str, is_all: bool) -> str:
        outcome = NO_RESULT if is_all else "the other levels are tested"
        return (
            f"The quantile indicator at level {listing(labels)} is constant{where}, or "
            f"constant but for a single row, so {outcome}. Either y is nearly "
            "constant, or the level is too extreme for so few rows: choose another "
            "level."
        )

    def curves(self, name: str) -> list[Curve]:
        return [
            Curve(
                f"{level:g} quantile",
                name,
                self.values,
                partial(quantile_interval, level=level),
                least_rows=1.2 * rows_for_quantile(level),
                needs_title=True,
            )
            for level in self.levels
        ]

    def adjusted_curves(self, name: str, designs: Sequence[Design]) -> list[Curve]:
        left = np.hstack([self.take(d.rows).fit(d).values for d in designs])
        return [
            Curve(
                f"{level:g} quantile",
                f"Excess share of {name} over quantile",
                -scores,
                partial(share_interval, offset=1 - level),
                marks=None,
                needs_title=True,
            )
            for level, scores in zip(self.levels, left / self._weights, strict=True)
        ]
