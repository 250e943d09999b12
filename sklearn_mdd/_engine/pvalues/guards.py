"""Guards for heteroscedastic noise (docs/method.md, "Guards").

With centred residuals e, the sum is ``g'e``, where ``g = -A e`` is the shape of the
effect that it has found. A guard looks along g alone, and says by what factor a
changing spread may have inflated the sum. The scale of g does not matter.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array, Floats, inner, ratio
from ..design import Cell, Design
from ..sums import Sums

# docs/benchmarks/guard_constants.py shows what halving or doubling each of these does.

#: Residuals count as normal up to this ``skew^2 / 6 + max(kurtosis, 0)^2 / 24``, and
#: are spared the guard's time.
NEARLY_NORMAL = 0.03
#: The skew guard fades in between these values of the chi-square for a changing spread,
#: so that an even spread keeps its power and the p-value has no jump.
FADE_IN = (2.0, 6.0)
#: Rows that missed their tail look narrow, so the most inflated sums hide their cause
#: the best. Beyond this z, a sum is itself evidence of a changing spread.
FAR_OUT = 3.0
#: What each deviation beyond `FAR_OUT` adds to the chi-square.
EVIDENCE_PER_DEVIATION = 0.75
#: This share of the mean distance keeps a root near zero from magnifying round-off.
ROOT_OFFSET = 0.01
#: A fitted line can reach zero, so a row's root is at least this share of the mean.
LEAST_ROOT_SHARE = 0.5
#: Of many outputs, the skew guard looks at this many principal axes, to bound its time.
MAX_AXES = 8
#: Makes up for the smoothing, which flattens an estimated density.
DENSITY_GAIN = 1.5
#: The heaviest rows are the likeliest to be missing, so a sample understates its own
#: skewness. The weight guard's gain rises to make up for that, as the largest weight
#: goes between these multiples of the mean.
WEIGHT_GAINS, HEAVIEST = (1.0, 2.5), (2.5, 4.0)
#: A sum's variance is at least this share of what all units imply for the heavy ones.
POOLED_SHARE = 0.9
#: That floor falls once the heavy units have under this share of the usual ``g^2``.
LEAST_REACH = 0.5
#: So many heavy units are not all small by chance.
MANY_HEAVY = 50
#: A sum whose `fill` is below this is not worth a product unless it stands out.
RARE = 0.05


class Guard(Protocol):
    """What a cell's response needs protecting from."""

    @property
    def residuals(self) -> Floats:
        """e, as (k, n), with mean zero."""

    def inflation(self, fits: Floats, z: Floats) -> Floats:
        """Return a factor for each sum, from its z and its (k, n) g in `fits`."""

    def bias(self, sums: Sums) -> Floats | float:
        """Return the mean that a changing spread gives to each ``sum(M)``."""


def guard_for(cell: Cell) -> Guard | None:
    """Return the guard that the cell's response needs, if any."""
    # Within subjects, each has its own quantile, and no error is shared.
    guard: Guard | None = None
    if cell.noise.densities is not None and cell.design.groups is None:
        guard = QuantileGuard.of(cell, cell.noise.densities)
    if cell.design.is_weighted:
        return WeightGuard.of(cell, guard)
    return SkewGuard.of(_centred(cell)) if cell.noise.is_measured else guard


@dataclass(frozen=True)
class SkewGuard:
    """For skewed noise whose widest rows happen to miss their long tail.

    Those rows then fall on one side, and their squares understate the variance. The
    shortfall is predictable: the regression of ``sum(g^2 e^2)`` on ``g'e`` has the
    slope ``b = E[(g e)^3] / E[(g e)^2]``, summed over rows above and below, and so

        inflation = 1 - b g'e / sum(g^2 e^2)
    """

    residuals: Floats

    @classmethod
    def of(cls, e: Floats) -> "SkewGuard | None":
        """Return the guard, unless the (k, n) residuals are nearly normal."""
        if len(e) > 1:
            _, sizes, axes = np.linalg.svd(e, full_matrices=False)
            e = (sizes[:, np.newaxis] * axes)[sizes > 1e-6 * sizes[0]][:MAX_AXES]
        squares = e * e
        variance = squares.mean(axis=1)
        skew = _dot(squares, e)[:, 0] / (e.shape[1] * variance**1.5)
        kurtosis = _dot(squares, squares)[:, 0] / (e.shape[1] * variance**2) - 3
        departure = skew**2 / 6 + np.maximum(kurtosis, 0) ** 2 / 24
        return cls(e) if departure.max() > NEARLY_NORMAL else None

    def bias(self, sums: Sums) -> float:
        return 0.0

    def inflation(self, fits: Floats, z: Floats) -> Floats:
        # Several outputs are reduced to the mix of them that has the largest sum.
        mix = np.linalg.eigh(fits @ self.residuals.T)[1][:, :, -1]
        e, g = mix @ self.residuals, np.einsum("sk,skn->sn", mix, fits)
        g = ratio(g, np.sqrt(_dot(g, g)))
        total = _dot(g, e)
        # A shift of the mean must not pass for a change of spread, so it goes first.
        noise = e - total * g
        scale, evidence = _fit_scale(noise, g)
        standardised = ratio(noise, scale)
        standardised -= standardised.mean(axis=1, keepdims=True)
        slope = _third_over_second(standardised) * _third_over_second(g * scale)
        evidence += EVIDENCE_PER_DEVIATION * np.maximum(z - FAR_OUT, 0)[:, np.newaxis]
        weight = np.interp(evidence, FADE_IN, (0, 1))
        return 1 - ratio(weight * slope * total, _dot(g * e, g * e))[:, 0]


def _fit_scale(noise: Floats, g: Floats) -> tuple[Floats, Floats]:
    """Return each row's scale, and the chi-square for its changing along g.

    The root of the distance from the median, which the long tail hardly sways, is
    regressed on g. Both arrays are (n_sums, n), and g has mean 0 and length 1.
    """
    distances = np.abs(noise - np.median(noise, axis=1, keepdims=True))
    roots = np.sqrt(distances + ROOT_OFFSET * distances.mean(axis=1, keepdims=True))
    mean, slope = roots.mean(axis=1, keepdims=True), _dot(roots, g)
    scale = np.maximum(mean + slope * g, LEAST_ROOT_SHARE * mean) ** 2
    return scale, ratio(slope**2, roots.var(axis=1, keepdims=True))


@dataclass(frozen=True)
class QuantileGuard:
    """For the error of a fitted quantile, which falls on the rows that are near it.

    With f the rows' shares of the density there, the variance of ``g'e`` grows from
    ``|g|^2`` by ``|Q'(f g)|^2``, less the products of a row with itself, which are
    noise. The inflation is their ratio, each summed over the levels. The error also
    gives the sum the mean ``-|e|^2 f'A f / (1 - |f|^2)``, if Q is ones.
    """

    residuals: Floats
    densities: Floats  # f, as (k, n)
    basis: Floats
    sizes: Floats  # |e|^2 for each level, in the units of B

    @classmethod
    def of(cls, cell: Cell, densities: Floats) -> "QuantileGuard":
        e = _centred(cell)
        # Away from the median, a mere shift of y moves the density too, by this much.
        shift = e * ratio(_third_over_second(e), _dot(e, e))
        sizes = cell.n * cell.values.var(axis=1)
        has_error = densities.any(axis=1, keepdims=True)
        return cls(e, (densities - shift) * has_error, cell.design.basis, sizes)

    def bias(self, sums: Sums) -> Floats:
        f = self.densities - self.densities.mean(axis=1, keepdims=True)
        factors = ratio(self.sizes, 1 - _dot(self.densities, self.densities)[:, 0])
        bias = np.zeros(len(sums.total))
        common = np.flatnonzero(np.broadcast_to(sums.fill, len(bias)) >= RARE)
        for at, products in sums.times_vectors(f, common):
            bias[at] = -np.einsum("skn,kn,k->s", products, f, factors)
        return DENSITY_GAIN * bias

    def inflation(self, fits: Floats, z: Floats) -> Floats:
        n, q = self.basis.shape
        weighted = self.densities * fits
        overlap = weighted @ self.basis
        own = inner(weighted * np.einsum("nq,nq->n", self.basis, self.basis), weighted)
        size = inner(fits, fits)
        excess = n * (inner(overlap, overlap) - own + q * size / n**2)
        return 1 + DENSITY_GAIN * ratio(excess, size)


@dataclass(frozen=True)
class WeightGuard:
    """For a sample that happens to lack some of the heavy rows that go against g.

    The sum is then too large, and its variance too small. As in `SkewGuard`, that shows
    in the skewness of its terms, which here are ``g w e`` added up within units. If the
    heavy rows are there but all happen to be small, the light ones show it.
    """

    residuals: Floats
    design: Design
    share: float  # of the pooled variance, which is the floor
    other: Guard | None  # which the response would have without weights
    factors: Floats | float = 1.0  # the part of w that it finds in g, and not in e

    @classmethod
    def of(cls, cell: Cell, other: Guard | None) -> "WeightGuard":
        """Let a `SkewGuard` see the noise on the scale where it is most even."""
        e, w = _centred(cell), cell.design.weigh(np.ones(cell.n))
        share = pooled_share(cell)
        if cell.noise.is_measured:
            factors = np.sqrt(w) if _is_like_a_rate(cell) else w
            if skew := SkewGuard.of(e / factors):
                return cls(skew.residuals * factors, cell.design, share, skew, factors)
        return cls(e, cell.design, share, other)

    def bias(self, sums: Sums) -> Floats | float:
        return 0.0 if self.other is None else self.other.bias(sums)

    def inflation(self, fits: Floats, z: Floats) -> Floats:
        design = self.design
        t = design.unit_sums(np.einsum("skn,kn->ns", fits, self.residuals)).T
        own = weight_inflation(t, weight_gain(design))
        if self.share:
            g2 = design.unit_sums(np.einsum("skn,skn->ns", fits, fits)).T
            w = design.unit_sums(design.weigh(np.ones(design.n))) / design.sizes
            own = np.maximum(own, self.share * pooled_inflation(t, g2, w))
        if self.other is None:
            return own
        if np.ndim(self.factors):
            fits = fits * self.factors
            fits -= fits.mean(axis=-1, keepdims=True)
        return np.maximum(own, self.other.inflation(fits, z))


def weight_gain(design: Design) -> float:
    """Return the gain of the guard for a design's sample weights; 0 without any."""
    if (weights := design.sample_weights()) is None:
        return 0.0
    return float(np.interp(weights.max(), HEAVIEST, WEIGHT_GAINS))


def weight_inflation(terms: Floats, gain: float) -> Floats:
    """Return ``1 - gain sum(t) sum(u^3) / sum(u^2)^2``, for rows t that centre to u."""
    t = ratio(terms, np.abs(terms).max(axis=1, keepdims=True))
    total = t.sum(axis=1, keepdims=True)
    t -= total / t.shape[1]
    return 1 - gain * ratio(total * _third_over_second(t), _dot(t, t))[:, 0]


def pooled_share(cell: Cell) -> float:
    """Return the share of the pooled variance that is a floor for a cell's sums."""
    if (w := cell.design.sample_weights()) is None:
        return 0.0
    # Rates need no floor. But the light rows must agree, unless the heavy are many.
    is_heavy = w > HEAVIEST[0]
    are_many = len(np.unique(cell.design.units[is_heavy])) >= MANY_HEAVY
    if _is_like_a_rate(cell) and (are_many or _is_like_a_rate(cell, ~is_heavy)):
        return 0.0
    return float(np.interp(w.max(), HEAVIEST, (0, POOLED_SHARE)))


def pooled_inflation(terms: Floats, g2: Floats, w: Floats) -> Floats:
    """Return ``mean((t / w)^2) sum(w^2) / sum(t^2)``, for rows t of units' terms.

    A rare feature that was oversampled has its ``g^2`` in light units, whose terms then
    say nothing of the heavy ones.
    """
    t2, w2 = ratio(terms, np.abs(terms).max(axis=1, keepdims=True)) ** 2, w * w
    reach = ratio(g2 @ w2 / w2.sum(), g2.mean(axis=1))
    pooled = ratio((t2 / w2).mean(axis=1) * w2.sum(), t2.sum(axis=1))
    return pooled * np.minimum(reach / LEAST_REACH, 1)


def _is_like_a_rate(cell: Cell, rows: Array | slice = slice(None)) -> bool:
    """Tell whether the noise of some rows is more even times the root of w."""
    w, squares = cell.design.weigh(np.ones(cell.n))[rows], cell.magnitudes[rows]
    # On the left is the square of `Cell.design_effect`. Equal weights say nothing.
    return bool(
        squares.sum() ** 2 < (1 - 1e-9) * np.mean(w * w) * (squares / w).sum() ** 2
    )


def _centred(cell: Cell) -> Floats:
    """Return the residuals with mean zero, in units that no power can overflow."""
    e = cell.values - cell.values.mean(axis=1, keepdims=True)
    return e / np.abs(e).max()


def _third_over_second(values: Floats) -> Floats:
    """Return ``sum(values^3) / sum(values^2)`` for each row, as a column."""
    return ratio(_dot(values * values, values), _dot(values, values))


def _dot(first: Floats, second: Floats) -> Floats:
    """Return the inner product of each row with its counterpart, as a column."""
    return np.einsum("ij,ij->i", first, second)[:, np.newaxis]
