"""One test for each of many sets of features, corrected for their number."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from narwhals.stable.v2.typing import IntoDataFrame
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._base import BaseMDDTest, describe_input
from ._batches import map_batches
from ._engine.arrays import Array, Floats, Indices, Matrix
from ._engine.each_set import Problem, run_test, sets_per_batch
from ._engine.features import ColumnSets
from ._engine.pvalues.combination import CORRECTIONS, adjust
from ._independence import MDDIndependenceTest, resolve_test
from ._input.data import check_data
from ._input.features import name_columns
from ._input.parameters import (
    check_alpha,
    check_choice,
    check_count,
    count_threads,
    warn_of_too_few_resamples,
)
from ._input.sets.matching import Match, check_labels, match_sets
from ._procedure import Procedure
from ._report import (
    N_LEADING,
    SetRecord,
    leading_positions,
    record_fit,
    summarize_sets,
)
from ._storage import StorageMixin, fresh_fit

FeatureSets = (
    Mapping[Any, Collection[Any]] | IntoDataFrame | str | os.PathLike[str] | None
)


class MDDFeatureSetTest(SelectorMixin, StorageMixin, BaseEstimator):
    """Test each of many sets of features, and correct for their number.

    Each set gets the result of `test` on its columns alone. In a pipeline this is
    a selector that keeps the features of the significant sets.

    Parameters
    ----------
    feature_sets : mapping, data frame, str, path-like or None, default=None
        A mapping from each set's name to its members, or to ``{member: weight}``; a
        table with columns ``source`` (the set), ``target`` (the member) and
        optionally ``weight``; or the path of a GMT file. None is one set, "all", of
        every column. Members are column labels, or positions where X has no labels;
        "7157" and 7157 are the same label. Sets may overlap.
    test : MDDIndependenceTest or MDDQuantileTest, default=None
        The test to run, by default ``MDDIndependenceTest()``. Its `alpha`,
        `on_no_signal` and `n_jobs` have no effect here.
    min_size : int, default=1
        Skip sets with fewer members found in X.
    max_size : int, default=None
        Skip sets with more members found in X.
    correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"} or None, default="fdr_bh"
        The correction over the tested sets. Benjamini-Hochberg and the stricter
        Benjamini-Yekutieli control the false discovery rate; Holm and Bonferroni
        control the chance of any false discovery.
    alpha : float, default=0.05
        The level for the adjusted p-values.
    n_jobs : int, default=None
        The number of joblib workers: threads, unless ``joblib.parallel_config``
        names another backend. -1 is all of them.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    results_ : dict of ndarray
        Columns with a row for each tested set, in the order given, ready for
        ``pandas.DataFrame``: ``name``, ``size`` (members found), ``n_missing``,
        ``statistic``, ``pvalue``, ``pvalue_adjusted``, ``significant`` and
        ``top_features`` (a list of up to five members, the strongest first).
    skipped_ : dict
        The reason why each of the other sets was left out. They do not count in
        the correction.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    read_gmt : Read feature sets from a GMT file.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDFeatureSetTest
    >>> X, y = load_diabetes(return_X_y=True)
    >>> sets = {"sex": [1], "body": [2, 3], "serum": range(4, 10)}
    >>> screen = MDDFeatureSetTest(sets).fit(X, y)
    >>> screen.results_["significant"]
    array([False,  True,  True])
    >>> screen.transform(X).shape
    (442, 8)
    """

    __metadata_request__fit: ClassVar = {"strata": True}

    def __init__(
        self,
        feature_sets: FeatureSets = None,
        *,
        test: BaseMDDTest | None = None,
        min_size: int = 1,
        max_size: int | None = None,
        correction: str | None = "fdr_bh",
        alpha: float = 0.05,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.feature_sets = feature_sets
        self.test = test
        self.min_size = min_size
        self.max_size = max_size
        self.correction = correction
        self.alpha = alpha
        self.n_jobs = n_jobs
        self.verbose = verbose

    @fresh_fit
    def fit(self, X: Matrix, y: ArrayLike, strata: ArrayLike | None = None) -> Self:
        """Test every set.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features; a data frame, to match members by label.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        strata : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            A label for each row, or several factors, which are crossed. Only
            dependence within the cells counts.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        n_threads = count_threads(self.n_jobs)
        test = resolve_test(self.test, MDDIndependenceTest())
        procedure = Procedure.of(test)
        settings = procedure.settings
        check_labels(X)
        data = check_data(X, y, strata, procedure.target, self)
        matches, skipped = self._select(
            match_sets(self.feature_sets, X, data.labels, self.n_features_in_)
        )
        warn_of_too_few_resamples(settings, self.alpha, len(matches), self.correction)

        titled = {f"set {match.name!r}": match.columns for match in matches}
        problem = procedure.prepare(data, n_threads, titled)
        sets = [match.columns for match in matches]
        batches = map_batches(
            _test_batch,
            problem,
            sets,
            batch_size=sets_per_batch(problem),
            n_jobs=self.n_jobs,
            progress="Testing feature sets" if self.verbose else None,
        )
        statistics, pvalues = np.hstack(batches)
        adjusted = adjust(pvalues, self.correction)
        significant = adjusted <= self.alpha
        self.skipped_ = skipped
        self.results_ = {
            "name": _objects([match.name for match in matches]),
            "size": np.array([len(columns) for columns in sets]),
            "n_missing": np.array([match.n_missing for match in matches]),
            "statistic": statistics,
            "pvalue": pvalues,
            "pvalue_adjusted": adjusted,
            "significant": significant,
            "top_features": _top_features(
                matches, problem.scan.importances(), data.labels
            ),
        }
        self._support = np.zeros(self.n_features_in_, dtype=bool)
        for i in np.flatnonzero(significant):
            self._support[sets[i]] = True
        self._report = SetRecord(
            **record_fit(procedure.target, data, self.alpha), correction=self.correction
        )
        return self

    def summary(self) -> str:
        """Describe the hypothesis, the verdict and the leading sets.

        Returns
        -------
        str
            A few lines of plain text, to be printed.
        """
        check_is_fitted(self)
        return summarize_sets(self._report, self.results_, len(self.skipped_))

    def _check_parameters(self) -> None:
        check_count("min_size", self.min_size)
        if self.max_size is not None:
            check_count("max_size", self.max_size, least=self.min_size)
        check_choice("correction", self.correction, CORRECTIONS)
        check_alpha(self.alpha)
        if not isinstance(self.verbose, int | np.integer | np.bool_):
            raise ValueError(f"verbose must be True or False; got {self.verbose!r}.")

    def _select(self, matches: list[Match]) -> tuple[list[Match], dict[Any, str]]:
        """Split the sets into those to test and the reasons for skipping the rest."""
        skipped = {}
        for match in matches:
            size = len(match.columns)
            found = f"{size} of {size + match.n_missing} members found in X"
            if size == 0:
                skipped[match.name] = found if match.n_missing else "the set is empty"
            elif size < self.min_size:
                skipped[match.name] = f"{found}, fewer than min_size={self.min_size}"
            elif self.max_size is not None and size > self.max_size:
                skipped[match.name] = f"{found}, more than max_size={self.max_size}"
        if len(skipped) == len(matches):
            sizes = [len(match.columns) for match in matches]
            raise ValueError(
                f"No set is left to test: they have {min(sizes)} to {max(sizes)} "
                f"members in X, with min_size={self.min_size} and "
                f"max_size={self.max_size}. Widen those limits."
            )
        return [match for match in matches if match.name not in skipped], skipped

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self._support.copy()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def __sklearn_tags__(self) -> Tags:
        return describe_input(super().__sklearn_tags__())


def _test_batch(problem: Problem, sets: Sequence[Indices]) -> Floats:
    """Return the statistics and the p-values of `sets`, as (2, n_sets)."""
    outcome = run_test(problem, ColumnSets.of(*sets))
    return np.array([outcome.statistic, outcome.pvalue])


def _top_features(
    matches: list[Match], importances: Floats, labels: list[Any] | None
) -> Array:
    leading = (
        match.columns[leading_positions(importances[match.columns], N_LEADING)]
        for match in matches
    )
    return _objects([name_columns(labels, columns) for columns in leading])


def _objects(items: Sequence[Any]) -> Array:
    """Return a one-dimensional array even of lists or tuples."""
    return np.fromiter(items, dtype=object, count=len(items))
