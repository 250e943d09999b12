"""Look inside pipelines and searches. A shut gate has no fitted model to ask."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from inspect import signature
from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline


def routing_enabled() -> bool:
    """Tell whether metadata routing is on."""
    return get_config()["enable_metadata_routing"]


def children(model: Any) -> list[tuple[str, Any]]:
    """Return the parts to which `model` forwards parameters, the predictor last.

    Each comes with the prefix that addresses it when routing is off.
    """
    if isinstance(model, Pipeline):
        return [(f"{name}__", step) for name, step in model.steps]
    if any(kind.__name__ == "BaseSearchCV" for kind in type(model).__mro__):
        return [("", model.estimator)]
    if isinstance(model, TransformedTargetRegressor) and model.regressor is not None:
        return [("", model.regressor)]
    return []


def leaves(model: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the innermost of the `children`, with their whole prefixes."""
    if not (inner := children(model)):
        yield prefix, model
    for name, child in inner:
        yield from leaves(child, prefix + name)


def last_step(model: Any) -> tuple[str, Any]:
    """Return the leaf that makes the predictions, with its prefix."""
    return list(leaves(model))[-1]


def layers(model: Any) -> Iterator[Any]:
    """Yield `model` and each estimator under it that its predictions come from."""
    while hasattr(model, "fit"):
        yield model
        if inner := children(model):
            model = inner[-1][1]
        else:
            model = getattr(model, "final_estimator", getattr(model, "estimator", None))


def nested(model: Any) -> list[Any]:
    """Return `model`, and every estimator among its parameters at any depth."""
    values = (
        model.get_params(deep=True).values() if hasattr(model, "get_params") else ()
    )
    return [model, *(value for value in values if hasattr(value, "fit"))]


def is_score_wrapper(model: Any) -> bool:
    """Tell whether `model` is one of scikit-survival's ``as_..._scorer`` wrappers."""
    return type(model).__module__ == "sksurv.metrics"


def accepts(model: Any, method: str, name: str) -> bool:
    """Tell whether `method` may take the parameter `name`; if in doubt, it may."""
    if not hasattr(model, method):
        return True
    parameters = signature(getattr(model, method)).parameters
    if name in parameters:
        return True
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return False
    if isinstance(model, Pipeline) and method == "fit" and not routing_enabled():
        step, _, rest = name.partition("__")
        return step in model.named_steps and accepts(model[step], method, rest)
    # In scikit-learn, what a method does not name it can only forward to a part.
    if type(model).__module__.partition(".")[0] not in ("sklearn", "sklearn_mdd"):
        return True
    if name == "groups" and hasattr(model, "cv"):
        return True
    parts = (dict(children(model)) or model.get_params()).values()
    if inner := [part for part in parts if hasattr(part, method)]:
        return any(accepts(part, method, name) for part in inner)
    return hasattr(model, "estimator") or hasattr(model, "regressor")  # its default


def kept_no_column(model: Any, fit: Callable[[Any], object]) -> bool:
    """Tell whether ``fit(model)`` has just failed for want of any column."""
    if any(_selects_nothing(step) for _, step in leaves(model)):
        return True
    # Searches and ensembles fit clones, which are lost. So the fit is run again, with a
    # check after each step of each pipeline. Cloning alone would share frozen ones.
    probe = deepcopy(clone(model))
    pipelines = [part for part in nested(probe) if isinstance(part, Pipeline)]
    for pipeline in pipelines:
        steps = list(pipeline.steps)
        for j in range(len(steps) - 1, 0, -1):
            steps.insert(j, (f"column check {j}", _ColumnCheck()))
        pipeline.steps = steps
    try:
        with suppress(Exception):  # the caller raises the first error
            if pipelines:
                fit(probe)
    except _NoColumn:
        return True
    return False


class _NoColumn(BaseException):
    """Not an `Exception`, which a search would catch and turn into a score."""


class _ColumnCheck(BaseEstimator):
    """A step that passes X on, unless it has no column."""

    def fit(self, X: Any, y: Any = None) -> "_ColumnCheck":
        if has_no_column(X):
            raise _NoColumn
        self.passed_ = True
        return self

    def transform(self, X: Any) -> Any:
        return X


def has_no_column(X: Any) -> bool:
    """Tell whether X is a table of which a selector has left nothing."""
    return getattr(X, "shape", ())[1:] == (0,)


def _selects_nothing(step: Any) -> bool:
    try:
        return not step.get_support().any()
    except (AttributeError, ValueError):  # not a selector, or not fitted
        return False
