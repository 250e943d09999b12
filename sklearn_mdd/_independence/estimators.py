"""The paper's two tests: for the conditional mean, and for conditional quantiles."""

from collections.abc import Sequence

from sklearn.base import clone

from .._input.parameters import RandomState
from .base import BaseMDDTest


class MDDIndependenceTest(BaseMDDTest):
    """Test whether the mean of y depends on any of the features.

    The null hypothesis is ``E[y | x_j] = E[y]`` for every feature j. The test
    assumes no model and sees nonlinear effects, and there may be far more
    features than rows. Pure interactions need `interactions`, and rows that depend on
    each other need ``clusters`` in `fit`. In a pipeline it passes X through, and
    warns or stops if it found no dependence.

    Parameters
    ----------
    method : {"moments", "normal", "bootstrap", "permutation"}, default="moments"
        How the p-value is found.

        - "moments" matches the variance and skew of the statistic. It is
          deterministic, and holds in the tail.
        - "normal" is the paper's approximation. Its p-values are too small when
          features are few or correlated.
        - "bootstrap" is the paper's studentized wild bootstrap.
        - "permutation" shuffles y within strata. It is exact when y is
          independent of X, and is not valid with covariates or clusters.
    alternative : {"dense", "sparse", "any", "adaptive"}, default="dense"
        The signal to look for: many weak features (the paper's sum), a few strong
        ones (Simes' rule over each feature's own p-value), or either (twice the smaller
        p-value of the two). "adaptive" is for when you know nothing of the signal: it
        looks for both, straight or U-shaped, and for features that predict y together,
        as in a ridge regression. It has more power than "any", most of all on wide
        tables of correlated columns. "sparse" and "adaptive" need
        ``method="moments"``.
    scale : {"auto", None, "std", "rank"}, default="auto"
        With None, the sum weighs features by their units. "std" divides each by its
        standard deviation; "rank" replaces it by its ranks over the number of rows.
        "auto" is None if every column is a number, and otherwise "std".
    interactions : bool or "auto", default=False
        Whether to test pairs of features too, for the same `alternative` and with a
        fifth of the level, or less under "adaptive".
        True takes up to 10,000 features; "auto" tests pairs where
        that is cheap, up to 1,000. Their p-values come from moments, whatever `method`.
    adjust : {"auto", "spline", "linear"}, default="auto"
        How the covariates may act on y. "linear" gives each number a line, and
        "spline" a smooth curve. "auto" starts from the curves. Where needed, it
        adds a term for each value of a number that marks batches, and a joint surface
        for covariates that act together. `summary` says which it took.
    response : {"auto", "numeric", "categorical", "survival"}, default="auto"
        How to read y. "auto" takes text, booleans and categoricals as classes;
        numbers, integers too, as numbers; and scikit-survival's structured array as
        right-censored times. A table of events and times needs "survival".
    alpha : float, default=0.05
        The significance level.
    on_no_signal : {"warn", "raise", "ignore"}, default="warn"
        What `transform` does if the fit was not significant.
    n_resamples : int, default=9999
        The number of replicates for "bootstrap" and "permutation". The p-value
        of the sum is then at least ``1 / (1 + n_resamples)``.
    algorithm : {"auto", "exact", "linear"}, default="auto"
        "exact" uses every pair of rows, for up to 20,000 rows in a cell, and is
        what resampling uses. "linear" estimates the variance and skew from samples
        of rows, deterministically. "auto" takes it above 2,000 rows in a cell.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the resampling. One seed gives one result at any `n_jobs`.
    n_jobs : int, default=None
        The number of threads. None is 1 outside a ``joblib.parallel_config``
        context, and -1 is all cores.
    verbose : bool, default=False
        Show a bar for each pass over an X that is on disk or in Dask. It needs tqdm.

    Attributes
    ----------
    statistic_ : float
        The paper's studentized statistic, whatever the method and alternative.
    pvalue_ : float
        The p-value.
    significant_ : bool
        Whether ``pvalue_ <= alpha``.
    mdd_ : ndarray of shape (n_features,)
        Each feature's unbiased squared MDD, after `scale`. It can be negative.
        With strata it is the mean over cells, weighted as in the statistic. With
        covariates it measures what the feature adds to them.
    feature_pvalues_ : ndarray of shape (n_features,) or None
        Each feature's own p-value, not adjusted for their number. None if the
        alternative is "dense", which does not compute them.
    null_distribution_ : ndarray of shape (n_resamples,) or None
        The replicates of the statistic, if the method resamples.
    top_pairs_ : dict of ndarray or None
        Up to ten leading pairs, as the columns ``feature_a``, ``feature_b`` and
        ``pvalue``, which is not adjusted for the number of pairs. None unless pairs
        were tested.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    MDDQuantileTest : The same test for conditional quantiles.
    MDDFeatureSetTest : Either test on many sets of features.
    GatedRegressor : Fit a model only if the test is significant.

    References
    ----------
    Zhang, X., Yao, S. and Shao, X. (2018). Conditional mean and quantile
    dependence testing in high dimension. The Annals of Statistics, 46, 219-246.

    Liu, Y. and Xie, J. (2020). Cauchy combination test. Journal of the American
    Statistical Association, 115, 393-402.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDIndependenceTest
    >>> X, y = load_diabetes(return_X_y=True)
    >>> test = MDDIndependenceTest().fit(X, y)
    >>> test.significant_
    True
    >>> test.mdd_[:3].round(2)
    array([ 6.02, -0.12, 57.69])
    """

    def __init__(
        self,
        *,
        method: str = "moments",
        alternative: str = "dense",
        scale: str | None = "auto",
        interactions: bool | str = False,
        adjust: str = "auto",
        response: str = "auto",
        alpha: float = 0.05,
        on_no_signal: str = "warn",
        n_resamples: int = 9999,
        algorithm: str = "auto",
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            method=method,
            alternative=alternative,
            scale=scale,
            interactions=interactions,
            adjust=adjust,
            alpha=alpha,
            on_no_signal=on_no_signal,
            n_resamples=n_resamples,
            algorithm=algorithm,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.response = response


class MDDQuantileTest(BaseMDDTest):
    """Test whether a quantile of y depends on any of the features.

    This is `MDDIndependenceTest` on the indicator that y is at or below its
    quantile. It needs no moments of y, and away from the median it sees features
    that change only the spread. If y has many ties at the quantile, it tests the
    shares of y below and above it, and warns that the quantile itself may not move.

    Parameters
    ----------
    quantile : float or sequence of float, default=0.5
        A level in (0, 1), or several to test jointly. With strata, quantiles are
        taken within each cell.
    method : {"moments", "normal", "bootstrap", "permutation"}, default="moments"
        How the p-value is found; see `MDDIndependenceTest`.
    alternative : {"dense", "sparse", "any", "adaptive"}, default="dense"
        Whether to look for many weak features, a few strong ones, either, or any of
        these in any shape and features that act together; see `MDDIndependenceTest`.
    scale : {"auto", None, "std", "rank"}, default="auto"
        How to put the features on one scale; see `MDDIndependenceTest`.
    interactions : bool or "auto", default=False
        Whether to test pairs of features too; see `MDDIndependenceTest`.
    adjust : {"auto", "spline", "linear"}, default="auto"
        How the covariates may act on the quantile; see `MDDIndependenceTest`.
    alpha : float, default=0.05
        The significance level.
    on_no_signal : {"warn", "raise", "ignore"}, default="warn"
        What `transform` does if the fit was not significant.
    n_resamples : int, default=9999
        The number of replicates for "bootstrap" and "permutation".
    algorithm : {"auto", "exact", "linear"}, default="auto"
        Whether to use every pair of rows; see `MDDIndependenceTest`.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the resampling.
    n_jobs : int, default=None
        The number of threads.
    verbose : bool, default=False
        Show a bar for each pass over an X that is on disk or in Dask. It needs tqdm.

    Attributes
    ----------
    statistic_ : float
        The paper's studentized quantile statistic.
    pvalue_ : float
        The p-value.
    significant_ : bool
        Whether ``pvalue_ <= alpha``.
    mdd_ : ndarray of shape (n_features,)
        Each feature's unbiased squared MDD with the indicator. Over several levels
        it is the sum, each term divided by ``level * (1 - level)``.
    feature_pvalues_ : ndarray of shape (n_features,) or None
        Each feature's own p-value, not adjusted for their number. None if the
        alternative is "dense", which does not compute them.
    null_distribution_ : ndarray of shape (n_resamples,) or None
        The replicates of the statistic, if the method resamples.
    top_pairs_ : dict of ndarray or None
        Up to ten leading pairs, as the columns ``feature_a``, ``feature_b`` and
        ``pvalue``, which is not adjusted for the number of pairs. None unless pairs
        were tested.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    MDDIndependenceTest : The test for the conditional mean.

    References
    ----------
    Zhang, X., Yao, S. and Shao, X. (2018). Conditional mean and quantile
    dependence testing in high dimension. The Annals of Statistics, 46, 219-246.

    Examples
    --------
    Here the first feature sets the spread of y and leaves its mean alone.

    >>> import numpy as np
    >>> from sklearn_mdd import MDDQuantileTest
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 10))
    >>> y = np.exp(X[:, 0]) * rng.normal(size=200)
    >>> test = MDDQuantileTest([0.1, 0.9]).fit(X, y)
    >>> test.significant_, int(test.mdd_.argmax())
    (True, 0)
    """

    def __init__(
        self,
        quantile: float | Sequence[float] = 0.5,
        *,
        method: str = "moments",
        alternative: str = "dense",
        scale: str | None = "auto",
        interactions: bool | str = False,
        adjust: str = "auto",
        alpha: float = 0.05,
        on_no_signal: str = "warn",
        n_resamples: int = 9999,
        algorithm: str = "auto",
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            method=method,
            alternative=alternative,
            scale=scale,
            interactions=interactions,
            adjust=adjust,
            alpha=alpha,
            on_no_signal=on_no_signal,
            n_resamples=n_resamples,
            algorithm=algorithm,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.quantile = quantile


def resolve_test(test: object, default: BaseMDDTest) -> BaseMDDTest:
    """Return a fresh copy of a meta-estimator's `test` parameter."""
    if test is None:
        return default
    if not isinstance(test, BaseMDDTest):
        raise ValueError(
            "test must be an MDDIndependenceTest(), an MDDQuantileTest() or None; got "
            f"{test!r}."
        )
    return clone(test)
