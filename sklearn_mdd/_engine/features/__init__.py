"""X as the engine sees it: in memory or in strips, scaled, and in other views."""

from .deviations import standard_deviations
from .matrix import Features
from .scaling import make_features
from .sets import ColumnSets
from .source import Source, Store, Strips

__all__ = [
    "ColumnSets",
    "Features",
    "Source",
    "Store",
    "Strips",
    "make_features",
    "standard_deviations",
]
