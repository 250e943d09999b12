"""The form of X that the test sees, and that a model gets."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._input.containers import Container, Store, Wrapper, as_array, container
from .._nesting import last_step, layers, leaves, nested
from .._storage.state import StorageMixin


def for_test(given: Container, model: Any) -> Any:
    """Return X with one row a sample, where `model` may take other shapes.

    Images are flattened, and a series is one column. A precomputed kernel is a table
    already: each column is the likeness to one sample.
    """
    X, is_listed = given.data, isinstance(given.data, list | tuple)
    if given.n_rows == 0 or (not is_listed and len(given.shape) == 2):
        return X
    values = X if is_listed else given.load()
    first = next(iter(values))
    first = first.as_py() if hasattr(first, "as_py") else first
    if isinstance(first, str | bytes | dict):
        raise ValueError(
            "X is a sequence of documents or records, and the gate's test needs a "
            "table. Put the vectoriser before the gate, as in "
            "make_pipeline(TfidfVectorizer(), GatedClassifier(model))."
        )
    if np.ndim(first) == 1 or not _may_take_any_shape(model):
        return X
    return as_array(values).reshape(given.n_rows, -1)


def _may_take_any_shape(model: Any) -> bool:
    tags = get_tags(model).input_tags
    piped = any(isinstance(layer, Pipeline) for layer in layers(model))
    return piped or tags.one_d_array or tags.three_d_array


def for_model(X: Any, model: Any) -> Any:
    """Return X as it came, unless the first step of `model` would misread it.

    Such a step gets NaN for masked and fill values. If it is scikit-learn's, it also
    gets the matrix out of an AnnData or the like, which another library may want whole.
    """
    given = container(X)
    if given.is_plain:
        return given.data
    steps = [step for _, step in leaves(model) if hasattr(step, "fit")]
    readers = nested(steps[0])
    if not isinstance(X, Store) and (
        any(map(_reads_for_itself, readers))
        or (isinstance(given, Wrapper) and not all(map(_is_from_sklearn, readers)))
    ):
        return given.data
    return given.values.pass_on() if isinstance(given.values, Store) else given.values


def y_for_model(y: Any, model: Any) -> Any:
    """Return y as it came, unless scikit-learn would be given what it cannot open."""
    if not _is_from_sklearn(last_step(model)[1]):
        return y
    if isinstance(given := container(y, "y"), Wrapper | Store):
        y = given.load()
    return y.toarray() if sparse.issparse(y) and y.shape[1:] == (1,) else y


def _reads_for_itself(step: Any) -> bool:
    """Tell whether `step` is one of ours, or says that it converts nothing."""
    has_tags = isinstance(step, BaseEstimator)
    return isinstance(step, StorageMixin) or (has_tags and get_tags(step).no_validation)


def _is_from_sklearn(step: Any) -> bool:
    return type(step).__module__.partition(".")[0] in ("sklearn", "sksurv")
