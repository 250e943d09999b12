"""The rows and the form of X that the test sees."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .._input.containers import count_rows
from .nesting import layers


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
