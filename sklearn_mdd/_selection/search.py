"""Test each feature: on its own, or for what it adds to those already chosen."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.driver import make_problem, run_test
from .._engine.each_set import Problem
from .._engine.features import ColumnSets
from .._engine.interactions import make_pair_problem
from .._engine.pvalues.combination import adjust
from .._independence.evidence import (
    N_SHAPES,
    Evidence,
    describe_shapes,
    ranking,
    slopes,
)
from .._independence.highest import find_highest
from .._independence.procedure import Procedure
from .._independence.record import Record
from .._input.data import Data
from .._input.study.covariates import Covariates
from .._null_model.fit import NullModel, fit_null_model
from .._null_model.terms import NoRoomError


class SelectionRecord(Record):
    """The facts of one selection."""

    strategy: str
    is_joint: bool  # whether the features are significant together, though none alone
    correction: str | None
    shapes: dict[int, str]  # of the leading features, under "adaptive"
    highest: dict[int, str]  # where the leading features, or y, are highest


class Findings(NamedTuple):
    """What is known of each feature, and their order of rank."""

    importances: Floats
    pvalues: Floats
    adjusted: Floats  # for their number
    effects: Floats
    directions: Floats
    highest: Array  # labels
    shapes: dict[int, str]
    phrases: dict[int, str]  # for `highest`
    order: Indices

    def after(self, earlier: "Findings", chosen: list[int]) -> "Findings":
        """Keep the `earlier` findings of the features `chosen`, and rank them first."""
        is_chosen = np.isin(np.arange(len(self.order)), chosen)

        def merge(old: Any, new: Any) -> Any:
            if isinstance(new, np.ndarray):
                return np.where(is_chosen, old, new)
            kept = {j: words for j, words in old.items() if is_chosen[j]}
            return kept | {j: words for j, words in new.items() if not is_chosen[j]}

        order = np.r_[chosen, self.order[~is_chosen[self.order]]]
        return Findings._make([*map(merge, earlier[:-1], self[:-1]), order])


@dataclass(frozen=True)
class Search:
    """How to test the features."""

    procedure: Procedure
    alpha: float
    n_threads: int

    def scan(self, data: Data, null: NullModel, tested: Indices) -> Problem:
        """Find the own p-values of the features that are `tested`, in each view."""
        features, is_scaled = self.procedure.features(data, null, self.n_threads)
        settings = replace(self.procedure.settings, is_scaled=is_scaled)
        if settings.alternative != "adaptive":
            settings = replace(settings, alternative="sparse")
        return make_problem(features, null.response, settings, self.n_threads, tested)

    def judge(
        self,
        data: Data,
        null: NullModel,
        problem: Problem,
        tested: Indices,
        correction: str | None,
    ) -> Findings:
        """Correct the p-values of the features that were `tested`, and rank all."""
        scans = problem.scans
        importances, pvalues, effects, bends = Evidence.of(problem)
        assert pvalues is not None
        assert effects is not None
        adjusted = np.ones(len(effects))
        adjusted[tested] = adjust(pvalues[tested], correction)
        # A column that cannot be tested comes last, even after a negative estimate.
        sizes = np.where(scans.given.varies(), effects, -np.inf)
        order = ranking(sizes, adjusted <= self.alpha)
        directions = np.sign(slopes(data, null.response, scans, tested)) * ~bends + 0.0
        shapes = describe_shapes(data, null.response, scans, bends, order)
        highest, phrases = find_highest(data, null.response, scans, tested)
        phrases = {j: phrases[j] for j in order[:N_SHAPES].tolist() if j in phrases}
        return Findings(
            importances,
            pvalues,
            adjusted,
            effects,
            directions,
            highest,
            shapes,
            phrases,
            order,
        )

    def joint_pvalue(self, problem: Problem) -> float:
        """Return the p-value of all the features together, with pairs as in a gate."""
        scan, response = problem.scans.given, problem.response
        settings = replace(problem.settings, interactions="auto")
        n_features = scan.features.n_features
        pairs = make_pair_problem(
            scan, response, problem.moment_laws, settings, n_features
        )
        whole = replace(problem, pairs=pairs), ColumnSets.of(np.arange(n_features))
        return float(run_test(*whole, self.n_threads).pvalue[0])

    def forward(
        self,
        data: Data,
        found: Findings,
        least: int,
        most: int,
        advance: Callable[[int], object],
    ) -> tuple[Findings, int]:
        """Go on from what was `found` of each alone, and count those chosen."""
        chosen: list[int] = []
        while len(chosen) < most:
            best = int(found.order[len(chosen)])
            if found.adjusted[best] > self.alpha:
                # Going on to reach `least` must not give noise a second chance.
                most = min(most, least)
                if len(chosen) >= least:
                    break
            chosen.append(best)
            advance(1)
            if len(chosen) == most:
                break
            data = _with_covariate(data, best)
            try:
                with warnings.catch_warnings():  # they speak of the user's covariates
                    warnings.simplefilter("ignore", UserWarning)
                    null = fit_null_model(data)
            except NoRoomError:
                break
            rest = np.setdiff1d(found.order, chosen)
            problem = self.scan(data, null, rest)
            found = self.judge(data, null, problem, rest, "bonferroni").after(
                found, chosen
            )
        return found, len(chosen)


def _with_covariate(data: Data, j: int) -> Data:
    """Add feature `j` to the covariates: filled in and marked, if it has gaps."""
    study, table = data.study, data.table
    if not study.modelled and len(study.cells) > 1:  # strata become a covariate too
        cells = np.repeat(np.arange(len(study.cells)), list(map(len, study.cells)))
        strata = cells[np.argsort(np.concatenate(study.cells))]
        study = replace(study, cells=[study.rows], strata=strata)
    numbers, factors = dict(study.known.numbers), dict(study.known.factors)
    columns: Array = table.columns(np.array([j]))[study.rows]
    for i, values in enumerate(columns.T):
        if table.classes[j]:
            factors[f"feature {j}"] = np.unique(values, return_inverse=True)[1]
        else:
            numbers[f"feature {j}, column {i}"] = values
    return replace(data, study=replace(study, known=Covariates(numbers, factors)))
