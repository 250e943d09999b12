"""The rows and the form of X that the test sees."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._engine.arrays import Indices
from .._input.containers import as_series, is_frame, shape_of, wrap_frame
from .nesting import layers


def count_rows(data: Any) -> int:
    """Return the length of any container along its first axis; 0 for a scalar."""
    if isinstance(data, list | tuple):
        return len(data)
    shape = shape_of(data)
    return shape[0] if shape else 0


def take_rows(data: Any, rows: Indices) -> Any:
    """Return some rows of any container, with its labels and dtypes."""
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    if sparse.issparse(data):
        return data.tocsr()[rows]
    if isinstance(data, list | tuple):
        return [data[row] for row in rows]
    if is_frame(data):
        return wrap_frame(data)[rows].to_native()
    if (series := as_series(data)) is not None:
        return series[rows].to_native()
    return (data if hasattr(data, "__getitem__") else np.asarray(data))[rows]


def take_design(name: str, value: Any, rows: Indices, n: int) -> Any:
    """Return some of the `n` rows of strata, covariates or clusters."""
    if count_rows(value) == n:
        return take_rows(value, rows)
    if isinstance(value, list | tuple) and all(count_rows(v) == n for v in value):
        return [take_rows(factor, rows) for factor in value]
    raise ValueError(
        f"{name} has {count_rows(value)} rows but X has {n}. Give a value for each "
        "row of X, even those of weight zero."
    )


def as_table(X: Any, model: Any) -> Any:
    """Return X with one row a sample, where `model` may take other shapes.

    Images are flattened, and a series is one column. A precomputed kernel is a table
    already: each column is the likeness to one sample.
    """
    if len(getattr(X, "shape", ())) == 2 or count_rows(X) == 0:
        return X
    first = next(iter(X if hasattr(X, "__iter__") else np.asarray(X)))
    first = first.as_py() if hasattr(first, "as_py") else first
    if isinstance(first, str | bytes | dict):
        raise ValueError(
            "X is a sequence of documents or records, and the gate's test needs a "
            "table. Put the vectoriser before the gate, as in "
            "make_pipeline(TfidfVectorizer(), GatedClassifier(model))."
        )
    if np.ndim(first) == 1 or not _may_take_any_shape(model):
        return X
    return np.asarray(X).reshape(count_rows(X), -1)


def _may_take_any_shape(model: Any) -> bool:
    tags = get_tags(model).input_tags
    piped = any(isinstance(layer, Pipeline) for layer in layers(model))
    return piped or tags.one_d_array or tags.three_d_array
