"""Say what a feature does to y, in the units of the user's data."""

from typing import Any, NamedTuple

import numpy as np

from .._engine.arrays import Indices
from .._engine.profiles import Levels, Profile
from .._input.columns import Feature
from .._messages import numbers_text, plain
from .shapes import Shapes

#: Beyond this z-score a sentence speaks of a turn, of being missing, or of the known
#: values beside that.
MATTERS = 3
#: A table of numbers is taken for expression data if it has so many, or more than rows.
MANY_NUMBERS = 50
_PER_DAY = {"days": 1, "hours": 24, "minutes": 24 * 60, "seconds": 24 * 3600}


class Words(NamedTuple):
    """For the summary, by feature."""

    shapes: dict[int, str]
    sentences: dict[int, str]


def describe(shapes: Shapes, order: Indices, described: Indices) -> Words:
    """Name the shapes of the leading features, and say what the `described` do."""
    names, sentences = shapes.names(order), {}
    for j in described[shapes.fit.problem.scan.varies()[described]].tolist():
        missing = _missing(shapes, j)
        explained = shapes.profile.explained[j]
        by_chance = MATTERS**2 * shapes.regression.variance(explained)
        if missing and explained - missing.explained < by_chance:
            places = [*zip(missing.y, ("known", "missing"), strict=True)]
            clauses = ["being missing is what matters", _levels_of_y(shapes, j, places)]
            names.pop(j, None)
        else:
            clauses = _of_values(shapes, j, names.get(j), missing)
        if any(clauses):
            sentences[j] = "; ".join(filter(None, clauses))
    return Words(names, sentences)


def _missing(shapes: Shapes, j: int) -> Levels | None:
    """Return y where feature `j` is known and where it is missing, if they differ."""
    table, regression = shapes.fit.data.table, shapes.regression
    if j not in table.incomplete:
        return None
    if j in table.levels:
        is_missing = shapes.codes(j) == len(table.levels[j])
    else:
        is_missing = table.columns(np.array([j]))[regression.rows, 1] > 0
    found = Levels.of(regression, is_missing.astype(np.intp))
    return found if found.explained > MATTERS**2 * regression.variance(0) else None


def _of_values(
    shapes: Shapes, j: int, shape: str | None, missing: Levels | None
) -> list[str]:
    """Return the clauses on a feature whose known values may matter."""
    table, own = shapes.fit.data.table, Profile(*(field[j] for field in shapes.profile))
    measure, places = shapes.fit.data.measure, []
    turns = shape not in (None, "rise", "fall") or own.turn > MATTERS
    if not np.isnan(own.y_low):
        low, high = _where(shapes, j, own)
        places = [(own.y_low, low), (own.y_high, high)]
        if turns and (own.y_low - own.y_middle) * (own.y_high - own.y_middle) > 0:
            places.insert(1, (own.y_middle, "in between"))
        if missing:
            places.append((missing.y[1], "missing"))
    clauses = [_levels_of_y(shapes, j, places)]

    label, shift = (field[j] for field in shapes.class_means)
    # An outlier can turn the means against the rates.
    agrees = np.isfinite(shift) and np.sign(shift) != np.sign(own.y_low - own.y_high)
    if measure and agrees and table.has_only_numbers() and not turns:
        (size,), way = numbers_text([abs(shift)], 2), "higher" if shift > 0 else "lower"
        first, second = measure.classes
        clauses.append(f"its mean is {size} {way} for {second} than for {first}")
        if table.shape[1] >= min(MANY_NUMBERS, table.shape[0]):
            places, clauses = [], clauses[1:]
    elif not places and label is not None and not turns:
        clauses.append(f"highest in class {label!r}")
    elif not places and j in table.levels and (top := shapes.top_level(j)):
        clauses.append(top[1])
    return clauses + ["being missing matters too"] * bool(missing and not places)


def _levels_of_y(shapes: Shapes, j: int, places: list[tuple[Any, str]]) -> str:
    """Return "the mean of y is 1 where x is a and 2 where it is b"."""
    if not (measure := shapes.fit.data.measure) or not places:
        return ""
    values = [value for value, _ in places]
    if measure.is_share:
        texts = [f"{text}%" for text in numbers_text(100 * np.clip(values, 0, 1), 2)]
    else:
        texts = numbers_text(values, 3)
    labels = shapes.fit.data.table.labels
    subjects = [f"x{j}" if labels is None else labels[j], *["it"] * (len(places) - 1)]
    *first, last = (
        f"{text} {where}" if where == "in between" else f"{text} where {who} is {where}"
        for text, who, (_, where) in zip(texts, subjects, places, strict=True)
    )
    return f"{measure.words} is {', '.join(first)} and {last}"


def _where(shapes: Shapes, j: int, own: Profile) -> list[str]:
    """Say what feature `j` is in the rows of its `y_low`, and of its `y_high`."""
    table, cuts = shapes.fit.data.table, np.array([own.x_low, own.x_high])
    if j in table.levels:
        return [repr(plain(level)) for level in table.levels[j][cuts.astype(np.intp)]]
    # A value that was written down with few digits is given whole.
    is_short = np.allclose([float(f"{cut:.6g}") for cut in cuts], cuts, 1e-12, 0)
    texts, beyond = numbers_text(cuts, 6 if is_short else 3), (" or less", " or more")
    if table.kinds[j] == "date":
        dates, beyond = Feature("date", cuts).dates(), (" or earlier", " or later")
        texts = np.datetime_as_string(dates, "D" if np.ptp(cuts) > 3 else "s").tolist()
    elif table.kinds[j] == "duration":
        size = np.abs(cuts).max()
        unit = next((u for u, n in _PER_DAY.items() if size * n >= 2), "seconds")
        texts = [f"{text} {unit}" for text in numbers_text(cuts * _PER_DAY[unit], 3)]
    are_ranges = cuts != (own.x_least, own.x_most)
    return [a + b * bool(c) for a, b, c in zip(texts, beyond, are_ranges, strict=True)]
