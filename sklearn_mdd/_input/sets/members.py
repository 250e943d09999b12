"""Bring files, mappings and tables of pairs to one form: weighted members by set."""

import math
import os
import re
from collections.abc import Container, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ..._messages import listing, plain, warn
from ..containers import is_frame
from .gmt import load_gmt
from .pairs import read_pairs

#: The weight of each member of one set: finite, and not zero.
Members: TypeAlias = dict[Any, float]

_NUMBERS = (float, int, Real, Decimal, np.bool_)
_DASH = re.compile(r"\s*[\u2010-\u2015\u2212]").match


def read_sets(feature_sets: Any, columns: Container[object]) -> dict[Any, Members]:
    """Return the members of each set. X's `columns` only serve to check the reading."""
    if is_frame(feature_sets) and len(feature_sets):
        sets = read_pairs(feature_sets, columns)
        return {name: _weigh(name, pairs) for name, pairs in sets.items()}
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
                + " Its minus sign is not the plain '-'."
                * bool(_DASH(str(weight)))
            )
        if weights.setdefault(member, float(weight)) != float(weight):
            raise two_weights(name, member)
    return {member: weight for member, weight in weights.items() if weight}
