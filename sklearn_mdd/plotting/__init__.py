"""Plots of fitted tests. They need matplotlib, which the ``plot`` extra installs."""

from ._dependence import plot_dependence, plot_interaction
from ._features import plot_features
from ._null import plot_null
from ._power import plot_power
from ._selection import plot_selection
from ._sets import plot_feature_sets, plot_pvalues, plot_set_members

__all__ = [
    "plot_dependence",
    "plot_feature_sets",
    "plot_features",
    "plot_interaction",
    "plot_null",
    "plot_power",
    "plot_pvalues",
    "plot_selection",
    "plot_set_members",
]
