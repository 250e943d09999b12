"""Generators of data as studies have it: confounded, clustered, censored or raw."""

from importlib import import_module
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from .._engine.arrays import Array, Floats, Indices
from .._input.parameters import RandomState, check_choice, check_count
from ._paper import make_generator, spread_signal

#: Each has variance 1 on a standard normal value.
_SHAPES = {
    "linear": lambda x: x,
    "quadratic": lambda x: (x**2 - 1) / np.sqrt(2),
}


def make_study(
    n_samples: int = 100,
    n_features: int = 20,
    *,
    response: str = "numeric",
    n_classes: int = 2,
    signal: float = 0.0,
    model: str = "linear",
    n_informative: int | None = None,
    n_covariates: int = 0,
    confounding: str = "linear",
    n_clusters: int | None = None,
    balanced: bool = True,
    heteroscedastic: bool = False,
    random_state: RandomState = None,
) -> tuple[Floats, Array, Floats | None, Indices | None]:
    """Generate a study with confounders, clusters of rows, or a censored response.

    The covariates move every feature and y alike. Rows of a cluster share half the
    variance of each covariate, feature and the noise. Either makes X and y look
    related, but X adds something only if `signal` is above 0.

    Parameters
    ----------
    n_samples : int, default=100
        The number of rows.
    n_features : int, default=20
        The number of columns.
    response : {"numeric", "categorical", "survival"}, default="numeric"
        Whether y is a number, that number cut into classes, or a time to an event
        with proportional hazards, of which about a third are censored.
    n_classes : int, default=2
        The number of classes, which are about equally common.
    signal : float, default=0.0
        The standard deviation of what X adds; that of the noise is 1.
    model : {"linear", "quadratic"}, default="linear"
        How the informative features act on y.
    n_informative : int, default=None
        How many of the first features share the signal equally; None is half.
    n_covariates : int, default=0
        The number of confounders.
    confounding : {"linear", "quadratic"}, default="linear"
        How they act on X and y.
    n_clusters : int, default=None
        The number of clusters; half of `n_samples` gives pairs. With None, the
        rows are independent.
    balanced : bool, default=True
        Whether the clusters are of one size, or of sizes that vary widely.
    heteroscedastic : bool, default=False
        Whether the spread of a numeric y grows with the first feature.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the data.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        Numbers; the labels "class 0", "class 1"...; or, as scikit-survival has it,
        a structured array with the fields "event" and "time".
    covariates : ndarray of shape (n_samples, n_covariates) or None
        The confounders, if there are any.
    clusters : ndarray of shape (n_samples,) or None
        Each row's cluster, if there are any.

    Examples
    --------
    >>> from sklearn_mdd import MDDIndependenceTest
    >>> from sklearn_mdd.datasets import make_study
    >>> X, y, covariates, _ = make_study(n_covariates=2, random_state=0)
    >>> MDDIndependenceTest().fit(X, y).significant_
    True
    >>> MDDIndependenceTest().fit(X, y, covariates=covariates).significant_
    False
    """
    n, p = check_count("n_samples", n_samples), check_count("n_features", n_features)
    k = check_count("n_covariates", n_covariates, 0)
    check_choice("response", response, ("numeric", "categorical", "survival"))
    check_choice("model", model, tuple(_SHAPES))
    check_choice("confounding", confounding, tuple(_SHAPES))
    if heteroscedastic and response != "numeric":
        raise ValueError("heteroscedastic=True needs response='numeric'.")
    rng = make_generator(random_state)
    clusters = None if n_clusters is None else _clusters(n, n_clusters, balanced, rng)

    draws = rng.standard_normal((n, k + p + 1))
    if clusters is not None:
        draws += rng.standard_normal((clusters[-1] + 1, k + p + 1))[clusters]
        draws /= np.sqrt(2)
    covariates, own, noise = draws[:, :k].copy(), draws[:, k:-1], draws[:, -1]
    confounder = _SHAPES[confounding](covariates).sum(axis=1) / np.sqrt(max(k, 1))
    X = own + confounder[:, np.newaxis] / 2
    mean = confounder + _SHAPES[model](own) @ spread_signal(p, n_informative, signal)

    y: Array = mean + noise * (np.exp(own[:, 0] / 2 - 0.25) if heteroscedastic else 1)
    if response == "categorical":
        count = check_count("n_classes", n_classes, 2)
        labels = np.array([f"class {c}" for c in range(count)])
        y = labels[np.searchsorted(np.quantile(y, np.arange(1, count) / count), y)]
    elif response == "survival":
        time, end = -log_ndtr(noise) * np.exp(-mean), rng.exponential(2.5, n)
        y = np.empty(n, [("event", bool), ("time", np.float64)])
        y["event"], y["time"] = time <= end, np.minimum(time, end)
    return X, y, covariates if k else None, clusters


def _clusters(n: int, count: int, balanced: bool, rng: np.random.Generator) -> Indices:
    if check_count("n_clusters", count) > n:
        raise ValueError(f"n_clusters={count} must be at most n_samples={n}.")
    if balanced:
        return np.arange(n) * count // n
    sizes = 1 + rng.multinomial(n - count, rng.dirichlet(np.ones(count)))
    return np.repeat(np.arange(count), sizes)


def make_table(
    n_samples: int = 200,
    *,
    signal: float = 1.0,
    as_frame: bool = True,
    random_state: RandomState = None,
) -> tuple[Any, Floats]:
    """Generate a raw table of customers, with text, dates and gaps.

    The columns are "id", "age", "income" (a fifth missing), "region", "plan" and
    "joined" (a date). Only the region, and whether income is missing, bear on y.

    Parameters
    ----------
    n_samples : int, default=200
        The number of rows.
    signal : float, default=1.0
        What living in the north adds to y, and so does a missing income. The
        standard deviation of the noise is 1.
    as_frame : bool, default=True
        Whether X is a data frame, which needs pandas, or an array of objects.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the data.

    Returns
    -------
    X : {DataFrame, ndarray} of shape (n_samples, 6)
        The table.
    y : ndarray of shape (n_samples,)
        The response.

    Examples
    --------
    >>> from sklearn_mdd.datasets import make_table
    >>> X, y = make_table(random_state=0)
    >>> list(X.columns)
    ['id', 'age', 'income', 'region', 'plan', 'joined']
    """
    n, rng = check_count("n_samples", n_samples), make_generator(random_state)
    missing = rng.random(n) < 0.2
    columns: dict[str, Array] = {
        "id": np.array([f"C{i:06d}" for i in rng.permutation(n)]),
        "age": rng.integers(18, 80, n),
        "income": np.where(missing, np.nan, rng.lognormal(10.5, 0.5, n).round()),
        "region": rng.choice(["north", "south", "east", "west"], n),
        "plan": rng.choice(["basic", "plus", "family"], n),
        "joined": np.datetime64("2020-01-01") + rng.integers(1500, size=n),
    }
    y = signal * (1.0 * (columns["region"] == "north") + missing) + rng.normal(size=n)
    if not as_frame:
        return np.column_stack([c.astype(object) for c in columns.values()]), y
    try:
        pd = import_module("pandas")
    except ImportError as error:
        raise ImportError("Install pandas, or pass as_frame=False.") from error
    return pd.DataFrame(columns), y
