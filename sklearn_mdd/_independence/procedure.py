"""What a test's parameters ask for, checked and ready to run on any data.

The two tests, and the set test that wraps one, all work through a `Procedure`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config

from .._diagnostics.reading import warn_of_misreading
from .._diagnostics.settings import warn_of_lopsided_features
from .._engine.arrays import Indices
from .._engine.driver import make_problem
from .._engine.each_set import Problem
from .._engine.features import ColumnSets, Features, Source, Strips, make_features
from .._engine.interactions import MAX_FEATURES
from .._engine.parts.joining import ALTERNATIVES
from .._engine.pvalues.laws import LAWS
from .._engine.settings import MAX_EXACT_ROWS, RESAMPLING_METHODS, Settings
from .._input.data import Data, read_data
from .._input.parameters import (
    check_adjust,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    count_threads,
    draw_seed,
)
from .._input.study.design import Given
from .._input.study.outputs import Target, check_quantiles
from .._input.table.reader import Table, read_table
from .._input.table.stores import Stored
from .._messages import warn
from .._null_model.fit import NullModel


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

    def read(
        self,
        X: Any,
        y: Any,
        given: Given,
        verbose: bool,
        sets: Mapping[str, Indices] | None = None,
        members: Indices | None = None,
    ) -> Data:
        """Read the input, and refuse what these settings cannot do with it.

        To test sets, pass them by their titles, and all the `members` that are needed.
        """
        check = partial(self._check_fit_for, sets=sets)
        data = read_data(
            X, y, given, self.target, members, check=check, verbose=verbose
        )
        warn_of_misreading(data)
        return data

    def features(
        self, data: Data, null: NullModel, n_threads: int, tested: Indices | None = None
    ) -> tuple[Source, bool]:
        """Return X for the engine, and whether its columns were put on one scale."""
        scale = self.scale
        if scale == "auto":
            scale = None if data.table.has_only_numbers(tested) else "std"
        return features_of(data, null, scale, n_threads), scale is not None

    def scan(
        self,
        data: Data,
        null: NullModel,
        n_threads: int,
        sets: Mapping[str, Indices] | None = None,
        members: Indices | None = None,
    ) -> Problem:
        """Prepare to test all of X at once, or else sets, as given to `read`."""
        table = data.table
        sets = sets or {"X": np.arange(table.shape[1])}
        tested = ColumnSets.of(*sets.values()).union()
        features, is_scaled = self.features(data, null, n_threads, tested)
        settings = replace(self.settings, is_scaled=is_scaled)
        if not self._ranks_fit(table):  # "auto" goes on; True has been refused
            settings = replace(settings, interactions=False)
        problem = make_problem(
            features, null.response, settings, n_threads, members, tested
        )

        scan = problem.scans.given
        varies = scan.varies()
        if null.response.cells and not varies[tested].any():
            warn(_nothing_to_test(data))
        if not is_scaled and settings.alternative != "sparse":
            # Classes count as a 0/1 column does.
            deviations = np.where(table.classes, 0.5, scan.deviations)[: len(varies)]
            warn_of_lopsided_features(varies * deviations, sets, table.labels)
        return problem

    def _check_fit_for(self, data: Data, sets: Mapping[str, Indices] | None) -> None:
        n, p = data.table.shape
        sets = sets or {"X": np.arange(p)}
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
        largest = max(map(len, data.study.cells))
        if self.settings.algorithm == "exact" and largest > MAX_EXACT_ROWS:
            raise ValueError(
                "algorithm='exact' and the resampling methods compare every pair of "
                f"rows, and take at most {MAX_EXACT_ROWS:,} rows in a cell; got "
                f"{largest:,}. Use method='moments' with algorithm='linear' or 'auto'."
            )
        if self.settings.interactions is True and not self._ranks_fit(data.table):
            raise ValueError(
                f"Pairs need the ranks of X in memory, and {n:,} x {p:,} would exceed "
                "working_memory. Use a test with interactions=False or 'auto', pass "
                "fewer columns, or raise it with "
                "sklearn.set_config(working_memory=...)."
            )

    def _ranks_fit(self, table: Table) -> bool:
        """Tell whether the ranks that pairs need, of 4 bytes each, may be held."""
        n, p = table.shape
        return not isinstance(table.values, Stored) or 4 * n * p <= self.settings.memory


def features_of(
    data: Data, null: NullModel, scale: str | None, n_threads: int
) -> Source:
    """Return X for the engine, on a `scale` that is not "auto"."""
    table, rows, designs = data.table, data.study.rows, null.designs
    prepare = partial(
        _prepare, scale=scale, rows=rows, designs=designs, n_threads=n_threads
    )
    if isinstance(table.values, Stored):
        return Strips(table.values, table.gaps, table.n_stored, (read_table, prepare))
    return prepare(table)


def _prepare(table: Table, **options: Any) -> Features:
    return make_features(table.values, table.classes, table.gaps, **options)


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
    check_choice("method", test.method, ("moments", *LAWS))
    check_choice("alternative", test.alternative, ALTERNATIVES)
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
    check_flag("verbose", test.verbose)
    resampled = test.method in RESAMPLING_METHODS
    if test.alternative in ("sparse", "adaptive") and test.method != "moments":
        raise ValueError(
            f"alternative={test.alternative!r} combines the features' own moment "
            f"p-values, so it needs method='moments'; got method={test.method!r}. To "
            "keep that method, use alternative='any' or 'dense'."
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
