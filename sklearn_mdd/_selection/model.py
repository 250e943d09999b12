"""The user's own estimator as the judge of a screen's cuts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from inspect import signature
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
    takers: tuple[str | None, str | None]  # their names in fit and in the scorer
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
        name = "sample_weight"
        in_fit = prefix * (not routing_enabled()) + name
        takers = (
            in_fit if accepts(step, "fit", name) else None,
            name if _takes_weights(scorer) else None,
        )
        if weights is not None and not np.ptp(weights[origins]):
            weights = None
        if weights is not None and None in takers:
            who = "scoring" if takers[0] else type(step).__name__
            warn(
                f"{who} takes no sample_weight, so the cuts are judged partly without "
                "the weights. Pass one that does, or estimator=None and scoring=None."
            )
        score = scoring if isinstance(scoring, str) else "score"
        data = columns, load(y), origins, weights
        return cls(estimator, scorer, score, *data, takers, get_config())

    @property
    def name(self) -> str:
        return type(last_step(self.estimator)[1]).__name__

    def judge(self, order: Indices, cuts: Sequence[int], fold: Fold) -> Floats:
        """Return each cut's score on the held-out rows, as (cuts, 1)."""
        train, test = (self.origins[rows] for rows in fold)
        to_fit, to_score = (
            {} if self.weights is None or name is None else {name: self.weights[rows]}
            for name, rows in zip(self.takers, (train, test), strict=True)
        )
        scores = np.empty((len(cuts), 1))
        with config_context(**self.config):
            for i, cut in enumerate(cuts):
                X, model = self.columns(np.sort(order[:cut])), clone(self.estimator)
                model.fit(take_rows(X, train), take_rows(self.y, train), **to_fit)
                held_out = take_rows(X, test), take_rows(self.y, test)
                scores[i] = self.scorer(model, *held_out, **to_score)
        if not np.isfinite(scores).all():
            raise ValueError(
                f"The {self.score_name} of {self.name} is NaN or infinite in a fold of "
                f"{len(test)} rows, which may be too few or lack a class. Use fewer "
                "folds, another scoring, or estimator=None."
            )
        return scores


def _takes_weights(scorer: Callable[..., float]) -> bool:
    parameters = signature(scorer).parameters.values()
    return any(p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters)
