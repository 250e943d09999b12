"""Join what is left of y's outputs into the engine's response."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Design, Noise, Response, make_response
from .._engine.sums import RowMoments
from .._input.study.strata import MIN_ROWS
from .._messages import warn
from .._outputs.base import NO_RESULT, Output, Residuals, left_by

#: Strata get a warning if they lose this share of the rows that stand out in y.
LOST_SHARE = 0.1


class Leftover(NamedTuple):
    """What a design leaves of all the outputs."""

    residuals: Floats  # (k, n): orthogonal to the design, and in y's units
    noise: Noise
    determined: list[str]  # the titles of the outputs of which nothing is left
    information: float  # the most that an output has
    is_least_squares: bool  # whether that is how every output was fitted
    is_tied: bool


def plain_response(
    outputs: Sequence[Output], designs: Sequence[Design]
) -> tuple[Response, bool]:
    """Return the response without covariates or clusters, and whether it `is_tied`."""
    rows = np.concatenate([design.rows for design in designs])
    tested = [output.take(rows) for output in outputs]
    edges = np.cumsum([design.n for design in designs])[:-1]
    cells = list(zip(*(output.in_cells(edges) for output in tested), strict=True))
    response = make_response(
        designs,
        [np.concatenate([own.values for own in cell]) for cell in cells],
        [_noise(tested, cell, is_plain=True) for cell in cells],
        # Sums over small cells need c_n, even where the paper's statistic has none.
        small_sample=outputs[0].has_small_sample_factor or len(designs) > 1,
    )
    labels = [x for own in cells[0] for x in own.labels or ["y"] * len(own.values)]
    used = {labels[i] for cell in response.cells for i in cell.outputs.tolist()}
    if len(designs) >= MIN_ROWS and (lost := _lone_cells(tested, cells, edges)):
        outcome = "an effect may be missed" if used else NO_RESULT
        warn(
            f"In {lost:,} of the {len(designs):,} cells of strata, no two rows stand "
            "out in y: there is just one case, one event, or at most one value beyond "
            f"the quantile. Strata alone make little of such cells, so {outcome}. To "
            "use them, pass the same labels as both strata and clusters."
        )
    elif void := [label for label in dict.fromkeys(labels) if label not in used]:
        where = " within every cell" * (len(designs) > 1)
        warn(outputs[0].explain_void(void, where, is_all=not used))
    return response, any(own.is_tied for own in cells[0])


def _lone_cells(
    outputs: Sequence[Output], cells: Sequence[Sequence[Residuals]], edges: Indices
) -> int:
    """Count the cells in which one row stands out; 0 if little is lost with them.

    U-centring leaves nothing of such a row, since it has no other to agree with.
    """
    counts = np.max(
        [
            output.count_odd(own, edges)
            for output, own in zip(outputs, zip(*cells, strict=True), strict=True)
        ],
        axis=0,
    )
    lone = int(np.count_nonzero(counts == 1))
    return lone if lone >= max(MIN_ROWS, LOST_SHARE * counts.sum()) else 0


def fit_outputs(
    outputs: Sequence[Output], design: Design, numbers: Sequence[Floats]
) -> Leftover:
    """Fit each output to the design, whose rows they and the covariates follow."""
    parts, determined = [], []
    information, moments, is_tied = 0.0, None, False
    for output in outputs:
        # For least squares, the residuals below tell this.
        is_determined = not output.is_measured and output.is_determined(design)
        if is_determined or any(_tracks(output, z) for z in numbers):
            determined.append(output.title)
            continue
        fitted = output.fit(design)
        is_tied |= fitted.is_tied
        if not (left := left_by(design, fitted.values)).any():
            determined.append(output.title)
            continue
        parts.append(fitted._replace(values=left))
        information = max(information, output.information(left))
        # A model knows nothing of how outputs, or a cluster's rows, vary together; nor
        # of how the weights go with y.
        if len(outputs) == 1 and not (design.is_clustered or design.is_weighted):
            moments = output.moments(fitted.values, design)
    return Leftover(
        np.concatenate([np.empty((0, design.n)), *(own.values for own in parts)]),
        _noise(outputs, parts, moments),
        determined,
        information,
        all(output.is_measured for output in outputs),
        is_tied,
    )


def modelled_response(design: Design, left: Leftover) -> Response:
    """Return what covariates and groups leave of y; warn if that is nothing."""
    response = make_response([design], [left.residuals], [left.noise], projected=True)
    if response.cells and not left.determined:
        return response
    what = ", ".join(left.determined) or "y"
    if design.groups is not None:
        why = (
            f"Within each stratum {what} is constant, or the covariates determine it "
            "(to compare clusters with each other, leave out strata)"
        )
    elif design.basis.shape[1] == 1:
        why = f"{what} is constant" + " outside a single cluster" * design.is_clustered
    else:
        why = (
            f"{what} is constant, or the covariates determine it (drop any that was "
            "derived from y; if there are many for the rows, use fewer or "
            "adjust='linear')"
        )
    outcome = "the other outputs are tested" if response.cells else NO_RESULT
    warn(f"{why}, so X can add nothing: {outcome}.")
    return response


def _noise(
    outputs: Sequence[Output],
    parts: Sequence[Residuals],
    moments: RowMoments | None = None,
    is_plain: bool = False,
) -> Noise:
    densities = [own.densities for own in parts if own.densities is not None]
    return Noise(
        is_exchangeable=is_plain and all(y.is_exchangeable for y in outputs),
        is_measured=any(y.is_measured for y in outputs),
        densities=np.concatenate(densities) if densities else None,
        moments=moments,
        risk_sets=parts[0].risk_sets if len(parts) == 1 else None,
    )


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
