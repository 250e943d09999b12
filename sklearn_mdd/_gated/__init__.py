"""Models that are fitted only if a test finds that y depends on X.

========== ============================================================
base       run the test, then fit the model or the fallback
regressor  what a regressor or a survival model predicts, open or shut
classifier the same for a classifier
boosters   what a shut gate knows of other libraries' losses and options
sample     the form of X that the test sees, and that a model gets
routing    which parameter goes to the test, the model or the fallback
testing    which weights the test can use
weights    how sample weights reach a model, even one that takes none
========== ============================================================
"""

from .classifier import GatedClassifier
from .regressor import GatedRegressor

__all__ = ["GatedClassifier", "GatedRegressor"]
