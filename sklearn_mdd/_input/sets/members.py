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
from ..containers import column_labels, is_frame, is_missing
from ..containers.frames import frame_column
from .gmt import load_gmt

#: The members of one set, or the weight of each: finite, and not zero.
Members: TypeAlias = list[Any] | dict[Any, float]

_NUMBERS = (float, int, Real, Decimal, np.bool_)
_DASH = re.compile(r"\s*[\u2010-\u2015\u2212]").match
#: The titles of a column of weights, the preferred first; "mode of regulation" last.
_WEIGHTS = ("weight", "weights", "mor")
_IS_SIGN = re.compile(r"[-\u2212]\.?\d.*|\+|down|(repress|inhibit)\w*", re.I).fullmatch


def read_sets(feature_sets: Any, columns: Container[object]) -> dict[Any, Members]:
    """Return the members of each set. X's `columns` only serve to check the reading."""
    if is_frame(feature_sets) and len(feature_sets):
        sets = _read_pairs(feature_sets, columns)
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
            return listed
    raise ValueError(
        f"The members of set {name!r} must be a list of column labels or positions, "
        "or a mapping from those to weights, not a single value, an iterator or a "
        f"boolean mask; got {members!r:.60}."
    )


def _weigh(name: Any, pairs: Iterable[tuple[Any, Any]]) -> dict[Any, float]:
    """Check (member, weight) pairs. A weight of zero says that it is no member."""
    weights: dict[Any, float] = {}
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


def _read_pairs(
    frame: Any, columns: Container[object]
) -> dict[Any, list[tuple[Any, Any]]]:
    """Return each set's (member, weight) pairs, trimmed unless among X's `columns`."""
    labels = column_labels(frame) or []
    titles = [str(label).strip().lower() for label in labels]
    cells = [frame_column(frame, j).to_list() for j in range(len(labels))]
    if {"source", "target"} <= set(titles):
        source, target = titles.index("source"), titles.index("target")
    # Without a repeated name, two columns are more likely two sets side by side.
    elif len(titles) == 2 and len({str(_trim(c)) for c in cells[0]}) < len(frame):
        source, target = 0, 1
    else:
        raise ValueError(
            "A table of feature sets has a row for each member of each set, in columns "
            "named 'source' (the set), 'target' (the member) and, if wanted, 'weight'; "
            f"got {listing(labels)}. Rename them, or melt a table that has a set in "
            "each column."
        )
    others = [j for j in range(len(labels)) if j not in (source, target)]
    given = [j for title in _WEIGHTS for j in others if titles[j] == title][:1]
    weights = list(map(_number, cells[given[0]])) if given else [1] * len(frame)

    sets: dict[Any, list[tuple[Any, Any]]] = {}
    for name, raw, weight in zip(cells[source], cells[target], weights, strict=True):
        if isinstance(raw, list | set | np.ndarray):
            raise ValueError(
                f"Column {labels[target]!r} of feature_sets holds lists. Give each "
                f"member a row, as with explode({labels[target]!r})."
            )
        name, member = _trim(name), raw if raw in columns else _trim(raw)
        if (name is None) != (member is None):
            raise ValueError(
                f"Column {labels[source if name is None else target]!r} of "
                "feature_sets has missing values. Drop those rows."
            )
        if name is not None:  # else the row is blank
            sets.setdefault(name, []).append((member, weight))
    if not sets:
        raise ValueError("Every row of feature_sets is blank. Give each set members.")

    signed = [j for j in others if _has_signs(cells[j])]
    if signed and not set(signed) & set(given):
        warn(
            f"Column {listing(labels[j] for j in signed)} of feature_sets seems to "
            "hold signs but is ignored, so directions may be reversed. Put signed "
            "numbers in a column named 'weight', or drop the column."
        )
    return sets


def _trim(cell: Any) -> Any:
    """Return text without its padding, and None for an empty cell."""
    if isinstance(cell, str):
        return cell.strip() or None
    return None if is_missing(cell) else cell


def _number(cell: Any) -> Any:
    """Undo what one mistyped weight does to the others: it makes them all text."""
    try:
        return float(cell) if isinstance(cell, str) else cell
    except ValueError:
        return cell


def _has_signs(cells: list[Any]) -> bool:
    return any(_IS_SIGN(text.strip()) for text in set(map(str, cells)))
