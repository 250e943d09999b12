"""What boosters answer beyond a prediction. A shut gate gives it, or refuses."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._engine.arrays import Floats
from .._nesting import layers
from .routing import Params

#: The parameters by which LightGBM, XGBoost and CatBoost name their loss.
_LOSS_NAMES = ("objective", "objective_type", "app", "application", "loss_function")
#: Losses whose raw score is the log of the prediction.
_LOG_LINK = "poisson|gamma|tweedie"
#: Losses whose raw score is not a regressor's prediction, or a classifier's log odds.
_REGRESSION_LINK = f"{_LOG_LINK}|binary|logistic|entropy|xent|survival|cox"
_CLASSIFICATION_LINK = "ova|ovr|onevsall|hinge"


def refusal(wanted: str, fallback: str) -> ValueError:
    """Return the error of a shut gate that has no right answer."""
    return ValueError(
        f"The gate is shut, and its fallback cannot give {wanted}. Check passed_ "
        f"first, or pass a fallback that can, such as {fallback}."
    )


def booster_output(
    model: Any, options: Params, scores: Callable[[], Floats], n_features: int
) -> Floats | None:
    """Answer an option that changes what `model` returns; None if there is none.

    `scores` gives the fallback's predictions or log odds, of shape (n_samples,) or
    (n_samples, n_classes).
    """
    cure = "a small booster with the same loss"
    kind = options.get("prediction_type")
    usual = kind == "Class" or (kind == "Exponent" and _has_loss(model, _LOG_LINK))
    if kind not in (None, "RawFormulaVal") and not usual:
        raise refusal(f"prediction_type={kind!r}", cure)
    if options.get("pred_leaf"):
        raise refusal("the leaves that pred_leaf asks for", cure)
    raw = ("raw_score", "output_margin", "pred_contrib")
    if kind != "RawFormulaVal" and not any(map(options.get, raw)):
        return None
    if _has_loss(
        model, _CLASSIFICATION_LINK if is_classifier(model) else _REGRESSION_LINK
    ):
        raise refusal("raw scores on the scale of the estimator's loss", cure)
    base = scores()
    if not options.get("pred_contrib"):
        return base
    # For each class, no contribution from any feature, and then the base value.
    padded = np.zeros((*base.shape, n_features + 1))
    padded[..., -1] = base
    return padded.reshape(len(base), -1)


def predicts_several(model: Any) -> bool:
    """Tell whether `model` predicts several numbers for one output, as quantiles."""
    levels = _parameters(model).get("quantile_alpha", ())
    return np.size(levels) > 1 or _has_loss(model, "multiquantile|withuncertainty")


def _has_loss(model: Any, pattern: str) -> bool:
    losses = map(_parameters(model).get, _LOSS_NAMES)
    return any(isinstance(s, str) and re.search(pattern, s.lower()) for s in losses)


def _parameters(model: Any) -> Params:
    *_, booster = layers(model)
    return booster.get_params(deep=False) if hasattr(booster, "get_params") else {}
