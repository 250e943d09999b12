"""What stands in for a survival model: one risk, and one curve, for everybody."""

from typing import Any

import numpy as np

from .._engine.arrays import Floats
from .nesting import children, is_score_wrapper, layers


def predicts_times(model: Any) -> bool:
    """Tell whether a scikit-survival model predicts times, and not risks."""
    # Its boosters only have the flag once they are fitted.
    return any(
        not getattr(layer, "_predict_risk_score", True)
        or getattr(layer, "loss", None) in ("squared", "ipcwls")
        for layer in layers(model)
    )


def scoring_layer(model: Any) -> Any:
    """Return the outermost layer that scores by another rule than the concordance."""
    for layer in layers(model):
        if is_score_wrapper(layer) or (
            children(layer) and getattr(layer, "scoring", None)
        ):
            return layer
    return None


def population_curves(y: Any, weights: Floats | None) -> dict[str, Floats]:
    """Return the Kaplan-Meier and Nelson-Aalen curves of an (event, time) array.

    With d_k events among the r_k rows at risk at the k-th distinct time, survival is
    the running product of 1 - d_k / r_k, and the hazard the running sum of d_k / r_k.
    """
    event, time = (y[field] for field in y.dtype.names)
    weights = np.ones(len(y)) if weights is None else weights
    times, places = np.unique(time, return_inverse=True)
    events = np.bincount(places, weights * event)
    at_risk = np.cumsum(np.bincount(places, weights)[::-1])[::-1]
    rates = np.divide(events, at_risk, out=np.zeros(len(times)), where=at_risk > 0)
    return {
        "times": times,
        "predict_survival_function": np.cumprod(1 - rates),
        "predict_cumulative_hazard_function": np.cumsum(rates),
    }


def repeat_curve(times: Floats, values: Floats, n: int, return_array: bool) -> Any:
    """Return one curve for each of `n` rows, in scikit-survival's forms."""
    if return_array:
        return np.tile(values, (n, 1))
    # The gated model is from this package, so it is installed.
    from sksurv.functions import StepFunction

    return np.full(n, StepFunction(times, values), dtype=object)
