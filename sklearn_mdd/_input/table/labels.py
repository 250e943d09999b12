"""Record and check the number and names of columns, without reading a value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ..._engine.arrays import Indices
from ..._messages import listing, warn
from ..containers import Container, container, is_missing


def name_columns(labels: Sequence[Any] | None, positions: Indices) -> list[Any]:
    """Return the labels of some columns, or their positions if there are none."""
    listed = positions.tolist()
    return listed if labels is None else [labels[j] for j in listed]


def check_columns(estimator: BaseEstimator, X: Any, *, reset: bool) -> None:
    """Record the columns of X on `estimator`, or unless `reset` compare them.

    The attributes and the messages are those of scikit-learn's `validate_data`,
    which does not know every container. Labels that are not text are kept too, to
    notice when they move. An X without columns, such as a list of documents, leaves
    no record.
    """
    given = container(X)
    labels = given.labels
    count = _count_columns(given) if labels is None else len(labels)
    names = feature_names(labels)
    if reset:
        record = {
            "n_features_in_": count,
            "feature_names_in_": None if names is None else np.array(names, object),
            "_column_labels": _storable(labels) if names is None else None,
        }
        for attribute, value in record.items():
            vars(estimator).pop(attribute, None)
            if value is not None:
                setattr(estimator, attribute, value)
        return

    owner = type(estimator).__name__
    _compare_names(getattr(estimator, "feature_names_in_", None), names, owner)
    expected = getattr(estimator, "n_features_in_", count)
    if count != expected:
        expecting = f"{owner} is expecting {expected} features as input"
        if count is None:
            raise ValueError(
                f"X does not contain any features, but {expecting}. Reshape your data "
                "to a table with a row for each sample."
            )
        raise ValueError(f"X has {count} features, but {expecting}.")
    if hasattr(estimator, "_column_labels"):
        _compare_order(estimator._column_labels, _storable(labels))


def _count_columns(given: Container) -> int | None:
    if isinstance(X := given.data, list | tuple):
        if not all(isinstance(row, list | tuple) or np.ndim(row) for row in X):
            return None
        lengths = set(map(len, X))
        return lengths.pop() if len(lengths) == 1 else None
    shape = given.shape
    return int(shape[1]) if len(shape) > 1 else None


def feature_names(labels: list[Any] | None) -> list[str] | None:
    """Return the labels if all are text, and None if none is."""
    types = set(map(type, labels or []))
    is_text = {issubclass(kind, str) for kind in types}
    if labels is None or is_text == {True}:
        return labels
    if missing := [j for j, label in enumerate(labels) if is_missing(label)]:
        raise ValueError(
            f"The label of column {listing(missing)} of X is missing "
            f"({labels[missing[0]]}). Give it a name, or drop the column."
        )
    if True in is_text:
        raise TypeError(
            "Feature names are only supported if all input features have string "
            f"names, but X has labels of types {sorted(t.__name__ for t in types)}. "
            "Convert them with X.columns = X.columns.astype(str)."
        )
    return None


def _storable(labels: list[Any] | None) -> list[Any] | None:
    """Return labels as plain data: numbers as they are, and anything else as text."""
    return labels and [x if type(x) in (int, float) else str(x) for x in labels]


def _compare_names(fitted: Any, names: list[str] | None, owner: str) -> None:
    if fitted is None:
        if names is not None:
            warn(f"X has feature names, but {owner} was fitted without feature names")
    elif names is None:
        warn(
            f"X does not have valid feature names, but {owner} was fitted with "
            "feature names"
        )
    elif list(fitted) != names:
        differences = {
            "unseen at fit time": sorted(set(names) - set(fitted)),
            "seen at fit time, yet now missing": sorted(set(fitted) - set(names)),
        }
        lines = []
        for heading, odd in differences.items():
            if odd:
                shown = [*odd[:5], "..."] if len(odd) > 5 else odd
                lines += [f"Feature names {heading}:", *(f"- {n}" for n in shown)]
        lines = lines or [
            "Feature names must be in the same order as they were in fit."
        ]
        raise ValueError(
            "The feature names should match those that were passed during fit.\n"
            + "".join(f"{line}\n" for line in lines)
        )


def _compare_order(fitted: list[Any], labels: list[Any] | None) -> None:
    if labels is None or fitted == labels:
        return
    known = set(fitted)
    pairs = zip(fitted, labels, strict=True)
    if moved := [now for then, now in pairs if now != then and now in known]:
        raise ValueError(
            f"The columns of X labelled {listing(moved)} are not where they were in "
            "fit. Put the columns in the same order as they were in fit."
        )
