"""Warn of resampling that cannot reach the level."""

import math

import numpy as np

from .._engine.pvalues.combination import adjust
from .._engine.settings import Settings
from .._messages import warn


def warn_of_too_few_resamples(
    settings: Settings, alpha: float, n_sets: int = 1, correction: str | None = None
) -> None:
    """Warn if the smallest resampled p-value would not be significant on its own."""
    if not settings.resampled:
        return
    # What the correction multiplies a small p-value by when it is the only one.
    tiny = 2.0**-100
    factor = adjust(np.r_[tiny, np.ones(n_sets - 1)], correction)[0] / tiny
    factor *= 2 if settings.alternative == "any" else 1
    needed = math.ceil(round(factor / alpha, 6)) - 1
    if settings.n_resamples < needed:
        among = f" for one set alone among {n_sets}" if n_sets > 1 else ""
        warn(
            f"With n_resamples={settings.n_resamples}, no resampled p-value is small "
            f"enough to be significant at alpha={alpha:g}{among}. Use "
            f"n_resamples={needed} or more, or method='moments', which has no floor."
        )
