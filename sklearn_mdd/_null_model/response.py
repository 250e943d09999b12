"""Turn y into the engine's response: the one step in which the tests differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats
from .._engine.design import Design, Noise, Response, make_response
from .._input.study.outputs import Output
from .._messages import listing, warn
from .quantiles import (
    density_shares,
    design_scores,
    indicators,
    level_weights,
    score_moments,
)
from .residuals import output_matrix, output_moments, output_residuals

_NOTHING = "the statistic is 0 and the p-value 1"


class Leftover(NamedTuple):
    """What a design leaves of y. The arrays are (k, n), and follow its rows."""

    residuals: Floats  # orthogonal to the design, and in y's units
    noise: Noise
    determined: list[str]  # the titles of the outputs of which nothing is left
    information: float  # the most that an output has; see `_information`
    is_least_squares: bool  # whether that is how every output was fitted


def plain_response(
    outputs: Sequence[Output],
    designs: Sequence[Design],
    quantiles: tuple[float, ...] | None,
    *,
    discrete: bool,
) -> Response:
    """Return the response in cells without covariates or clusters; warn if it is void.

    It is `discrete` if every output is, over all the cells.
    """
    values = [
        np.concatenate([output_matrix(output.take(design.rows)) for output in outputs])
        for design in designs
    ]
    continuous = not discrete and _is_continuous(outputs, quantiles)
    noises = [Noise(is_exchangeable=discrete, is_continuous=continuous)] * len(designs)
    if quantiles is not None:
        noises = [_quantile_noise(ys, quantiles) for ys in values]
        values = [_weigh(indicators(ys, quantiles), quantiles) for ys in values]
    # The paper's quantile statistic has no c_n, but sums over small cells need it.
    small_sample = quantiles is None or len(designs) > 1
    response = make_response(designs, values, noises, small_sample=small_sample)

    where = "" if len(designs) == 1 else " within every cell"
    if quantiles is None:
        if not response.cells:
            warn(
                f"y is constant{where}, or constant but for a single odd value, so "
                f"there is nothing to test: {_NOTHING}."
            )
    elif empty := _empty_levels(values, quantiles):
        outcome = "the other levels are tested" if response.cells else _NOTHING
        warn(
            f"The quantile indicator at level {listing(empty)} is constant{where}, "
            f"or constant but for a single row, so {outcome}. Either y is constant or "
            "has many ties there, or the level is too extreme for so few rows: choose "
            "another level."
        )
    return response


def fit_outputs(
    outputs: Sequence[Output],
    design: Design,
    quantiles: tuple[float, ...] | None,
    numbers: Sequence[Floats],
) -> Leftover:
    """Fit each output to the design, whose rows they and the covariates follow."""
    nothing = np.empty((0, design.n))
    parts, densities, determined = [nothing], [nothing], []
    information, moments = 0.0, None
    # The model knows nothing of how outputs, or the rows of a cluster, vary together.
    has_moments = len(outputs) == 1 and not design.is_clustered
    for output in outputs:
        residuals = _least_squares(output.values, design)
        if _is_determined(output, design, residuals) or any(
            _tracks(output, z) for z in numbers
        ):
            residuals = nothing
        elif quantiles is not None:
            scores, left = design_scores(output.values, design, quantiles)
            residuals = _beyond(design, _weigh(scores[:, np.newaxis], quantiles))
            if residuals.any():
                densities.append(density_shares(left, quantiles, design.weights))
            if has_moments:
                moments = score_moments(scores, quantiles, design.basis.shape[1])
        elif not output.is_continuous():
            fitted = output_residuals(output, design)
            residuals = _beyond(design, fitted)
            if has_moments:
                moments = output_moments(output, fitted, design)
        if residuals.any():
            parts.append(residuals)
            information = max(information, _information(output, residuals, quantiles))
        else:
            determined.append(output.title)
    shares = None if quantiles is None else np.concatenate(densities)
    continuous = _is_continuous(outputs, quantiles)
    noise = Noise(is_continuous=continuous, densities=shares, moments=moments)
    is_linear = continuous and all(map(Output.is_continuous, outputs))
    return Leftover(np.concatenate(parts), noise, determined, information, is_linear)


def modelled_response(design: Design, left: Leftover) -> Response:
    """Return what covariates and groups leave of y; warn if that is nothing."""
    response = make_response([design], [left.residuals], [left.noise], projected=True)
    if left.determined or not response.cells:
        what = ", ".join(left.determined) or "y"
        outcome = "the other outputs are tested" if response.cells else _NOTHING
        warn(f"{_why_determined(what, design)}, so X can add nothing: {outcome}.")
    return response


def _quantile_noise(ys: Floats, levels: tuple[float, ...]) -> Noise:
    """Return the noise of the indicators of (n_outputs, n) `ys` in a plain cell."""
    shares = np.stack([density_shares(y[np.newaxis], levels) for y in ys], axis=1)
    return Noise(is_exchangeable=True, densities=shares.reshape(-1, ys.shape[1]))


def _is_continuous(outputs: Sequence[Output], quantiles: object) -> bool:
    return quantiles is None and any(map(Output.is_continuous, outputs))


def _weigh(values: Array, levels: tuple[float, ...]) -> Floats:
    """Stack (n_levels, n_outputs, n) values, giving several levels equal variances."""
    weights = level_weights(levels)[:, np.newaxis, np.newaxis]
    return (values * weights).reshape(-1, values.shape[2])


def _empty_levels(values: Sequence[Floats], levels: tuple[float, ...]) -> list[float]:
    """Return the levels that have two rows on each side in no cell and no output."""
    usable = np.zeros(len(levels), dtype=bool)
    for marks in values:
        below = np.count_nonzero(marks, axis=1).reshape(len(levels), -1)
        usable |= ((below > 1) & (below < marks.shape[1] - 1)).any(axis=1)
    return [level for level, ok in zip(levels, usable, strict=True) if not ok]


def _information(output: Output, residuals: Floats, quantiles: object) -> float:
    """Return the events, or ``sum(p (1 - p))`` for classes; for numbers, the rows."""
    if output.event is not None:
        return float(output.event.sum())
    if output.is_continuous() or quantiles is not None:
        return len(output.values)
    step = np.ptp(output.values) if output.classes is None else 1
    return float(np.square(residuals / step).sum(axis=1).max())


def _least_squares(y: Array, design: Design) -> Floats:
    return _beyond(design, (y - np.median(y))[np.newaxis])


def _beyond(design: Design, values: Floats) -> Floats:
    """Return the residuals of (k, n) `values`: zero where they are only round-off."""
    left = design.residuals(values)
    left[np.abs(left).max(axis=1) <= 1e-11 * np.abs(values).max(axis=1)] = 0
    return left


def _is_determined(output: Output, design: Design, left: Floats) -> bool:
    """Tell whether an output is settled, given what least squares `left` of it."""
    if left.any():
        return False
    if output.event is None or np.ptp(output.values):
        return True
    # Equal times still leave the question of who had the event.
    return not _least_squares(1.0 * output.event, design).any()


def _tracks(output: Output, z: Floats) -> bool:
    """Tell whether a covariate is y on another scale, such as its logarithm.

    All that a spline leaves of y is then its own error, which X may well predict. A
    nearly straight relation is spared: that is a strong effect with a little noise.
    """
    for rows in (slice(50), slice(None)):  # the first rows nearly always settle it
        y, x = output.values[rows], z[rows]
        order = np.argsort(y)
        steps, moves = np.sign(np.diff(y[order])), np.sign(np.diff(x[order]))
        if not (np.array_equal(steps, moves) or np.array_equal(steps, -moves)):
            return False
    if steps.sum() < 15:
        return False
    return abs(np.corrcoef(x / np.ptp(x), y / np.ptp(y))[0, 1]) < 0.9999


def _why_determined(what: str, design: Design) -> str:
    if design.groups is not None:
        return (
            f"Within each stratum {what} is constant, or the covariates determine it "
            "(to compare clusters with each other, leave out strata)"
        )
    if design.basis.shape[1] == 1:
        return f"{what} is constant" + " outside a single cluster" * design.is_clustered
    return (
        f"{what} is constant, or the covariates determine it (drop any that was "
        "derived from y; if there are many for the rows, use fewer or adjust='linear')"
    )
