"""Make a new y that holds the user's own values, and depends on X by a known amount.

Each row gets a score ``sqrt(r) signal + sqrt(1 - r) noise``, and the values of y are
handed out in the order of the scores (docs/method.md, "The power analysis"). X and y
are read apart, so their observed link plays no part.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from .._engine.arrays import Array, Floats, Indices, ratio, renumbered
from .._input.data import Data
from .._input.table.reader import Table
from .._outputs.base import Output
from .background import fit_additive, fit_scores, normal_scores
from .layout import Layout

SHAPES = ("line", "U", "many")
#: Effects are planted in a random sample of the columns if X has more values than this.
MOST_VALUES = 2**23
#: Smaller strata pool their residuals: a few values cannot follow a score closely.
SMALL_STRATUM = 20
#: Sample weights are cut into at most so many ranges.
WEIGHT_RANGES = 10


@dataclass(frozen=True)
class Signals:
    """The columns of X in which an effect can be planted, as normal scores."""

    layout: Layout
    features: Indices  # their positions in X
    scores: Floats  # (k, n), on the layout's rows
    can_bend: Indices  # which of them have enough ordered values for a U

    @classmethod
    def of(cls, table: Table, layout: Layout, rng: np.random.Generator) -> Self:
        """Leave out the columns that are constant, ids, or determined by the design."""
        n, p = len(layout.rows), table.shape[1]
        features = np.sort(rng.permutation(p)[: max(MOST_VALUES // n, 20)])
        columns = table.columns(features)[layout.rows].T
        kept, scores, can_bend = [], [], []
        for j, x in zip(features, columns, strict=False):  # marks of gaps come last
            ordered = np.sort(x)
            n_values = 1 + np.count_nonzero(np.diff(ordered))
            if ordered[1] == ordered[-2] or (table.classes[j] and n_values > 0.8 * n):
                continue
            left = layout.residuals(layout.means(x - ordered[n // 2]))
            if np.ptp(left) > 1e-6 * np.ptp(x):
                kept.append(j)
                scores.append(normal_scores(x))
                can_bend.append(int(n_values) > 4 and not table.classes[j])
        return cls(layout, np.array(kept), np.array(scores), np.flatnonzero(can_bend))

    def allows(self, shape: str) -> bool:
        """Tell whether any column can have this shape."""
        return len(self.can_bend if shape == "U" else self.scores) > 0

    def draw(self, shape: str, rng: np.random.Generator) -> Floats:
        """Return a signal of variance 1 in what the design leaves, for each holder."""
        if shape == "many":
            signal = rng.standard_normal(len(self.scores)) @ self.scores
        elif shape == "U":
            signal = self.scores[rng.choice(self.can_bend)] ** 2
        else:
            signal = self.scores[rng.integers(len(self.scores))]
        return self.layout.standardised(signal)


@dataclass(frozen=True)
class Planter:
    """The values of y, and how the design bears on who gets which.

    All arrays have an entry for each holder. Where the design adds to y, it is the
    residuals that are handed out, as ``fitted + spreads * value``. Any other y is
    handed out as it is, and the design acts on the score, through `baseline`.
    """

    layout: Layout
    y: Output
    origins: Indices  # a row of y that has its value
    values: Floats  # to hand out
    event: Array  # False where a value is censored
    blocks: Indices  # values stay within their own
    correlation: float = 0.0  # of the noise within a cluster
    baseline: Floats | float = 0.0  # the expected score, in deviations of the rest
    fitted: Floats | None = None
    spreads: Floats | float = 1.0

    @classmethod
    def of(cls, data: Data, layout: Layout, rng: np.random.Generator) -> Self:
        y, designs = data.outputs[0], layout.designs
        own = y.take(layout.rows)
        one_row = np.unique(layout.holders, return_index=True)[1]
        values, event = own.values[one_row].astype(np.float64), own.observed[one_row]
        sizes = np.array([design.n for design in designs])
        cells = np.repeat(np.arange(len(designs)), sizes)[one_row]
        if own.is_continuous:
            blocks = renumbered(np.where(sizes[cells] < SMALL_STRATUM, 0, cells + 1))
        else:
            blocks = cells if designs[0].groups is None else designs[0].groups
        if (weights := designs[0].sample_weights()) is not None:
            blocks = _by_weight(blocks, layout.means(weights))
        plain = cls(layout, y, layout.rows[one_row], values, event, blocks)
        if own.is_continuous and (additive := fit_additive(layout, values)):
            fitted, spreads = additive
            left = (values - fitted) / spreads
            rho = layout.correlation(normal_scores(left))
            return replace(
                plain, values=left, correlation=rho, fitted=fitted, spreads=spreads
            )
        if not data.study.modelled and blocks.max() == cells.max():
            return plain  # each stratum keeps its own values
        baseline, rho = fit_scores(
            layout, values, event, blocks, rng, is_pooled=own.is_continuous
        )
        return replace(plain, baseline=baseline, correlation=rho)

    def plant(
        self, signal: Floats, effect: float, luck: float, rng: np.random.Generator
    ) -> Output:
        """Return a y of which the `signal` explains the share `effect`."""
        layout, y, signal = self.layout, self.y, self.y.value_sign * signal
        # The effect is a share of y's variance, in which a row counts by spread^2.
        weighted = np.mean(np.square(self.spreads * signal)) / np.mean(self.spreads**2)
        signal *= np.sqrt(ratio(np.mean(signal**2), weighted))
        noise = self._draw_noise(signal, luck, rng)
        score = self.baseline + np.sqrt(effect) * signal + np.sqrt(1 - effect) * noise
        if self.fitted is None:
            rows, sources = np.arange(len(y.values)), self._hand_out(score, rng)
            rows[layout.rows] = self.origins[sources][layout.holders]
            return y.take(rows)
        # The values are residuals, so the scores must be too.
        left = self.values[self._hand_out(layout.residuals(score), rng)]
        values = y.values.astype(np.float64)
        values[layout.rows] = (self.fitted + self.spreads * left)[layout.holders]
        return replace(y, values=values)

    def _draw_noise(
        self, signal: Floats, luck: float, rng: np.random.Generator
    ) -> Floats:
        """Return normal noise whose z-score along the `signal` is `luck`."""
        n, clusters = len(signal), self.layout.clusters
        clusters = np.zeros(n, np.intp) if clusters is None else clusters
        own, shared = np.sqrt([1 - self.correlation, self.correlation])
        along = np.r_[own * signal, shared * np.bincount(clusters, signal)]
        along = ratio(along, np.sqrt(along @ along))
        draws = rng.standard_normal(len(along))
        draws += (luck - draws @ along) * along
        return own * draws[:n] + shared * draws[n:][clusters]

    def _hand_out(self, score: Floats, rng: np.random.Generator) -> Indices:
        """Return whose value each holder gets: the lowest score takes the lowest."""
        givers = np.lexsort((~self.event, self.values, self.blocks))
        takers = np.lexsort((score, self.blocks))
        if not self.event.all():
            # Censoring says nothing of the score, so it strikes any row still at risk.
            shuffled = np.lexsort((rng.random(len(score)), self.blocks))
            queues = iter(shuffled.tolist()), iter(takers.tolist())
            taken: dict[int, None] = {}
            for is_event in self.event[givers].tolist():
                taken[next(i for i in queues[is_event] if i not in taken)] = None
            takers = np.array(list(taken))
        return givers[np.argsort(takers)]


def _by_weight(blocks: Indices, weights: Floats) -> Indices:
    """Split the `blocks` by weight, since a weight may go with y or with its noise."""
    count = np.clip(len(weights) // SMALL_STRATUM, 1, WEIGHT_RANGES)
    cuts = np.quantile(weights, np.arange(1, count) / count, method="lower")
    return renumbered(blocks * count + np.searchsorted(cuts, weights))


def spread_luck(count: int, rng: np.random.Generator) -> Floats:
    """Return standard normal values, of which any run covers the normal law evenly.

    Whether an effect is found depends most on how far the noise happens to agree with
    the signal. Drawing that by steps of the golden ratio, and not independently, leaves
    each trial's law as it is and makes their average more exact.
    """
    return ndtri((rng.random() + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1)
