"""How sample weights reach a model, whether or not it takes them.

A gate always takes weights, so that bagging hands it counts and not repeated rows,
which would look like signal. A model that would have been handed the repeated rows
gets them from the gate.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils import check_array, get_tags
from sklearn.utils.metadata_routing import MetadataRouter
from sklearn.utils.validation import has_fit_parameter

from .._engine.arrays import Floats, Indices
from .._messages import warn
from .nesting import accepts, last_step, routing_enabled
from .routing import Params, consumes, requests_of, route
from .sample import count_rows, take_rows


@dataclass(frozen=True)
class FitCall:
    """A call of a model's ``fit``: its parameters, and its rows unless all."""

    model: Any
    params: Params
    rows: Indices | None = None

    def run(self, X: Any, y: Any) -> Any:
        """Fit the model, and return it."""
        params, n = self.params, count_rows(X)
        if self.rows is not None:
            X, y = take_rows(X, self.rows), take_rows(y, self.rows)
            params = {
                name: take_rows(value, self.rows) if count_rows(value) == n else value
                for name, value in params.items()
            }
        self.model.fit(X, y, **params)
        return self.model

    def weights(self, n: int) -> Floats | None:
        """Return how much each of `n` rows counts for the model's last step."""
        prefix, step = last_step(self.model)
        if routing_enabled() and step is not self.model:
            given = route(step, "fit", self.params).get("sample_weight")
        else:
            given = self.params.get(f"{prefix}sample_weight")
        weights = check_weights(given, n)
        if self.rows is None:
            return weights
        counts = np.bincount(self.rows, minlength=n).astype(np.float64)
        return counts if weights is None else counts * weights

    def weighted(self, given: Any, n: int, role: str) -> Self:
        """Add weights that the model has not been sent, unless it declines them."""
        weights = check_weights(given, n)
        if weights is None or declines_weights(self.model):
            return self
        prefix, step = last_step(self.model)
        name = "sample_weight" if routing_enabled() else f"{prefix}sample_weight"
        takes = accepts(step, "fit", "sample_weight")
        if _is_resample(weights) and not _is_weighed_by_bagging(self.model):
            # Zeros and ones may be the user's own weights, which pass as they are.
            is_mask = weights.max() == 1 and takes and not prefix
            if not is_mask and not get_tags(self.model).input_tags.pairwise:
                rows = np.repeat(np.arange(n), weights.astype(np.intp))
                return replace(self, rows=rows)
        if takes:
            return replace(self, params={name: given} | self.params)
        warn(
            f"The gate's {role} is fitted without the sample weights, since "
            f"{type(step).__name__} takes none. Pass one that takes sample_weight."
        )
        return self


def check_weights(given: Any, n: int) -> Floats | None:
    """Return a weight for each of `n` rows, or None for none."""
    if given is None:
        return None
    weights = check_array(
        np.full(n, given) if np.isscalar(given) else np.asarray(given),
        ensure_2d=False,
        dtype=np.float64,
        input_name="sample_weight",
    )
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n} rows. Give one "
            "weight for each row."
        )
    if not weights.any():
        raise ValueError("Every sample weight is zero, so no row is left to fit.")
    return weights


def declines_weights(model: Any) -> bool:
    """Tell whether routing keeps ``sample_weight`` from the model's last step."""
    _, step = last_step(model)
    return (
        routing_enabled()
        and (
            has_fit_parameter(step, "sample_weight")
            or isinstance(requests_of(step), MetadataRouter)
        )
        and not route(step, "fit", {"sample_weight": 1})
    )


def _is_resample(weights: Floats) -> bool:
    """Tell whether `weights` could count the draws of a bootstrap or a subsample."""
    whole = (weights == np.abs(np.round(weights))).all()
    return bool(whole and weights.sum() <= len(weights))


def _is_weighed_by_bagging(model: Any) -> bool:
    if routing_enabled():
        return consumes(model, "sample_weight")
    return has_fit_parameter(model, "sample_weight")
