"""Test each feature: on its own, or for what it adds to those already chosen."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.evidence import ranking
from .._engine.pvalues.combination import adjust
from .._independence.fit import Fit
from .._independence.record import Record
from .._independence.sentences import describe
from .._independence.shapes import Shapes
from .._input.data import Data
from .._input.study.covariates import Covariates
from .._null_model.terms import NoRoomError

#: How many features a selector's summary lists.
N_LISTED = 10


class SelectionRecord(Record):
    """The facts of one selection."""

    strategy: str
    is_joint: bool  # whether the features are significant together, though none alone
    correction: str | None
    shapes: dict[int, str]  # of the leading features, under "adaptive"
    sentences: dict[int, str]  # on what the leading features do


class Ranking(NamedTuple):
    """What is known of each feature, and their order of rank."""

    importances: Floats
    pvalues: Floats
    adjusted: Floats  # for their number
    effects: Floats
    directions: Floats
    highest: Array  # labels
    explained: Floats
    y_low: Floats
    y_high: Floats
    shifts: Floats
    shapes: dict[int, str]
    sentences: dict[int, str]
    order: Indices

    @classmethod
    def of(cls, fit: Fit, correction: str | None, alpha: float) -> "Ranking":
        """Correct the p-values of the fit's members for their number, and rank all."""
        (importances, pvalues, effects, _), tested = fit.evidence, fit.members
        assert pvalues is not None
        assert effects is not None
        assert tested is not None
        adjusted = np.ones(len(effects))
        adjusted[tested] = adjust(pvalues[tested], correction)
        shapes = Shapes(fit, tested)
        profile = shapes.profile
        # A column that cannot be tested comes last, even after a negative estimate.
        order = ranking(
            np.nan_to_num(profile.explained, nan=-np.inf), adjusted <= alpha
        )
        return cls(
            importances,
            pvalues,
            adjusted,
            effects,
            shapes.directions,
            shapes.highest,
            np.fmax(profile.explained, 0),
            profile.y_low,
            profile.y_high,
            shapes.class_means.shifts,
            *describe(shapes, order, order[:N_LISTED]),
            order,
        )

    def after(self, earlier: "Ranking", chosen: list[int]) -> "Ranking":
        """Keep what was known `earlier` of the features `chosen`; rank them first."""
        is_chosen = np.isin(np.arange(len(self.order)), chosen)

        def merge(old: Any, new: Any) -> Any:
            if isinstance(new, np.ndarray):
                return np.where(is_chosen, old, new)
            kept = {j: words for j, words in old.items() if is_chosen[j]}
            return kept | {j: words for j, words in new.items() if not is_chosen[j]}

        order = np.r_[chosen, self.order[~is_chosen[self.order]]]
        return Ranking._make([*map(merge, earlier[:-1], self[:-1]), order])


def select_forward(
    fit: Fit,
    found: Ranking,
    alpha: float,
    least: int,
    most: int,
    advance: Callable[[int], object] = lambda _: None,
) -> tuple[Ranking, int]:
    """Go on from what was `found` of each feature alone, and count those chosen."""
    chosen: list[int] = []
    while len(chosen) < most:
        best = int(found.order[len(chosen)])
        if found.adjusted[best] > alpha:
            # Going on to reach `least` must not give noise a second chance.
            most = min(most, least)
            if len(chosen) >= least:
                break
        chosen.append(best)
        advance(1)
        if len(chosen) == most:
            break
        rest = np.setdiff1d(found.order, chosen)
        fit = Fit(fit.procedure, _with_covariate(fit.data, best), rest)
        try:
            fit.quietly("evidence")
        except NoRoomError:
            break
        found = Ranking.of(fit, "bonferroni", alpha).after(found, chosen)
    return found, len(chosen)


def _with_covariate(data: Data, j: int) -> Data:
    """Add feature `j` to the covariates: filled in and marked, if it has gaps."""
    study, table = data.study.in_one_cell(), data.table
    numbers, factors = dict(study.known.numbers), dict(study.known.factors)
    columns: Array = table.columns(np.array([j]))[study.rows]
    for i, values in enumerate(columns.T):
        if table.classes[j]:
            factors[f"feature {j}"] = np.unique(values, return_inverse=True)[1]
        else:
            numbers[f"feature {j}, column {i}"] = values
    return replace(data, study=replace(study, known=Covariates(numbers, factors)))
