"""Turn y into the engine's response: the one step in which the tests differ."""

from collections.abc import Sequence

import numpy as np

from .._engine.arrays import Array, Floats
from .._engine.design import Design, Response, make_response
from .._input.study.outputs import Output
from .._messages import listing, warn
from .density import density_shares
from .quantiles import design_scores, indicators
from .residuals import output_matrix, output_residuals

_NOTHING = "the statistic is 0 and the p-value 1"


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
    densities = None
    if quantiles is not None:
        densities = [
            np.concatenate([density_shares(y, level) for level in quantiles])
            for y in values
        ]
        values = [_weigh(indicators(y, quantiles), quantiles) for y in values]
    response = make_response(
        designs,
        values,
        discrete=discrete or quantiles is not None,
        # The paper's quantile statistic has no c_n, but sums over small cells need it.
        adjusted=quantiles is None or len(designs) > 1,
        continuous=not discrete and _is_continuous(outputs, quantiles),
        densities=densities,
    )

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


def modelled_response(
    outputs: Sequence[Output],
    design: Design,
    quantiles: tuple[float, ...] | None,
    numbers: Sequence[Floats],
) -> Response:
    """Return what covariates and groups leave of y; warn if that is nothing.

    `numbers` are the numeric covariates as they came, in the order of X's rows.
    """
    nothing = np.empty((0, design.n))
    parts, densities, determined = [nothing], [nothing], []
    for output in outputs:
        own = output.take(design.rows)
        if _is_determined(own, design) or any(_tracks(output, z) for z in numbers):
            residuals = np.zeros((1, design.n))
        elif quantiles is None:
            residuals = output_residuals(own, design)
        else:
            residuals, shares = _quantile_residuals(own, design, quantiles)
            densities += [shares] * bool(residuals.any())
        if residuals.any():
            parts.append(design.residuals(residuals))
        else:
            determined.append(output.title)
    response = make_response(
        [design],
        [np.concatenate(parts)],
        discrete=False,
        adjusted=True,
        continuous=_is_continuous(outputs, quantiles),
        densities=None if quantiles is None else [np.concatenate(densities)],
    )
    if determined or not response.cells:
        what = ", ".join(determined) or "y"
        outcome = "the other outputs are tested" if response.cells else _NOTHING
        warn(f"{_why_determined(what, design)}, so X can add nothing: {outcome}.")
    return response


def _is_continuous(outputs: Sequence[Output], quantiles: object) -> bool:
    return quantiles is None and any(map(Output.is_continuous, outputs))


def _quantile_residuals(
    output: Output, design: Design, levels: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Return the weighted rank scores, and each row's share of the density."""
    scores, residuals = design_scores(output.values, design, levels)
    shares = map(density_shares, residuals[:, np.newaxis], levels)
    return _weigh(scores[:, np.newaxis], levels), np.concatenate(list(shares))


def _weigh(values: Array, levels: tuple[float, ...]) -> Floats:
    """Stack (n_levels, n_outputs, n) values, giving several levels equal variances."""
    tau = np.array(levels)
    weights = 1 / np.sqrt(tau * (1 - tau)) if len(tau) > 1 else np.ones(1)
    return (values * weights[:, np.newaxis, np.newaxis]).reshape(-1, values.shape[2])


def _empty_levels(values: Sequence[Floats], levels: tuple[float, ...]) -> list[float]:
    """Return the levels that have two rows on each side in no cell and no output."""
    usable = np.zeros(len(levels), dtype=bool)
    for marks in values:
        below = np.count_nonzero(marks, axis=1).reshape(len(levels), -1)
        usable |= ((below > 1) & (below < marks.shape[1] - 1)).any(axis=1)
    return [level for level, ok in zip(levels, usable, strict=True) if not ok]


def _is_determined(output: Output, design: Design) -> bool:
    """Tell whether least squares leaves only round-off of an output's values."""
    y = output.values - np.median(output.values)
    left = design.residuals(y[np.newaxis])
    is_exact = bool(np.abs(left).max() <= 1e-11 * np.abs(y).max())
    if output.event is None or not is_exact:
        return is_exact
    # Equal times still leave the question of who had the event.
    return np.ptp(y) > 0 or _is_determined(Output("", 1.0 * output.event), design)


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
