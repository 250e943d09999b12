"""The gated classifier, whose predictions have one form whether open or shut."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import (
    AdaBoostClassifier,
    ExtraTreesClassifier,
    RandomForestClassifier,
)
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.multioutput import ClassifierChain, MultiOutputClassifier
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsClassifier
from sklearn.preprocessing import LabelBinarizer
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._engine.arrays import Array, Floats, Matrix
from .._input.containers import count_rows
from .._nesting import layers
from .base import BaseGate, estimator_has
from .routing import Params
from .weights import FitCall

#: Wrappers that answer in a form of their own, whatever they hold.
_RECOMBINE = (
    AdaBoostClassifier,
    ClassifierChain,
    MultiOutputClassifier,
    OneVsOneClassifier,
    OneVsRestClassifier,
)

#: These give a table for each output; others give a column for each label.
_LIST_OUTPUTS = (
    DecisionTreeClassifier,
    DummyClassifier,
    ExtraTreesClassifier,
    KNeighborsClassifier,
    MultiOutputClassifier,
    RadiusNeighborsClassifier,
    RandomForestClassifier,
)


class GatedClassifier(ClassifierMixin, BaseGate):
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
        ``MDDIndependenceTest(alternative="adaptive", scale="std",
        interactions="auto")``.
    fallback : classifier, default=None
        The model to fit otherwise. None is a ``DummyClassifier``, which predicts
        the commonest class and gives the classes' shares as probabilities.

    Attributes
    ----------
    test_ : estimator or None
        The fitted test; None if X had no column, or fewer than 4 rows.
    passed_ : bool
        Whether `estimator` is in use: the test was significant, and no selector
        left it without columns.
    estimator_ : classifier
        The fitted clone of `estimator` if so, and of `fallback` if not.
    classes_ : ndarray of shape (n_classes,)
        The class labels, in the form that `estimator` gives them.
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
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn_mdd import GatedClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> model = GatedClassifier(GaussianNB()).fit(X, y)
    >>> model.passed_, model.predict_proba(X).shape
    (True, (150, 3))
    """

    # The columns of y, unless it is flat, as in the pickles of version 0.1.0.
    _n_outputs: int | None = None

    @property
    def classes_(self) -> Array | list[Array]:
        """The class labels."""
        if self.passed_ or self._n_outputs is None:
            return self.estimator_.classes_
        if (form := _form_of(self.estimator)).lists_outputs or form.is_chain:
            return self._output_classes
        return np.arange(self._n_outputs)

    def predict(self, X: Matrix, **params: Any) -> Array:
        """Predict with the model that was fitted.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model. The fallback gets those that it accepts.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The classes.
        """
        return self._answer("predict", X, params)

    @available_if(estimator_has("predict_proba"))
    def predict_proba(self, X: Matrix, **params: Any) -> Floats | list[Floats]:
        """Predict the probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model. The fallback gets those that it accepts.

        Returns
        -------
        ndarray of shape (n_samples, n_classes), or a list with one for each output
            The probabilities; 0 or 1 from a fallback that has none of its own.
        """
        return self._answer("predict_proba", X, params)

    @available_if(estimator_has("predict_log_proba"))
    def predict_log_proba(self, X: Matrix, **params: Any) -> Floats | list[Floats]:
        """Predict the log probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model. The fallback gets those that it accepts.

        Returns
        -------
        ndarray of shape (n_samples, n_classes), or a list with one for each output
            The log probabilities.
        """
        return self._answer("predict_log_proba", X, params)

    @available_if(estimator_has("decision_function"))
    def decision_function(self, X: Matrix, **params: Any) -> Floats:
        """Score each class, or for two classes the second against the first.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features.
        **params : dict
            Passed to the model. The fallback gets those that it accepts.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            The scores, in the shape that `estimator` gives them. A fallback that
            has none gives its log odds or log probabilities.
        """
        return self._answer("decision_function", X, params)

    def _answer(self, method: str, X: Matrix, params: Params) -> Any:
        """Call the estimator, or have the fallback answer in the estimator's form."""
        X, taken, rest = self._prepare(method, X, params)
        model = self.estimator_
        if self.passed_:
            return getattr(model, method)(X, **taken)

        special = self._imitate(rest, lambda: self._scores(X))
        if special is not None:
            return special
        if method == "predict":
            return self._as_labels(model.predict(X, **taken))
        if hasattr(model, method) and self._has_same_form(method):
            return getattr(model, method)(X, **taken)
        if method == "decision_function":
            return self._scores(X)
        tables = self._probabilities(X)
        finish = _log if method == "predict_log_proba" else np.asarray
        if self._n_outputs is None:
            return finish(tables[0])
        if _form_of(self.estimator).lists_outputs:
            return [finish(table) for table in tables]
        return finish(self._positive(tables))

    def _has_same_form(self, method: str) -> bool:
        """Tell whether the fallback's `method` is shaped as the estimator's is."""
        wanted, found = _form_of(self.estimator), _form_of(self.estimator_)
        if self._n_outputs is not None:
            return self._n_outputs > 1 and wanted.lists_outputs == found.lists_outputs
        return (
            method != "decision_function" or wanted.scores_pairs == found.scores_pairs
        )

    def _as_labels(self, labels: Any) -> Any:
        classes = self.classes_ if self._n_outputs is None else self._output_classes[0]
        if np.asarray(classes).dtype == object:  # which DummyClassifier turns into text
            labels = np.asarray(labels, dtype=object)
        if self._n_outputs is None:
            return labels
        labels = labels.reshape(-1, self._n_outputs)
        if _form_of(self.estimator).is_chain:
            return labels.astype(np.float64)
        if self._is_sparse:
            return LabelBinarizer(sparse_output=True).fit_transform(labels)
        return labels

    def _probabilities(self, X: Matrix) -> list[Floats]:
        """Return the fallback's (n_samples, n_classes) table for each output."""
        model = self.estimator_
        classes = [self.classes_] if self._n_outputs is None else self._output_classes
        if not hasattr(model, "predict_proba"):
            labels = model.predict(X).reshape(count_rows(X), -1, 1)
            return [(labels[:, j] == c).astype(float) for j, c in enumerate(classes)]
        answer = model.predict_proba(X)
        if isinstance(answer, list):
            return answer
        if len(classes) == 1:
            return [answer]
        return [
            np.column_stack([p if label == 1 else 1 - p for label in labels])
            for p, labels in zip(answer.T, classes, strict=True)
        ]

    def _positive(self, tables: list[Floats]) -> Floats:
        """Return the probability of each label of a multi-label y."""
        pairs = zip(tables, self._output_classes, strict=True)
        return np.column_stack([p[:, c == 1].sum(axis=1) for p, c in pairs])

    def _scores(self, X: Matrix) -> Floats:
        """Return the fallback's log odds, in the shape of the estimator's scores."""
        tables = self._probabilities(X)
        if self._n_outputs is not None:
            positive = self._positive(tables)
            return _log(positive) - _log(1 - positive)
        scores = _log(tables[0]).T
        if len(scores) == 2:
            return scores[1] - scores[0]
        if _form_of(self.estimator).scores_pairs:
            return np.column_stack([a - b for a, b in combinations(scores, 2)])
        return scores.T

    def _response(self, y: Any) -> str:
        return "categorical"

    def _check_y(self, y: Any) -> Any:
        shape = y.shape if sparse.issparse(y) else np.asarray(y).shape
        form = _form_of(self.estimator)
        if len(shape) == 2 and (
            form.needs_columns or (form.takes_columns and shape[1] > 1)
        ):
            self._n_outputs = shape[1]
        else:
            y = column_or_1d(y, warn=not form.takes_columns)
        check_classification_targets(y if sparse.issparse(y) else np.asarray(y))
        return y

    def _fit_fallback(self, call: FitCall, X: Matrix, y: Any) -> BaseEstimator:
        if self._n_outputs is None:
            return call.run(X, y)
        self._is_sparse = sparse.issparse(y)
        y = y.toarray() if self._is_sparse else np.asarray(y)
        seen = y if call.rows is None else y[call.rows]
        self._output_classes = [np.unique(column) for column in seen.T]
        flat = self._n_outputs == 1 and not _form_of(call.model).needs_columns
        return call.run(X, y.ravel() if flat else y)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = get_tags(self.estimator).classifier_tags
        tags.classifier_tags = inner or tags.classifier_tags
        return tags


def _log(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities, np.finfo(np.float64).tiny))


class _Form(NamedTuple):
    """What a classifier takes as y, and how it answers, where no tag tells."""

    scores_pairs: bool  # it scores every pair of classes, as an SVC can
    lists_outputs: bool  # the probabilities of several outputs come as a list
    is_chain: bool  # it lists its classes, and predicts floats
    takes_columns: bool  # y may have several columns
    needs_columns: bool  # y must be a table, even of one column


def _form_of(model: Any) -> _Form:
    """Read the form from the layer of `model` that decides it."""
    for layer in layers(model):
        if isinstance(layer, _RECOMBINE + _LIST_OUTPUTS):
            break
    tags = get_tags(layer)
    multi_label = getattr(tags.classifier_tags, "multi_label", False)
    return _Form(
        scores_pairs=getattr(layer, "decision_function_shape", None) == "ovo",
        lists_outputs=isinstance(layer, _LIST_OUTPUTS),
        is_chain=isinstance(layer, ClassifierChain),
        takes_columns=multi_label or tags.target_tags.multi_output,
        needs_columns=not tags.target_tags.single_output,
    )
