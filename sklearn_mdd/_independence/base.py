"""What the mean test and the quantile test share: all but their response."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._diagnostics.settings import warn_of_disowned_results, warn_of_too_few_resamples
from .._engine.arrays import Matrix
from .._engine.interactions import PairResult
from .._engine.threads import stopping_threads
from .._engine.views import GIVEN
from .._input.parameters import RandomState
from .._input.study.design import DESIGN, StudyArguments
from .._input.table.labels import check_columns, name_columns
from .._input.table.passing import pass_through
from .._messages import pvalue_text, warn
from .._storage.refit import fresh_fit
from .._storage.state import StorageMixin
from .errors import NoSignalError, NoSignalWarning
from .fit import Fit
from .procedure import Procedure
from .record import arguments_of, objects, record_test
from .summary import summarize_test

#: A design that is passed but not used would give a wrong p-value, so ask for it.
DESIGN_REQUESTS = dict.fromkeys(DESIGN, True)
#: Weights that are routed through a pipeline may be meant for its model alone.
FIT_REQUESTS = DESIGN_REQUESTS | {"sample_weight": False}


class BaseMDDTest(
    OneToOneFeatureMixin,
    TransformerMixin,
    StorageMixin,
    BaseEstimator,
):
    """Base class of the two tests."""

    __metadata_request__fit: ClassVar = FIT_REQUESTS
    __metadata_request__score: ClassVar = DESIGN_REQUESTS

    def __init__(
        self,
        *,
        method: str,
        alternative: str,
        scale: str | None,
        interactions: bool | str,
        adjust: str,
        alpha: float,
        on_no_signal: str,
        n_resamples: int,
        algorithm: str,
        random_state: RandomState,
        n_jobs: int | None,
        verbose: bool,
    ) -> None:
        self.method = method
        self.alternative = alternative
        self.scale = scale
        self.interactions = interactions
        self.adjust = adjust
        self.alpha = alpha
        self.on_no_signal = on_no_signal
        self.n_resamples = n_resamples
        self.algorithm = algorithm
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
        """Run the test. It only reports, whatever the p-value.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features: numbers, text, categories, dates or durations, with or
            without missing values. A zarr, HDF5 or Dask array, or a backed AnnData,
            is read a few columns at a time.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        strata : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            A label for each row, or several factors, which are crossed. Only
            dependence within the cells counts. Cells of fewer than 4 rows are
            left out, with a warning. Beside `covariates` or `clusters` it is one
            more covariate; with the same labels as `clusters`, it compares each
            subject with itself, and pairs are enough.
        covariates : {array-like, data frame} of shape (n_samples,) or \
(n_samples, n_covariates), default=None
            What is already known, as numbers, text, categories or dates. The test
            then asks whether X adds anything. See `adjust` for how they may act.
        clusters : array-like of shape (n_samples,), default=None
            A label for each row, such as its patient. Rows that share one may
            depend on each other in any way.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts: a survey weight, or the exposure of a rate. The
            hypothesis is then that of the weighted population. Only ratios matter, so
            a weight of 3 is not three rows. Rows of weight zero are left out.

            .. versionadded:: 0.5.0

        Returns
        -------
        self : object
            The fitted test.
        """
        procedure = Procedure.of(self)
        check_columns(self, X, reset=True)
        fit = Fit.read(
            procedure, X, y, StudyArguments(strata, covariates, clusters, sample_weight)
        )
        warn_of_too_few_resamples(procedure.settings, self.alpha)

        self.statistic_ = float(fit.result.statistics[0])
        self.pvalue_ = float(fit.result.pvalues[0])
        self.significant_ = bool(self.pvalue_ <= self.alpha)
        self.mdd_ = fit.problem.scan.divergences(fit.null.response)
        self.feature_pvalues_ = fit.evidence.pvalues
        self.null_distribution_ = self.top_pairs_ = None
        if procedure.settings.resampled:
            self.null_distribution_ = fit.whole.summed(GIVEN).null.replicates[0]
        if fit.problem.pairs is not None:
            nowhere = np.empty((0, 2), np.intp)
            none = PairResult(1.0, 1.0, nowhere, np.empty(0), nowhere.ravel(), nowhere)
            pairs, labels = fit.whole.pairs[0] or none, fit.data.table.labels
            a, b = (objects(name_columns(labels, side)) for side in pairs.leading.T)
            self.top_pairs_ = {"feature_a": a, "feature_b": b, "pvalue": pairs.pvalues}
        self._report = record_test(fit, self.alpha)
        fit.warn_of_doubts([fit.everything] * self.significant_, self.pvalue_)
        if self.significant_ and (other := fit.second_opinion()):
            warn_of_disowned_results(self.method, other.result.pvalues, self.alpha)
        return self

    @stopping_threads
    def score(
        self,
        X: Matrix,
        y: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the statistic on the given data, and leave the fit as it is.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        strata, covariates, clusters, sample_weight : array-like, default=None
            As for `fit`.

        Returns
        -------
        float
            The paper's statistic. Larger values are more evidence of dependence.
        """
        check_is_fitted(self)
        check_columns(self, X, reset=False)
        given = StudyArguments(strata, covariates, clusters, sample_weight)
        if lost := [k for k in arguments_of(self._report) if getattr(given, k) is None]:
            names = " and ".join(lost)
            warn(
                f"The test was fitted with {names} but is scored without, so what they "
                f"account for counts as dependence. Pass {names} to score too; in "
                "cross-validation, that takes enable_metadata_routing=True."
            )
        procedure = Procedure.of(self, statistic_only=True)
        return float(Fit.read(procedure, X, y, given).result.statistics[0])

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
        check_columns(self, X, reset=False)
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
        return pass_through(X, self)

    def summary(self) -> str:
        """Describe the hypothesis, the verdict and the leading features.

        Returns
        -------
        str
            A few lines of plain text, to be printed.
        """
        check_is_fitted(self)
        return summarize_test(self._report, self.statistic_, self.pvalue_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __sklearn_tags__(self) -> Tags:
        return describe_input(super().__sklearn_tags__())


def describe_input(tags: Tags) -> Tags:
    """Set the tags of a transformer that runs a test."""
    tags.input_tags.sparse = True
    tags.input_tags.allow_nan = True
    tags.input_tags.string = True
    tags.target_tags.required = True
    tags.target_tags.multi_output = True
    tags.transformer_tags.preserves_dtype = ["float64", "float32"]
    return tags
