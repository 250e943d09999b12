"""Learn what the design does to y, so that it does the same to a planted y.

Either it adds to y and scales the noise, or it adds to a hidden normal score of which y
is a rising function. Nothing here sees X.
"""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from .._engine.arrays import Array, Floats, Indices, ratio
from .._outputs.survival import LifeTable
from .layout import Layout, means_by

#: Residuals cannot stand for a y that has one value in over this share of the rows.
MOST_TIED = 0.2
#: Noise is uneven if it is more so than this many samples of an even noise.
N_EVEN = 99
#: No row's noise is narrower than this share of the average.
NARROWEST = 0.2
#: The scale of y is to blame for uneven noise if normal scores keep under this share of
#: the unevenness, and the spreads have at least this correlation with the fit.
MOST_KEPT, LEAST_CORRELATION = 0.25, 0.7
#: The rounds of stochastic EM; the later half is averaged.
N_ROUNDS = 60


def fit_additive(layout: Layout, values: Floats) -> tuple[Floats, Floats] | None:
    """Return the fitted values of y and the spreads of its noise, if those describe it.

    They do not if many rows share a value, as at a floor of zero, or if the noise is
    uneven only for the scale that y is on, as with counts and prices.

    The spreads are the `_widths`, shrunk to the variance that they have beyond chance.
    """
    if np.unique(values, return_counts=True)[1].max() > max(MOST_TIED * len(values), 3):
        return None
    centre = np.median(values)
    fitted = values - centre - layout.residuals(values - centre)
    step = 1e-9 * np.ptp(values)  # round-off in the fit must not break ties
    fitted = centre + np.round(fitted / step) * step

    even = np.random.default_rng(0).standard_normal  # the same for every seed
    chance = [_widths(layout, even(len(values))).var() for _ in range(N_EVEN)]
    widths = _widths(layout, values - centre)
    if widths.var() <= max(*chance, 1e-9):
        return fitted, np.ones(len(values))
    excess = widths.var() - np.mean(chance)
    kept = _widths(layout, normal_scores(values)).var() - np.mean(chance)
    correlation = np.mean(normal_scores(widths) * normal_scores(fitted))
    if kept < MOST_KEPT * excess and abs(correlation) > LEAST_CORRELATION:
        return None
    spreads = 1 + (widths - 1) * np.sqrt(excess / widths.var())
    return fitted, np.maximum(spreads, NARROWEST)


def _widths(layout: Layout, values: Floats) -> Floats:
    """Return the design's fit to the sizes of the residuals, over their mean size."""
    sizes = np.abs(layout.residuals(values))
    return ratio(sizes - layout.residuals(sizes), sizes.mean())


def fit_scores(
    layout: Layout,
    values: Floats,
    event: Array,
    blocks: Indices,
    rng: np.random.Generator,
    *,
    is_pooled: bool,
) -> tuple[Floats, float]:
    """Return the design's fit to y's hidden scores, and their correlation in clusters.

    A value only says between which bounds its score lies. Stochastic EM draws scores
    within them, fits the covariates and the clusters' correlation, and repeats.

    If y `is_pooled` over any small strata, it is the fit that keeps them apart. Much of
    that fit is chance, so it is drawn too.
    """
    bounds = np.empty((2, len(values)))
    for at in np.split(np.argsort(blocks), np.cumsum(np.bincount(blocks))[:-1]):
        bounds[:, at] = _score_bounds(values[at], event[at])
    centre, spread = np.zeros(len(values)), 1.0
    baseline, variances, correlations = np.zeros(len(values)), [], []
    for i in range(N_ROUNDS):
        shares = rng.uniform(*ndtr((bounds - centre) / spread))
        score = centre + spread * ndtri(np.clip(shares, 1e-9, 1 - 1e-9))
        score /= score.std()  # with two classes, nothing else fixes the scale
        left = layout.residuals(score)
        deviation = float(np.sqrt(left @ left / layout.freedom))
        centre, rho = score - left, layout.correlation(left)
        if is_pooled:
            centre = _draw_fit(layout, centre, deviation, blocks, rng)
        if blocks.any():  # each has its own bounds
            centre -= means_by(centre, blocks)[blocks]
        if i >= N_ROUNDS // 2:
            baseline += centre / deviation
            variances.append(np.var(centre / deviation))
            correlations.append(rho)
        spread = deviation * np.sqrt(1 - rho)
        if (clusters := layout.clusters) is not None:
            # Draw each cluster's own effect, given the mean of its residuals.
            sizes = np.bincount(clusters)
            trust = sizes * rho / (sizes * rho + 1 - rho)
            doubt = spread * np.sqrt(trust / sizes)
            centre += rng.normal(trust * means_by(left, clusters), doubt)[clusters]
    baseline /= len(correlations)
    if is_pooled:  # the mean of the draws varies less than the truth does
        baseline *= np.sqrt(ratio(np.mean(variances), baseline.var()))
    return baseline, float(np.mean(correlations))


def _draw_fit(
    layout: Layout,
    fit: Floats,
    deviation: float,
    blocks: Indices,
    rng: np.random.Generator,
) -> Floats:
    """Draw the true fit, given one of q terms to noise that has this `deviation` s.

    With James and Stein's ``t = 1 - q s^2 / |fit|^2``, that is ``t fit`` plus
    ``sqrt(t)`` times the fit to new noise.
    """
    n_terms = max(len(fit) - layout.freedom - (blocks.max() + 1), 0)
    trust = max(1 - float(ratio(n_terms * deviation**2, len(fit) * fit.var())), 0.01)
    noise = rng.normal(0, deviation, len(fit))
    return trust * fit + np.sqrt(trust) * (noise - layout.residuals(noise))


def _score_bounds(values: Floats, event: Array) -> Floats:
    """Return the (2, n) bounds of normal scores, from Kaplan and Meier's estimate."""
    table = LifeTable.of(values, event)
    below, places = np.r_[0, 1 - table.survival], np.searchsorted(table.times, values)
    before, after = below[places], below[places + 1]
    return ndtri([np.where(event, before, after), np.where(event, after, 1)])


def normal_scores(values: Floats) -> Floats:
    """Return the standardised normal quantiles of the ranks; ties share one."""
    scores = ndtri((rankdata(values) - 0.5) / len(values))
    return ratio(scores - scores.mean(), scores.std())
