"""Models that are fitted only if a test finds that y depends on X.

=========== ===========================================================
base        run the test, then fit the model or the fallback
regressor   what a regressor predicts, in one form on both sides
classifier  the same for a classifier
survival    the same for a survival model
boosters    the same for the options and losses of boosters
class_forms the forms in which classifiers answer
sample      the rows and the form of X that the test sees
routing     which parameter goes to the test, the model or the fallback
weights     how sample weights reach a model, even one that takes none
nesting     look inside pipelines and searches
=========== ===========================================================
"""

from .classifier import GatedClassifier
from .regressor import GatedRegressor

__all__ = ["GatedClassifier", "GatedRegressor"]
