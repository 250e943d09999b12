"""What to draw of y: itself or what the design leaves of it, and its estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._diagnostics.reading import warn_of_misaligned_rows
from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design
from .._independence.record import Record
from .._input.containers import as_series, column_labels
from .._input.data import read_data
from .._input.study.design import Given
from .._input.study.outputs import Output, Target
from .._null_model.fit import fit_null_model
from .._null_model.quantiles import design_scores
from .._null_model.residuals import output_matrix, output_residuals
from ._canvas import PALETTE, join

_EXCESS_EVENTS = "Excess events (observed - expected)"

#: An estimate from the values of some rows, and the ends of its 95% interval. That
#: allows for the rows' independent units, and is NaN if they are too few.
Interval = tuple[float, float, float]


def mean_interval(values: Floats, units: Indices) -> Interval:
    """Return the mean; for independent rows, the interval is Student's."""
    mean, (error, count) = values.mean(), _standard_error(values, units)
    reach = _critical_value(count) * error
    return mean, mean - reach, mean + reach


def share_interval(values: Floats, units: Indices, offset: float = 0) -> Interval:
    """Return a share less `offset`; the interval is Wilson's, on the effective size."""
    share = float(np.clip(values.mean() + offset, 0, 1))
    error, count = _standard_error(values, units)
    n = min(share * (1 - share) / error**2, len(values)) if error > 1e-9 else count
    k = _critical_value(count) ** 2 / n
    reach = np.sqrt(k * share * (1 - share) + k**2 / 4)
    low, high = (share + k / 2 + np.array([-reach, reach])) / (1 + k)
    return share - offset, low - offset, high - offset


def quantile_interval(values: Floats, units: Indices, level: float) -> Interval:
    """Return a quantile; the interval is that of the share below it (Woodruff's)."""
    quantile = np.quantile(values, level)
    error, count = _standard_error(np.where(values <= quantile, 1.0, 0.0), units)
    least = np.sqrt(level * (1 - level) / len(values))
    reach = _critical_value(count) * np.maximum(error, least)
    if np.isnan(reach) or len(values) < rows_for_quantile(level):
        return quantile, np.nan, np.nan
    low = np.quantile(values, max(level - reach, 0), method="lower")
    high = np.quantile(values, min(level + reach, 1), method="higher")
    return quantile, low, high


def rows_for_quantile(level: float) -> float:
    """Return how many rows it takes for their range to hold a quantile, mostly."""
    return np.log(0.05) / np.log(max(level, 1 - level))


def _standard_error(values: Floats, units: Indices) -> tuple[float, float]:
    """Return the mean's error by the jackknife over units, and their effective number.

    That number is Kish's, ``n^2 / sum(size^2)``.
    """
    _, units, sizes = np.unique(units, return_inverse=True, return_counts=True)
    n, g = len(values), len(sizes)
    if g == 1:
        return np.nan, 1
    moves = np.bincount(units, values - values.mean()) / (n - sizes)
    return np.hypot.reduce(moves) * np.sqrt(1 - 1 / g), n**2 / float(sizes @ sizes)


def _critical_value(n_units: float) -> float:
    return stdtrit(n_units - 1, 0.975) if n_units >= 3 else np.nan


@dataclass(frozen=True)
class Curve:
    """One number for each row, and how to sum it up over some rows."""

    name: str  # of the line
    axis: str  # what its height means
    values: Floats
    estimate: Callable[[Floats, Indices], Interval] = mean_interval
    marks: str | None = "dots"  # rows as "dots", as a "rug" of the ones, or not at all
    least_rows: float = 1  # that a bin should hold


@dataclass(frozen=True)
class Curves:
    """The curves of a response, on the `rows` of X that the design compares."""

    curves: list[Curve]
    rows: Indices
    units: Indices  # of each row; all alike if they are unknown, to give no interval
    is_centred: bool  # whether a height of 0 means "as expected"
    interval: str  # in words
    caveat: str  # how the plot differs from the test, if it does


def read_curves(
    report: Record, X: Any, y: Any, given: Given, columns: Indices
) -> Curves:
    """Read y as the fit did, and take out what strata and covariates predict.

    Of X, only the `columns` are looked at.
    """
    target = Target(report["response"], report["quantiles"], report["adjust"])
    data = read_data(X, y, given, target, columns)
    warn_of_misaligned_rows(data.indexes)
    outputs, study, designs = data.outputs, data.study, fit_null_model(data).designs
    rows = np.concatenate([design.rows for design in designs])
    known = join([name for name in study.used if name != "clusters"])

    curves = []
    for output, name in zip(outputs, _names(y, len(outputs)), strict=True):
        suffix = f", {name}" * (len(outputs) > 1)
        subject = name if len(outputs) == 1 else "y"
        if not known:
            curves += _plain(output.take(rows), target.quantiles, subject, suffix)
            continue
        left = np.hstack([_residuals(output, d, target.quantiles) for d in designs])
        curves += [
            replace(c, name=c.name + suffix, axis=f"{c.axis}, adjusted for {known}")
            for c in _adjusted(output, left, target.quantiles, subject)
        ]

    lost = [name for name in report["given"] if name not in study.used]
    extra = [name for name in study.used if name not in report["given"]]
    units, interval = rows, "95% interval"
    if "clusters" in study.used:
        units, interval = designs[0].units, "95% interval, by cluster"
    elif "clusters" in lost:
        units = np.zeros_like(rows)
    is_centred = bool(known) or outputs[0].event is not None
    caveat = _caveat(lost, extra, len(curves))
    return Curves(_most_varied(curves), rows, units, is_centred, interval, caveat)


def _names(y: Any, count: int) -> list[str]:
    """Return the name of each output."""
    series = as_series(y)
    names = column_labels(y) or [None if series is None else series.name]
    if len(names) == count and names[0] not in (None, ""):
        return list(map(str, names))
    return ["y"] if count == 1 else [f"y{j}" for j in range(count)]


def _class_names(classes: Array) -> list[str]:
    """Name the rows of ``output_matrix(output)``: each class, or the later of two."""
    names = [c if isinstance(c, str) else f"Class {c}" for c in classes]
    return names[1:] if len(names) == 2 else names


def _share_of(classes: Array, subject: str) -> str:
    if len(classes) == 2:
        return f"with {subject} = {classes[1]}"
    return "of each " + ("class" if subject == "y" else subject)


def _plain(
    output: Output, levels: tuple[float, ...] | None, subject: str, suffix: str
) -> list[Curve]:
    """Return the curves of an output as it is."""
    matrix = output_matrix(output)
    if output.classes is not None:
        names = _class_names(output.classes)
        axis = f"Share {_share_of(output.classes, subject)}"
        return [
            Curve(name + suffix, axis, values, share_interval, "rug")
            for name, values in zip(names, matrix, strict=True)
        ]
    if levels is None:
        axis = subject if output.event is None else _EXCESS_EVENTS
        return [Curve("Mean" + suffix, axis, matrix[0])]
    return [
        Curve(
            f"{level:g} quantile{suffix}",
            subject,
            output.values,
            partial(quantile_interval, level=level),
            least_rows=1.2 * rows_for_quantile(level),
        )
        for level in levels
    ]


def _residuals(
    output: Output, design: Design, levels: tuple[float, ...] | None
) -> Floats:
    """Return the null model's residuals in y's units; positive where y is high."""
    own = output.take(design.rows)
    if levels is None:
        return design.residuals(output_residuals(own, design))
    return -design_scores(own.values, design, levels)[0]


def _adjusted(
    output: Output, residuals: Floats, levels: tuple[float, ...] | None, subject: str
) -> list[Curve]:
    """Return the curves of an output's `_residuals`."""
    if output.classes is not None:
        axis = f"Excess share {_share_of(output.classes, subject)}"
        marks = "dots" if len(residuals) == 1 else None
        return [
            Curve(name, axis, values, marks=marks)
            for name, values in zip(
                _class_names(output.classes), residuals, strict=True
            )
        ]
    if levels is None:
        axis = subject if output.event is None else _EXCESS_EVENTS
        return [Curve("Mean", axis, residuals[0])]
    return [
        Curve(
            f"{level:g} quantile",
            f"Excess share of {subject} over quantile",
            values,
            partial(share_interval, offset=1 - level),
            marks=None,
        )
        for level, values in zip(levels, residuals, strict=True)
    ]


def _most_varied(curves: list[Curve]) -> list[Curve]:
    """Keep as many curves as there are colours: those that vary most, in order."""
    spreads = np.array([np.abs(c.values - c.values.mean()).mean() for c in curves])
    kept = np.argsort(-spreads, kind="stable")[: len(PALETTE)]
    return [curves[i] for i in np.sort(kept)]


def _caveat(lost: list[str], extra: list[str], n_curves: int) -> str:
    lines = []
    if lost:
        lines.append(f"Unlike the test, this ignores the {join(lost)}: pass them too.")
    if extra:
        lines.append(f"The test was fitted without the {join(extra)}.")
    if n_curves > len(PALETTE):
        lines.append(f"Only {len(PALETTE)} of the {n_curves:,} curves are drawn.")
    return "\n".join(lines)
