"""A warning for a discovery that may be what a surface missed of the covariates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._engine.arrays import Indices
from .._engine.design import Design, make_response
from .._engine.each_feature import scan_features
from .._engine.features import ColumnSets, Source
from .._messages import warn
from .._null_model.fit import NullModel

#: A surface takes nearly all of a sum that is confounding, and little of a real one.
MOST_TAKEN = 0.8


def warn_of_confounding(
    null: NullModel, features: Source, found: Sequence[Indices]
) -> None:
    """Warn if the surface took nearly all the sum of one of the sets `found`.

    These are the significant sets of features: all of X, or single ones, or any.
    """
    if null.around_surface is None or not found:
        return
    # The residuals are free of the covariates, so these need not be projected again.
    (design,) = null.designs
    bare = Design.plain(design.rows)
    if design.is_clustered:
        bare = replace(Design.adjusted(design.n, None, design.units), rows=design.rows)
    sets = ColumnSets.of(*found)
    columns, sums = features.with_marks(sets.union()), []
    size = np.abs(null.around_surface[0]).max()
    for e in null.around_surface:
        response = make_response([bare], [e / size], discrete=False, adjusted=True)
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
