"""The user's own estimator as the judge of a screen's cuts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn import clone, config_context, get_config
from sklearn.metrics import check_scoring

from .._engine.arrays import Floats, Indices
from .._input.containers import load, take_rows
from .._messages import warn
from .._nesting import accepts, last_step, routing_enabled
from .folds import Fold


@dataclass(frozen=True)
class Model:
    """An estimator, with the data as the user gave them."""

    estimator: Any
    scorer: Callable[..., float]
    score_name: str
    columns: Callable[[Indices], Any]  # as `transform` would give them
    y: Any
    origins: Indices  # the user's row for each row of the folds
    weights: Floats | None
    weights_name: str | None  # in the call of fit, if that takes them
    config: dict[str, Any]  # scikit-learn's, which other threads do not see

    @classmethod
    def of(
        cls,
        estimator: Any,
        scoring: Any,
        columns: Callable[[Indices], Any],
        y: Any,
        origins: Indices,
        weights: Floats | None,
    ) -> Self:
        scorer, (prefix, step) = check_scoring(estimator, scoring), last_step(estimator)
        name: str | None = prefix * (not routing_enabled()) + "sample_weight"
        if weights is not None and not np.ptp(weights[origins]):
            weights = None
        if weights is not None and not accepts(step, "fit", "sample_weight"):
            name = None
            _warn_of_unused_weights(type(step).__name__)
        score = scoring if isinstance(scoring, str) else "score"
        data = columns, load(y), origins, weights
        return cls(estimator, scorer, score, *data, name, get_config())

    @property
    def name(self) -> str:
        return type(last_step(self.estimator)[1]).__name__

    def judge(self, order: Indices, cuts: Sequence[int], fold: Fold) -> Floats:
        """Return each cut's score on the held-out rows, as (cuts, 1)."""
        train, test = (self.origins[rows] for rows in fold)
        to_fit = {}
        if self.weights is not None and self.weights_name:
            to_fit[self.weights_name] = self.weights[train]
        scores = np.empty((len(cuts), 1))
        with config_context(**self.config):
            for i, cut in enumerate(cuts):
                X, model = (
                    load(self.columns(np.sort(order[:cut]))),
                    clone(self.estimator),
                )
                model.fit(take_rows(X, train), take_rows(self.y, train), **to_fit)
                scores[i] = self._score(model, X, test)
        if not np.isfinite(scores).all():
            raise ValueError(
                f"The {self.score_name} of {self.name} is NaN or infinite in a fold of "
                f"{len(test)} rows, which may be too few or lack a class. Use fewer "
                "folds, another scoring, or estimator=None."
            )
        return scores

    def _score(self, model: Any, X: Any, rows: Indices) -> float:
        held_out = model, take_rows(X, rows), take_rows(self.y, rows)
        if self.weights is not None:
            try:
                return self.scorer(*held_out, sample_weight=self.weights[rows])
            except (TypeError, ValueError) as error:  # a scorer's signature cannot tell
                if "sample_weight" not in str(error):
                    raise
                _warn_of_unused_weights(f"The {self.score_name} of {self.name}")
        return self.scorer(*held_out)


def _warn_of_unused_weights(who: str) -> None:
    warn(
        f"{who} takes no sample_weight, so the cuts are judged partly without the "
        "weights. Pass an estimator and a scoring that do, or neither."
    )
