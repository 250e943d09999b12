"""Warn of input that may have been read otherwise than was meant."""

import re
from typing import Any

import numpy as np

from .._engine.arrays import Array
from .._input.data import Data
from .._input.study.outputs import Output
from .._messages import listing, warn
from .settings import warn_of_lopsided_outputs

_NO_EVENT = re.compile(
    r"censor|cnsr|(?<![a-z])cens(?![a-z])|alive|living|survived", re.I
)
_NEGATED = re.compile(rf"(un|non|not)[\W_]?({_NO_EVENT.pattern})", re.I)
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


def warn_of_misreading(data: Data) -> None:
    """Issue the warnings that need no result, and so suit every kind of fit."""
    warn_of_disguises(data.table.texts, "X")
    warn_of_disguises(data.study.texts, "covariates")
    warn_of_misaligned_rows(data.indexes)
    _warn_of_reversed_events(data.outputs[0])
    _warn_of_unread_survival(data.outputs)
    warn_of_lopsided_outputs(data)


def _warn_of_reversed_events(output: Output) -> None:
    """Warn if the name of a survival flag says that it marks the rows without event."""
    name = str(output.event_label)
    if _NO_EVENT.search(name) and not _NEGATED.search(name):
        warn(
            f"True or 1 in {name!r} of y is read as the event, but its name suggests "
            "that it marks the censored rows. If it does, pass its opposite, as in "
            f"y[{name!r}] == 0. Either way, name the column 'event'."
        )


def _warn_of_unread_survival(outputs: list[Output]) -> None:
    """Warn if y is a status beside a time, or beside a start and a stop."""
    if len(outputs) not in (2, 3):
        return
    for status in filter(_is_status, outputs):
        times = [output for output in outputs if output is not status]
        *start, stop = sorted(times, key=lambda time: time.values.sum())
        if stop.is_discrete() or stop.values.min() < 0:
            continue
        if any(s.classes is not None or (s.values > stop.values).any() for s in start):
            continue
        cure = " and one time for each subject, from entry" * len(start)
        if status.values.max() == 2:
            cure += ", with the event as True or 1, as in status == 2"
        warn(
            "y looks like events and their times, but is read as several outputs, "
            "which ignores censoring. For a survival outcome, pass "
            f"response='survival'{cure}. If these are outputs, standardise them."
        )
        return


def _is_status(output: Output) -> bool:
    ends = np.min(output.values), np.max(output.values)
    return ends in ((0, 1), (1, 2)) and output.is_discrete()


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
