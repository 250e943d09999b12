"""Warn of what puts a verdict in doubt, once it is known."""

from collections.abc import Sequence

import numpy as np

from .._engine.arrays import Array, Indices
from .._engine.design import Design, Noise, Response, make_response
from .._engine.each_feature import scan_features
from .._engine.features import ColumnSets, Source
from .._input.data import Data
from .._messages import warn
from .._null_model.fit import NullModel
from .neighbours import neighbours_are_alike
from .repeats import count_copies
from .untested import warn_of_untested

#: A surface takes nearly all of a sum that is confounding, and little of a real one.
MOST_TAKEN = 0.8


def warn_of_doubts(
    data: Data, null: NullModel, features: Source, found: Sequence[Indices]
) -> None:
    """Issue the warnings that depend on what was `found`.

    These are the significant sets of features: all of X, or single ones, or any.
    """
    if found:
        warn_of_dependent_rows(data, null.response)
        warn_of_confounding(null, features, found)
    else:
        warn_of_untested(data.table)


def warn_of_dependent_rows(data: Data, response: Response) -> None:
    """Warn if rows are copies of each other, or else if they follow their neighbours.

    A user who has named clusters knows already.
    """
    if "clusters" in data.study.used:
        return
    table, rows = data.table, data.study.rows
    residuals = _by_row(response, table.shape[0]).take(rows, axis=1)
    values = table.sample()
    doubt = "The test takes rows to be independent, so this result may be false."
    if copies := count_copies(values, residuals, rows):
        warn(
            f"{copies} of {len(rows)} rows repeat another row exactly, in X and y, as "
            f"after oversampling or a join. {doubt} Drop the repeats, test before "
            "oversampling, or pass clusters, with one label for a row and its copies."
        )
    elif neighbours_are_alike(values, residuals, rows):
        warn(
            "Neighbouring rows are alike in both X and y, as in a time series or in "
            f"repeated measurements. {doubt} Pass clusters, with one label for each "
            "subject or for each long block of time."
        )


def _by_row(response: Response, n: int) -> Array:
    """Return the centred response as (n_outputs, n), in the order of X's rows."""
    parts = [cell.values for cell in response.cells]
    out = np.zeros((max(map(len, parts)), n), parts[0].dtype)
    for cell, values in zip(response.cells, parts, strict=True):
        out[: len(values), cell.design.rows] = values
    return out


def warn_of_confounding(
    null: NullModel, features: Source, found: Sequence[Indices]
) -> None:
    """Warn if the surface took nearly all the sum of one of the sets `found`."""
    if null.around_surface is None or not found:
        return
    # The residuals are free of the covariates, so these need not be projected again.
    (design,) = null.designs
    bare = Design.plain(design.rows)
    if design.is_clustered:
        bare = Design.of(design.rows, None, design.units)
    sets = ColumnSets.of(*found)
    columns, sums = features.with_marks(sets.union()), []
    size = np.abs(null.around_surface[0]).max()
    for e in null.around_surface:
        response = make_response([bare], [e / size], [Noise()])
        each = scan_features(features, response, columns=columns).divergences(response)
        sums.append(sets.reduce(np.add, each[sets.columns]))
    before, after = sums
    if np.any((before > 0) & (after < (1 - MOST_TAKEN) * before)):
        warn(
            f"A result is significant, but over {MOST_TAKEN:.0%} of its dependence "
            "went once the covariates could act on y together. The rest may be "
            "confounding too, from a shape too sharp for a smooth surface. Add any "
            "known threshold or product of covariates as a covariate of its own."
        )
