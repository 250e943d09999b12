"""Match the members of feature sets to the columns of X, without guessing."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from .._engine.arrays import Indices
from .._messages import listing, warn
from .features import column_labels
from .gmt import read_gmt

#: Finding a smaller share of the distinct members than this earns a warning.
FEW_MATCHES = 0.25

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    rf"\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d\d?|\d{{4}}-\d\d-\d\d.*|\d\d?/\d\d?/\d+", re.I
)
_INTEGER = re.compile(r"0|-?[1-9][0-9]*")
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")
_KINDS = {
    "numbers (such as Entrez identifiers)": re.compile(r"\d+(\.0)?"),
    "Ensembl identifiers with a version": re.compile(r"ENS[A-Z]*\d+\.\d+"),
    "Ensembl identifiers": re.compile(r"ENS[A-Z]*\d+"),
    "probe identifiers": re.compile(r".+_at|ILMN_\d+"),
    "names or symbols": re.compile(".*", re.S),
}


@dataclass(frozen=True)
class Match:
    """The columns found for one set."""

    name: Any
    columns: Indices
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


def read_sets(feature_sets: Any) -> dict[Any, list[Any]]:
    """Return the members of each set, from a mapping or the path of a GMT file."""
    if isinstance(feature_sets, str | os.PathLike):
        return read_gmt(feature_sets)
    if not isinstance(feature_sets, Mapping) or not feature_sets:
        raise ValueError(
            "feature_sets must be a mapping from names to members with at least one "
            f"set, the path of a GMT file, or None; got {feature_sets!r:.60}."
        )
    return {
        name: _list_members(name, members) for name, members in feature_sets.items()
    }


def _list_members(name: Any, members: Any) -> list[Any]:
    if isinstance(members, Iterable) and not isinstance(members, str | bytes):
        listed = list(members)
        if iter(members) is not members and not (
            set(map(type, listed)) & {bool, np.bool_, list, np.ndarray}
        ):
            return listed
    raise ValueError(
        f"The members of set {name!r} must be a list of column labels or positions, "
        f"not a single value, an iterator or a boolean mask; got {members!r:.60}."
    )


def match_sets(
    sets: dict[Any, list[Any]], X: Any, labels: list[Any] | None, n_columns: int
) -> list[Match]:
    """Find each set's columns; warn if few members are found, and raise if none is."""
    positions = _positions(labels) if labels else {j: j for j in range(n_columns)}
    matches, found, missing = [], set(), set()
    for name, members in sets.items():
        absent = set(members).difference(positions)
        columns = set(map(positions.get, members)) - {None}
        found |= columns
        missing |= absent
        ordered = np.sort(np.fromiter(columns, np.intp, len(columns)))
        matches.append(Match(name, ordered, len(absent)))

    n_members = len(found) + len(missing)
    if not n_members:
        raise ValueError("Every set in feature_sets is empty. Give each set members.")
    # A label may fairly be absent, but a position past the end is a mistake.
    if len(found) < FEW_MATCHES * n_members or (missing and labels is None):
        unmatched = list(
            dict.fromkeys(m for s in sets.values() for m in s if m in missing)
        )
        details = _explain(unmatched, X, labels, n_columns)
        if not found:
            raise ValueError(
                f"No member of any feature set is a column of X. {details}"
            )
        warn(
            f"Only {len(found)} of the {n_members} members of the feature sets are "
            f"columns of X. {details}"
        )
    return matches


def _positions(labels: list[Any]) -> dict[Any, int]:
    """Map each label to its column, and so too the other spelling of a number."""
    positions: dict[Any, int] = {}
    for j, label in enumerate(labels):
        if isinstance(label, str):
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
    members: list[Any], X: Any, labels: list[Any] | None, n_columns: int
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
    # Row numbers would match numeric identifiers by accident.
    named_rows = hasattr(X, "iloc") and type(X.index).__name__ != "RangeIndex"
    wanted, rows = set(texts), set(map(str, X.index if named_rows else ()))
    if 10 * len(wanted & rows) > min(len(wanted), len(rows)):
        causes.append(
            "The members are in the index of X, which looks transposed: pass X.T."
        )
    folded = {text.strip().casefold(): text for text in label_texts}
    if alike := [text for text in texts if text.strip().casefold() in folded]:
        causes.append(
            f"{len(alike)} differ from a column only in letter case or padding, as "
            f"{alike[0]!r} does from {folded[alike[0].strip().casefold()]!r}: convert "
            "one side, as with X.columns.str.strip().str.upper()."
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
