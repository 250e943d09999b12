"""Series for the tests of `MDDGrangerTest`."""

import numpy as np
from scipy.signal import lfilter


def series(rng, n, p, memory=0.5):
    return lfilter([1], [1, -memory], rng.normal(size=(n + 50, p)), axis=0)[50:]


def led(rng, n=200, shape=np.positive, size=1.0):
    """Return four series, of which the second moves y two steps later."""
    X = series(rng, n + 2, 4, 0.3)
    y = lfilter([1], [1, -0.5], size * shape(X[:-2, 1]) + rng.normal(size=n))
    return X[2:], y
