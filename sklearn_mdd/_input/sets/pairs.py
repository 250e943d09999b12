"""Read feature sets from a table with a row for each member of each set."""

import re
from collections.abc import Container
from typing import Any

import numpy as np

from ..._messages import listing, warn
from ..containers import column_labels, frame_column, is_missing

#: The titles of a column of weights, the preferred first; "mode of regulation" last.
_WEIGHTS = ("weight", "weights", "mor")
_IS_SIGN = re.compile(r"[-\u2212]\.?\d.*|\+|down|(repress|inhibit)\w*", re.I).fullmatch


def read_pairs(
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
