"""The line test, for each feature (docs/method.md, "The line test").

With few units, the p-value of a sum over every two of them cannot be as small as a
screen of thousands needs, however plain the line. That of a t-test can. But the t law
fails in its tail on many ordinary data, so each small p-value is checked by shuffles.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ..arrays import CANCELLED, Array, Floats, Indices, ratio
from ..each_feature import Scan
from ..each_set import PartResult, Problem
from ..features import Features, Source
from ..pvalues.guards import pooled_inflation, weight_inflation
from .contrasts import BY_CHANCE, Contrasts, Observed
from .shuffles import as_if_complete, shuffled_pvalues

#: The prior on the variances counts for at most this many degrees of freedom.
MOST_PRIOR = 20
#: Fewer features than this say too little of each other's variances.
LEAST_FEATURES = 50
#: A log variance counts as at most this many median deviations from the median.
FAR_OUT = 8
#: Variances that differ by under this share of what chance gives were made equal.
STANDARDISED = 0.8
#: Each unit beyond those that can line up `BY_CHANCE` adds degrees of freedom.
FREEDOM_EACH, LEAST_FREEDOM = 4, 0.5
#: Only p-values up to this are checked by shuffles.
SMALL = 0.05
#: The other parts cannot reach a small p-value on few units. So this part claims a
#: share of the weight, which fades between these numbers of units.
CLAIM, FEW_UNITS = 0.9, (12, 24)


class _Slopes(NamedTuple):
    """Each column's fit to e. Its residual x and e have length 1."""

    r: Floats  # x'e
    log_squares: Floats  # log S, for the sum of squares that the design leaves
    widening: Floats  # the robust variance over the classical one; at least 1
    support: Floats  # how many units hold x'e; zero if the column is not tested
    freedom: Floats  # d, which is less for a column with gaps


def line(problem: Problem, scan: Scan) -> PartResult:
    """Test each number's slope. Any other feature keeps its p-value in the view."""
    assert scan.log_pvalues is not None
    log_pvalues, claims = scan.log_pvalues.copy(), np.zeros(len(scan.log_pvalues))
    X, spans = problem.scan.features, problem.scan.span
    if (units := Contrasts.of(problem.response)) is not None:
        tested, pvalues = _test(units, X, problem.tested[spans[problem.tested] > 0])
        log_pvalues[tested] = np.log(pvalues)
        claims[tested] = np.interp(len(units.e), FEW_UNITS, (CLAIM, 0))
    return PartResult(log_pvalues, scan.varies(), claims)


def _test(units: Contrasts, X: Source, columns: Indices) -> tuple[Indices, Floats]:
    """Return those of the `columns` that have a line test, and their p-values."""
    e = units.e
    table, misfits = np.zeros((len(_Slopes._fields), X.n_columns)), np.zeros(len(e))
    for at, (own, own_misfits) in X.map_columns(partial(_fit_strip, units), columns):
        table[:, at] = own
        misfits += own_misfits
    tested = np.flatnonzero(_Slopes(*table).support)
    fit = _Slopes(*table[:, tested])
    if not len(tested):
        return tested, fit.r

    # t^2 = r^2 S (d0 + d) / (d0 s0^2 + S (1 - r^2)) is the usual t^2, on d0 + d degrees
    # of freedom, of the correlation r / sqrt(1 + d0 s0^2 / S). A feature in other units
    # has its own whole variance for s0^2, lest the prior swamp it or count for nothing.
    d = fit.freedom
    logs = fit.log_squares + np.log(np.maximum(1 - fit.r**2, CANCELLED) / d)
    d0, log_prior = _prior(fit.log_squares, logs, d)
    relative = np.exp(np.minimum(log_prior - fit.log_squares, -np.log(d + 1)))
    relative = np.where(logs > _winsorised(logs), 1 / (d + 1), relative)
    shrinkage = (1 + d0 * relative) ** -0.5
    sizes, freedom = np.abs(fit.r) * shrinkage, d0 + d

    # A slope that rests on a few units has only their degrees of freedom.
    share = FREEDOM_EACH * (fit.support - BY_CHANCE) / d
    left = np.clip(share * freedom, LEAST_FREEDOM, freedom)
    pvalues = _tail(sizes, freedom, fit.widening, left)

    if len(small := np.flatnonzero(pvalues <= SMALL)):
        (factors, powers), most = np.zeros((2, X.n_columns)), d0 + units.freedom
        factors[tested], powers[tested] = shrinkage, (freedom - 0.5) / (most - 0.5)
        # An order of the units that follows from their values, and not from their rows.
        # The last term parts two mirror images, as in a level of two rows.
        mirror = 1e-7 * e * np.sign(e @ misfits)
        order = np.argsort(misfits / len(tested) + np.pi * e**2 + mirror)
        law = partial(_tail, freedom=most)
        least = special.betainccinv(0.5, most / 2, SMALL) ** 0.5
        sizes = np.maximum(as_if_complete(sizes, powers[tested])[small], least)
        raised = shuffled_pvalues(units, order, X, factors, powers, sizes, least, law)
        pvalues[small] = np.clip(raised, pvalues[small], 1)
    return tested, pvalues


def _fit_strip(
    units: Contrasts, X: Features, columns: Indices
) -> tuple[Floats, Floats]:
    """Return the `_Slopes` of a strip's columns, and each unit's squared misfits."""
    plain_e = units.e[np.newaxis] / units.roots

    def fit(
        tile: Indices, values: Floats, observed: Observed
    ) -> tuple[Indices, _Slopes, Floats]:
        mask, d = observed.mask, observed.freedom
        room = 1 - np.square(observed.basis).sum(axis=2)

        def widening(a2: Floats, u2: Floats) -> Floats:
            """Return HC2, ``sum(a^2 u^2 / (1 - h))``, over ``sum(u^2) / d``."""
            robust = _dots(u2, a2 / np.maximum(room - a2, 1e-9))
            return robust * d / (u2.sum(axis=1) + CANCELLED)

        x, log_squares = observed.standardised(values)
        e = observed.standardised(units.e[np.newaxis])[0]
        # Two variables of a few values can agree perfectly by chance. Among few
        # features, only the shuffles that are dropped would show that.
        is_untied = units.is_measured & _has_few_ties(plain_e, mask)
        if not is_untied.all():
            is_untied = is_untied | _has_few_ties(values / units.roots, mask)
        x *= (is_untied & (d >= 2))[:, np.newaxis]
        r, x2, e2 = _dots(x, e), x * x, e * e
        misfits = np.square(x - r[:, np.newaxis] * e)
        widest = np.maximum(widening(e2, misfits), 1)
        if units.is_measured:  # or else y's variance follows from its mean
            of_e = np.square(e - r[:, np.newaxis] * x)
            widest = np.maximum(widest, widening(x2, of_e))
        if units.gain:
            w = np.square(units.roots) * np.ones(x.shape[1])
            floor = units.share * pooled_inflation(x * e, x2 / w, w)
            widest *= np.maximum(weight_inflation(x * e, units.gain), floor.clip(1))
        support = ratio(_dots(np.abs(x), np.abs(e)) ** 2, _dots(x2, e2))
        slopes = _Slopes(r, log_squares, widest, support, np.broadcast_to(d, len(r)))
        return tile, slopes, misfits.sum(axis=0)

    table = np.zeros((len(_Slopes._fields), X.n_columns))
    misfits = np.zeros(len(units.e))
    for tile, slopes, own in units.map_tiles(fit, X, columns[~X.classes[columns]]):
        table[:, tile] = slopes
        misfits += own
    return table, misfits


def _dots(first: Floats, second: Floats) -> Floats:
    """Return the inner products of rows, of which one may stand for all."""
    return np.einsum("...g,...g->...", first, second)


def _has_few_ties(values: Floats, mask: Floats) -> Array:
    """Tell which rows of `values` are distinct in over half of the `mask`'s places."""
    ordered = np.sort(np.where(mask > 0, values, np.nan))
    spans = np.fmax.reduce(ordered, axis=1, keepdims=True) - ordered[:, :1]
    steps = np.diff(ordered) > 1e-10 * spans
    return 2 * (1 + np.count_nonzero(steps, axis=1)) > mask.sum(axis=1)


def _prior(log_squares: Floats, logs: Floats, d: Floats) -> tuple[float, float]:
    """Return d0 and ``log(s0^2)``, from ``log(S)`` and ``log(s^2)`` (Smyth, 2004)."""
    if len(logs) < LEAST_FEATURES:
        return 0.0, 0.0
    trigamma = partial(special.zeta, 2)
    distinct, counts = np.unique(d, return_counts=True)  # since trigamma is slow
    of_logs, of_squares = trigamma([distinct / 2, (distinct + 1) / 2]) @ counts / len(d)
    if _winsorised(log_squares - np.log(d + 1)).var() < STANDARDISED * of_squares:
        return 0.0, 0.0
    logs = _winsorised(logs - special.digamma(d / 2) + np.log(d / 2))
    excess, half = logs.var(ddof=1) - of_logs, MOST_PRIOR / 2
    if excess > trigamma(half):
        half = optimize.brentq(lambda h: trigamma(h) - excess, 1e-6, half)
    return 2 * half, logs.mean() + special.digamma(half) - np.log(half)


def _winsorised(logs: Floats) -> Floats:
    """Draw in far values, lest a few columns in other units decide the prior."""
    middle = np.median(logs)
    reach = FAR_OUT * np.median(np.abs(logs - middle))
    return np.clip(logs, middle - reach, middle + reach)


def _tail(
    r: Floats,
    freedom: Floats | float,
    widening: Floats | float = 1,
    left: Floats | None = None,
) -> Floats:
    """Return the two-sided p-value of ``t^2 / widening``, on the freedom `left`."""
    squares = ratio(freedom * r**2, np.maximum(1 - r**2, CANCELLED) * widening)
    tails = 2 * special.stdtr(freedom if left is None else left, -np.sqrt(squares))
    return np.maximum(tails, 1e-300)
