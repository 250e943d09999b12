"""One value for each feature: the divergence, the correlation, and p-values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._engine.arrays import Floats, Matrix
from .._engine.measures import squared_mdc
from .._engine.settings import Settings
from .._engine.threads import stopping_threads
from .._independence.fit import Fit
from .._independence.procedure import Procedure
from .._input.parameters import check_adjust, check_choice, count_threads
from .._input.study.design import StudyArguments
from .._input.study.outputs import Target, check_quantiles


@stopping_threads
def mdd(X: Matrix, y: ArrayLike) -> Floats:
    """Compute the squared martingale difference divergence of y given each feature.

    The divergence is zero exactly when the mean of y does not depend on the
    feature. This estimate is unbiased, so it can be negative. Its units are those
    of the feature times those of y squared. Dates and durations count in days, and
    two different classes are 1 apart.

    Parameters
    ----------
    X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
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
    procedure = Procedure(Target("auto"), Settings().for_statistic())
    fit = Fit.read(procedure, X, y, StudyArguments()).one_by_one()
    return fit.problem.scan.divergences(fit.null.response)


@stopping_threads
def mdc(X: Matrix, y: ArrayLike) -> Floats:
    """Compute the squared martingale difference correlation of y with each feature.

    This is `mdd` freed of units. It lies between -1 and 1, is near 0 where the mean
    of y does not depend on the feature, and is 0 for a constant feature.

    Parameters
    ----------
    X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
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
    fit = Fit.read(Procedure(Target("auto")), X, y, StudyArguments())
    return squared_mdc(fit.features, fit.null.response)


@stopping_threads
def mdd_regression(
    X: Matrix,
    y: ArrayLike,
    *,
    quantile: float | Sequence[float] | None = None,
    response: str = "auto",
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    adjust: str = "auto",
    n_jobs: int | None = None,
) -> tuple[Floats, Floats]:
    """Test each feature on its own against a numeric response.

    A score function for ``SelectFdr``, ``SelectFwe`` and their kin that, unlike
    ``f_regression``, sees nonlinear effects. Each p-value is that of the default
    test on that column alone, or with covariates or clusters, close to it. A column
    with gaps differs: its values and its being missing are tested apart and joined by
    Simes' rule, which is far sharper when only one matters, where the test adds them
    up. The time is O(n p log n).

    The scores say whether a feature matters, not how much. Select by the p-values, as
    ``SelectFdr`` does; to keep the best k, rank by `mdc`, or use `MDDSelector`.

    Parameters
    ----------
    X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The response.
    quantile : float or sequence of float, default=None
        Test these conditional quantiles in place of the mean.
    response : {"auto", "survival"}, default="auto"
        "auto" takes numbers, or scikit-survival's structured array. A table of events
        and times needs "survival".
    strata : array-like of shape (n_samples,) or (n_samples, n_factors), default=None
        Count only dependence within the cells of these factors.
    covariates : {array-like, data frame} of n_samples rows, default=None
        What is already known. Each feature is tested for what it adds to that.
    clusters : array-like of shape (n_samples,), default=None
        A label that dependent rows share. See `MDDIndependenceTest.fit`.
    sample_weight : array-like of shape (n_samples,), default=None
        How much each row counts; see `MDDIndependenceTest.fit`.
    adjust : {"auto", "spline", "linear"}, default="auto"
        How the covariates may act on y; see `MDDIndependenceTest`.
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
    check_choice("response", response, ("auto", "survival"))
    kind = "strictly numeric" if response == "auto" else response
    target = Target(kind, quantiles, check_adjust(adjust))
    return _test_each(
        X,
        y,
        StudyArguments(strata, covariates, clusters, sample_weight),
        target,
        n_jobs,
    )


@stopping_threads
def mdd_classif(
    X: Matrix,
    y: ArrayLike,
    *,
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    adjust: str = "auto",
    n_jobs: int | None = None,
) -> tuple[Floats, Floats]:
    """Test each feature on its own against class labels.

    The counterpart of `mdd_regression` for classes. Unlike ``f_classif``, it sees
    classes that differ in a feature's spread or shape and not in its mean. Select
    by its p-values; to keep the best k, rank by `mdc`, or use `MDDSelector`.

    Parameters
    ----------
    X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The class labels, of any type.
    strata : array-like of shape (n_samples,) or (n_samples, n_factors), default=None
        Count only dependence within the cells of these factors.
    covariates : {array-like, data frame} of n_samples rows, default=None
        What is already known. Each feature is tested for what it adds to that.
    clusters : array-like of shape (n_samples,), default=None
        A label that dependent rows share. See `MDDIndependenceTest.fit`.
    sample_weight : array-like of shape (n_samples,), default=None
        How much each row counts; see `MDDIndependenceTest.fit`.
    adjust : {"auto", "spline", "linear"}, default="auto"
        How the covariates may act on y; see `MDDIndependenceTest`.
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
    target = Target("categorical", adjust=check_adjust(adjust))
    return _test_each(
        X,
        y,
        StudyArguments(strata, covariates, clusters, sample_weight),
        target,
        n_jobs,
    )


def _test_each(
    X: Matrix, y: ArrayLike, study: StudyArguments, target: Target, n_jobs: int | None
) -> tuple[Floats, Floats]:
    procedure = Procedure(target, n_threads=count_threads(n_jobs))
    fit = Fit.read(procedure, X, y, study).one_by_one()
    scores = fit.evidence.importances
    pvalues = 10.0**-scores
    # There is no level here; only what passes Bonferroni's rule at 5% counts as found.
    adjusted = pvalues * len(pvalues)
    fit.warn_of_doubts(list(np.argwhere(adjusted <= 0.05)), float(adjusted.min()))
    return scores, pvalues
