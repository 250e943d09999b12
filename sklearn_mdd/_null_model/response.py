"""Turn y into the engine's response: the one step in which the tests differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats
from .._engine.design import Design, Noise, Response, make_response
from .._input.study.outputs import Output
from .._messages import listing, warn
from .quantiles import (
    are_many,
    count_ties,
    cuts,
    density_shares,
    design_scores,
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
    is_tied: bool  # whether many rows share the value of a tested quantile


def plain_response(
    outputs: Sequence[Output], designs: Sequence[Design], *, discrete: bool
) -> Response:
    """Return the response in cells without covariates or clusters; warn if it is void.

    It is `discrete` if every output is, over all the cells.
    """
    continuous = not discrete and any(map(Output.is_continuous, outputs))
    noises = [Noise(is_exchangeable=discrete, is_continuous=continuous)] * len(designs)
    response = make_response(designs, _in_cells(outputs, designs), noises)
    if not response.cells:
        warn(
            f"y is constant{_where(designs)}, or constant but for a single odd value, "
            f"so there is nothing to test: {_NOTHING}."
        )
    return response


def quantile_response(
    outputs: Sequence[Output], designs: Sequence[Design], levels: tuple[float, ...]
) -> tuple[Response, bool]:
    """Do as `plain_response` for quantiles, and tell whether y is tied at any.

    There, both ``y <= Q`` and ``y < Q`` are tested, so that y and -y agree.
    """
    values = _in_cells(outputs, designs)
    marks = [cuts(ys, levels) for ys in values]
    sizes = np.array([design.n for design in designs]).reshape(-1, 1, 1)
    on = np.array([np.sum(own[0] != own[1], axis=2) for own in marks])
    ties = np.maximum(on - 1, 0) * (on < sizes - 1)  # a constant cell is not tested
    is_tied = are_many(ties.sum(axis=0), sizes.sum(), levels)
    # The cut, the level and the output of y behind each output of the response.
    cut, level, output = np.nonzero([np.ones_like(is_tied), is_tied])
    marks = [own[cut, level, output] for own in marks]
    noises = [
        Noise(is_exchangeable=True, densities=_densities(ys, levels)[output, level])
        for ys in values
    ]
    weights = level_weights(levels)[level, np.newaxis]
    # The paper's quantile statistic has no c_n, but sums over small cells need it.
    response = make_response(
        designs, [own * weights for own in marks], noises, small_sample=len(designs) > 1
    )

    used = {i for cell in response.cells for i in level[cell.outputs].tolist()}
    if empty := [tau for i, tau in enumerate(levels) if i not in used]:
        outcome = "the other levels are tested" if response.cells else _NOTHING
        warn(
            f"The quantile indicator at level {listing(empty)} is constant"
            f"{_where(designs)}, or constant but for a single row, so {outcome}. "
            "Either y is nearly constant, or the level is too extreme for so few rows: "
            "choose another level."
        )
    return response, bool(is_tied.any())


def fit_outputs(
    outputs: Sequence[Output],
    design: Design,
    quantiles: tuple[float, ...] | None,
    numbers: Sequence[Floats],
) -> Leftover:
    """Fit each output to the design, whose rows they and the covariates follow."""
    nothing = np.empty((0, design.n))
    parts, densities, determined = [nothing], [nothing], []
    information, moments, is_tied = 0.0, None, False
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
            residuals = _beyond(
                design, scores * level_weights(quantiles)[:, np.newaxis]
            )
            ties = count_ties(output.values, scores, quantiles)[:, np.newaxis]
            is_tied |= bool(are_many(ties, design.n, quantiles).any())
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
    continuous = quantiles is None and any(map(Output.is_continuous, outputs))
    noise = Noise(is_continuous=continuous, densities=shares, moments=moments)
    is_linear = continuous and all(map(Output.is_continuous, outputs))
    residuals = np.concatenate(parts)
    return Leftover(residuals, noise, determined, information, is_linear, is_tied)


def modelled_response(design: Design, left: Leftover) -> Response:
    """Return what covariates and groups leave of y; warn if that is nothing."""
    response = make_response([design], [left.residuals], [left.noise], projected=True)
    if left.determined or not response.cells:
        what = ", ".join(left.determined) or "y"
        outcome = "the other outputs are tested" if response.cells else _NOTHING
        warn(f"{_why_determined(what, design)}, so X can add nothing: {outcome}.")
    return response


def _in_cells(outputs: Sequence[Output], designs: Sequence[Design]) -> list[Array]:
    return [
        np.concatenate([output_matrix(output.take(design.rows)) for output in outputs])
        for design in designs
    ]


def _where(designs: Sequence[Design]) -> str:
    return " within every cell" * (len(designs) > 1)


def _densities(ys: Floats, levels: tuple[float, ...]) -> Floats:
    """Return the `density_shares` in a plain cell, as (n_outputs, n_levels, n)."""
    return np.array([density_shares(y[np.newaxis], levels) for y in ys])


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
