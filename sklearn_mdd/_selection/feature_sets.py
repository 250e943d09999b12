"""One test for each of many sets of features, corrected for their number."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from narwhals.stable.v2.typing import IntoDataFrame
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._diagnostics.settings import warn_of_disowned_results, warn_of_too_few_resamples
from .._engine.arrays import Matrix
from .._engine.features import ColumnSets
from .._engine.pvalues.combination import adjust
from .._independence.base import BaseMDDTest
from .._independence.estimators import MDDIndependenceTest, resolve_test
from .._independence.fit import Fit
from .._independence.procedure import Procedure
from .._independence.record import objects
from .._input.containers import column_labels
from .._input.parameters import (
    RandomState,
    check_count,
    draw_seed,
)
from .._input.sets.matching import Match, check_labels, match_sets
from .._input.study.design import StudyArguments
from .._input.table.labels import check_columns, name_columns
from .._input.table.reader import read_table
from .._input.table.stores import Stored
from .._storage.refit import fresh_fit
from .base import BaseSelector
from .set_results import heaviest_members, record_sets, tabulate
from .set_runner import SetRunner
from .summaries import summarize_sets

FeatureSets = (
    Mapping[Any, Collection[Any]] | IntoDataFrame | str | os.PathLike[str] | None
)


class MDDFeatureSetTest(BaseSelector):
    """Test each of many sets of features, and correct for their number.

    Each set gets the result of `test` on its columns alone, except that
    ``scale="auto"`` and ``adjust="auto"`` make one choice for all sets. In a pipeline
    this is a selector that keeps the features of the significant sets.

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
    n_random_sets : int, default=0
        How many random sets of X's columns to draw for each size, for the
        ``baseline``. Sets within a tenth of each other's size share them.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the random sets, and any resampling in a `test` that has no seed.
    n_jobs : int, default=None
        The number of joblib workers: threads, unless ``joblib.parallel_config``
        names another backend and X is not an open HDF5 file. -1 is all of them.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    results_ : dict of ndarray
        Columns with a row for each tested set, in the order given, ready for
        ``pandas.DataFrame``:

        - ``name``, ``size`` (members found) and ``n_missing``.
        - ``statistic``, ``pvalue``, ``pvalue_adjusted`` and ``significant``.
        - ``top_features``: a list of up to five members: those that are significant
          alone, if the alternative tells, and then by effect.
        - ``effect``: the squared martingale difference correlation, which has no
          units. It is near 0 without dependence, and at most 1. Within subjects, each
          subject's baseline is taken out first.
        - ``direction``, unless y has several outputs or more than two classes: from
          -1, if every member falls with y, to 1, if every member rises. For classes,
          up is the later category, or else the later in sorted order; for survival, a
          higher hazard. It is NaN if every member has more than two classes.
        - ``baseline``, with `n_random_sets`: the share of random sets of that size
          whose statistic is as high. It is a comparison, not a p-value.
        - ``top_pair``, if the test has `interactions`: a list of the two leading
          members if pairs gave the p-value, and otherwise an empty one.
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

    References
    ----------
    Zhang, X., Yao, S. and Shao, X. (2018). Conditional mean and quantile
    dependence testing in high dimension. The Annals of Statistics, 46, 219-246.

    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate.
    Journal of the Royal Statistical Society B, 57, 289-300.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDFeatureSetTest
    >>> X, y = load_diabetes(return_X_y=True)
    >>> sets = {"sex": [1], "body": [2, 3], "serum": range(4, 10)}
    >>> screen = MDDFeatureSetTest(sets).fit(X, y)
    >>> screen.results_["significant"]
    array([False,  True,  True])
    >>> screen.results_["effect"][1:].round(2)
    array([0.33, 0.24])
    >>> screen.transform(X).shape
    (442, 8)
    """

    _keeps_frames = False

    def __init__(
        self,
        feature_sets: FeatureSets = None,
        *,
        test: BaseMDDTest | None = None,
        min_size: int = 1,
        max_size: int | None = None,
        correction: str | None = "fdr_bh",
        alpha: float = 0.05,
        n_random_sets: int = 0,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.feature_sets = feature_sets
        self.test = test
        self.min_size = min_size
        self.max_size = max_size
        self.correction = correction
        self.alpha = alpha
        self.n_random_sets = n_random_sets
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @fresh_fit
    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Test every set.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame, AnnData} of shape \
(n_samples, n_features)
            The features; a data frame or AnnData, to match members by label.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        strata, covariates, clusters : array-like, default=None
            The design of the study; see `MDDIndependenceTest.fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts; see `MDDIndependenceTest.fit`.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        test = resolve_test(self.test, MDDIndependenceTest())
        if test.random_state is None:
            test.set_params(random_state=self.random_state)
        seed = draw_seed(self.random_state, needed=self.n_random_sets > 0)
        procedure = Procedure.of(
            test.set_params(n_jobs=self.n_jobs, verbose=self.verbose)
        )
        matches, skipped = self._select(self._match(X))
        warn_of_too_few_resamples(
            procedure.settings, self.alpha, len(matches), self.correction
        )

        titled = {f"set {match.name!r}": match.columns for match in matches}
        weights = [match.weights for match in matches]
        sets = ColumnSets.of(*(match.columns for match in matches), weights=weights)
        tested = sets.union()
        members = np.arange(self.n_features_in_) if self.n_random_sets else tested
        study = StudyArguments(strata, covariates, clusters, sample_weight)
        fit = Fit.read(procedure, X, y, study, members, titled, tested)
        values, labels = fit.data.table.values, fit.data.table.labels
        on_threads = isinstance(values, Stored) and values.is_open_file
        runner = SetRunner(fit.problem, self.n_jobs, self.verbose, on_threads)
        scores = runner.test(matches)

        report = record_sets(fit, sets, self.alpha, self.correction)
        results = tabulate(matches, scores, report, labels)
        report["heaviest"] = heaviest_members(fit.problem, matches, scores, results)
        if self.n_random_sets:
            results["baseline"] = runner.baselines(
                matches, scores.statistics, self.n_random_sets, seed
            )
        if procedure.settings.interactions:
            named = (name_columns(labels, ab[ab >= 0]) for ab in scores.pairs)
            results["top_pair"] = objects(list(named))
        self.results_, self.skipped_, self._report = results, skipped, report
        kept = sets.columns[results["significant"].repeat(results["size"])]
        self._support = np.bincount(kept, minlength=self.n_features_in_) > 0
        found = [matches[i] for i in np.flatnonzero(results["significant"])]
        least = float(results["pvalue_adjusted"].min())
        fit.warn_of_doubts([match.columns for match in found], least)
        if found and (other := fit.second_opinion()):
            runner = replace(runner, problem=other.problem, verbose=False)
            pvalues, is_found = scores.pvalues.copy(), results["significant"]
            pvalues[is_found] = runner.test(found).pvalues
            guarded = adjust(pvalues, self.correction)[is_found]
            warn_of_disowned_results(test.method, guarded, self.alpha)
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
        check_count("n_random_sets", self.n_random_sets, least=0)
        if self.max_size is not None:
            check_count("max_size", self.max_size, least=self.min_size)
        super()._check_parameters()

    def _match(self, X: Matrix) -> list[Match]:
        check_labels(X)
        check_columns(self, X, reset=True)
        # Without columns X is no table, and the reader says why.
        n_columns = getattr(self, "n_features_in_", 0) or read_table(X).shape[1]
        return match_sets(self.feature_sets, X, column_labels(X), n_columns)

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
