"""The first steps of every fit: read the input, and model the null."""

from .._engine.features import Features, make_features
from .._input.data import Data
from .._null_model.fit import NullModel


def features_of(
    data: Data, null: NullModel, scale: str | None, n_threads: int
) -> Features:
    """Return X for the engine."""
    table = data.table
    return make_features(
        table.values,
        table.classes,
        table.gaps,
        scale=scale,
        rows=data.study.rows,
        designs=null.designs,
        n_threads=n_threads,
    )
