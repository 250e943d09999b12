"""Does y depend on these features at all? MDD tests as scikit-learn estimators."""

from . import datasets, plotting
from ._feature_sets import MDDFeatureSetTest
from ._gated import GatedClassifier, GatedRegressor
from ._independence import MDDIndependenceTest, MDDQuantileTest
from ._input.sets.gmt import read_gmt
from ._messages import NoSignalError, NoSignalWarning
from ._scores import mdc, mdd, mdd_classif, mdd_regression
from ._storage import register_names as _register_names

__version__ = "0.2.0"

__all__ = [
    "GatedClassifier",
    "GatedRegressor",
    "MDDFeatureSetTest",
    "MDDIndependenceTest",
    "MDDQuantileTest",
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

_register_names({name: globals()[name] for name in __all__})
