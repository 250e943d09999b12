"""What the mean test and the quantile test share: all but their response."""

from abc import ABCMeta, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._engine.arrays import Indices, Matrix
from ._engine.features import ColumnSets, standard_deviations
from ._engine.run import (
    MAX_EXACT_ROWS,
    Outcome,
    Problem,
    Settings,
    make_problem,
    run_test,
)
from ._input.columns import is_frame
from ._input.data import Data, check_data
from ._input.features import check_features, scale_features
from ._input.parameters import (
    RandomState,
    check_alpha,
    check_choice,
    check_count,
    count_threads,
    draw_seed,
    warn_of_too_few_resamples,
)
from ._input.response import Target
from ._input.units import warn_of_lopsided_features
from ._messages import NoSignalError, NoSignalWarning, pvalue_text, warn
from ._report import TestRecord, record_fit, summarize_test
from ._storage import StorageMixin, fresh_fit


class BaseMDDTest(
    OneToOneFeatureMixin,
    TransformerMixin,
    StorageMixin,
    BaseEstimator,
    metaclass=ABCMeta,
):
    """Base class of the two tests."""

    # A design that is passed but not used would give a wrong p-value, so ask for it.
    __metadata_request__fit: ClassVar = {"strata": True}
    # Pipeline.score routes sample_weight even if it is None, and fails unless a step
    # knows the name. Actual weights are still refused.
    __metadata_request__score: ClassVar = {"strata": True, "sample_weight": None}

    def __init__(
        self,
        *,
        method: str,
        alternative: str,
        scale: str | None,
        alpha: float,
        on_no_signal: str,
        n_resamples: int,
        algorithm: str,
        random_state: RandomState,
        n_jobs: int | None,
    ) -> None:
        self.method = method
        self.alternative = alternative
        self.scale = scale
        self.alpha = alpha
        self.on_no_signal = on_no_signal
        self.n_resamples = n_resamples
        self.algorithm = algorithm
        self.random_state = random_state
        self.n_jobs = n_jobs

    @abstractmethod
    def _target(self) -> Target:
        """Check the parameters that concern y, and say what about y is tested."""

    @fresh_fit
    def fit(self, X: Matrix, y: ArrayLike, strata: ArrayLike | None = None) -> Self:
        """Run the test. It only reports, whatever the p-value.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        strata : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            A label for each row, or several factors, which are crossed. Only
            dependence within the cells counts. Cells of fewer than 4 rows are
            left out, with a warning.

        Returns
        -------
        self : object
            The fitted test.
        """
        settings = self._settings()
        target = self._target()
        data = check_data(X, y, strata, target, self)
        warn_of_too_few_resamples(settings, self.alpha)
        problem, outcome = self._run(data, settings)
        self.statistic_ = float(outcome.statistic[0])
        self.pvalue_ = float(outcome.pvalue[0])
        self.significant_ = bool(self.pvalue_ <= self.alpha)
        self.mdd_ = problem.scan.divergences(data.response)
        replicates = outcome.replicates
        self.null_distribution_ = None if replicates is None else replicates[0]
        self._report = TestRecord(
            **record_fit(target, data, self.alpha),
            response=target.kind,
            quantiles=target.quantiles,
            method=self.method,
            alternative=self.alternative,
            names=None if data.labels is None else list(map(str, data.labels)),
            importances=problem.scan.importances(),
            dense_pvalue=float(outcome.dense_pvalue[0]),
            null_deviation=float(outcome.null_deviation[0]),
            null_skew=float(outcome.null_skew[0]),
        )
        return self

    def score(self, X: Matrix, y: ArrayLike, strata: ArrayLike | None = None) -> float:
        """Return the statistic on the given data, and leave the fit as it is.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        strata : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            As for `fit`.

        Returns
        -------
        float
            The paper's statistic. Larger values are more evidence of dependence.
        """
        check_is_fitted(self)
        if strata is None and self._report["n_cells"] > 1:
            warn(
                "The test was fitted with strata but is scored without, so differences "
                "between the cells count as dependence. Pass strata to score too; in "
                "cross-validation, that takes enable_metadata_routing=True."
            )
        settings = self._settings(statistic_only=True)
        data = check_data(X, y, strata, self._target(), self, reset=False)
        _, outcome = self._run(data, settings)
        return float(outcome.statistic[0])

    def transform(self, X: Matrix) -> Matrix:
        """Pass X through, after acting on `on_no_signal` if the fit found none.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.

        Returns
        -------
        {array-like, sparse matrix} of shape (n_samples, n_features)
            X, unchanged.

        Raises
        ------
        NoSignalError
            If the fit was not significant and ``on_no_signal="raise"``.
        """
        check_is_fitted(self)
        checked = check_features(X, self, reset=False)
        if not self.significant_ and self.on_no_signal != "ignore":
            message = (
                f"Found no evidence that X bears on {self._report['subject']}: "
                f"{pvalue_text(self.pvalue_)} is above the level alpha = "
                f"{self._report['alpha']:g}. To go on regardless, set "
                "on_no_signal='ignore'; to fall back on a simpler model, use "
                "GatedRegressor or GatedClassifier."
            )
            if self.on_no_signal == "raise":
                raise NoSignalError(message)
            warn(message, NoSignalWarning)
        return X if is_frame(X) or sparse.issparse(X) else checked

    def summary(self) -> str:
        """Describe the hypothesis, the verdict and the leading features.

        Returns
        -------
        str
            A few lines of plain text, to be printed.
        """
        check_is_fitted(self)
        return summarize_test(self._report, self.statistic_, self.pvalue_)

    def _settings(self, *, statistic_only: bool = False) -> Settings:
        """Check the parameters, and return those that the engine needs."""
        methods = ("moments", "normal", "bootstrap", "permutation")
        check_choice("method", self.method, methods)
        check_choice("alternative", self.alternative, ("dense", "sparse", "any"))
        check_choice("scale", self.scale, (None, "std", "rank"))
        check_choice("on_no_signal", self.on_no_signal, ("warn", "raise", "ignore"))
        check_choice("algorithm", self.algorithm, ("auto", "exact", "linear"))
        check_alpha(self.alpha)
        count_threads(self.n_jobs)
        resampled = self.method in methods[2:]
        if self.alternative == "sparse" and self.method != "moments":
            raise ValueError(
                "alternative='sparse' combines the features' own moment p-values, so "
                f"it needs method='moments'; got method={self.method!r}."
            )
        if resampled and self.algorithm == "linear":
            raise ValueError(
                f"method={self.method!r} needs every pair of rows. With it, use "
                "algorithm='auto' or 'exact'; or use method='moments'."
            )
        return Settings(
            method="normal" if statistic_only else self.method,
            alternative="dense" if statistic_only else self.alternative,
            algorithm="exact" if resampled else self.algorithm,
            n_resamples=check_count("n_resamples", self.n_resamples),
            seed=draw_seed(self.random_state, needed=resampled and not statistic_only),
            memory=get_config()["working_memory"] * 2**20,
        )

    def _problem(
        self,
        data: Data,
        settings: Settings,
        n_threads: int,
        sets: Mapping[str, Indices] | None = None,
    ) -> Problem:
        """Prepare to test all of X at once, or `sets` of columns, keyed by title."""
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
        if self.scale is None and self.alternative != "sparse":
            deviations = varies * standard_deviations(data.X, data.rows, n_threads)
            warn_of_lopsided_features(deviations, sets, data.labels)
        return problem

    def _run(self, data: Data, settings: Settings) -> tuple[Problem, Outcome]:
        n_threads = count_threads(self.n_jobs)
        problem = self._problem(data, settings, n_threads)
        everything = ColumnSets.of(np.arange(data.X.shape[1]))
        return problem, run_test(problem, everything, n_threads)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __sklearn_tags__(self) -> Tags:
        return describe_input(super().__sklearn_tags__())


def describe_input(tags: Tags) -> Tags:
    """Set the tags of a transformer that runs a test."""
    tags.input_tags.sparse = True
    tags.target_tags.required = True
    tags.target_tags.multi_output = True
    tags.transformer_tags.preserves_dtype = ["float64", "float32"]
    return tags
