"""Select the columns of a raw table that y depends on."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._engine.arrays import Indices, Matrix
from .._engine.driver import joint_pvalue
from .._independence.base import BaseMDDTest
from .._independence.estimators import MDDIndependenceTest, resolve_test
from .._independence.fit import Fit
from .._independence.procedure import Procedure
from .._independence.record import objects, record_fit
from .._input.parameters import check_choice, check_count
from .._input.study.design import StudyArguments
from .._input.table.labels import check_columns, name_columns
from .._messages import progress_bar
from .._storage.refit import fresh_fit
from .base import BaseSelector
from .search import Ranking, SelectionRecord, select_forward
from .summaries import summarize_selection


class MDDSelector(BaseSelector):
    """Keep the columns that y depends on, in whatever shape.

    It takes what the tests take: a raw table with text, dates and gaps, any kind of y,
    and a design. In a pipeline with metadata routing on, the design follows the rows
    into the folds.

    On up to 200 rows or clusters it borrows strength across the columns, as limma does,
    so a column's p-value depends on the others.

    .. versionadded:: 0.3.0

    Parameters
    ----------
    test : MDDIndependenceTest or MDDQuantileTest, default=None
        What is tested, and how covariates are adjusted for. None is
        ``MDDIndependenceTest(alternative="adaptive")``; any other alternative leaves
        out the closer look at U shapes. Its method must be "moments", and its
        `interactions` not True. Its `alpha`, `on_no_signal` and `n_jobs` are not used.
    strategy : {"marginal", "forward"}, default="marginal"
        "marginal" keeps the significant features. "forward" starts with the leading
        one, and adds the leading one of those that add to the chosen, significantly
        after Bonferroni's correction, until none does or the rows can carry no more.
        Near-copies then go. Its later p-values follow a choice made with y: they steer
        the search, and promise no error rate.
    correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"} or None, default="fdr_bh"
        The correction for the number of features, as in `MDDFeatureSetTest`. Under
        "forward" it serves the first step.
    alpha : float, default=0.05
        The level for the adjusted p-values.
    min_features : int, default=1
        Keep at least this many, by rank, or all if X has fewer. With the default, a
        pipeline never gets an empty table; ``significant`` still tells the truth.
    max_features : int, default=None
        Keep at most this many, by rank.
    n_jobs : int, default=None
        The number of threads; -1 is all cores.
    verbose : bool, default=False
        Show the progress of forward selection, and of reading an X that is on disk.
        It needs tqdm.

    Attributes
    ----------
    results_ : dict of ndarray
        Columns with a row for each column of X, ready for ``pandas.DataFrame``:

        - ``name``, ``pvalue``, ``pvalue_adjusted`` and ``significant``.
        - ``effect``: the squared martingale difference correlation, as from `mdc`; for
          a U shape, that of the folded feature. Under a design, what the feature adds.
        - ``direction``: 1 if y rises with the feature, -1 if it falls, and 0 for a U
          shape or a constant. NaN if the feature or y has more than two classes, or y
          has several outputs. Up is as in `MDDFeatureSetTest`.
        - ``rank``, from 1: significant before not significant, and then by
          ``explained``.
        - ``selected``.
        - ``highest``: for a number against classes of y, the class in which its mean
          is highest. For a category against a numeric y, the level at which y is
          highest. Otherwise None. A level with few rows is named only if it stands out.
        - ``explained``: the share of y's variance that the feature explains alone, by
          a line, a curve or its levels, and corrected for the terms that those take.
          Under a design, the share of what the design leaves.
        - ``y_low``, ``y_high``: the mean of y, the share of its second class or its
          tested quantile, in the feature's bottom and top quarter. For a category, at
          the levels where that is lowest and highest. NaN for survival, and for several
          outputs, quantiles or more than two classes.
        - ``shift``: for two classes and a numeric feature, its mean in the second class
          less that in the first. On logged data that is the log fold change.

        The last five are adjusted for the design.

        .. versionadded:: 0.5.0
           ``explained``, ``y_low``, ``y_high`` and ``shift``.

        Under "forward", a chosen feature has the values of the step that chose it, and
        ranks in that order. The others have those of the last step.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    MDDSelectorCV : Drop only the columns that a model can do without.
    MDDFeatureSetTest : Select whole sets of features.
    mdd_regression : Each feature's p-value, for scikit-learn's selectors.

    References
    ----------
    Shao, X. and Zhang, J. (2014). Martingale difference correlation and its use in
    high-dimensional variable screening. Journal of the American Statistical
    Association, 109, 1302-1318.

    Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing
    differential expression in microarray experiments. Statistical Applications in
    Genetics and Molecular Biology, 3, article 3.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> MDDSelector().fit_transform(X, y).shape
    (442, 9)
    >>> MDDSelector(max_features=2).fit(X, y).get_feature_names_out()
    array(['bmi', 's5'], dtype=object)
    """

    _keeps_frames = True

    def __init__(
        self,
        test: BaseMDDTest | None = None,
        *,
        strategy: str = "marginal",
        correction: str | None = "fdr_bh",
        alpha: float = 0.05,
        min_features: int = 1,
        max_features: int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.test = test
        self.strategy = strategy
        self.correction = correction
        self.alpha = alpha
        self.min_features = min_features
        self.max_features = max_features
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
        """Test every feature, and choose those to keep.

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
            The fitted selector.
        """
        study = StudyArguments(strata, covariates, clusters, sample_weight)
        fit = self._read(X, y, study)
        alone = Ranking.of(fit, self.correction, self.alpha)
        found, chosen = self._search(fit, alone, self.min_features)
        self._keep(fit, alone, found, chosen)
        return self

    def _read(self, X: Matrix, y: ArrayLike, study: StudyArguments) -> Fit:
        self._check_parameters()
        procedure = self._procedure()
        check_columns(self, X, reset=True)
        return Fit.read(procedure, X, y, study).one_by_one()

    def _search(self, fit: Fit, alone: Ranking, least: int) -> tuple[Ranking, Indices]:
        """Return what the strategy finds, and its choice of `least` or more."""
        most = min(self.max_features or len(alone.order), len(alone.order))
        found, count = alone, int(np.count_nonzero(alone.adjusted <= self.alpha))
        if self.strategy == "forward":
            title = "Choosing features" if self.verbose else None
            with progress_bar(title, self.max_features) as advance:
                found, count = select_forward(
                    fit, alone, self.alpha, least, most, advance
                )
        return found, found.order[: min(max(count, least), most)]

    def _keep(self, fit: Fit, alone: Ranking, found: Ranking, chosen: Indices) -> None:
        """Store the results, and warn of any doubt about those significant `alone`."""
        significant = np.argwhere(alone.adjusted <= self.alpha)
        self._support = np.isin(fit.everything, chosen)
        self.results_ = {
            "name": objects(name_columns(fit.data.table.labels, fit.everything)),
            "pvalue": found.pvalues,
            "pvalue_adjusted": found.adjusted,
            "significant": found.adjusted <= self.alpha,
            "effect": found.effects,
            "direction": found.directions,
            "rank": 1 + np.argsort(found.order),
            "selected": self._support.copy(),
            "highest": found.highest,
            "explained": found.explained,
            "y_low": found.y_low,
            "y_high": found.y_high,
            "shift": found.shifts,
        }
        self._report = SelectionRecord(
            **record_fit(
                fit.data, fit.null, self.alpha, found.importances, found.effects
            ),
            strategy=self.strategy,
            is_joint=not len(significant) and joint_pvalue(fit.whole) <= self.alpha,
            correction=self.correction,
            shapes=found.shapes,
            sentences=found.sentences,
        )
        fit.warn_of_doubts(list(significant), float(found.adjusted.min()))

    def summary(self) -> str:
        """Describe the hypothesis, the verdict and the leading features.

        Returns
        -------
        str
            A few lines of plain text, to be printed.
        """
        check_is_fitted(self)
        return summarize_selection(self._report, self.results_)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("strategy", self.strategy, ("marginal", "forward"))
        check_count("min_features", self.min_features, least=0)
        if self.max_features is not None:
            check_count("max_features", self.max_features)
            if self.max_features < self.min_features:
                raise ValueError(
                    f"max_features={self.max_features} is below "
                    f"min_features={self.min_features}. Change one of them."
                )

    def _test(self) -> BaseMDDTest:
        return resolve_test(self.test, MDDIndependenceTest(alternative="adaptive"))

    def _procedure(self) -> Procedure:
        test = self._test()
        if test.method != "moments" or test.interactions not in (False, "auto"):
            raise ValueError(
                "The selector judges single features by their own moment p-values, so "
                "its test needs method='moments' and interactions=False. To resample, "
                "or to test pairs, give MDDFeatureSetTest sets of one or two features."
            )
        test.set_params(interactions=False, n_jobs=self.n_jobs, verbose=self.verbose)
        procedure = Procedure.of(test)
        if test.alternative == "adaptive":
            return procedure
        return procedure.with_settings(alternative="sparse")
