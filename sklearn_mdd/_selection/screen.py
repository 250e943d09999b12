"""Drop the columns that a model can do without."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from .._engine.arrays import Array, Indices, Matrix
from .._independence.base import BaseMDDTest
from .._independence.fit import Fit
from .._input.containers import count_rows
from .._input.parameters import RandomState, check_count, draw_seed
from .._input.study.design import StudyArguments
from .._input.study.weights import read_weights, rows_in_use
from .._input.table.passing import pass_columns
from .._messages import muted
from .._storage.refit import fresh_fit
from . import cuts
from .batches import map_batches
from .folds import Fold, for_folds, make_folds, sampled
from .model import Model
from .ridge import Ridge, most_rows
from .search import Ranking
from .selector import MDDSelector
from .summaries import summarize_screen

#: Forward selection is tried for twice the steps that are significant, or so many.
SHORTEST_PATH = 10


class MDDSelectorCV(MDDSelector):
    """Drop the columns that a model can do without.

    It ranks the columns as `MDDSelector` does, and finds by cross-validation how many
    of the leading ones to keep. Beyond those it keeps every significant column, each
    that adds to the significant ones, and both members of a significant pair. Put it in
    front of a model; to report which columns y depends on, use `MDDSelector`.

    .. versionadded:: 0.5.0

    Parameters
    ----------
    estimator : estimator, default=None
        The judge of each cut. None is a ridge regression that reads raw tables, any y
        and the design, and that takes a sample of the rows if there are thousands. Your
        own estimator gets the columns as `transform` would give them, y and any sample
        weights, but not the design.
    test : MDDIndependenceTest or MDDQuantileTest, default=None
        As in `MDDSelector`. Pairs are tested where that is cheap, among up to 1,000
        columns; if its `interactions` is True, among up to 10,000.
    strategy : {"marginal", "forward"}, default="marginal"
        "marginal" tries the leading 1, 2, 4 and so on up to all the columns, and takes
        the most that score within half a standard error of the best. "forward" tries
        each step of forward selection, and takes the best. That keeps fewer columns,
        and is slower. Its path is `max_features` long; or else twice as long as its
        significant part, and at least 10 steps.
    cv : int, cross-validation splitter or iterable, default=5
        An integer shuffles, keeps the shares of classes or events, and never splits a
        cluster. With fewer cases than that, there are fewer folds. A splitter that
        needs groups gets the clusters. Pass ``TimeSeriesSplit`` for rows in time.
    scoring : str or callable, default=None
        How to score the `estimator`; by default its own ``score``.
    min_features : int, default=1
        The smallest cut, which is never below 1.
    max_features : int, default=None
        Keep at most this many, with the significant ones first.
    random_state : int, RandomState or Generator, default=None
        Draws the folds. None gives the same folds every time.
    n_jobs : int, default=None
        The number of threads; -1 is all cores.
    verbose : bool, default=False
        Show the progress of the folds. It needs tqdm.

    Attributes
    ----------
    results_ : dict of ndarray
        As in `MDDSelector`, from all the rows. ``significant`` holds a false discovery
        rate of 5%, and ``selected`` promises no error rate.
    cv_results_ : dict of ndarray
        For each cut, its ``n_features``, and the ``mean_test_score`` and
        ``std_test_score`` over the folds. The best of these scores is optimistic. To
        measure a model, cross-validate the pipeline that holds the screen.
    n_features_ : int
        The number of columns kept, which may be more than the chosen cut.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    MDDSelector : Keep the columns that can be reported.
    sklearn_mdd.plotting.plot_selection : Plot the score of each cut.

    References
    ----------
    Shao, X. and Zhang, J. (2014). Martingale difference correlation and its use in
    high-dimensional variable screening. Journal of the American Statistical
    Association, 109, 1302-1318.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_mdd import MDDSelectorCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 40))
    >>> y = X[:, 0] + X[:, 1] ** 2 + X[:, 2] * X[:, 3] + rng.normal(size=300)
    >>> MDDSelectorCV().fit(X, y).get_support()[:4]
    array([ True,  True,  True,  True])
    """

    correction = "fdr_bh"
    alpha = 0.05

    def __init__(
        self,
        estimator: Any = None,
        *,
        test: BaseMDDTest | None = None,
        strategy: str = "marginal",
        cv: Any = 5,
        scoring: Any = None,
        min_features: int = 1,
        max_features: int | None = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.test = test
        self.strategy = strategy
        self.cv = cv
        self.scoring = scoring
        self.min_features = min_features
        self.max_features = max_features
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
        """Rank the features, and find how many a model needs.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame, AnnData} of shape \
(n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        strata, covariates, clusters : array-like, default=None
            The design of the study; see `MDDIndependenceTest.fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts; see `MDDIndependenceTest.fit`.

        Returns
        -------
        self : object
            The fitted screen.
        """
        study = StudyArguments(strata, covariates, clusters, sample_weight)
        fit = self._read(X, y, study)
        alone = Ranking.of(fit, self.correction, self.alpha)
        _, significant = self._search(fit, alone, least=0)

        seed = draw_seed(self.random_state, needed=self.random_state is not None)
        rng, whole = np.random.default_rng(seed), for_folds(fit)
        with muted():
            sample = sampled(whole, most_rows(fit.data.table), rng)
            ridge = Ridge.of(sample, fit.problem.scan.span > 0)

        weights = read_weights(sample_weight, n := count_rows(X))
        origins = rows_in_use(weights, n)
        judge: Ridge | Model = ridge
        if self.estimator is not None:
            table = X.tocsr() if sparse.issparse(X) else X
            columns = partial(pass_columns, table, estimator=self, keep_frame=True)
            judge = Model.of(self.estimator, self.scoring, columns, y, origins, weights)
        judged = sample if judge is ridge else whole
        folds = make_folds(self.cv, judged.data, X, y, origins, rng, self._classifies())
        cut = self._cross_validate(judged, judge, folds, len(significant))

        with muted():
            missed = cuts.on_errors(sample, ridge, significant)
            pairs = cuts.significant_pairs(missed, self._interactions())
            paired = significant[:0] if pairs is None else np.unique(pairs)
            beyond = {cuts.SIGNIFICANT: significant, cuts.IN_PAIR: paired}
            if len(significant) and self.strategy == "marginal":
                beyond[cuts.ADDS] = cuts.significant_beside(missed, significant)
        found, leading = self._search(fit, alone, least=cut)
        kept = _distinct([*beyond.values(), leading])[: self.max_features]
        self._keep(fit, alone, found, kept)
        self.n_features_ = len(kept)
        self._trial = cuts.TrialRecord(
            judge=judge.name,
            score=judge.score_name,
            n_folds=len(folds),
            n_rows=len(judged.data.study.rows),
            cut=cut,
            beyond=_count_reasons(np.setdiff1d(kept, leading[:cut]), beyond),
            pairs=None if pairs is None else pairs.tolist(),
        )
        return self

    def summary(self) -> str:
        """Describe the judge, its scores, and what was kept and why.

        Returns
        -------
        str
            A few lines of plain text, to be printed.
        """
        check_is_fitted(self)
        results = self.results_, self.cv_results_
        return summarize_screen(self._report, self._trial, *results)

    def _cross_validate(
        self, fit: Fit, judge: Ridge | Model, folds: list[Fold], n_significant: int
    ) -> int:
        """Store the scores of the cuts, and return the one that is chosen."""
        p, is_forward = len(fit.everything), self.strategy == "forward"
        most, tried = self.max_features or p, 2 ** np.arange(p.bit_length() + 1)
        if is_forward:
            length = max(2 * n_significant, SHORTEST_PATH, self.min_features)
            tried = 1 + np.arange(self.max_features or length)
        tried = np.unique(np.maximum(tried, self.min_features).clip(1, min(most, p)))
        # The threads go to the folds.
        fit = replace(fit, procedure=replace(fit.procedure, n_threads=1))
        trial = cuts.Trial(
            fit, judge, tried.tolist(), is_forward, self.correction, self.alpha
        )
        parts = map_batches(
            cuts.Trial.run,
            trial,
            folds,
            batch_size=1,
            n_jobs=self.n_jobs,
            progress="Trying folds" if self.verbose else None,
            on_threads=getattr(fit.data.table.values, "is_open_file", False),
        )
        scores = np.array([own.sum(axis=1) for own in parts])
        self.cv_results_: dict[str, Array] = {
            "n_features": tried,
            "mean_test_score": scores.mean(axis=0),
            "std_test_score": scores.std(axis=0),
        }
        return trial.choose(np.hstack(parts))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if isinstance(self.cv, Integral):
            check_count("cv", self.cv, least=2)
        if isinstance(self.estimator, BaseMDDTest):
            raise ValueError(
                "The first parameter is the model that judges the cuts, but it is a "
                f"{type(self.estimator).__name__}. Pass that as test=."
            )
        if not (
            self.scoring is None
            or isinstance(self.scoring, str)
            or callable(self.scoring)
        ):
            raise ValueError(
                f"scoring must be one name or one callable; got {self.scoring!r}."
            )
        if self.estimator is None and self.scoring is not None:
            raise ValueError(
                "scoring needs an estimator, since the built-in judge has only its R². "
                "Pass the model that you mean to fit, or scoring=None."
            )

    def _classifies(self) -> bool:
        return self.estimator is not None and is_classifier(self.estimator)

    def _interactions(self) -> bool | str:
        return getattr(self.test, "interactions", False) or "auto"

    def _test(self) -> BaseMDDTest:
        test = super()._test()
        if self._interactions() != "auto":
            test.set_params(interactions=False)  # pairs are tested apart
        if self._classifies() and getattr(test, "response", None) == "auto":
            test.set_params(response="categorical")
        return test


def _distinct(lists: list[Indices]) -> Indices:
    """Join lists of features, and keep each one's first place."""
    joined = np.concatenate(lists)
    return joined[np.sort(np.unique(joined, return_index=True)[1])]


def _count_reasons(features: Indices, reasons: dict[str, Indices]) -> dict[str, int]:
    """Count each of the `features` under the first of the reasons that it has."""
    counts = {}
    for why, own in reasons.items():
        counts[why] = int(np.isin(features, own).sum())
        features = np.setdiff1d(features, own)
    return counts
