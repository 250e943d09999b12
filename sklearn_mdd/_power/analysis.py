"""What could a test have found in this table?"""

from sklearn.base import BaseEstimator


class MDDPowerAnalysis(BaseEstimator):
    """Find the smallest effects that a test would detect in a table."""
