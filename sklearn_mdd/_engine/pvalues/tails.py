"""The p-value of a sum, from its standard deviation and its skew."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats, ratio

#: Below this skew the gamma tail equals the normal one but for its round-off.
SMALLEST_SKEW = 1e-6
#: The skew of a chi-square with one degree of freedom: the most that the sum of a
#: continuous limit, a quadratic form in normal variables, can have.
CHI_SQUARE_SKEW = 8**0.5
#: Above this skew the sum is taken to rest on a few coincidences.
LUMPY_SKEW = 3.0


@dataclass(frozen=True)
class NullDistribution:
    """That of each set's statistic, with the p-value that it gives."""

    pvalue: Floats
    deviation: Floats
    skew: Floats
    replicates: Floats  # (n_sets, n_resamples), with no columns if none were drawn
    mean: Floats | float = 0.0  # unless a guard has found a bias

    @classmethod
    def from_moments(
        cls, total: Floats, deviation: Floats, skew: Floats
    ) -> "NullDistribution":
        """Judge `total` by the gamma law of mean zero that has these moments."""
        pvalue = np.exp(log_pvalue(total, deviation, skew))
        return cls(pvalue, deviation, skew, np.empty((len(pvalue), 0)))


def log_pvalue(total: Floats, deviation: Floats, skew: Floats) -> Floats:
    """Return the log upper tail at `total` of the gamma law with these moments.

    The tail is the normal one without positive skew, and 1 without variance.
    """
    z = ratio(total, deviation)
    log_p = np.where(deviation > 0, special.log_ndtr(-z), 0.0)
    skewed, lumpy = skew > SMALLEST_SKEW, skew > LUMPY_SKEW
    log_p[skewed] = _log_gamma_tail(z[skewed], skew[skewed])
    if lumpy.any():
        rare = _log_coincidence_tail(z[lumpy], skew[lumpy])
        log_p[lumpy] = np.maximum(log_p[lumpy], rare)
    return log_p


def _log_gamma_tail(z: Floats, skew: Floats) -> Floats:
    shape = 4 / skew**2
    x = shape + z * np.sqrt(shape)
    tail, near = np.empty(len(x)), x <= 1  # where SciPy's upper tail is slow
    tail[near] = 1 - special.gammainc(shape[near], np.maximum(x[near], 0))
    tail[~near] = special.gammaincc(shape[~near], x[~near])
    if not (far := tail < 1e-300).any():
        return np.log(tail)
    log_tail = np.log(np.where(far, 1.0, tail))
    # Where the tail underflows, the first term of its continued fraction is enough.
    a, x = shape[far], x[far]
    log_tail[far] = a * np.log(x) - x - special.gammaln(a) - np.log(x - a + 1)
    return log_tail


def _log_coincidence_tail(z: Floats, skew: Floats) -> Floats:
    """Return the log tail of the law for one rare feature and one rare class.

    If K rows have both, and K is Poisson with mean m, then z is
    ``((K - m)**2 - K) / (sqrt(2) m)`` and its skew is ``sqrt(8) + sqrt(2) / m``. A
    gamma law fitted to that calls even K = 0 significant. Here the two values of K
    that give `z` are solved for, and the Poisson tails beyond them are added.
    """
    m = 2**0.5 / (skew - CHI_SQUARE_SKEW)
    reach = np.sqrt(np.maximum(m + 0.25 + 2**0.5 * m * z, 0))
    above = special.gammainc(m + 0.5 + reach, m)
    below = special.gammaincc(np.maximum(m + 1.5 - reach, 1e-300), m) * (
        reach < m + 1.5
    )
    with np.errstate(divide="ignore"):
        return np.log(np.minimum(above + below, 1))
