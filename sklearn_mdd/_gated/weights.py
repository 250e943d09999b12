"""How sample weights reach a model, whether or not it takes them.

A gate always takes weights, so that bagging hands it counts and not repeated rows,
which would look like signal. A model that would have been handed the repeated rows
gets them from the gate.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import has_fit_parameter

from .._engine.arrays import Floats, Indices
from .._independence.base import BaseMDDTest
from .._input.containers import Store, Wrapper, container, count_rows, load, take_rows
from .._input.study.weights import read_weights
from .._messages import warn
from .._nesting import accepts, last_step, leaves, nested, routing_enabled
from .._selection.base import BaseSelector
from .routing import Params, requests_of, route
from .sample import for_model

#: Under this name, routing tells the tests in a model which rows have any weight.
IN_USE = "sample_weight_is_positive"


@dataclass(frozen=True)
class FitCall:
    """A call of a model's ``fit``: its parameters, and its rows unless all."""

    model: Any
    params: Params
    rows: Indices | None = None

    def run(self, X: Any, y: Any) -> Any:
        """Fit the model, and return it."""
        params, rows = self._for_inner_tests(count_rows(X)) | self.params, self.rows
        if rows is not None:
            n, X, y = count_rows(X), take_rows(X, rows), take_rows(y, rows)
            y = load(y) if isinstance(y, Store) else y
            params = {k: _take_if_rows(value, rows, n) for k, value in params.items()}
        X = for_model(X, self.model)
        try:
            self.model.fit(X, y, **params)
        except Exception as error:
            if isinstance(container(X), Wrapper):
                error.add_note(
                    f"The gate's model was given X as it came, as {type(X).__name__}. "
                    "If it cannot read that, pass the gate a data frame or an array, "
                    "such as the X.X of an AnnData."
                )
            raise
        return self.model

    def _for_inner_tests(self, n: int) -> Params:
        """Have the model's own tests and selectors leave out rows of weight zero."""
        if (
            self.rows is not None
            or (weights := self.weights(n)) is None
            or weights.all()
        ):
            return {}
        in_use = 1.0 * (weights != 0)
        if not routing_enabled():
            prefixes = (prefix for prefix, step in leaves(self.model) if _tests(step))
            return {f"{prefix}sample_weight": in_use for prefix in prefixes}
        for step in filter(_tests, nested(self.model)):
            if not requests_of(step).fit.requests["sample_weight"]:
                step.set_fit_request(sample_weight=IN_USE)
        return dict.fromkeys(requests_of(self.model).consumes("fit", [IN_USE]), in_use)

    def weights(self, n: int) -> Floats | None:
        """Return how much each of `n` rows counts for the model's last step."""
        prefix, step = last_step(self.model)
        if routing_enabled() and step is not self.model:
            given = route(requests_of(step), "fit", self.params).get("sample_weight")
        else:
            given = self.params.get(f"{prefix}sample_weight")
        weights = read_weights(given, n, signed=True)
        if self.rows is None:
            return weights
        counts = np.bincount(self.rows, minlength=n).astype(np.float64)
        return counts if weights is None else counts * weights

    def weighted(self, given: Any, n: int, may_repeat: bool = True) -> Self:
        """Add weights that the model has not been sent, unless it declines them."""
        weights = read_weights(given, n, signed=True)
        if weights is None or declines_weights(self.model):
            return self
        if may_repeat and _expects_repeated_rows(self.model, weights):
            return replace(self, rows=np.repeat(np.arange(n), weights.astype(np.intp)))
        prefix, step = last_step(self.model)
        if accepts(step, "fit", "sample_weight"):
            name = "sample_weight" if routing_enabled() else f"{prefix}sample_weight"
            return replace(self, params={name: given} | self.params)
        warn(
            f"The gate fits {type(step).__name__} without the sample weights, since it "
            "takes none. Pass an estimator and a fallback that take sample_weight."
        )
        return self

    def replaced_by(self, fallback: Any, params: Params, n: int) -> "FitCall":
        """Return a call of `fallback` that is weighted as this one, or by `params`."""
        call = FitCall(fallback, params)
        if call.weights(n) is not None:
            return call
        if self.rows is not None:
            return replace(call, rows=self.rows)
        # Repeating rows would lose a class whose weights are all zero.
        may_repeat = not has_fit_parameter(fallback, "sample_weight")
        return call.weighted(self.weights(n), n, may_repeat)


def _tests(step: Any) -> bool:
    """Tell whether a step is a test or a selector of ours that takes weights."""
    is_ours = isinstance(step, BaseMDDTest | BaseSelector)
    return is_ours and has_fit_parameter(step, "sample_weight")


def _take_if_rows(value: Any, rows: Indices, n: int) -> Any:
    """Return some rows of a fit parameter, if it has a value for each of `n` rows."""
    try:
        given = container(value)
    except ValueError:  # no container, but perhaps a dict or a callback
        return value
    return given.take(rows) if given.n_rows == n else value


def declines_weights(model: Any) -> bool:
    """Tell whether routing keeps ``sample_weight`` from the model's last step."""
    if not routing_enabled():
        return False
    requests = requests_of(step := last_step(model)[1])
    forwards = isinstance(requests, MetadataRouter)
    could = forwards or has_fit_parameter(step, "sample_weight")
    return could and not route(requests, "fit", {"sample_weight": 1})


def are_counts(weights: Floats) -> bool:
    """Tell whether `weights` could count the draws of a bootstrap sample."""
    is_whole = (weights == np.abs(np.round(weights))).all()
    return bool(is_whole and weights.sum() <= len(weights))


def _expects_repeated_rows(model: Any, weights: Floats) -> bool:
    """Tell whether `weights` count draws that bagging would hand `model` as rows."""
    if not are_counts(weights) or get_tags(model).input_tags.pairwise:
        return False
    # Zeros and ones may be the user's own weights, which pass as they are.
    prefix, step = last_step(model)
    is_own = weights.max() == 1 and not prefix
    # A test or a screen in the model would take repeated rows for signal.
    has_tests = not routing_enabled() and any(_tests(own) for _, own in leaves(model))
    if (is_own or has_tests) and accepts(step, "fit", "sample_weight"):
        return False
    if routing_enabled():
        return not requests_of(model).consumes("fit", ["sample_weight"])
    return not has_fit_parameter(model, "sample_weight")
