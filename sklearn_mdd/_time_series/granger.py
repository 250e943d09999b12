"""Does the past of X help to forecast y?"""

from sklearn.base import BaseEstimator


class MDDGrangerTest(BaseEstimator):
    """Test whether the past of X helps to forecast y, beyond the past of y."""
