"""Warn when the labels of the rows show that pairing by position is a mistake."""

from typing import Any

import numpy as np

from .._messages import warn


def warn_of_misaligned_rows(indexes: dict[str, Any]) -> None:
    """Compare any two of `indexes`, which are as in `Data`; blame each input once."""
    distinct: dict[str, Any] = {}
    for path, index in indexes.items():
        if any(map(index.equals, distinct.values())):
            continue
        for earlier, other in distinct.items():
            if fault := _compare(other, index):
                first, name = earlier.partition(".")[0], path.partition(".")[0]
                warn(
                    f"{first} and {name} have {fault}, and rows are paired by "
                    "position. To pair them by index, keep the rows that both have "
                    f"and pass {name}.loc[{earlier}]. If the positions are right, "
                    "reset the index."
                )
                break
        distinct[path] = index


def _compare(ours: Any, theirs: Any) -> str | None:
    """Say how two indexes disagree, or any of their levels if they differ in depth."""
    if len(ours) != len(theirs):
        return None
    pairs = [(ours, theirs)]
    if ours.nlevels != theirs.nlevels:
        pairs = [(a, b) for a in _levels(ours) for b in _levels(theirs)]
    if any(a.equals(b) for a, b in pairs):
        return None
    return next(filter(None, (_misalignment(a, b) for a, b in pairs)), None)


def _levels(index: Any) -> list[Any]:
    """Return the levels of an index that could name its rows."""
    levels = map(index.get_level_values, range(index.nlevels))
    return [level for level in levels if level.is_unique]


def _misalignment(ours: Any, theirs: Any) -> str | None:
    """Say how two indexes of one length disagree, unless they are unrelated."""
    codes, _ = ours.to_flat_index().append(theirs.to_flat_index()).factorize()
    first, second = np.split(codes, 2)
    shared = np.isin(first, second)
    moved = np.count_nonzero(shared & (first != second))
    if not moved:
        return None
    if shared.all() and np.isin(second, first).all():
        return "the same index in another order"
    was_reset = any(i.tolist() == list(range(len(i))) for i in (ours, theirs))
    if was_reset or shared.mean() < 0.5:
        return None
    return f"different indexes, in which {moved} shared labels sit in different rows"
