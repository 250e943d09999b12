"""Models that are fitted only if a test finds that y depends on X."""

import inspect
from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context, get_config
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    MetaEstimatorMixin,
    RegressorMixin,
    clone,
)
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import (
    check_is_fitted,
    column_or_1d,
    has_fit_parameter,
    validate_data,
)

from ._base import BaseMDDTest
from ._engine.arrays import Array, Floats, Matrix
from ._independence import MDDIndependenceTest, resolve_test
from ._input.features import check_features
from ._messages import warn


def _estimator_has(method: str) -> Callable[[Any], bool]:
    """Offer `method` where the gated estimator does, whether or not it was fitted."""

    def check(gate: Any) -> bool:
        passed = getattr(gate, "passed_", False)
        return hasattr(gate.estimator_ if passed else gate.estimator, method)

    return check


def _weights(params: dict[str, Any]) -> Any:
    """Return the sample weights, even those meant for a step of a pipeline."""
    names = [name for name in params if name.rpartition("__")[2] == "sample_weight"]
    return params[names[-1]] if names else None


class _BaseGated(MetaEstimatorMixin, BaseEstimator, metaclass=ABCMeta):
    """Base class of the gated models."""

    __metadata_request__fit: ClassVar = {"strata": True}

    _dummy: ClassVar[type[BaseEstimator]]
    _response: ClassVar[str]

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

    def fit(
        self, X: Matrix, y: ArrayLike, *, strata: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Run the test, then fit either the estimator or the fallback.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features. The model gets them as they are.
        y : array-like of shape (n_samples,)
            The response. A regressor also takes several outputs.
        strata : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            Passed to the test.
        **params : dict
            Passed to the estimator's ``fit``, such as ``sample_weight``. The
            fallback gets those that it accepts, and the test gets none. With
            metadata routing on, each gets what it requests.

        Returns
        -------
        self : object
            The fitted model.
        """
        for name, model in (
            ("estimator", self.estimator),
            ("fallback", self._fallback()),
        ):
            if not hasattr(model, "fit"):
                raise ValueError(f"{name} must have a fit method; got {model!r}.")
        routes = self._route(strata, params)
        self.test_ = self._test().fit(X, y, **routes["test"])
        validate_data(self, X, skip_check_array=True)
        y = self._check_y(y)
        self.passed_ = self.test_.significant_
        if self.passed_:
            self.estimator_ = clone(self.estimator).fit(X, y, **routes["estimator"])
        else:
            if _weights(params) is not None and _weights(routes["fallback"]) is None:
                warn(
                    "The gate is shut, and the fallback is fitted without the sample "
                    "weights. Pass a fallback that takes or requests sample_weight."
                )
            self.estimator_ = clone(self._fallback()).fit(X, y, **routes["fallback"])
        return self

    def predict(self, X: Matrix, **params: Any) -> Array:
        """Predict with the model that was fitted.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model's ``predict``, such as ``return_std``.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions.
        """
        model = self._model_for(X)
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "predict", **params)["estimator"]["predict"]
        return model.predict(X, **params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Describe how metadata reaches the test, the estimator and the fallback.

        Returns
        -------
        MetadataRouter
            The routing information.
        """
        fit = MethodMapping().add(caller="fit", callee="fit")
        both = MethodMapping().add(caller="fit", callee="fit")
        both.add(caller="predict", callee="predict")
        return (
            MetadataRouter(owner=type(self).__name__)
            .add_self_request(self)
            .add(estimator=self.estimator, method_mapping=both)
            .add(test=self._test(), fallback=self._fallback(), method_mapping=fit)
        )

    @abstractmethod
    def _check_y(self, y: Any) -> Any:
        """Return y in the form that gives both models predictions of one shape."""

    def _test(self) -> BaseMDDTest:
        test = resolve_test(
            self.test, MDDIndependenceTest(alternative="any", scale="std")
        )
        if isinstance(test, MDDIndependenceTest) and test.response == "auto":
            test.set_params(response=self._response)
        return test

    def _fallback(self) -> BaseEstimator:
        if self.fallback is not None:
            return self.fallback
        with config_context(enable_metadata_routing=True):
            return self._dummy().set_fit_request(sample_weight=True)

    def _route(self, strata: Any, params: dict[str, Any]) -> dict[str, dict[str, Any]]:
        """Return the fit parameters of each of the three parts."""
        design = {} if strata is None else {"strata": strata}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **design, **params)
            return {
                part: routed[part].fit for part in ("test", "estimator", "fallback")
            }
        # A misspelt name, even that of strata, must not pass because the gate is shut.
        inspect.signature(self.estimator.fit).bind_partial(**params)
        fallback, weights = self._fallback(), _weights(params)
        offered = params if weights is None else {**params, "sample_weight": weights}
        accepted = {k: v for k, v in offered.items() if has_fit_parameter(fallback, k)}
        return {"test": design, "estimator": params, "fallback": accepted}

    def _model_for(self, X: Matrix) -> BaseEstimator:
        """Check X, which a dummy model would not, and return the fitted model."""
        check_is_fitted(self)
        check_features(X, self, reset=False)
        return self.estimator_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = get_tags(self.estimator)
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.input_tags.positive_only = inner.input_tags.positive_only
        return tags


class GatedRegressor(RegressorMixin, _BaseGated):
    """Fit a regressor only if y depends on X, and a simple fallback otherwise.

    Unlike a test that raises, this always gives a model, so cross-validation and
    grid searches get a real score for every fold.

    Parameters
    ----------
    estimator : regressor
        The model to fit if the test is significant. Otherwise it is never fitted.
    test : MDDIndependenceTest or MDDQuantileTest, default=None
        Run on the training data; its `on_no_signal` has no effect here. None is
        ``MDDIndependenceTest(alternative="any", scale="std")``.
    fallback : regressor, default=None
        The model to fit otherwise. None is a ``DummyRegressor``, which predicts
        the mean.

    Attributes
    ----------
    test_ : estimator
        The fitted test.
    passed_ : bool
        Whether the test was significant.
    estimator_ : regressor
        The fitted clone of `estimator` if it was, and of `fallback` if not.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.utils import shuffle
    >>> from sklearn_mdd import GatedRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> GatedRegressor(Ridge()).fit(X, y).estimator_
    Ridge()
    >>> GatedRegressor(Ridge()).fit(X, shuffle(y, random_state=0)).estimator_
    DummyRegressor()
    """

    _dummy = DummyRegressor
    _response = "numeric"

    def _check_y(self, y: Any) -> Any:
        # Given y as one column, some regressors predict a column and some do not.
        tags = get_tags(self.estimator).target_tags
        if tags.single_output and np.asarray(y).shape[1:] == (1,):
            return column_or_1d(y, warn=not tags.multi_output)
        return y

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = get_tags(self.estimator).target_tags
        tags.target_tags.multi_output = inner.multi_output
        tags.target_tags.positive_only = inner.positive_only
        return tags


class GatedClassifier(ClassifierMixin, _BaseGated):
    """Fit a classifier only if y depends on X, and a simple fallback otherwise.

    It has `predict_proba`, `predict_log_proba` and `decision_function` where
    `estimator` does, and their shapes are the same when the fallback is in use.

    Parameters
    ----------
    estimator : classifier
        The model to fit if the test is significant. Otherwise it is never fitted.
    test : MDDIndependenceTest, default=None
        Run on the training data; its `on_no_signal` has no effect here, and
        ``response="auto"`` takes integers as classes too. None is
        ``MDDIndependenceTest(alternative="any", scale="std")``.
    fallback : classifier, default=None
        The model to fit otherwise. None is a ``DummyClassifier``, which predicts
        the commonest class and gives the classes' shares as probabilities.

    Attributes
    ----------
    test_ : estimator
        The fitted test.
    passed_ : bool
        Whether the test was significant.
    estimator_ : classifier
        The fitted clone of `estimator` if it was, and of `fallback` if not.
    classes_ : ndarray of shape (n_classes,)
        The class labels.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn_mdd import GatedClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> model = GatedClassifier(GaussianNB()).fit(X, y)
    >>> model.passed_, model.predict_proba(X).shape
    (True, (150, 3))
    """

    _dummy = DummyClassifier
    _response = "categorical"

    @property
    def classes_(self) -> Array:
        """The class labels."""
        return self.estimator_.classes_

    @available_if(_estimator_has("predict_proba"))
    def predict_proba(self, X: Matrix) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities; 0 or 1 from a fallback that has none of its own.
        """
        return self._probabilities(X)

    @available_if(_estimator_has("predict_log_proba"))
    def predict_log_proba(self, X: Matrix) -> Floats:
        """Predict the log probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The log probabilities.
        """
        model = self._model_for(X)
        if hasattr(model, "predict_log_proba"):
            return model.predict_log_proba(X)
        return self._log_probabilities(X)

    @available_if(_estimator_has("decision_function"))
    def decision_function(self, X: Matrix) -> Floats:
        """Score each class, or for two classes the second against the first.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The scores, in the shape that `estimator` gives them. A fallback that
            has none gives its log odds or log probabilities.
        """
        model = self._model_for(X)
        pairwise = _scores_pairs(self.estimator)
        if hasattr(model, "decision_function") and _scores_pairs(model) == pairwise:
            return model.decision_function(X)
        scores = self._log_probabilities(X).T
        if len(scores) == 2:
            return scores[1] - scores[0]
        if pairwise:
            return np.column_stack([a - b for a, b in combinations(scores, 2)])
        return scores.T

    def _probabilities(self, X: Matrix) -> Floats:
        model = self._model_for(X)
        if hasattr(model, "predict_proba"):
            return model.predict_proba(X)
        return (model.predict(X)[:, np.newaxis] == self.classes_).astype(np.float64)

    def _log_probabilities(self, X: Matrix) -> Floats:
        return np.log(np.maximum(self._probabilities(X), np.finfo(np.float64).tiny))

    def _check_y(self, y: Any) -> Any:
        y = column_or_1d(y, warn=True)
        check_classification_targets(y)
        return y


def _scores_pairs(model: BaseEstimator) -> bool:
    """Tell whether a model scores every pair of classes, as an SVC can."""
    return any(
        name.endswith("decision_function_shape") and value == "ovo"
        for name, value in model.get_params().items()
    )
