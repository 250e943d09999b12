"""Match the members of feature sets to the columns of X, without guessing."""

import re
from collections import Counter
from datetime import date
from itertools import chain, pairwise, repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..._engine.arrays import Floats, Indices
from ..._engine.ordering import sort_rows
from ..._messages import listing, warn
from ..containers import column_labels, container
from .members import Members, read_sets, two_weights

#: Finding a smaller share of the distinct members than this earns a warning.
FEW_MATCHES = 0.25

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    rf"\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d\d?|\d{{4}}-\d\d-\d\d.*|\d\d?/\d\d?/\d+", re.I
)
#: The gene symbols, old and new, that X may hold as dates: SEPT2, MARCHF1, DEC1.
_LIKE_A_DATE = re.compile(rf"{_MONTH}(c|ch|chf|t|tin)?-?\d\d?", re.I)
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+")
_WEIGHT = re.compile(r",\s*[-+]?\d[-+\deE.]*$")
_INTEGER = re.compile(r"0|-?[1-9][0-9]*")
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")
_KINDS = {
    "numbers (such as Entrez identifiers)": re.compile(r"\d+(\.0)?"),
    "Ensembl identifiers with a version": re.compile(r"ENS[A-Z]*\d+\.\d+"),
    "Ensembl identifiers": re.compile(r"ENS[A-Z]*\d+"),
    "probe identifiers": re.compile(r".+_at|ILMN_\d+"),
    "names or symbols": re.compile(".*", re.S),
}


class Match(NamedTuple):
    """The columns found for one set, in increasing order, and the weight of each.

    Weights are finite and never zero. The size of one scales its column's distance,
    and its sign turns the column's direction.
    """

    name: Any
    columns: Indices
    weights: Floats
    n_missing: int


def check_labels(X: Any) -> None:
    """Refuse column labels that are repeated, or that are part names, part dates."""
    counts = Counter(column_labels(X) or ())
    if repeated := [label for label, count in counts.items() if count > 1]:
        raise ValueError(
            f"X has repeated column labels: {listing(repeated, 10)}. Keep one column "
            "for each label, or average them with X.T.groupby(level=0).mean().T."
        )
    dates = [label for label in counts if isinstance(label, date)]
    if dates and any(isinstance(label, str) for label in counts):
        raise ValueError(f"X has dates among its column labels. {_date_hint(dates)}")


def _date_hint(dates: list[Any]) -> str:
    return (
        "A spreadsheet seems to have turned names into dates "
        f"({listing(map(str, dates), 3)}): export them again as text."
    )


def match_sets(
    feature_sets: Any, X: Any, labels: list[Any] | None, n_columns: int
) -> list[Match]:
    """Find each set's columns, and say so if members are lost by mistake."""
    if feature_sets is None:
        return [Match("all", np.arange(n_columns), np.ones(n_columns), 0)]
    positions = _positions(labels) if labels else {j: j for j in range(n_columns)}
    sets = read_sets(feature_sets, positions)
    matches, n_found, missing = _locate(sets, positions)
    n_members = n_found + len(missing)
    if not n_members:
        raise ValueError("Every set in feature_sets is empty. Give each set members.")
    # A label may fairly be absent, but a position past the end is a mistake.
    if labels is not None and n_found >= FEW_MATCHES * n_members:
        missing = _misspelt(missing, labels)
    if missing:
        unmatched = list(
            dict.fromkeys(m for s in sets.values() for m in s if m in missing)
        )
        details = _explain(unmatched, list(sets), X, labels, n_columns)
        if not n_found:
            raise ValueError(
                f"No member of any feature set is a column of X. {details}"
            )
        warn(
            f"Only {n_found} of the {n_members} members of the feature sets are "
            f"columns of X. {details}"
        )
    return matches


def _locate(
    sets: dict[Any, Members], positions: dict[Any, int]
) -> tuple[list[Match], int, set[Any]]:
    """Return the matches, how many columns they use, and the members that X lacks."""
    names, members = list(sets), list(chain.from_iterable(sets.values()))
    starts = np.cumsum([0, *map(len, sets.values())])
    owners, weights = (
        np.arange(len(sets)).repeat(np.diff(starts)),
        np.ones(len(members)),
    )
    for own, start in zip(sets.values(), starts.tolist(), strict=False):
        if isinstance(own, dict):
            weights[start : start + len(own)] = list(own.values())
    columns = np.fromiter(
        map(positions.get, members, repeat(-1)), np.intp, len(members)
    )
    absent = np.flatnonzero(columns < 0).tolist()
    missing = set(
        zip(owners[absent].tolist(), map(members.__getitem__, absent), strict=True)
    )
    n_missing = Counter(owner for owner, _ in missing)

    found = np.flatnonzero(columns >= 0)
    keys = (owners * (columns.max(initial=0) + 1.0) + columns)[found]
    (keys,), (order,) = sort_rows(keys[np.newaxis])
    order = found[order]
    # Two members can be one column, as "7157" and 7157 are.
    repeats = np.flatnonzero(np.diff(keys) == 0) + 1
    for i in order[repeats[weights[order[repeats]] != weights[order[repeats - 1]]]]:
        raise two_weights(names[owners[i]], members[i])
    order = np.delete(order, repeats)
    edges = np.searchsorted(owners[order], np.arange(len(sets) + 1)).tolist()
    columns, weights = columns[order], weights[order]
    matches = [
        Match(names[i], columns[a:b], weights[a:b], n_missing.get(i, 0))
        for i, (a, b) in enumerate(pairwise(edges))
    ]
    n_found = int(np.count_nonzero(np.bincount(columns)))
    return matches, n_found, {member for _, member in missing}


def _misspelt(missing: set[Any], labels: list[Any]) -> set[Any]:
    """Return the missing members that X seems to hold under another spelling."""
    if not missing:
        return missing
    texts = list(map(str, labels))
    folded = set(map(_fold, texts))
    lost = {member for member in missing if _fold(str(member)) in folded}
    n_dates = sum(1 for _ in filter(_DATE.fullmatch, texts))
    if 2 * n_dates < len(texts):  # else the columns are meant to be dates
        lost |= {member for member in missing if _DATE.fullmatch(str(member))}
        if n_dates:
            lost |= {m for m in missing if _LIKE_A_DATE.fullmatch(str(m))}
    return lost


def _fold(text: str) -> str:
    """Remove letter case, padding, thousands marks and what may be a weight."""
    if "," in text:
        is_number = _THOUSANDS.fullmatch(text)
        text = text.replace(",", "") if is_number else _WEIGHT.sub("", text)
    return text.strip().casefold()


def _positions(labels: list[Any]) -> dict[Any, int]:
    """Map each label to its column, and so too the other spelling of a number."""
    positions: dict[Any, int] = {}
    for j, label in enumerate(labels):
        if isinstance(label, str):
            if label[:1].isalpha():
                continue
            if _INTEGER.fullmatch(label):
                positions[int(label)] = j
            elif _DECIMAL.fullmatch(label) and str(float(label)) == label:
                positions[float(label)] = j
        elif isinstance(label, Real):
            positions[str(label)] = j
            if float(label).is_integer():
                positions[str(label).removesuffix(".0")] = j
    return positions | {label: j for j, label in enumerate(labels)}


def _explain(
    members: list[Any],
    names: list[Any],
    X: Any,
    labels: list[Any] | None,
    n_columns: int,
) -> str:
    """Show both sides, and the likely causes of their not matching."""
    unmatched = f"Members not found: {listing(members)}."
    if labels is None:
        return (
            f"{unmatched} X has no column labels, so members must be integer "
            f"positions from 0 to {n_columns - 1}. To match names or identifiers, pass "
            "a data frame; in a pipeline, call set_output(transform='pandas') and "
            "make the labels text with X.columns.astype(str)."
        )
    causes = []
    texts = [str(member) for member in members]
    label_texts = [str(label) for label in labels]
    given = container(X)
    index = given.index
    # Row numbers would match numeric identifiers by accident.
    named_rows = index is not None and type(index).__name__ != "RangeIndex"
    wanted, rows = set(texts), set(map(str, index if named_rows else ()))
    if 10 * len(wanted & rows) > min(len(wanted), len(rows)):
        causes.append(
            "The members are in the index of X, which looks transposed: pass "
            f"{given.transposed}."
        )
    if 2 * len(set(map(str, names)).intersection(label_texts)) > len(names):
        causes.append(
            "The names of the sets are columns of X. If sets and members are swapped "
            "in a table of pairs, name its columns 'source' and 'target'."
        )
    folded = {_fold(text): text for text in label_texts}
    if alike := [text for text in texts if _fold(text) in folded]:
        causes.append(
            f"{len(alike)} differ from a column only in letter case, padding or a "
            f"comma, as {alike[0]!r} does from {folded[_fold(alike[0])]!r}. If they "
            "are the same, convert one side, as with X.columns.str.strip().str.upper()."
        )
    if dates := [
        x for x in (*labels, *members) if isinstance(x, date) or _DATE.fullmatch(str(x))
    ]:
        causes.append(_date_hint(dates))
    kinds = _kind(texts), _kind(label_texts)
    if kinds[0] != kinds[1]:
        causes.append(
            f"The members look like {kinds[0]} and the columns like {kinds[1]}: "
            "convert one side to the other's kind of identifier. Where X has labels, "
            "members are never positions."
        )
    causes = causes or [
        "Check that both sides use the same kind of identifier, and the same species."
    ]
    return " ".join([unmatched, f"Columns of X: {listing(labels)}.", *causes])


def _kind(texts: list[str]) -> str:
    """Name the commonest kind of identifier among `texts`."""
    kinds = Counter(
        next(kind for kind, pattern in _KINDS.items() if pattern.fullmatch(text))
        for text in texts[:1000]
    )
    return kinds.most_common(1)[0][0]
