"""Options of LightGBM's and XGBoost's ``predict`` that change what it returns."""

from collections.abc import Callable

import numpy as np

from .._engine.arrays import Floats
from .routing import Params


def booster_output(
    options: Params, scores: Callable[[], Floats], n_features: int
) -> Floats | None:
    """Return the fallback's answer to such an option, or None if none is set.

    `scores` gives its raw scores, of shape (n_samples,) or (n_samples, n_classes).
    """
    if options.get("pred_leaf"):
        raise ValueError(
            "pred_leaf needs trees, but the gate is shut and none were grown. Check "
            "passed_ first."
        )
    if options.get("pred_contrib"):
        # For each class, no contribution from any feature, and then the base value.
        base = scores()
        padded = np.zeros((*base.shape, n_features + 1))
        padded[..., -1] = base
        return padded.reshape(len(base), -1)
    if options.get("raw_score") or options.get("output_margin"):
        return scores()
    return None
