"""Does y depend on these features at all? MDD tests as scikit-learn estimators."""

from . import datasets, plotting
from ._gated import GatedClassifier, GatedRegressor
from ._independence.errors import NoSignalError, NoSignalWarning
from ._independence.estimators import MDDIndependenceTest, MDDQuantileTest
from ._input.sets.gmt import read_gmt
from ._power.analysis import MDDPowerAnalysis
from ._selection.feature_sets import MDDFeatureSetTest
from ._selection.scores import mdc, mdd, mdd_classif, mdd_regression
from ._selection.screen import MDDSelectorCV
from ._selection.selector import MDDSelector
from ._storage.migrations import restore_old_paths as _restore_old_paths
from ._storage.names import publish as _publish
from ._time_series.granger import MDDGrangerTest

__version__ = "0.5.0"

__all__ = [
    "GatedClassifier",
    "GatedRegressor",
    "MDDFeatureSetTest",
    "MDDGrangerTest",
    "MDDIndependenceTest",
    "MDDPowerAnalysis",
    "MDDQuantileTest",
    "MDDSelector",
    "MDDSelectorCV",
    "NoSignalError",
    "NoSignalWarning",
    "datasets",
    "mdc",
    "mdd",
    "mdd_classif",
    "mdd_regression",
    "plotting",
    "read_gmt",
]

for _name in __all__:
    _publish(globals()[_name])
_restore_old_paths({name: globals()[name] for name in __all__})
