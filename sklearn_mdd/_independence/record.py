"""What a fitted test remembers for its summary and its plots."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from .._diagnostics.untested import describe_table
from .._engine.arrays import Array, Floats, Indices
from .._input.data import Data
from .._input.study.outputs import Target
from .._null_model.fit import NullModel

#: How many features or sets are named as leading.
N_LEADING = 5


class Record(TypedDict):
    """The facts of one fit, which later calls to ``set_params`` do not change.

    An estimator keeps them as ``_report``. They are pickled, so values are plain
    data, and `_storage` gives each new key a value for the fits of older versions.
    """

    subject: str  # what about y was tested, in words
    response: str  # with the next two, the fields of the `Target`
    quantiles: tuple[float, ...] | None
    adjust: str
    alpha: float
    n_rows: int
    n_cells: int
    given: list[str]  # which of strata, covariates and clusters had an effect
    design: str  # the covariates and clusters, in words
    reading: str  # how the columns were read, unless all are numbers without gaps
    names: list[str] | None  # of the features
    importances: Floats  # what ranks the features


class TestRecord(Record):
    """The facts of one test of all the features."""

    method: str
    alternative: str
    dense_pvalue: float  # of the sum, whatever the alternative
    null_mean: float  # of the statistic, under the fitted null law
    null_deviation: float
    null_skew: float
    pairs: Indices | None  # (k, 2): the leading pairs, if pairs were tested
    pairs_decided: bool  # whether the p-value is theirs


def record_fit(
    data: Data, null: NullModel, alpha: float, importances: Floats
) -> Record:
    """Return the facts that every kind of fit has."""
    study, target, labels = data.study, data.target, data.table.labels
    return Record(
        subject=_describe_subject(target, data),
        response=target.kind,
        quantiles=target.quantiles,
        adjust=target.adjust,
        alpha=float(alpha),
        n_rows=len(study.rows),
        n_cells=len(study.cells),
        given=study.used,
        design=null.description,
        reading=describe_table(data.table) or "",
        names=None if labels is None else list(map(str, labels)),
        importances=importances,
    )


def feature_names(report: Record, positions: Indices) -> list[str]:
    """Return the names of some features, made up if X had none."""
    names = report["names"]
    return [f"x{j}" if names is None else names[j] for j in positions]


def leading_features(report: Record, count: int) -> tuple[Indices, list[str]]:
    """Return the positions and names of the `count` leading features."""
    positions = leading_positions(report["importances"], count)
    return positions, feature_names(report, positions)


def leading_positions(importances: Floats, count: int) -> Indices:
    """Return where the `count` largest importances are, the first of equals first."""
    return np.argsort(-importances, kind="stable")[:count]


def objects(items: Sequence[Any]) -> Array:
    """Return a one-dimensional array even of lists or tuples."""
    return np.fromiter(items, dtype=object, count=len(items))


def _describe_subject(target: Target, data: Data) -> str:
    """Say in words what about y was tested."""
    if target.quantiles is not None:
        levels = ", ".join(f"{level:g}" for level in target.quantiles)
        subject = f"the {levels} quantile{'s' * (len(target.quantiles) > 1)} of y"
    elif data.outputs[0].event is not None:
        subject = "the hazard of the event"
    elif all(output.classes is not None for output in data.outputs):
        subject = "the class probabilities of y"
    else:
        subject = "the mean of y"
    return subject + ", given the covariates" * ("covariates" in data.study.used)
