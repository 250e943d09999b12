"""X as the engine sees it: read a tile at a time, and scaled column by column."""

from .matrix import ColumnSets, Features
from .scaling import ranked, standard_deviations

__all__ = ["ColumnSets", "Features", "ranked", "standard_deviations"]
