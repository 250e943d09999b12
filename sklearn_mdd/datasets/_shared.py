"""What the generators share."""

import numpy as np

from .._engine.arrays import Floats
from .._input.parameters import RandomState, check_count, draw_seed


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
