"""One value for each feature: the divergence, the correlation, and p-values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._engine.arrays import Floats, Matrix
from ._engine.design import Response
from ._engine.each_feature import correlations, scan_features
from ._engine.features import Features
from ._input.data import check_data
from ._input.features import scale_features
from ._input.parameters import count_threads
from ._input.response import Target, check_quantiles


def mdd(X: Matrix, y: ArrayLike) -> Floats:
    """Compute the squared martingale difference divergence of y given each feature.

    The divergence is zero exactly when the mean of y does not depend on the
    feature. This estimate is unbiased, so it can be negative. Its units are those
    of the feature times those of y squared.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The response. Text, booleans and pandas categoricals are classes: two
        classes count as 0 and 1, and more are one-hot encoded.

    Returns
    -------
    ndarray of shape (n_features,)
        The squared divergences.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import mdd
    >>> X, y = load_diabetes(return_X_y=True)
    >>> mdd(X[:, :3], y).round(2)
    array([ 6.02, -0.12, 57.69])
    """
    features, response = _prepare(X, y, None, Target("auto"))
    return scan_features(features, response).divergences(response)


def mdc(X: Matrix, y: ArrayLike) -> Floats:
    """Compute the squared martingale difference correlation of y with each feature.

    This is `mdd` freed of units. It lies between -1 and 1, is near 0 where the mean
    of y does not depend on the feature, and is 0 for a constant feature.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The response, read as by `mdd`.

    Returns
    -------
    ndarray of shape (n_features,)
        The squared correlations.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import mdc
    >>> X, y = load_diabetes(return_X_y=True)
    >>> int(mdc(X, y).argmax())
    8
    """
    return correlations(*_prepare(X, y, None, Target("auto")))


def mdd_regression(
    X: Matrix,
    y: ArrayLike,
    *,
    quantile: float | Sequence[float] | None = None,
    strata: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> tuple[Floats, Floats]:
    """Test each feature on its own against a numeric response.

    A score function for ``SelectKBest``, ``SelectFdr`` and their kin that, unlike
    ``f_regression``, sees nonlinear effects. Each p-value is that of the default
    test on that column alone. The time is O(n p log n).

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The response.
    quantile : float or sequence of float, default=None
        Test these conditional quantiles in place of the mean.
    strata : array-like of shape (n_samples,) or (n_samples, n_factors), default=None
        Count only dependence within the cells of these factors.
    n_jobs : int, default=None
        The number of threads; -1 is all cores.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        ``-log10(pvalues)``, which stays finite and keeps its order where the
        p-values underflow to 0. A constant feature scores 0.
    pvalues : ndarray of shape (n_features,)
        The p-values, not adjusted for their number.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.feature_selection import SelectFwe
    >>> from sklearn_mdd import mdd_regression
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 50))
    >>> y = X[:, 7] ** 2 + rng.normal(size=200)
    >>> SelectFwe(mdd_regression).fit(X, y).get_support(indices=True)
    array([7])
    """
    quantiles = None if quantile is None else check_quantiles(quantile)
    return _test_each(X, y, strata, Target("strictly numeric", quantiles), n_jobs)


def mdd_classif(
    X: Matrix,
    y: ArrayLike,
    *,
    strata: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> tuple[Floats, Floats]:
    """Test each feature on its own against class labels.

    The counterpart of `mdd_regression` for classes. Unlike ``f_classif``, it sees
    classes that differ in a feature's spread or shape and not in its mean.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The class labels, of any type.
    strata : array-like of shape (n_samples,) or (n_samples, n_factors), default=None
        Count only dependence within the cells of these factors.
    n_jobs : int, default=None
        The number of threads; -1 is all cores.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        ``-log10(pvalues)``, as for `mdd_regression`.
    pvalues : ndarray of shape (n_features,)
        The p-values, not adjusted for their number.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.feature_selection import SelectKBest
    >>> from sklearn_mdd import mdd_classif
    >>> X, y = load_iris(return_X_y=True)
    >>> SelectKBest(mdd_classif, k=2).fit(X, y).get_support(indices=True)
    array([2, 3])
    """
    return _test_each(X, y, strata, Target("categorical"), n_jobs)


def _prepare(
    X: Matrix, y: ArrayLike, strata: ArrayLike | None, target: Target
) -> tuple[Features, Response]:
    data = check_data(X, y, strata, target)
    return scale_features(data.X, data.rows, None, 1), data.response


def _test_each(
    X: Matrix,
    y: ArrayLike,
    strata: ArrayLike | None,
    target: Target,
    n_jobs: int | None,
) -> tuple[Floats, Floats]:
    n_threads = count_threads(n_jobs)
    features, response = _prepare(X, y, strata, target)
    scan = scan_features(features, response, pvalues=True, n_threads=n_threads)
    assert scan.log_pvalues is not None
    return scan.importances(), np.exp(scan.log_pvalues)
