"""X as the engine sees it: read a tile at a time, and scaled column by column."""

from .matrix import ColumnSets, Features
from .scaling import make_features, standard_deviations

__all__ = ["ColumnSets", "Features", "make_features", "standard_deviations"]
