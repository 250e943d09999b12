"""What a shut gate knows of other libraries' models, and above all of boosters.

It stands in for one only under the losses, options and parameters that are listed here.
Of anything else it warns, or refuses if its answer is sure to be wrong.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._engine.arrays import Floats
from .._input.containers import load
from .._messages import listing, warn
from .._nesting import layers
from .routing import Params

_BOOSTERS = {"lightgbm", "xgboost", "catboost"}
_LOSS_NAMES = (
    "objective",
    "objective_type",
    "app",
    "application",
    "loss",
    "loss_function",
)
#: Losses whose raw score is a regressor's prediction, or a classifier's log odds.
_PLAIN_REGRESSION = """
    regression(_l[12])? l[12](_root)? r?mse mae mape (root_)?mean_.*_error huber fair
    quantile expectile lq logcosh multirmse (squared|absolute)_error
    reg:(squarederror|squaredlogerror|pseudohubererror|absoluteerror|linear)
    reg:(quantile|expectile)error
"""
_PLAIN_CLASSIFICATION = """
    binary(:logistic)? multiclass softmax multi:soft(prob|max) log_?loss multilogloss
    .*cross_?entropy xentropy reg:logistic
"""
#: Losses whose prediction is on y's scale, although their raw score is not.
_LOG_LINK = "(count:)?poisson (reg:)?(gamma|tweedie)"
_OTHER_LINK = f"""
    {_LOG_LINK} binary(:logistic|:hinge)? reg:logistic cross_entropy xentropy
    multiclass_?ova ov[ar] multiclassonevsall
"""
#: Options and parameters that leave the scale and the shape of a prediction alone.
_HARMLESS = r"""
    (min|max|num|n|ntree|eval|bagging|feature|cat|categorical|early_stopping|od|gpu)_\w+
    (col|sub)sample\w* \w*(seed|_eval_set|_constraints|_features|iterations?|_range)
    (pos|neg)_bagging_fraction learning_rate eta gamma depth (reg_)?(alpha|lambda)
    lambda_l[12] l2_leaf_reg (quantile|expectile)_alpha fair_c huber_slope rsm callbacks
    tweedie_variance_power tree_method grow_policy multi_strategy
    (rate_|skip_)drop drop_rate extra_trees linear_tree path_smooth border_count metric
    random_(state|strength) bootstrap_type sampling_method data_sample_strategy
    verbos(e|ity) silent logging_level plot device(_type)? task_type n?thread(_count)?
    deterministic force_(col|row)_wise importance_type missing enable_categorical
    validate_parameters allow_writing_files train_dir use_best_model base_score
    (sample|class)_weights? auto_class_weights scale_pos_weight is_unbalance groups
    boost\w*=(gbdt|gbrt|dart|goss|gbtree|gblinear|Plain|Ordered) boost_from_average
    (top|other)_rate (zero_as|use)_missing metrics first_metric_only monotone_\w+
    (sample|normalize)_type return_(std|cov)
"""
_KINDS_OF_BOOSTING = "boost", "booster", "boosting", "boosting_type"
#: What is added to each row's prediction, and the options that ask for raw scores.
_OFFSETS = {"init_score", "base_margin", "baseline", "offset", "exposure"}
_RAW = {"raw_score", "output_margin", "pred_contrib"}
_CURE = "a small booster with the same loss and options"


def refusal(wanted: str, fallback: str = _CURE) -> ValueError:
    """Return the error of a shut gate that has no right answer."""
    return ValueError(
        f"The gate is shut, and its fallback cannot give {wanted}. Check passed_ "
        f"first, or pass a fallback that can, such as {fallback}."
    )


def unknown_names(model: Any, params: Params) -> list[str]:
    """Return those of a foreign model's `params` that may change what it predicts."""
    if _predicts_as_sklearn(model):
        return []
    names = []
    for name, value in params.items():
        name = name.rpartition("__")[2]
        if name in _KINDS_OF_BOOSTING and value is not None:
            names.append(f"{name}={value}")
        elif (
            np.any(value) if name in _OFFSETS else not (value is None or value is False)
        ):
            names.append(name)
    return [name for name in names if not _is_among(name, _HARMLESS)]


def booster_output(
    model: Any,
    options: Params,
    unused: Iterable[str],
    is_default: bool,
    scores: Callable[[], Floats],
    n_features: int,
) -> Floats | None:
    """Answer the `options` that the fallback lacks; None if its own answer will do.

    It was fitted without the `unused` parameters, and `is_default` unless the user
    chose it. `scores` gives its predictions or log odds, as (n,) or (n, n_classes).
    """
    loss, kind = _loss(model), options.get("prediction_type")
    is_usual = kind == "Class" or (kind == "Exponent" and _is_among(loss, _LOG_LINK))
    if kind not in (None, "RawFormulaVal") and not is_usual:
        raise refusal(f"prediction_type={kind!r}")
    if options.get("pred_leaf"):
        raise refusal("the leaves that pred_leaf asks for")
    unknown = {*unused, *unknown_names(model, options)} - _RAW - {"prediction_type"}
    if is_default and (offsets := sorted(unknown & _OFFSETS)):
        raise refusal(f"predictions that allow for {offsets[0]}", f"{_CURE} and offset")

    is_raw = kind == "RawFormulaVal" or any(map(options.get, _RAW))
    plain = _PLAIN_CLASSIFICATION if is_classifier(model) else _PLAIN_REGRESSION
    is_plain = loss is None or _is_among(loss, plain)
    if is_raw and not is_plain and isinstance(loss, str):
        raise refusal("raw scores on the scale of the estimator's loss")
    if is_raw or is_default:
        unknown |= set(_unknown_options(model))
        if not is_plain and not _is_among(loss, _OTHER_LINK):
            unknown.add(loss if isinstance(loss, str) else "a custom loss")
    if unknown:
        warn(
            "The gate is shut, and cannot tell what the estimator would predict under "
            f"{listing(sorted(unknown))}, so its own answer may have another scale or "
            f"shape. Check passed_ first, or pass as the fallback {_CURE}."
        )
    if not is_raw:
        return None
    base = scores()
    if base.ndim == 1 and _is_among(loss, "multiclass softmax multi:soft.*"):
        raise refusal("a raw score for each of two classes")
    if not options.get("pred_contrib"):
        return base
    # For each class, no contribution from any feature, and then the base value.
    padded = np.zeros((*base.shape, n_features + 1))
    padded[..., -1] = base
    return padded.reshape(len(base), -1)


def predicts_several(model: Any) -> bool:
    """Tell whether `model` predicts several numbers for one output, as quantiles."""
    levels = (v for name, v in _parameters(model).items() if name.endswith("ile_alpha"))
    is_listed = any(np.size(own) > 1 for own in levels)
    return is_listed or _is_among(_loss(model), "multiquantile rmsewithuncertainty")


def y_for_test(y: Any, model: Any) -> Any:
    """Return y as it came; as survival times if the loss reads events in its sign."""
    if not _is_among(_loss(model), "(survival:)?cox"):
        return y
    times = np.asarray(load(y, "y"), np.float64).ravel()
    if not np.any(times < 0):  # nothing is censored
        return y
    return np.rec.fromarrays(
        [times > 0, np.abs(times)], [("event", bool), ("time", float)]
    )


def _loss(model: Any) -> Any:
    """Return a foreign model's loss, if it is set. An alias overrules its name."""
    parameters = {} if _predicts_as_sklearn(model) else _parameters(model)
    losses = [loss for loss in map(parameters.get, _LOSS_NAMES) if loss is not None]
    loss = losses[-1] if losses else None
    # CatBoost's own parameters follow a colon, as in "Quantile:alpha=0.9".
    return re.sub(r":\w+=.*", "", loss.lower()) if isinstance(loss, str) else loss


def _unknown_options(model: Any) -> list[str]:
    *_, last = layers(model)
    if _BOOSTERS.isdisjoint(k.__module__.partition(".")[0] for k in type(last).__mro__):
        return []
    return [k for k in unknown_names(model, _parameters(model)) if k not in _LOSS_NAMES]


def _is_among(name: Any, patterns: str) -> bool:
    return isinstance(name, str) and bool(
        re.fullmatch("|".join(patterns.split()), name)
    )


def _predicts_as_sklearn(model: Any) -> bool:
    """Tell whether the predictions are scikit-learn's, whose rules the gate follows."""
    *_, last = layers(model)
    module = getattr(getattr(last, "predict", None), "__module__", None) or ""
    return module.partition(".")[0] in ("sklearn", "sksurv", "sklearn_mdd")


def _parameters(model: Any) -> Params:
    *_, last = layers(model)
    return last.get_params(deep=False) if hasattr(last, "get_params") else {}
