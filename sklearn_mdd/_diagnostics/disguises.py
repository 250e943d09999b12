"""Warn of numbers and dates that arrive as text."""

import re
from typing import Any

from .._engine.arrays import Array
from .._messages import listing, warn

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d.*"
_PATTERNS = {
    "dates": re.compile(
        rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.])\d\d?\2\d\d(\d\d)?"
        rf"|(19|20)\d\d-(0\d|1[012])|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}"
        rf"|{_MONTH} (\d\d?,? )?\d{{4}})([T ]{_CLOCK})?|{_CLOCK}",
        re.IGNORECASE,
    ),
    "numbers": re.compile(
        r"[<>]?\s?[-+]?[$€£¥]?\s?[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?[%$€£¥]?"
    ),
}
_CURES = {
    "dates": "pandas.to_datetime, or read the file with parse_dates",
    "numbers": "pandas.to_numeric(errors='coerce') after removing any units, or read "
    "the file with decimal, thousands and na_values",
}


def warn_of_disguises(texts: list[tuple[Any, Array]], name: str) -> None:
    """Warn once for the columns that hide numbers, and once for dates."""
    found = [(label, _disguise(levels)) for label, levels in texts]
    for what, cure in _CURES.items():
        if labels := [label for label, disguise in found if disguise == what]:
            warn(
                f"{name} has text that is mostly {what} in column {listing(labels)}. "
                "Text is read as classes, which have no order, and is not tested if it "
                f"differs in every row. Convert it with {cure}. If classes or ids are "
                "meant, give the column a categorical dtype."
            )


def _disguise(levels: Array) -> str | None:
    """Return "numbers" or "dates" if most distinct values of some text are such.

    Two values are read alike whether they are classes or numbers.
    """
    if len(levels) <= 2:
        return None
    texts = [v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in levels]
    for what, pattern in _PATTERNS.items():
        if 2 * sum(bool(pattern.fullmatch(t.strip())) for t in texts) > len(texts):
            return what
    return None
