"""Run the test, then fit the model or the fallback."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import check_is_fitted

from .._engine.arrays import Floats, Matrix
from .._independence.base import DESIGN_REQUESTS, BaseMDDTest
from .._independence.estimators import MDDIndependenceTest, resolve_test
from .._input.containers import container
from .._input.data import refuse_misaligned
from .._input.study.design import StudyArguments
from .._input.study.strata import MIN_ROWS
from .._input.study.weights import if_unequal, read_weights
from .._input.table.labels import check_columns
from .._messages import Summary, warn
from .._nesting import (
    accepts,
    has_no_column,
    is_score_wrapper,
    kept_no_column,
    last_step,
    routing_enabled,
)
from .._storage.refit import fresh_fit
from .._storage.state import StorageMixin
from .._time_series.granger import MDDGrangerTest
from .boosters import booster_output, unknown_names, y_for_test
from .routing import (
    Params,
    build_router,
    check_names,
    route_fit,
    route_prediction,
    without,
)
from .sample import for_model, for_test, y_for_model
from .testing import run_test, warn_of_unseen_lags
from .weights import FitCall, declines_weights


def default_test() -> MDDIndependenceTest:
    """Return the test of a gate that was given none."""
    return MDDIndependenceTest(alternative="adaptive", scale="std", interactions="auto")


def _resolve(test: Any) -> Any:
    """Return a fresh copy of a gate's `test` parameter."""
    if isinstance(test, MDDGrangerTest):
        inner = resolve_test(test.test, MDDIndependenceTest(alternative="adaptive"))
        return clone(test).set_params(test=inner)
    return resolve_test(test, default_test())


def estimator_has(method: str) -> Callable[[Any], bool]:
    """Offer `method` where the gated estimator does, whether or not it was fitted."""

    def check(gate: Any) -> bool:
        if getattr(gate, "passed_", False):
            return hasattr(gate.estimator_, method)
        model = gate.estimator  # a score wrapper has no predictions until it is fitted
        return hasattr(model.estimator if is_score_wrapper(model) else model, method)

    return check


class BaseGate(StorageMixin, MetaEstimatorMixin, BaseEstimator):
    """Base class of the gated models."""

    __metadata_request__fit: ClassVar = DESIGN_REQUESTS | {"sample_weight": True}
    _has_unequal_weights = False  # that the test did without
    _unused: Sequence[str] = ()  # the fit parameters that the fallback did without

    def __init__(
        self,
        estimator: BaseEstimator,
        *,
        test: BaseMDDTest | None = None,
        fallback: BaseEstimator | None = None,
    ) -> None:
        self.estimator = estimator
        self.test = test
        self.fallback = fallback

    @abstractmethod
    def _response(self, y: Any) -> str:
        """Return what the test's ``response="auto"`` means for this kind of gate."""

    @abstractmethod
    def _check_y(self, y: Any) -> Any:
        """Return y for the estimator, and record the form of its predictions."""

    @abstractmethod
    def _fit_fallback(self, call: FitCall, X: Matrix, y: Any) -> BaseEstimator:
        """Fit the fallback, and record what it needs to stand in for the estimator."""

    @fresh_fit
    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Run the test, then fit either the estimator or the fallback.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features, in any container that the test takes.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        sample_weight : float or array-like of shape (n_samples,), default=None
            Passed to the estimator, or to its last step if it is a pipeline. The
            fallback is weighted as that step is. So is the test, unless the weights
            are the counts of a bootstrap sample. A test or a selector inside the
            estimator leaves out the rows of weight zero.
        strata, covariates, clusters : array-like, default=None
            Passed to the test, and to any test inside the estimator. See
            `MDDIndependenceTest.fit`.
        **params : dict
            Passed to the estimator's ``fit``; the fallback gets those that it
            accepts. With metadata routing on, each part gets what it requests, and
            the estimator also gets what no part requests.

        Returns
        -------
        self : object
            The fitted model.
        """
        self._check_arguments(y)
        given = container(X)
        check_columns(self, given, reset=True)
        test, tested = _resolve(self.test), y_for_test(y, self.estimator)
        for name, value in test.get_params().items():
            if name in ("response", "test__response") and value == "auto":
                test.set_params(**{name: self._response(tested)})
        table, n = for_test(given, self.estimator), given.n_rows
        named = StudyArguments(strata, covariates, clusters, sample_weight)._asdict()
        params |= {name: value for name, value in named.items() if value is not None}
        call, design, to_fallback = self._route(test, params, n)
        if sample_weight is not None:
            try:
                refuse_misaligned(sample_weight, X=given, y=y)
            except ValueError as error:  # a model would go by the positions
                warn(str(error))
        # A test that requests weights for itself gets those.
        weights = read_weights(design.pop("sample_weight", None), n, signed=True)
        weights = call.weights(n) if weights is None else weights
        self.test_, is_weighted = run_test(test, table, tested, design, weights)
        if weights is None:
            weights = read_weights(sample_weight, n, signed=True)
        if weights is not None and not is_weighted:
            sizes = if_unequal(np.abs(weights[weights != 0]))
            self._has_unequal_weights = sizes is not None or bool(weights.min() < 0)

        y = self._check_y(y_for_model(y, self.estimator))
        self.passed_ = self.test_ is not None and self.test_.significant_
        if self.passed_:
            try:
                self.estimator_ = call.run(X, y)
                return self
            except ValueError:
                if not kept_no_column(
                    call.model, lambda probe: replace(call, model=probe).run(X, y)
                ):
                    raise
                warn("The estimator kept no column of X, so the fallback is fitted.")
                self.passed_ = False
        else:
            warn_of_unseen_lags(self.test_, table, tested, design)
        unused = without(call.params, [*to_fallback, *DESIGN_REQUESTS])
        self._unused = unknown_names(self.estimator, unused)
        if self.fallback is None or has_no_column(X):
            dummy = DummyClassifier() if is_classifier(self) else DummyRegressor()
            call = call.replaced_by(dummy, {}, n)
        else:
            call = call.replaced_by(clone(self.fallback), to_fallback, n)
        self.estimator_ = self._fit_fallback(call, X, y)
        return self

    def summary(self) -> str:
        """Describe the test's verdict, and say which model was fitted.

        Returns
        -------
        str
            The test's summary and then the gate's verdict, as plain text.

        Examples
        --------
        >>> from sklearn.datasets import load_diabetes
        >>> from sklearn.linear_model import Ridge
        >>> from sklearn_mdd import GatedRegressor
        >>> gate = GatedRegressor(Ridge()).fit(*load_diabetes(return_X_y=True))
        >>> print(gate.summary())  # doctest: +ELLIPSIS
        Null hypothesis: ...
        Verdict: dependence found at level 0.05.
        ...
        Gate: open, so the estimator was fitted (Ridge).
        """
        check_is_fitted(self)
        if self.test_ is not None:
            evidence = self.test_.summary()
        elif getattr(self, "n_features_in_", None) == 0:
            evidence = "No test was run: X had no column."
        else:
            evidence = f"No test was run: fewer than {MIN_ROWS} rows counted."
        if self.test_ is not None and self._has_unequal_weights:
            evidence += (
                "\nWeights: the test ignored their sizes, and counted once each row "
                "that it used."
            )
        if self.passed_:
            outcome = "open, so the estimator"
        elif self.test_ is not None and self.test_.significant_:
            outcome = "the estimator kept no column of X, so the fallback"
        else:
            outcome = "shut, so the fallback"
        model, last = self.estimator_, last_step(self.estimator_)[1]
        name = type(model).__name__
        name += "" if last is model else f" with {type(last).__name__}"
        return Summary(f"{evidence}\nGate: {outcome} was fitted ({name}).")

    def get_metadata_routing(self) -> MetadataRouter:
        """Describe how metadata reaches the test, the estimator and the fallback.

        Returns
        -------
        MetadataRouter
            The routing information.
        """
        own = super().get_metadata_routing()
        if declines_weights(self.estimator):
            own.fit.add_request(param="sample_weight", alias=False)
        test = _resolve(self.test)
        return build_router(
            type(self).__name__, own, self.estimator, test, self.fallback
        )

    @property
    def coef_(self) -> Floats:
        """The coefficients of the model in use, if it has any."""
        return self.estimator_.coef_

    @property
    def feature_importances_(self) -> Floats:
        """The importances of the model in use, if it has any; 0 for a constant."""
        if isinstance(self.estimator_, DummyClassifier | DummyRegressor):
            return np.zeros(self.n_features_in_)
        return self.estimator_.feature_importances_

    def _check_arguments(self, y: Any) -> None:
        fallback = [] if self.fallback is None else [("fallback", self.fallback)]
        for name, model in [("estimator", self.estimator), *fallback]:
            if not hasattr(model, "fit"):
                raise ValueError(f"{name} must have a fit method; got {model!r}.")
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None."
            )

    def _route(
        self, test: BaseMDDTest, given: Params, n: int
    ) -> tuple[FitCall, Params, Params]:
        """Return the estimator's call, and the test's and fallback's parameters."""
        own = super().get_metadata_routing().fit.requests if routing_enabled() else {}
        to_model, to_test, to_fallback = route_fit(
            own, self.estimator, test, self.fallback, given
        )
        call = FitCall(clone(self.estimator), to_model)
        if "sample_weight" not in to_model and own.get("sample_weight") is not False:
            call = call.weighted(given.get("sample_weight"), n)
        check_names(self.estimator, "fit", call.params)
        return call, to_test, to_fallback

    def _prepare(
        self, method: str, X: Any, given: Params
    ) -> tuple[Any, Params, Params]:
        """Check a call. Return X and the options for the model in use, and the rest."""
        check_is_fitted(self)
        check_columns(self, X, reset=False)
        X = for_model(X, self.estimator_)
        options = route_prediction(self.estimator, method, given)
        if self.passed_:
            return X, options, {}
        model = self.estimator_
        known = options if hasattr(model, method) else {}
        rest = without(options, [k for k in known if accepts(model, method, k)])
        check_names(self.estimator, method, rest)
        return X, without(options, rest), rest

    def _imitate(self, options: Params, scores: Callable[[], Floats]) -> Floats | None:
        """Answer the `options` that the fallback lacks; see `booster_output`."""
        n_features = getattr(self, "n_features_in_", 1)
        facts = self._unused, self.fallback is None
        return booster_output(self.estimator, options, *facts, scores, n_features)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags = copy(inner.input_tags)
        tags.target_tags = copy(inner.target_tags)
        tags.non_deterministic = inner.non_deterministic
        # The values of X are the model's to judge, and a shut gate never reads them.
        tags.no_validation = True
        return tags
