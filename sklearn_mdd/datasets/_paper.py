"""Seeded generators for the simulation designs of Zhang, Yao and Shao (2018)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .._engine.arrays import Floats, Indices
from .._input.parameters import RandomState, check_choice, check_count, draw_seed

_NOISES: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "t3": lambda rng, n: rng.standard_t(3, n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "chi2": lambda rng, n: rng.chisquare(1, n) - 1,
    "exponential": lambda rng, n: rng.exponential(size=n) - 1,
}
_MODELS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "linear": lambda X, b, e: X @ b + e,
    "quadratic": lambda X, b, e: X**2 @ b + e,
    "root": lambda X, b, e: np.sqrt(X**2 @ b) + e,
    "inverse_root": lambda X, b, e: len(b) / np.sqrt(X**2 @ b) + e if b.any() else e,
    "inverse": lambda X, b, e: len(b) / (X**2 @ b) + e if b.any() else e,
    "heteroscedastic": lambda X, b, e: (1 + X @ b) ** 2 * e,
    "location_scale": lambda X, b, e: X @ b + (1 + X @ b) ** 2 * e,
}


def make_features(
    n_samples: int = 100,
    n_features: int = 50,
    *,
    structure: str = "equicorrelated",
    correlation: float = 0.5,
    window: int | ArrayLike = 10,
    random_state: RandomState = None,
) -> Floats:
    """Generate correlated Gaussian features.

    Parameters
    ----------
    n_samples : int, default=100
        The number of rows.
    n_features : int, default=50
        The number of columns.
    structure : {"equicorrelated", "autoregressive", "moving_average"}, \
default="equicorrelated"
        Standard normal features with one correlation between every two, or with
        ``correlation ** abs(i - j)``; or weighted sums of standard normal values
        over a sliding window, each with a mean drawn from Uniform(2, 3).
    correlation : float, default=0.5
        For the first two structures; only "autoregressive" takes a negative one.
    window : int or array-like, default=10
        The weights of the moving average, or how many to draw from Uniform(0, 1).
    random_state : int, RandomState, Generator or None, default=None
        Seeds the data.

    Returns
    -------
    ndarray of shape (n_samples, n_features)
        The features.

    Examples
    --------
    >>> from sklearn_mdd.datasets import make_features
    >>> make_features(30, 200, structure="autoregressive", random_state=0).shape
    (30, 200)
    """
    n, p = check_count("n_samples", n_samples), check_count("n_features", n_features)
    check_choice(
        "structure", structure, ("equicorrelated", "autoregressive", "moving_average")
    )
    rng = make_generator(random_state)
    if structure == "moving_average":
        weights = (
            rng.random(check_count("window", window))
            if np.ndim(window) == 0
            else np.asarray(window)
        )
        shocks = rng.standard_normal((n, p + len(weights) - 1))
        windows = sliding_window_view(shocks, len(weights), axis=1)
        return np.einsum("ijk,k->ij", windows, weights) + rng.uniform(2, 3, p)

    lowest = 0 if structure == "equicorrelated" else -1
    if not lowest <= correlation <= 1:
        raise ValueError(
            f"correlation must be between {lowest} and 1 for structure={structure!r}; "
            f"got {correlation!r}."
        )
    X = rng.standard_normal((n, p))
    if structure == "equicorrelated":
        shared = rng.standard_normal((n, 1))
        return np.sqrt(1 - correlation) * X + np.sqrt(correlation) * shared
    X[:, 1:] *= np.sqrt(1 - correlation**2)
    for j in range(1, p):
        X[:, j] += correlation * X[:, j - 1]
    return X


def make_dependence(
    n_samples: int = 100,
    n_features: int = 50,
    *,
    model: str = "linear",
    n_informative: int | None = None,
    signal: float = 0.06,
    noise: str = "normal",
    noise_scale: float = 1.0,
    structure: str = "equicorrelated",
    correlation: float = 0.5,
    window: int | ArrayLike = 10,
    random_state: RandomState = None,
) -> tuple[Floats, Floats]:
    """Generate a linear, nonlinear or heteroscedastic regression problem.

    Parameters
    ----------
    n_samples : int, default=100
        The number of rows.
    n_features : int, default=50
        The number of columns.
    model : str, default="linear"
        How y comes from X, the coefficients b and the noise e.

        - "linear": ``X @ b + e``
        - "quadratic": ``X**2 @ b + e``
        - "root": ``sqrt(X**2 @ b) + e``
        - "inverse_root": ``n_features / sqrt(X**2 @ b) + e``
        - "inverse": ``n_features / (X**2 @ b) + e``
        - "heteroscedastic": ``(1 + X @ b)**2 * e``
        - "location_scale": ``X @ b + (1 + X @ b)**2 * e``
    n_informative : int, default=None
        How many of the first features share the signal equally; None is half.
    signal : float, default=0.06
        The Euclidean norm of b. With 0, y is the noise alone.
    noise : {"normal", "t3", "cauchy", "chi2", "exponential"}, default="normal"
        The law of e. The last two (one degree of freedom; mean 1) have 1 subtracted.
    noise_scale : float, default=1.0
        What e is multiplied by.
    structure : str, default="equicorrelated"
        As for `make_features`.
    correlation : float, default=0.5
        As for `make_features`.
    window : int or array-like, default=10
        As for `make_features`.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the data.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The response.

    Examples
    --------
    >>> from sklearn_mdd import MDDIndependenceTest
    >>> from sklearn_mdd.datasets import make_dependence
    >>> X, y = make_dependence(200, 500, model="root", signal=5, random_state=0)
    >>> MDDIndependenceTest().fit(X, y).significant_
    True
    """
    check_choice("model", model, tuple(_MODELS))
    check_choice("noise", noise, tuple(_NOISES))
    rng = make_generator(random_state)
    X = make_features(
        n_samples,
        n_features,
        structure=structure,
        correlation=correlation,
        window=window,
        random_state=rng,
    )
    coefficients = spread_signal(n_features, n_informative, signal)
    return X, _MODELS[model](
        X, coefficients, noise_scale * _NOISES[noise](rng, n_samples)
    )


def make_mixture(
    n_samples: int = 100,
    n_features: int = 50,
    *,
    n_informative: int | None = None,
    signal: float = 0.06,
    random_state: RandomState = None,
) -> tuple[Floats, Floats]:
    """Generate a response whose quantiles depend on X only below the median.

    The features are independent Gamma(6, 1). By the toss of a coin, y is either
    ``-(1 + X @ b)``, or 1 plus Gamma noise of shape 2 and scale 2.

    Parameters
    ----------
    n_samples : int, default=100
        The number of rows.
    n_features : int, default=50
        The number of columns.
    n_informative : int, default=None
        How many of the first features share the signal equally; None is half.
    signal : float, default=0.06
        The Euclidean norm of b.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the data.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,)
        The response.

    Examples
    --------
    >>> from sklearn_mdd import MDDQuantileTest
    >>> from sklearn_mdd.datasets import make_mixture
    >>> X, y = make_mixture(400, random_state=0)
    >>> [MDDQuantileTest(level).fit(X, y).significant_ for level in (0.25, 0.75)]
    [True, False]
    """
    n, p = check_count("n_samples", n_samples), check_count("n_features", n_features)
    rng = make_generator(random_state)
    X = rng.gamma(6, 1, (n, p))
    lower = -(1 + X @ spread_signal(p, n_informative, signal))
    return X, np.where(rng.random(n) < 0.5, 1 + rng.gamma(2, 2, n), lower)


def make_factorial(
    n_per_cell: int = 30,
    n_features: int = 100,
    *,
    windows: Sequence[int | ArrayLike] = (10, 15, 20, 25),
    random_state: RandomState = None,
    **params: Any,
) -> tuple[Floats, Floats, Indices]:
    """Generate a balanced 2 x 2 design, whose cells add 1, 3, 3 and 4 to y.

    Parameters
    ----------
    n_per_cell : int, default=30
        The number of rows in each of the four cells.
    n_features : int, default=100
        The number of columns.
    windows : sequence of four int or array-like, default=(10, 15, 20, 25)
        Each cell's `window`, for ``structure="moving_average"``.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the data.
    **params : dict
        Passed to `make_dependence`, which generates each cell.

    Returns
    -------
    X : ndarray of shape (4 * n_per_cell, n_features)
        The features.
    y : ndarray of shape (4 * n_per_cell,)
        The response.
    strata : ndarray of shape (4 * n_per_cell, 2)
        The levels, 0 or 1, of the two factors.

    Examples
    --------
    >>> from sklearn_mdd import MDDIndependenceTest
    >>> from sklearn_mdd.datasets import make_factorial
    >>> X, y, strata = make_factorial(signal=0.2, random_state=0)
    >>> MDDIndependenceTest().fit(X, y, strata).significant_
    True
    """
    n = check_count("n_per_cell", n_per_cell)
    if len(windows) != 4:
        raise ValueError(
            f"windows must have one entry for each of 4 cells; got {windows!r}."
        )
    rng = make_generator(random_state)
    cells = [
        make_dependence(n, n_features, window=w, random_state=rng, **params)
        for w in windows
    ]
    X, y = map(np.concatenate, zip(*cells, strict=True))
    strata = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], n, axis=0)
    return X, y + np.repeat([1, 3, 3, 4], n), strata


def make_generator(random_state: RandomState) -> np.random.Generator:
    """Return the generator that `random_state` stands for."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(draw_seed(random_state, needed=True))


def spread_signal(n_features: int, n_informative: int | None, signal: float) -> Floats:
    """Return coefficients of norm `signal`, equal on the first features."""
    k = max(n_features // 2, 1) if n_informative is None else n_informative
    if check_count("n_informative", k) > n_features:
        raise ValueError(f"n_informative={k} must be at most n_features={n_features}.")
    if not 0 <= signal < np.inf:
        raise ValueError(f"signal is a norm, so it must be 0 or more; got {signal!r}.")
    return (np.arange(n_features) < k) * signal / np.sqrt(k)
