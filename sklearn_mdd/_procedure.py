"""What a test's parameters ask for, checked and ready to run on any data.

The two tests, and the set test that wraps one, all work through a `Procedure`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import get_config

from ._engine.arrays import Indices
from ._engine.each_set import Outcome, Problem, make_problem, run_test
from ._engine.features import ColumnSets, standard_deviations
from ._engine.pvalues.laws import LAWS
from ._engine.settings import MAX_EXACT_ROWS, RESAMPLING_METHODS, Settings
from ._input.data import Data
from ._input.features import scale_features
from ._input.parameters import (
    check_alpha,
    check_choice,
    check_count,
    count_threads,
    draw_seed,
)
from ._input.response import Target, check_quantiles
from ._input.units import warn_of_lopsided_features
from ._messages import warn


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
            settings = replace(settings, method="normal", alternative="dense")
        return cls(_read_target(test), test.scale, settings)

    def run(self, data: Data, n_threads: int) -> tuple[Problem, Outcome]:
        """Test all of X at once."""
        problem = self.prepare(data, n_threads)
        everything = ColumnSets.of(np.arange(data.X.shape[1]))
        return problem, run_test(problem, everything, n_threads)

    def prepare(
        self, data: Data, n_threads: int, sets: Mapping[str, Indices] | None = None
    ) -> Problem:
        """Prepare to test all of X at once, or `sets` of columns, keyed by title."""
        settings = self.settings
        largest = max((cell.n for cell in data.response.cells), default=0)
        if settings.algorithm == "exact" and largest > MAX_EXACT_ROWS:
            raise ValueError(
                "algorithm='exact' and the resampling methods compare every pair of "
                f"rows, and take at most {MAX_EXACT_ROWS:,} rows in a cell; got "
                f"{largest:,}. Use method='moments' with algorithm='linear' or 'auto'."
            )
        features = scale_features(data.X, data.rows, self.scale, n_threads)
        problem = make_problem(
            features, data.response, settings, n_threads, whole=sets is None
        )
        sets = sets or {"X": np.arange(features.n_columns)}
        varies = problem.scan.unit > 0
        if data.response.cells and not any(varies[at].any() for at in sets.values()):
            where = "" if data.n_cells == 1 else " within every cell where y varies"
            warn(
                f"Every tested column of X is constant{where}, or constant but for a "
                "single odd value at either end, so there is nothing to test: the "
                "statistic is 0 and the p-value 1."
            )
        if self.scale is None and settings.alternative != "sparse":
            deviations = varies * standard_deviations(data.X, data.rows, n_threads)
            warn_of_lopsided_features(deviations, sets, data.labels)
        return problem


def _read_target(test: Any) -> Target:
    if hasattr(test, "quantile"):
        return Target("strictly numeric", check_quantiles(test.quantile))
    check_choice("response", test.response, ("auto", "numeric", "categorical"))
    return Target(test.response)


def _read_settings(test: Any, *, draw: bool) -> Settings:
    """Return what the engine needs. Unless `draw`, a generator is left as it is."""
    check_choice("method", test.method, tuple(LAWS))
    check_choice("alternative", test.alternative, ("dense", "sparse", "any"))
    check_choice("scale", test.scale, (None, "std", "rank"))
    check_choice("on_no_signal", test.on_no_signal, ("warn", "raise", "ignore"))
    check_choice("algorithm", test.algorithm, ("auto", "exact", "linear"))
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
    )
