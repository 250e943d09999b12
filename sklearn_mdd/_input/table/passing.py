"""Hand X, or some of its columns, to the next step of a pipeline."""

from typing import Any

import numpy as np
from narwhals import dependencies
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import check_array

from ..._engine.arrays import Array, Indices
from ..._messages import warn
from ..containers import Container, Store, container, is_frame
from ..containers.frames import (
    frame_column,
    is_pandas,
    numeric_columns,
    take_columns,
    wrap_frame,
)
from .labels import feature_names


def pass_through(X: Any, estimator: BaseEstimator) -> Any:
    """Return X for the next step of a pipeline, with its values and dtypes.

    `set_output` renames in place the frame that ``transform`` returns, so a frame
    whose labels that would change comes back as a new object on the same data. If
    `estimator` was fitted on an array, so were the next steps, and they are given an
    array again.
    """
    given = container(X)
    X = given.values
    if isinstance(X, Store):
        return X.pass_on() if _output_library(estimator) == "default" else X.load()
    if not is_frame(X):
        return X
    has_names = feature_names(given.labels) is not None
    if has_names and not hasattr(estimator, "feature_names_in_"):
        return np.asarray(X)
    if not is_pandas(X):
        return _for_set_output(X, estimator)
    is_safe = has_names and X.columns.name is None and X.columns.dtype != "category"
    return X if is_safe else X.copy(deep=False)


def pass_columns(
    X: Any, positions: Indices, estimator: BaseEstimator, keep_frame: bool
) -> Any:
    """Return some columns; of a numeric frame, as an array unless `keep_frame`."""
    if not len(positions):
        warn(
            "No features were selected: either the data is too noisy or the selection "
            "test too strict."
        )
    X = container(X).values
    if isinstance(X, Store):
        is_default = _output_library(estimator) == "default"
        return X.pass_on(positions) if is_default else X.read(positions)
    if not is_frame(X):
        return X[:, positions]
    kept = take_columns(X, positions)
    if (
        numeric_columns(X).all()
        and not keep_frame
        and _output_library(estimator) == "default"
    ):
        return np.asarray(kept)
    return _for_set_output(kept, estimator)


def restore_columns(X: Any, support: Array) -> Array:
    """Return a dense X with a column of zeros wherever `support` is False."""
    if is_frame(X) and not numeric_columns(X).all():
        cells = [frame_column(X, j).to_list() for j in range(X.shape[1])]
        X = np.array(cells, dtype=object).T
    X = check_array(X, dtype=None, ensure_all_finite=False, ensure_min_features=0)
    if X.shape[1] != support.sum():
        raise ValueError(
            f"X has a different shape than during fitting: {X.shape[1]} columns, where "
            f"transform gives {support.sum()}."
        )
    restored = np.zeros((len(X), len(support)), X.dtype)
    restored[:, support] = X
    return restored


def suits_selectors(given: Container) -> bool:
    """Tell whether scikit-learn's selectors keep the names and the values of X."""
    if not given.is_plain:
        return False
    X = given.values
    if is_pandas(X):
        fills = (getattr(dtype, "fill_value", 0) for dtype in set(X.dtypes))
        return all(fill in (0,) for fill in fills) and bool(numeric_columns(X).all())
    if dependencies.is_polars_dataframe(X):
        return bool(numeric_columns(X).all())
    return not is_frame(X)


def _for_set_output(X: Any, estimator: BaseEstimator) -> Any:
    """Convert a frame to pandas if that is asked for: `set_output` loses its dtypes."""
    if _output_library(estimator) != "pandas" or is_pandas(X) or not is_frame(X):
        return X
    # polars converts through pyarrow, which plain numbers can do without.
    return X if suits_selectors(container(X)) else wrap_frame(X).to_pandas()


def _output_library(estimator: BaseEstimator) -> str:
    # scikit-learn has no public way to read what set_output was given.
    chosen = getattr(estimator, "_sklearn_output_config", {})
    return str(chosen.get("transform", get_config()["transform_output"]))
