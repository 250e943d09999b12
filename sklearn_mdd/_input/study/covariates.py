"""Read covariates, from an array or a raw table, as numbers and factors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..._engine.arrays import Floats, Indices
from ..._messages import listing
from ..columns import factorize
from ..containers import as_array, as_series, is_frame
from ..feature import Feature
from ..table.labels import name_columns
from ..table.reader import read_feature, read_table
from .strata import is_list_of_factors


@dataclass
class Covariates:
    """What is already known. Columns are keyed by title; factors are codes from 0."""

    numbers: dict[str, Floats] = field(default_factory=dict)
    factors: dict[str, Indices] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers) + len(self.factors)


def read_covariates(covariates: Any, n: int) -> tuple[Covariates, Indices, str]:
    """Read one column, a table, or a list of columns, with `n` rows.

    Returns the covariates of the complete rows, those rows, and where the gaps are.
    """
    found: dict[str, Feature] = {}
    if is_list_of_factors(covariates, n):
        for j, column in enumerate(covariates):
            _add(found, _as_table(column), f"item {j} of covariates", n)
    elif covariates is not None:
        _add(found, _as_table(covariates), "covariates", n)
    complete, gaps = np.ones(n, dtype=bool), {}
    for title, feature in found.items():
        complete &= ~feature.missing
        if count := np.count_nonzero(feature.missing):
            gaps[title] = count
    result, rows = Covariates(), np.flatnonzero(complete)
    for title, feature in found.items():
        if feature.kind == "classes":
            result.factors[title] = factorize(feature.values[rows])[1]
        else:
            result.numbers[title] = feature.values[rows]
    worst = sorted(gaps, key=lambda title: -gaps[title])
    return result, rows, ", ".join(f"{gaps[t]} in {t}" for t in worst)


def _as_table(data: Any) -> Any:
    if is_frame(data) or sparse.issparse(data):
        return data
    if (series := as_series(data)) is not None:
        return series.alias(str(series.name or 0)).to_frame().to_native()
    array = as_array(data)
    if array.ndim not in (1, 2):
        raise ValueError(
            "covariates must hold values, one row for each row of X, such as "
            f"frame[['age', 'sex']]; got {data!r:.60}."
        )
    return array[:, np.newaxis] if array.ndim == 1 else array


def _add(found: dict[str, Feature], data: Any, name: str, n: int) -> None:
    if not data.shape[1]:
        return
    if data.shape[0] != n:
        raise ValueError(
            f"{name} has {data.shape[0]} rows but X has {n}. Give the values, not the "
            "names of columns, with one row for each row of X."
        )
    table = read_table(data, name=name)
    kinds = np.array(table.kinds)
    if len(ids := np.flatnonzero(kinds == "id")):
        raise ValueError(
            f"Column {listing(name_columns(table.labels, ids))} of {name} has a "
            "different class in every row, which would explain any y. Drop it, or if "
            "it holds numbers or dates as text, convert it."
        )
    for j, label in enumerate(name_columns(table.labels, np.arange(len(kinds)))):
        title = f"column {label!r} of {name}"
        while title in found:
            title += " (again)"
        found[title] = read_feature(data, j, name=name)
