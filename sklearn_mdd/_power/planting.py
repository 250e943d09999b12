"""Make a new y that holds the user's own values, and depends on X by a known amount.

Each row gets a score ``sqrt(r) signal + sqrt(1 - r) noise``, and the values of y are
handed out in the order of the scores (docs/power.md). X and y are read apart, so their
observed link plays no part.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from .._engine.arrays import Array, Floats, Indices, ratio
from .._input.data import Data
from .._input.table.reader import Table
from .._outputs.base import Output
from .._outputs.survival import LifeTable
from .layout import Layout, means_by

SHAPES = ("line", "U", "many")
#: Effects are planted in a random sample of the columns if X has more values than this.
MOST_VALUES = 2**23
#: Smaller strata pool their residuals: a few values cannot follow a score closely.
SMALL_STRATUM = 20
#: The rounds of stochastic EM; the later half is averaged.
N_ROUNDS = 60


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
                scores.append(_normal_scores(x))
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

    All arrays have an entry for each holder. The covariates keep their effect on a
    continuous y through its `fitted` values, and on any other through `baseline`.
    """

    layout: Layout
    y: Output
    origins: Indices  # a row of y that has its value
    values: Floats  # to hand out: y less `fitted`
    event: Array  # False where a value is censored
    blocks: Indices  # values stay within their own
    fitted: Floats
    baseline: Floats  # the expected score, in standard deviations of the rest
    correlation: float  # of the noise within a cluster

    @classmethod
    def of(cls, data: Data, layout: Layout, rng: np.random.Generator) -> Self:
        y, designs = data.outputs[0], layout.designs
        own = y.take(layout.rows)
        one_row = np.unique(layout.holders, return_index=True)[1]
        values, zeros = own.values[one_row].astype(np.float64), np.zeros(len(one_row))
        event, origins = own.observed[one_row], layout.rows[one_row]
        sizes = np.array([design.n for design in designs])
        cells = np.repeat(np.arange(len(designs)), sizes)[one_row]
        if own.is_continuous:
            centre = np.median(values)
            fitted = values - centre - layout.residuals(values - centre)
            step = 1e-9 * np.ptp(values)  # round-off in the fit must not break ties
            fitted = centre + np.round(fitted / step) * step
            values = values - fitted
            blocks = np.where(sizes[cells] < SMALL_STRATUM, -1, cells)
            correlation = layout.correlation(_normal_scores(values))
            rest = blocks, fitted, zeros, correlation
            return cls(layout, y, origins, values, event, *rest)
        blocks = cells if designs[0].groups is None else designs[0].groups
        baseline, correlation = zeros, 0.0
        if data.study.modelled:
            baseline, correlation = _fit_scores(layout, values, event, blocks, rng)
        rest = blocks, zeros, baseline, correlation
        return cls(layout, y, origins, values, event, *rest)

    def plant(
        self, signal: Floats, effect: float, luck: float, rng: np.random.Generator
    ) -> Output:
        """Return a y of which the `signal` explains the share `effect`."""
        layout, y, signal = self.layout, self.y, self.y.value_sign * signal
        noise = self._draw_noise(signal, luck, rng)
        score = self.baseline + np.sqrt(effect) * signal + np.sqrt(1 - effect) * noise
        if self.fitted.any():  # the values are residuals, so the scores must be too
            score = layout.residuals(score)
        sources = self._hand_out(score, rng)

        if self.fitted.any():
            values = y.values.astype(np.float64)
            values[layout.rows] = (self.fitted + self.values[sources])[layout.holders]
            return replace(y, values=values)
        rows = np.arange(len(y.values))
        rows[layout.rows] = self.origins[sources][layout.holders]
        return y.take(rows)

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


def spread_luck(count: int, rng: np.random.Generator) -> Floats:
    """Return standard normal values, of which any run covers the normal law evenly.

    Whether an effect is found depends most on how far the noise happens to agree with
    the signal. Drawing that by steps of the golden ratio, and not independently, leaves
    each trial's law as it is and makes their average more exact.
    """
    return ndtri((rng.random() + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1)


def _fit_scores(
    layout: Layout,
    values: Floats,
    event: Array,
    blocks: Indices,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Fit the design to the hidden normal scores of classes or censored times.

    Such a value only says between which bounds its score lies. Stochastic EM draws
    scores within them, fits the covariates and the clusters' correlation, and repeats.
    """
    bounds = np.empty((2, len(values)))
    for at in np.split(np.argsort(blocks), np.cumsum(np.bincount(blocks))[:-1]):
        bounds[:, at] = _score_bounds(values[at], event[at])
    centre, spread = np.zeros(len(values)), 1.0
    baseline, correlations = np.zeros(len(values)), []
    for i in range(N_ROUNDS):
        shares = rng.uniform(*ndtr((bounds - centre) / spread))
        score = centre + spread * ndtri(np.clip(shares, 1e-9, 1 - 1e-9))
        score /= score.std()  # with two classes, nothing else fixes the scale
        left = layout.residuals(score)
        deviation = np.sqrt(left @ left / layout.freedom)
        centre, rho = score - left, layout.correlation(left)
        if blocks.any():  # each has its own bounds
            centre -= means_by(centre, blocks)[blocks]
        if i >= N_ROUNDS // 2:
            baseline += centre / deviation
            correlations.append(rho)
        spread = deviation * np.sqrt(1 - rho)
        if (clusters := layout.clusters) is not None:
            # Draw each cluster's own effect, given the mean of its residuals.
            sizes = np.bincount(clusters)
            trust = sizes * rho / (sizes * rho + 1 - rho)
            doubt = spread * np.sqrt(trust / sizes)
            centre += rng.normal(trust * means_by(left, clusters), doubt)[clusters]
    return baseline / len(correlations), float(np.mean(correlations))


def _score_bounds(values: Floats, event: Array) -> Floats:
    """Return the (2, n) bounds of normal scores, from Kaplan and Meier's estimate."""
    table = LifeTable.of(values, event)
    below, places = np.r_[0, 1 - table.survival], np.searchsorted(table.times, values)
    before, after = below[places], below[places + 1]
    return ndtri([np.where(event, before, after), np.where(event, after, 1)])


def _normal_scores(values: Floats) -> Floats:
    """Return the standardised normal quantiles of the ranks; ties share one."""
    scores = ndtri((rankdata(values) - 0.5) / len(values))
    return ratio(scores - scores.mean(), scores.std())
