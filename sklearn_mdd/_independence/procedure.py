"""What a test's parameters ask for, checked and ready to run on any data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn import get_config

from .._engine.arrays import Indices
from .._engine.interactions import MAX_FEATURES
from .._engine.parts.joining import ALTERNATIVES
from .._engine.pvalues.laws import LAWS
from .._engine.settings import MAX_EXACT_ROWS, RESAMPLING_METHODS, Settings
from .._input.data import Data
from .._input.parameters import (
    check_adjust,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    count_threads,
    draw_seed,
)
from .._input.study.outputs import RESPONSES, Target, check_quantiles
from .._input.study.weights import WeightsError
from .._input.table.stores import Stored

#: The settings that give each feature's own p-value, and nothing else.
ONLY_PVALUES = Settings(needs_pvalues=True, needs_sums=False)


@dataclass(frozen=True)
class Procedure:
    """What about y is tested, how, on what scale of X, and on how many threads."""

    target: Target
    settings: Settings = ONLY_PVALUES
    scale: str | None = None
    n_threads: int = 1
    verbose: bool = False

    @classmethod
    def of(cls, test: Any, *, statistic_only: bool = False) -> "Procedure":
        """Read and check the public parameters of either test."""
        settings = _read_settings(test, draw=not statistic_only)
        if statistic_only:
            settings = settings.for_statistic()
        adjust = check_adjust(test.adjust)
        if hasattr(test, "quantile"):
            target = Target("strictly numeric", check_quantiles(test.quantile), adjust)
        else:
            check_choice("response", test.response, RESPONSES)
            target = Target(test.response, adjust=adjust)
        n_threads = count_threads(test.n_jobs)
        return cls(target, settings, test.scale, n_threads, test.verbose)

    def with_settings(self, **changes: Any) -> "Procedure":
        return replace(self, settings=replace(self.settings, **changes))

    def check(self, data: Data, sets: Mapping[str, Indices] | None) -> None:
        """Refuse what these settings cannot do with some `sets` of X, or with all."""
        settings, (n, p) = self.settings, data.table.shape
        sets = sets or {"X": np.arange(p)}
        title = max(sets, key=lambda title: len(sets[title]))
        if settings.interactions is True and len(sets[title]) > MAX_FEATURES:
            raise ValueError(
                f"interactions=True takes up to {MAX_FEATURES:,} features, but "
                f"{title} has {len(sets[title]):,}. Keep fewer, chosen without y "
                "(the most variable, say), test smaller sets with MDDFeatureSetTest, "
                "or use interactions='auto' to skip the pairs where they are too many."
            )
        if settings.method == "permutation" and data.study.modelled:
            raise (ValueError if data.study.weights is None else WeightsError)(
                "method='permutation' shuffles rows, which is not valid with weights, "
                "covariates or clusters. Use method='moments' or 'bootstrap'."
            )
        largest = max(map(len, data.study.cells))
        if settings.algorithm == "exact" and largest > MAX_EXACT_ROWS:
            raise ValueError(
                "algorithm='exact' and the resampling methods compare every pair of "
                f"rows, and take at most {MAX_EXACT_ROWS:,} rows in a cell; got "
                f"{largest:,}. Use method='moments' with algorithm='linear' or 'auto'."
            )
        is_stored = isinstance(data.table.values, Stored)
        if (
            settings.interactions is True
            and is_stored
            and not settings.holds_ranks(n, p)
        ):
            raise ValueError(
                f"Pairs need the ranks of X in memory, and {n:,} x {p:,} would exceed "
                "working_memory. Use a test with interactions=False or 'auto', pass "
                "fewer columns, or raise it with "
                "sklearn.set_config(working_memory=...)."
            )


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
