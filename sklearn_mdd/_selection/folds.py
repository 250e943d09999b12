"""Divide a study's rows into folds, and sample them if they are many."""

from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from .._engine.arrays import Indices, renumbered
from .._independence.fit import Fit
from .._input.containers import load
from .._input.data import Data
from .._input.study.design import Study
from .._input.study.strata import MIN_ROWS
from .._messages import counted, warn

#: So many strata are independent units, which folds do not split.
MANY_STRATA = 20
#: A sample keeps so many units of a rare class; and whole groups, if it gets as many.
LEAST_SAMPLED = 200


class Fold(NamedTuple):
    """Rows of X."""

    train: Indices
    test: Indices


def for_folds(fit: Fit) -> Fit:
    """Return the fit with any cells as one, since a fold may leave little of each."""
    data, study = fit.data, fit.data.study.in_one_cell()
    if study is data.study:
        return fit
    if len(data.study.cells) >= MANY_STRATA and data.weights is None:
        study = replace(study, clusters=study.strata)
    return replace(fit, data=replace(data, study=study))


def sampled(fit: Fit, most: int, rng: np.random.Generator) -> Fit:
    """Return the fit of about `most` rows, unless it has no more."""
    study = fit.data.study
    if (share := most / len(study.rows)) >= 1:
        return fit
    units = study.groups
    if units is None or share * units.max() < LEAST_SAMPLED:
        units = np.arange(len(study.rows))
    order, labels = _shuffle(fit.data, units, rng)
    counts = np.bincount(labels)
    quotas = np.maximum(share * counts, min(LEAST_SAMPLED, most // len(counts)))
    places = np.arange(len(order)) - np.searchsorted(labels, labels)
    return fit.on_rows(study.rows[np.isin(units, order[places < quotas[labels]])])


def make_folds(
    cv: Any,
    data: Data,
    X: Any,
    y: Any,
    origins: Indices,
    rng: np.random.Generator,
    needs_every_class: bool,
) -> list[Fold]:
    """Return the folds of `cv`. The data's rows have these `origins` in X and y."""
    study = data.study
    units = np.arange(len(study.rows)) if study.clusters is None else study.clusters
    if cv is None or isinstance(cv, Integral):
        masks = _deal(5 if cv is None else int(cv), data, units, rng, needs_every_class)
    else:
        masks = _split(check_cv(cv), X, y, origins[study.rows], study)
    masks = [(train, test) for train, test in masks if test.any()]
    least = min((len(np.unique(units[train])) for train, _ in masks), default=0)
    if least < MIN_ROWS:
        what = counted(least, "row" if study.clusters is None else "cluster")
        more = "more folds, or " if units.max() >= MIN_ROWS else ""
        raise ValueError(
            f"A fold leaves {what} to rank the columns by, and that takes {MIN_ROWS}. "
            f"Use {more}MDDSelector, which needs no folds."
        )
    return [Fold(study.rows[train], study.rows[test]) for train, test in masks]


def _deal(
    most: int, data: Data, units: Indices, rng: np.random.Generator, every: bool
) -> Any:
    """Deal the units out class by class, into as many folds as can have a case.

    That is a unit outside the commonest class, or if need be one of `every` class.
    """
    order, labels = _shuffle(data, units, rng)
    count, (first, *others) = most, np.unique(labels, return_counts=True)[1].tolist()
    if others:
        count = min(most, max(min(first, *others) if every else sum(others), 2))
    while count < most and len(order) * (1 - 1 / count) < MIN_ROWS:
        count += 1
    folds = (np.argsort(order) % count)[units]
    return [(folds != i, folds == i) for i in range(min(count, len(order)))]


def _split(cv: Any, X: Any, y: Any, rows: Indices, study: Study) -> Any:
    """Return which of some `rows` the user's splitter trains on, and tests on."""
    y, groups = load(y), None
    clusters = study.clusters if "clusters" in study.used else None
    if get_routing_for_object(cv).consumes("split", ["groups"]):
        if clusters is None:
            raise ValueError(
                f"{type(cv).__name__} needs groups. Pass them to fit as clusters."
            )
        groups = np.zeros(len(y), np.intp)  # a row that is left out may join any
        groups[rows] = clusters
    every, folds = np.arange(len(y)), cv.split(X, y, groups)
    masks = [tuple(np.isin(rows, every[at]) for at in fold) for fold in folds]
    if clusters is not None and any(
        np.isin(clusters[test], clusters[train]).any() for train, test in masks
    ):
        warn(
            "cv puts rows of one cluster on both sides of a fold, so a column that "
            "only tells the clusters apart will seem useful. Pass an integer or "
            "GroupKFold."
        )
    return masks


def _shuffle(
    data: Data, units: Indices, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """Return the units in a random order within y's classes, and those classes.

    The commonest class is 0, and a unit has the rarest of its rows'.
    """
    y = data.outputs[0].take(data.study.rows)
    is_amount = y.is_continuous or y.count_events() is not None
    codes = renumbered(y.observed if is_amount else y.values)
    labels = np.zeros(units.max() + 1, np.intp)
    rarity = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
    np.maximum.at(labels, units, rarity[codes])
    order = rng.permutation(len(labels))
    order = order[np.argsort(labels[order], kind="stable")]
    return order, labels[order]
