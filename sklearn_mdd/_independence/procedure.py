"""What a test's parameters ask for, checked and ready to run on any data.

The two tests, and the set test that wraps one, all work through a `Procedure`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config

from .._diagnostics.lopsided import warn_of_lopsided_features
from .._engine.arrays import Indices
from .._engine.each_set import Outcome, Problem, make_problem, run_test
from .._engine.features import ColumnSets, standard_deviations
from .._engine.interactions import MAX_FEATURES
from .._engine.pvalues.laws import LAWS
from .._engine.settings import MAX_EXACT_ROWS, RESAMPLING_METHODS, Settings
from .._input.data import Data
from .._input.parameters import (
    check_adjust,
    check_alpha,
    check_choice,
    check_count,
    count_threads,
    draw_seed,
)
from .._input.study.outputs import Target, check_quantiles
from .._messages import warn
from .._null_model.fit import NullModel
from .prepared import features_of


@dataclass(frozen=True)
class Procedure:
    """What about y is tested, on what scale of X, and how."""

    target: Target
    scale: str | None
    settings: Settings

    @classmethod
    def of(cls, test: Any, *, statistic_only: bool = False) -> "Procedure":
        """Read and check the public parameters of either test."""
        settings = _read_settings(test, draw=not statistic_only)
        if statistic_only:
            settings = settings.for_statistic()
        return cls(_read_target(test), test.scale, settings)

    def run(
        self, data: Data, null: NullModel, n_threads: int
    ) -> tuple[Problem, Outcome]:
        """Test all of X at once."""
        problem = self.prepare(data, null, n_threads)
        everything = ColumnSets.of(np.arange(data.table.shape[1]))
        return problem, run_test(problem, everything, n_threads)

    def prepare(
        self,
        data: Data,
        null: NullModel,
        n_threads: int,
        sets: Mapping[str, Indices] | None = None,
        members: Indices | None = None,
    ) -> Problem:
        """Prepare to test all of X at once, or else any sets of these `members`.

        Among those, the user's `sets` are keyed by their titles.
        """
        table, scale = data.table, self.scale
        sets = sets or {"X": np.arange(table.shape[1])}
        self._check_fit_for(data, null, sets)
        tested = ColumnSets.of(*sets.values()).union()
        if scale == "auto":
            scale = None if table.has_only_numbers(tested) else "std"
        features = features_of(data, null, scale, n_threads)
        problem = make_problem(
            features, null.response, self.settings, n_threads, members
        )

        varies = problem.scan.varies()
        if null.response.cells and not varies[tested].any():
            warn(_nothing_to_test(data))
        if scale is None and self.settings.alternative != "sparse":
            deviations = np.zeros(len(varies))
            deviations[tested] = standard_deviations(
                table.values, data.study.rows, n_threads, tested
            )
            deviations[table.classes[: len(varies)]] = 0.5  # as of a 0/1 column
            warn_of_lopsided_features(varies * deviations, sets, table.labels)
        return problem

    def _check_fit_for(
        self, data: Data, null: NullModel, sets: Mapping[str, Indices]
    ) -> None:
        title = max(sets, key=lambda title: len(sets[title]))
        if self.settings.interactions is True and len(sets[title]) > MAX_FEATURES:
            raise ValueError(
                f"interactions=True takes up to {MAX_FEATURES:,} features, but "
                f"{title} has {len(sets[title]):,}. Keep fewer, chosen without y "
                "(the most variable, say), test smaller sets with MDDFeatureSetTest, "
                "or use interactions='auto' to skip the pairs where they are too many."
            )
        if self.settings.method == "permutation" and data.study.modelled:
            raise ValueError(
                "method='permutation' shuffles rows, which is not valid with "
                "covariates or clusters. Use method='moments' or 'bootstrap'."
            )
        largest = max((cell.n for cell in null.response.cells), default=0)
        if self.settings.algorithm == "exact" and largest > MAX_EXACT_ROWS:
            raise ValueError(
                "algorithm='exact' and the resampling methods compare every pair of "
                f"rows, and take at most {MAX_EXACT_ROWS:,} rows in a cell; got "
                f"{largest:,}. Use method='moments' with algorithm='linear' or 'auto'."
            )


def _nothing_to_test(data: Data) -> str:
    where = " within every cell where y varies" * (len(data.study.cells) > 1)
    causes = f"constant{where}, or constant but for a single odd value at either end"
    if data.study.modelled:
        causes += ", or determined by the covariates or strata"
    if "id" in data.table.kinds:
        causes += ", or text that differs in every row"
    return (
        f"Every tested column of X is {causes}, so there is nothing to test: the "
        "statistic is 0 and the p-value 1."
    )


def _read_target(test: Any) -> Target:
    adjust = check_adjust(test.adjust)
    if hasattr(test, "quantile"):
        return Target("strictly numeric", check_quantiles(test.quantile), adjust)
    kinds = "auto", "numeric", "categorical", "survival"
    check_choice("response", test.response, kinds)
    return Target(test.response, adjust=adjust)


def _read_settings(test: Any, *, draw: bool) -> Settings:
    """Return what the engine needs. Unless `draw`, a generator is left as it is."""
    check_choice("method", test.method, tuple(LAWS))
    check_choice("alternative", test.alternative, ("dense", "sparse", "any"))
    check_choice("scale", test.scale, ("auto", None, "std", "rank"))
    check_choice("on_no_signal", test.on_no_signal, ("warn", "raise", "ignore"))
    check_choice("algorithm", test.algorithm, ("auto", "exact", "linear"))
    interactions = test.interactions
    if isinstance(interactions, bool | np.bool_):
        interactions = bool(interactions)
    elif not (isinstance(interactions, str) and interactions == "auto"):
        raise ValueError(
            f"interactions must be True, False or 'auto'; got {interactions!r}."
        )
    check_alpha(test.alpha)
    count_threads(test.n_jobs)
    resampled = test.method in RESAMPLING_METHODS
    if test.alternative == "sparse" and test.method != "moments":
        raise ValueError(
            "alternative='sparse' combines the features' own moment p-values, so "
            f"it needs method='moments'; got method={test.method!r}."
        )
    if resampled and test.algorithm == "linear":
        raise ValueError(
            f"method={test.method!r} needs every pair of rows. With it, use "
            "algorithm='auto' or 'exact'; or use method='moments'."
        )
    return Settings(
        method=test.method,
        alternative=test.alternative,
        algorithm="exact" if resampled else test.algorithm,
        n_resamples=check_count("n_resamples", test.n_resamples),
        seed=draw_seed(test.random_state, needed=resampled and draw),
        memory=get_config()["working_memory"] * 2**20,
        interactions=interactions,
    )
