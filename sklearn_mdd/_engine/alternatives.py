"""Join a set's p-values: of its sums, of its members one by one, and of its pairs."""

from collections.abc import Mapping, Sequence

import numpy as np

from .arrays import Array, Floats
from .each_feature import Scan
from .features import ColumnSets
from .interactions import PairOutcome
from .pvalues.combination import cauchy_terms, log_cauchy, simes
from .views import Scans

ALTERNATIVES = ("dense", "sparse", "any", "adaptive")
#: The pairs' part of the level; single features keep the rest.
PAIRS_SHARE = 0.2
#: In the adaptive test, the weights of the sum over pairs and of each pair.
PAIRS_WEIGHTS = (0.04, 0.06)
#: With its cap, and with parts that agree, the Cauchy rule rejects a little too often.
#: This factor centres the levels in docs/validation.md on the nominal one.
CALIBRATION = 1.06


def against(
    alternative: str,
    scans: Scans,
    sets: ColumnSets,
    of_sums: Mapping[str, Floats],
    of_pairs: Sequence[PairOutcome | None],
) -> tuple[Floats, list[str]]:
    """Return each set's p-value, and the name of the part that had the most say."""
    has_pairs = np.array([pairs is not None for pairs in of_pairs])
    pairs = np.array([(p.of_sum, p.of_each) if p else (1.0, 1.0) for p in of_pairs]).T
    if alternative == "adaptive":
        return _by_cauchy(scans, sets, of_sums, pairs, has_pairs)

    def either(dense: Floats, sparse: Floats) -> Floats:
        both = np.minimum(2 * np.minimum(dense, sparse), 1)
        return {"dense": dense, "sparse": sparse, "any": both}[alternative]

    dense = of_sums["given"]
    singles = either(
        dense, dense if alternative == "dense" else _simes(scans.given, sets)
    )
    singles = singles / np.where(has_pairs, 1 - PAIRS_SHARE, 1)
    paired = either(*pairs) / PAIRS_SHARE
    deciders = np.where(paired < np.minimum(singles, 1), "pairs", "")
    return np.minimum(np.minimum(singles, paired), 1), deciders.tolist()


def _by_cauchy(
    scans: Scans,
    sets: ColumnSets,
    of_sums: Mapping[str, Floats],
    pairs: Floats,
    has_pairs: Array,
) -> tuple[Floats, list[str]]:
    parts = []
    for view in scans.views:
        scan = scans.scans[view.name]
        varies = scan.varies()
        is_there = sets.reduce(np.logical_or, varies[sets.columns])
        parts += [
            (f"{view.name} sum", view.of_sum * is_there, of_sums[view.name]),
            (f"{view.name} each", view.of_each * is_there, _simes(scan, sets, varies)),
        ]
    parts += [
        ("pairs", w * has_pairs, p) for w, p in zip(PAIRS_WEIGHTS, pairs, strict=True)
    ]
    names, weights, pvalues = map(np.array, zip(*parts, strict=True))
    log_pvalues = np.log(np.maximum(pvalues, 5e-324))
    deciders = names[cauchy_terms(log_pvalues, weights).argmax(axis=0)]
    return calibrated(np.exp(log_cauchy(log_pvalues, weights))), deciders.tolist()


def calibrated(pvalues: Floats) -> Floats:
    """Return the adaptive p-values, from those of the Cauchy rule."""
    return np.minimum(CALIBRATION * pvalues, 1)


def _simes(scan: Scan, sets: ColumnSets, counted: Array | None = None) -> Floats:
    """Apply Simes' rule to each set's members, or to those that are `counted`."""
    assert scan.log_pvalues is not None
    kept = (own if counted is None else own[counted[own]] for own, _ in sets)
    return np.array([simes(np.exp(scan.log_pvalues[own])) for own in kept])
