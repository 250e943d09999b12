"""Bring files, mappings and tables of pairs to one form: weighted members by set."""

import math
import os
from collections.abc import Container, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np

from ..._messages import listing, plain, warn
from .gmt import load_gmt

#: The weight of each member of one set: finite, and not zero.
Members: TypeAlias = dict[Any, float]

_NUMBERS = (float, int, Real, Decimal, np.bool_)


def read_sets(feature_sets: Any, columns: Container[object]) -> dict[Any, Members]:
    """Return the members of each set. X's `columns` only serve to check a file."""
    table = nw.from_native(feature_sets, pass_through=True)
    if isinstance(table, nw.DataFrame) and len(table):
        return {name: _weigh(name, pairs) for name, pairs in _group(table).items()}
    if isinstance(feature_sets, str | os.PathLike):
        feature_sets = load_gmt(feature_sets, columns)
    if not isinstance(feature_sets, Mapping) or not feature_sets:
        raise ValueError(
            "feature_sets must be a mapping from names to members with at least one "
            "set, a data frame of (set, member) pairs, the path of a GMT file, or "
            f"None; got {feature_sets!r:.60}."
        )
    if annotated := [name for name, s in feature_sets.items() if _has_notes(s)]:
        warn(
            f"The members of set {listing(annotated)} map to values that are not "
            "numbers, so they all have weight 1. Give numbers, or a list of members."
        )
    return {name: _members(name, members) for name, members in feature_sets.items()}


def two_weights(name: Any, member: Any) -> ValueError:
    """Return the error for a member that comes again with another weight."""
    return ValueError(
        f"Set {name!r} has member {plain(member)!r} twice, with different weights. "
        "Keep one of them, or their mean."
    )


def _has_weights(members: Any) -> bool:
    return isinstance(members, Mapping) and any(
        isinstance(value, _NUMBERS) for value in members.values()
    )


def _has_notes(members: Any) -> bool:
    """Tell whether members map to something other than weights, or than nothing."""
    return (
        isinstance(members, Mapping)
        and not _has_weights(members)
        and any(value is not None for value in members.values())
    )


def _members(name: Any, members: Any) -> Members:
    if _has_weights(members):
        return _weigh(name, members.items())
    if isinstance(members, Iterable) and not isinstance(members, str | bytes):
        listed = list(members)
        if iter(members) is not members and not (
            set(map(type, listed)) & {bool, np.bool_, list, np.ndarray}
        ):
            return dict.fromkeys(listed, 1.0)
    raise ValueError(
        f"The members of set {name!r} must be a list of column labels or positions, "
        "or a mapping from those to weights, not a single value, an iterator or a "
        f"boolean mask; got {members!r:.60}."
    )


def _weigh(name: Any, pairs: Iterable[tuple[Any, Any]]) -> Members:
    """Check (member, weight) pairs. A weight of zero says that it is no member."""
    weights: Members = {}
    for member, weight in pairs:
        if not (isinstance(weight, _NUMBERS) and math.isfinite(weight)):
            raise ValueError(
                f"Weights must be finite numbers, but member {plain(member)!r} of set "
                f"{name!r} has {plain(weight)!r:.60}. Correct it, or drop the member."
            )
        if weights.setdefault(member, float(weight)) != float(weight):
            raise two_weights(name, member)
    return {member: weight for member, weight in weights.items() if weight}


def _group(table: nw.DataFrame[Any]) -> dict[Any, list[tuple[Any, Any]]]:
    """Return the (member, weight) pairs of each set in a table with a row for each."""
    by_title = {str(c.name).lower(): c for c in table.iter_columns()}
    if {"source", "target"} <= by_title.keys():
        names, members = by_title["source"], by_title["target"]
    # Without a repeated name, two columns are more likely two sets side by side.
    elif len(by_title) == 2 and not table[:, 0].is_unique().all():
        names, members = by_title.values()
    else:
        raise ValueError(
            "A table of feature sets has a row for each member of each set, in columns "
            "named 'source' (the set), 'target' (the member) and, if wanted, 'weight'; "
            f"got {listing(table.columns)}. Rename them, or melt a table that has a "
            "set in each column."
        )
    for column in (names, members):
        if column.is_null().any():
            raise ValueError(
                f"Column {column.name!r} of feature_sets has missing values. Drop "
                "those rows."
            )
    weights = by_title["weight"].to_list() if "weight" in by_title else [1] * len(table)
    sets: dict[Any, list[tuple[Any, Any]]] = {}
    for name, member, weight in zip(
        names.to_list(), members.to_list(), weights, strict=True
    ):
        if isinstance(member, list | set | np.ndarray):
            raise ValueError(
                f"Column {members.name!r} of feature_sets holds lists. Give each "
                f"member a row, as with explode({members.name!r})."
            )
        sets.setdefault(name, []).append((member, weight))
    return sets
