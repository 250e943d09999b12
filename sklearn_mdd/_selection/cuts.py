"""Try cuts of the ranking in folds, and find what a cut would wrongly drop.

See docs/method.md, "The screen".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.driver import with_each_pair
from .._engine.pvalues.combination import adjust
from .._independence.fit import Fit
from .._messages import muted
from .._null_model.terms import NoRoomError
from .._outputs.base import Output
from .folds import Fold
from .model import Model
from .ridge import Ridge
from .search import Ranking, select_forward

#: A cut is as good as the best if it is within so many standard errors.
TOLERANCE = 0.5
#: The false discovery rate at which a column adds to the significant ones.
ADDS_LEVEL = 0.1
#: Why a column is kept beyond the cut, in the words of a summary.
SIGNIFICANT, IN_PAIR = "for being significant", "for acting in a pair"
ADDS = "for adding to the significant ones"


class TrialRecord(TypedDict):
    """The facts of a screen's cross-validation."""

    judge: str
    score: str  # its name
    n_folds: int
    n_rows: int  # that the folds were made from
    cut: int
    beyond: dict[str, int]  # how many more columns were kept, for each reason
    pairs: list[list[int]] | None  # the significant ones, if pairs were tested


@dataclass(frozen=True)
class Trial:
    """What every fold does: rank the columns on its training rows, and judge cuts."""

    fit: Fit
    judge: Ridge | Model
    cuts: list[int]
    is_forward: bool
    correction: str | None
    alpha: float

    def run(self, folds: Sequence[Fold]) -> Floats:
        """Return the parts that add up to each cut's score in a single fold."""
        (fold,), length = folds, self.cuts[-1]
        fit = self.fit.on_rows(fold.train)
        with muted():
            try:
                found = Ranking.of(fit, self.correction, self.alpha)
            except NoRoomError as error:
                raise NoRoomError(
                    f"A fold trains on {len(fold.train):,} rows, too few for this "
                    "design. Use more folds, or MDDSelector, which needs none."
                ) from error
            if self.is_forward:
                found, _ = select_forward(fit, found, self.alpha, length, length)
        return self.judge.judge(found.order, self.cuts, fold)

    def choose(self, parts: Floats) -> int:
        """Return the largest cut that is as good as the best; on a path, the best."""
        best = int(np.argmax(parts.sum(axis=1)))
        if self.is_forward:
            return self.cuts[best]
        losses, count = parts[best] - parts, parts.shape[1]
        errors = losses.std(axis=1) / np.sqrt(max(count - 1, 1))
        is_as_good = losses.mean(axis=1) <= TOLERANCE * errors + 1e-12 / count
        return self.cuts[np.flatnonzero(is_as_good)[-1]]


def on_errors(fit: Fit, ridge: Ridge, features: Indices) -> Fit:
    """Return the fit of what a ridge on some features has missed of y."""
    if not len(features):
        return fit
    outputs = [Output("the errors", errors) for errors in ridge.errors(features)]
    return replace(fit, data=replace(fit.data, outputs=outputs))


def significant_beside(fit: Fit, chosen: Indices) -> Indices:
    """Return the significant features among those not `chosen`, the best first."""
    pvalues, rest = fit.evidence.pvalues, np.setdiff1d(fit.everything, chosen)
    assert pvalues is not None
    rest = rest[np.argsort(pvalues[rest], kind="stable")]
    return rest[adjust(pvalues[rest], "fdr_bh") <= ADDS_LEVEL] if len(rest) else rest


def significant_pairs(fit: Fit, interactions: bool | str) -> Indices | None:
    """Return them as (k, 2) features; None if there are too many to test."""
    (pairs,) = with_each_pair(fit.whole, interactions).pairs
    return None if pairs is None else pairs.significant
