"""What a fit says of each feature: whether, how much, which way, and its rank."""

from typing import NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Response
from .._engine.each_set import Problem
from .._engine.features import Features
from .._engine.measures import correlations_with
from .._engine.parts.joining import join_for_features
from .._engine.views import FOLDED, Scans
from .._input.data import Data
from .._messages import plain

#: A feature bends if its fold has the most say, in a p-value of at most this.
BEND_LEVEL = 0.05
#: How many of the leading features get their shape put into words.
N_SHAPES = 30


class Evidence(NamedTuple):
    """An entry for each feature."""

    importances: Floats  # -log10 of its own p-value; without one, its term in the sum
    pvalues: Floats | None  # its own, unless the alternative is "dense"
    effects: Floats | None  # its squared MDC, if it has a p-value
    bends: Array

    @classmethod
    def of(cls, problem: Problem) -> "Evidence":
        scans = problem.scans
        effects = scans.scans[scans.measured].effects
        if effects is None:
            terms = scans.given.terms()
            return cls(terms, None, None, np.zeros(len(terms), dtype=bool))
        log_pvalues, views, leading = join_for_features(problem)
        bends = np.array([view == FOLDED for view in views])[leading]
        bends &= log_pvalues <= np.log(BEND_LEVEL)
        if (folded := scans.scans.get("folded")) and folded.effects is not None:
            effects = np.where(bends, np.maximum(effects, folded.effects), effects)
        importances = np.abs(log_pvalues) / np.log(10)
        return cls(importances, np.exp(log_pvalues), effects, bends)


def ranking(effects: Floats, significant: Array | None = None) -> Indices:
    """Return positions in the one order of ranking: significant first, then by effect.

    A p-value says whether; far out in the tail it does not say how much.
    """
    return np.lexsort([-effects] if significant is None else [-effects, ~significant])


def describe_upward(data: Data) -> str | None:
    """Say in words which way is up for y; None if no way is."""
    output, *others = data.outputs
    if others or (output.classes is not None and len(output.classes) > 2):
        return None
    if output.classes is not None:
        return f"class {plain(output.classes[-1])!r}"
    return "y" if output.event is None else "the hazard"


def slopes(
    data: Data, response: Response, scans: Scans, columns: Indices, view: str = ""
) -> Floats:
    """Return the correlation of some features with y, or NaN where they have no way."""
    table = data.table
    if describe_upward(data) is None:
        return np.full(table.shape[1], np.nan)
    features = scans.scans[view or scans.measured].features
    found = correlations_with(features, response, columns)
    # Two classes and their gaps are read as three, but still have a way up.
    for j in np.intersect1d(table.incomplete, np.flatnonzero(np.isnan(found))):
        if (codes := table.values[:, [j]]).max() == 2:
            filled = np.where(codes == 2, codes[codes < 2].mean(), codes)
            none = np.zeros(1, dtype=bool)
            own = Features(filled, np.ones(1), none, table.gaps[:0], data.study.rows)
            found[j] = correlations_with(own, response, np.arange(1))[0]
    return -found if data.target.quantiles else found  # their indicators mark a low y


def null_correlation(n_rows: int) -> float:
    """Return the correlation that unrelated columns mostly stay within."""
    return 2 / n_rows**0.5


def describe_shapes(
    data: Data, response: Response, scans: Scans, bends: Array, order: Indices
) -> dict[int, str]:
    """Name the shape of each leading feature's effect, where it has a plain one."""
    if "folded" not in scans.scans:
        return {}
    leading = np.sort(order[:N_SHAPES])
    shapes = dict.fromkeys(leading[bends[leading]].tolist(), "bend")
    noise = null_correlation(len(data.study.rows))
    for view, own, words in [
        ("", leading[~bends[leading]], ("fall", "rise")),
        ("folded", leading[bends[leading]], ("hump", "U shape")),
    ]:
        if len(own):
            found = slopes(data, response, scans, own, view)
            clear = own[np.abs(found[own]) > noise].tolist()
            shapes |= {
                j: words[int(found[j] > 0)]
                for j in clear
                if data.table.kinds[j] != "classes"  # their order means nothing
            }
    return shapes
