"""Tell the user how the columns of a table were read, and what went untested."""

from collections import Counter

import numpy as np

from .._engine.arrays import Indices, chunks
from .._engine.design import Response
from .._input.data import Data
from .._input.table.labels import name_columns
from .._input.table.reader import Table
from .._messages import listing, warn
from .._outputs.base import NO_RESULT
from .._outputs.survival import LifeTable

#: An event is late if censoring has left under this share of the rows. So many late
#: events, and such a share of all, get a warning, if the typical one is so much later.
FEW_LEFT, LEAST_LATE, LATE_SHARE, MUCH_LATER = 0.2, 8, 0.3, 1.7

_READ_AS = {
    "number": "numbers",
    "classes": "classes",
    "ordered": "ordered categories",
    "date": "dates",
    "duration": "durations",
}


def describe_table(table: Table, rows: Indices | None = None) -> str | None:
    """Say how the columns were read; None if all are numbers without gaps in `rows`."""
    incomplete = table.incomplete if rows is None else _incomplete_in(table, rows)
    counts = Counter(table.kinds)
    if set(counts) <= {"number", "unread"} and not len(incomplete):
        return None
    sentences = []
    if read := [
        f"{counts[k]} as {words}" for k, words in _READ_AS.items() if counts[k]
    ]:
        sentences.append(f"Columns read: {', '.join(read)}.")
    if len(incomplete):
        sentences.append(
            f"Being missing counts as information in {_names(table, incomplete)}."
        )
    if untested := _untested(table):
        sentences.append(f"Not really tested: {untested}.")
    return " ".join(sentences)


def warn_of_untested(table: Table) -> None:
    """Warn that a verdict of "no signal" leaves out ids, prose and empty columns."""
    if untested := _untested(table):
        cure = ""
        if "id" in table.kinds or len(_nearly_unique(table)):
            cure = (
                " To test free text, put a vectoriser such as TfidfVectorizer before "
                "the test or the gate; drop ids."
            )
        warn(
            "No signal was found, but some columns were not really tested: "
            f"{untested}.{cure}"
        )


def warn_of_long_follow_up(data: Data, response: Response, is_adaptive: bool) -> None:
    """Warn that a few rows hold many events, unless the log-rank part saw to it."""
    y, has_part = data.outputs[0], all(cell.noise.risk_sets for cell in response.cells)
    if y.count_events() is None or (is_adaptive and has_part):
        return
    y = y.take(data.study.rows)
    censoring = LifeTable.of(y.values, ~y.observed)
    horizon = censoring.times[censoring.survival < FEW_LEFT].min(initial=np.inf)
    times = y.values[y.observed]
    if len(late := times[times > horizon]) < max(LEAST_LATE, LATE_SHARE * len(times)):
        return
    if np.median(late) < MUCH_LATER * horizon:
        return
    cure = (
        "use MDDSelector, or a test with alternative='adaptive'"
        if has_part
        else f"censor all rows at time {horizon:g}"
    )
    warn(
        "No signal was found, but a few rows were followed much longer than the rest, "
        f"and have {len(late)} of the {len(times)} events. If they differ in a "
        f"feature, its effect can be missed. To test that too, {cure}."
    )


def warn_of_nothing_to_test(data: Data) -> None:
    """Warn that no tested column varies, with the causes that these data allow."""
    where = " within every cell where y varies" * (len(data.study.cells) > 1)
    causes = f"constant{where}, or constant but for a single odd value at either end"
    if data.study.modelled:
        causes += ", or determined by the covariates or strata"
    if "id" in data.table.kinds:
        causes += ", or text that differs in every row"
    warn(
        f"Every tested column of X is {causes}, so there is nothing to test: "
        f"{NO_RESULT}."
    )


def _incomplete_in(table: Table, rows: Indices) -> Indices:
    """Return the features that have a gap in the `rows`."""
    incomplete, n = table.incomplete, table.shape[0]
    if len(rows) == n:
        return incomplete
    has_gap = np.zeros(len(incomplete), dtype=bool)
    for part in chunks(len(incomplete), 2**21 // n):
        features = incomplete[part]
        values = table.columns(features)
        # A gap is the largest value of its mark, or the last code of its classes.
        reached = values[rows].max(axis=0) == values.max(axis=0)
        own, marks = np.split(reached, [len(features)])
        own[np.isin(features, table.gaps)] = marks
        has_gap[part] = own
    return incomplete[has_gap]


def _untested(table: Table) -> str:
    groups = {
        "text that differs in every row": _of_kind(table, "id"),
        "text that differs in nearly every row": _nearly_unique(table),
        "empty": _of_kind(table, "empty"),
    }
    return "; ".join(
        f"{_names(table, positions)} ({reason})"
        for reason, positions in groups.items()
        if len(positions)
    )


def _of_kind(table: Table, kind: str) -> Indices:
    if kind not in table.kinds:
        return np.empty(0, dtype=np.intp)
    return np.flatnonzero(np.array(table.kinds, dtype=object) == kind)


def _nearly_unique(table: Table) -> Indices:
    """Return the columns of classes in which four values in five are seen only once."""

    def is_nearly_unique(j: int) -> bool:
        counts = np.bincount(table.values[:, j].astype(np.intp))
        if j in table.incomplete:
            counts = counts[:-1]
        return bool(np.count_nonzero(counts == 1) >= 0.8 * counts.sum())

    positions = np.flatnonzero(table.classes).tolist()
    return np.array([j for j in positions if is_nearly_unique(j)], dtype=np.intp)


def _names(table: Table, positions: Indices) -> str:
    return listing(name_columns(table.labels, positions))
