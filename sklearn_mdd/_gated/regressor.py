"""The gated regressor, whose predictions have one form whether open or shut."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.cross_decomposition import CCA, PLSCanonical, PLSRegression
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression, RANSACRegressor
from sklearn.metrics import check_scoring
from sklearn.neighbors import KNeighborsRegressor, RadiusNeighborsRegressor
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import column_or_1d

from .._engine.arrays import Array, Floats, Matrix
from .._input.containers import count_rows, is_structured
from .._nesting import children, is_score_wrapper, layers
from .._outputs.survival import LifeTable
from .base import BaseGate, estimator_has
from .boosters import predicts_several, refusal
from .routing import Params
from .weights import FitCall

#: Given y as one column these predict a column, though no tag says so.
_KEEP_A_COLUMN = (
    CCA,
    KernelRidge,
    KNeighborsRegressor,
    LinearRegression,
    PLSCanonical,
    PLSRegression,
    RadiusNeighborsRegressor,
    RANSACRegressor,
    TransformedTargetRegressor,
)
#: The models of scikit-survival that predict times whatever their parameters.
_PREDICT_TIMES = ("IPCRidge", "EnsembleSelectionRegressor")


class GatedRegressor(RegressorMixin, BaseGate):
    """Fit a regressor only if y depends on X, and a simple fallback otherwise.

    Unlike a test that raises, this always gives a model, so cross-validation and
    grid searches get a real score for every fold.

    Parameters
    ----------
    estimator : regressor
        The model to fit if the test is significant. Otherwise it is never fitted.
    test : MDDIndependenceTest or MDDQuantileTest, default=None
        Run on the training data; its `on_no_signal` has no effect here. None is
        ``MDDIndependenceTest(alternative="adaptive", scale="std",
        interactions="auto")``.
    fallback : regressor, default=None
        The model to fit otherwise. None is a ``DummyRegressor``, which predicts
        the mean, or for a survival response a risk of 0. Where that is no answer,
        as for a model of times or of several quantiles, `predict` raises.

    Attributes
    ----------
    test_ : estimator or None
        The fitted test; None if X had no column, or fewer than 4 rows.
    passed_ : bool
        Whether `estimator` is in use: the test was significant, and no selector
        left it without columns.
    estimator_ : regressor
        The fitted clone of `estimator` if so, and of `fallback` if not.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    References
    ----------
    Zhang, X., Yao, S. and Shao, X. (2018). Conditional mean and quantile
    dependence testing in high dimension. The Annals of Statistics, 46, 219-246.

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

    # Set by a fit that needs them; older pickles lack them too.
    _is_survival = False
    _is_column = False
    _spread: list[float] | float = 0.0
    _lacks_times = False
    _train_y: Array | None = None

    def predict(self, X: Matrix, **params: Any) -> Any:
        """Predict with the model that was fitted.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model. The fallback gets those that it accepts; if it has
            no ``return_std`` or ``return_cov`` of its own, they give the spread of y.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions, and then whatever else `params` ask for.
        """
        X, taken, rest = self._prepare("predict", X, params)
        if self.passed_:
            return self.estimator_.predict(X, **taken)

        if self._lacks_times:
            wanted = "the times that the estimator predicts"
            raise refusal(
                wanted, 'DummyRegressor(strategy="constant", constant=a_time)'
            )
        options = taken | rest
        if isinstance(self.estimator_, DummyRegressor):
            taken = {}  # it would claim a deviation of 0
        answer = self.estimator_.predict(X, **taken)
        if isinstance(answer, tuple):
            return answer
        if np.ndim(answer) == 1 and predicts_several(self.estimator):
            raise refusal("the several values a row that the estimator predicts")
        mean = np.reshape(answer, (-1, 1)) if self._is_column else answer
        if options.get("return_std"):
            return mean, np.full(mean.shape, self._spread)
        if options.get("return_cov"):
            return mean, np.multiply.outer(np.eye(len(mean)), np.square(self._spread))
        special = self._imitate(rest, lambda: mean)
        return mean if special is None else special

    def score(
        self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return R², or for a survival model its own score, such as the concordance.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The response.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        float
            The score, on one scale whether the gate is open or shut.
        """
        if not self._is_survival:
            return super().score(X, y, sample_weight)
        X, *_ = self._prepare("predict", X, {})
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        model = self.estimator_
        if not self.passed_:
            if (layer := _scoring_layer(self.estimator)) is not None:
                return self._score_as(layer, X, y, weights)
            if isinstance(model, DummyRegressor):
                return 0.5  # one risk for everybody ties every pair
            model = model.estimator_ if is_score_wrapper(model) else model
        return model.score(X, y, **weights)

    def _score_as(self, layer: Any, X: Matrix, y: Any, weights: Params) -> float:
        """Have a search or a score wrapper judge the fallback in its model's place."""
        stand_in = copy(self)
        stand_in.estimator, stand_in._lacks_times = layer.estimator, False
        if not is_score_wrapper(layer):
            score = check_scoring(stand_in, layer.scoring)(stand_in, X, y, **weights)
            return score[layer.refit] if isinstance(score, dict) else score
        wrapper = copy(layer)
        wrapper.estimator = FrozenEstimator(stand_in)
        # Its fit only keeps y, from which it estimates the censoring.
        wrapper.fit(X, y if self._train_y is None else self._train_y)
        return wrapper.score(X, y, **weights)

    @available_if(estimator_has("predict_survival_function"))
    def predict_survival_function(self, X: Matrix, **params: Any) -> Array:
        """Predict survival curves, as a scikit-survival model does.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model. The fallback gets those that it accepts.

        Returns
        -------
        ndarray
            A curve for each row; Kaplan-Meier's from a fallback that has none.
        """
        return self._predict_curves("predict_survival_function", X, params)

    @available_if(estimator_has("predict_cumulative_hazard_function"))
    def predict_cumulative_hazard_function(self, X: Matrix, **params: Any) -> Array:
        """Predict cumulative hazards, as a scikit-survival model does.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model. The fallback gets those that it accepts.

        Returns
        -------
        ndarray
            A curve for each row; Nelson-Aalen's from a fallback that has none.
        """
        return self._predict_curves("predict_cumulative_hazard_function", X, params)

    def _predict_curves(self, method: str, X: Matrix, params: Params) -> Array:
        X, *_ = self._prepare("predict", X, {})
        if hasattr(self.estimator_, method):
            return getattr(self.estimator_, method)(X, **params)
        times, values = self._curves["times"], self._curves[method]
        as_array = params.get("return_array", False)
        return _repeat_curve(times, values, count_rows(X), as_array)

    def _response(self, y: Any) -> str:
        return "auto" if is_structured(y) else "numeric"

    def _check_y(self, y: Any) -> Any:
        tags = get_tags(self.estimator).target_tags
        declared = getattr(self.test, "response", None) == "survival"
        self._is_survival = is_structured(y) or (declared and not tags.multi_output)
        if np.asarray(y).shape[1:] != (1,):
            return y
        self._is_column = _keeps_a_column(self.estimator)
        return y if self._is_column else column_or_1d(y, warn=not tags.multi_output)

    def _fit_fallback(self, call: FitCall, X: Matrix, y: Any) -> BaseEstimator:
        weights = call.weights(count_rows(X))
        if is_structured(y):
            self._curves = _population_curves(y, weights)
        if self._is_survival:
            if _scoring_layer(self.estimator) is not None:
                self._train_y = np.array(y)
            constant = isinstance(call.model, DummyRegressor)
            if constant and call.model.strategy != "constant":
                self._lacks_times = _predicts_times(self.estimator)
            return call.run(X, np.zeros(count_rows(y)) if constant else y)
        values = np.asarray(y, dtype=np.float64)
        if values.shape[1:] == (1,):
            values = values.ravel()
            y = values[:, np.newaxis] if _keeps_a_column(call.model) else values
        centred = values - np.average(values, axis=0, weights=weights)
        self._spread = np.sqrt(np.average(centred**2, axis=0, weights=weights)).tolist()
        return call.run(X, y)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = get_tags(self.estimator).regressor_tags
        tags.regressor_tags = inner or tags.regressor_tags
        return tags


def _keeps_a_column(model: Any) -> bool:
    """Tell whether `model`, fitted on a y of one column, predicts a column."""
    if isinstance(model, _KEEP_A_COLUMN):
        return True
    if inner := children(model):
        return _keeps_a_column(inner[-1][1])
    return not get_tags(model).target_tags.single_output


def _predicts_times(model: Any) -> bool:
    """Tell whether a scikit-survival model predicts times, and not risks."""
    return any(
        any(kind.__name__ in _PREDICT_TIMES for kind in type(layer).__mro__)
        or getattr(layer, "rank_ratio", 1) < 1  # a survival SVM
        or getattr(layer, "loss", None) in ("squared", "ipcwls")  # a booster
        for layer in layers(model)
    )


def _scoring_layer(model: Any) -> Any:
    """Return the outermost layer that scores by another rule than the concordance."""
    for layer in layers(model):
        if is_score_wrapper(layer) or (
            children(layer) and getattr(layer, "scoring", None)
        ):
            return layer
    return None


def _population_curves(y: Any, weights: Floats | None) -> dict[str, Floats]:
    """Return the Kaplan-Meier and Nelson-Aalen curves of an (event, time) array."""
    event, time = (y[field] for field in y.dtype.names)
    table = LifeTable.of(time, event, weights)
    return {
        "times": table.times,
        "predict_survival_function": table.survival,
        "predict_cumulative_hazard_function": table.hazard,
    }


def _repeat_curve(times: Floats, values: Floats, n: int, return_array: bool) -> Any:
    """Return one curve for each of `n` rows, in scikit-survival's forms."""
    if return_array:
        return np.tile(values, (n, 1))
    # The gated model is from this package, so it is installed.
    from sksurv.functions import StepFunction

    return np.full(n, StepFunction(times, values), dtype=object)
